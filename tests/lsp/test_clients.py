"""What is shipped for editors: the extension for VS Code, and the lines for Neovim and Helix."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest

import tacheck as api
from tests.cli.support import ROOT, tacheck, write

EXTENSION = ROOT / "editors/vscode"
MANIFEST = json.loads((EXTENSION / "package.json").read_text("utf-8"))
needs_node = pytest.mark.skipif(
    not (shutil.which("node") and (EXTENSION / "node_modules").is_dir()),
    reason="needs Node, and `npm --prefix editors/vscode ci`",
)

#: The README's three steps, by the keys that it names.
NEW_USER = """
local function keys(typed) vim.api.nvim_feedkeys(typed, "x", false) end
local function await(what, condition) assert(vim.wait(90000, condition, 20), "gave up waiting for " .. what) end
local function shown(text)
  await(text, function()
    for _, found in ipairs(vim.diagnostic.get(0)) do
      if found.message:find(text, 1, true) then return true end
    end
  end)
end
local worked, trouble = pcall(function()
  vim.ui.select = function(items, _, choose) choose(items[1], 1) end
  shown("this file is empty")
  keys("gra")
  await("the starter", function() return vim.fn.search("protocol Mine") > 0 end)
  vim.cmd("write")
  shown("Agreement holds for all N, T, F")
  shown("CanAccept holds")
  vim.cmd("/accept: /s/N - T/T + 1/")
  vim.cmd("write")
  shown("Agreement is violated")
  vim.fn.search([[check \\zsAgreement]])
  keys("gd")
  await("the trace", function() return vim.fn.expand("%:t") == "mine.protocol.Agreement.txt" end)
  io.stdout:write(table.concat(vim.api.nvim_buf_get_lines(0, 0, -1, false), "\\n"))
end)
if not worked then io.stderr:write(trouble) end
vim.cmd(worked and "qall!" or "cquit")
"""


@pytest.fixture
def program(tmp_path):
    """A `tacheck` that runs the code under test."""
    pytest.importorskip("pygls")
    if os.name == "nt":
        pytest.skip("needs a shell script")
    script = write(
        tmp_path / "bin/tacheck", f'#!/bin/sh\nPYTHONPATH="{ROOT}" exec "{sys.executable}" -m tacheck "$@"\n'
    )
    script.chmod(0o755)
    return script


def succeed(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, stdin=subprocess.DEVNULL, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.skipif(not shutil.which("nvim"), reason="needs Neovim")
def test_a_new_user_of_neovim_gets_from_an_empty_file_to_a_proof_and_a_bug(program, tmp_path):
    write(tmp_path / "config/nvim/plugin/neovim.lua", (ROOT / "editors/neovim.lua").read_text("utf-8"))
    write(tmp_path / "user.lua", NEW_USER)
    homes = {f"XDG_{kind.upper()}_HOME": str(tmp_path / kind) for kind in ("config", "data", "state")}
    environment = {**os.environ, **homes, "PATH": f"{program.parent}{os.pathsep}{os.environ['PATH']}"}
    trace = succeed("nvim", "--headless", "mine.protocol", "-c", "luafile user.lua", cwd=tmp_path, env=environment)
    assert "Agreement  violated" in trace and "The property breaks because" in trace


def outcome(extension, server, folder):
    return json.loads(succeed("node", EXTENSION / "test/host.js", extension, server, folder / "mine.protocol"))


@needs_node
def test_the_extension_starts_the_server_or_says_why_not(program, tmp_path):
    assert "this file is empty" in outcome(EXTENSION, program, tmp_path)["diagnostics"][0]
    assert "set tacheck.path" in outcome(EXTENSION, tmp_path / "absent", tmp_path)["message"]


@needs_node
@pytest.mark.skipif(not os.environ.get("TACHECK_PACK"), reason="packing is slow: set TACHECK_PACK=1")
def test_the_packed_extension_has_all_that_it_needs(program, tmp_path):
    packed, folder = tmp_path / "tacheck.vsix", tmp_path / "extension"
    # Without the step before it, which installs the dependencies anew.
    succeed("npm", "run", "package", "--ignore-scripts", "--", "--out", packed, cwd=EXTENSION)
    with zipfile.ZipFile(packed) as archive:
        archive.extractall(tmp_path)
    contributed = MANIFEST["contributes"]
    files = [grammar["path"] for grammar in contributed["grammars"]]
    files += [language["configuration"] for language in contributed["languages"]]
    assert all((folder / file).is_file() for file in files)
    assert "this file is empty" in outcome(folder, program, tmp_path)["diagnostics"][0]


def test_the_extension_has_the_version_of_the_package_and_names_no_registry():
    assert MANIFEST["version"] == api.__version__
    assert '"resolved"' not in (EXTENSION / "package-lock.json").read_text("utf-8")


def test_helix_is_given_the_files_that_vs_code_is():
    settings = tomllib.loads((ROOT / "editors/helix.toml").read_text("utf-8"))
    [language] = settings["language"]
    endings = {ending for entry in MANIFEST["contributes"]["languages"] for ending in entry["extensions"]}
    assert {f".{ending}" for ending in language["file-types"]} == endings
    assert language["language-servers"] == list(settings["language-server"])


def test_without_pygls_the_command_says_what_to_install(monkeypatch):
    for name in [name for name in sys.modules if name.startswith(("pygls", "lsprotocol", "tacheck.lsp.server"))]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "pygls", None)
    status, _, err = tacheck("lsp")
    assert status == 2 and 'pip install ".[lsp]"' in err


def test_a_plain_verify_imports_nothing_for_editors():
    code = "import sys, tacheck.cli as c; c.main(['verify', 'srikanth_toueg']); print(*sys.modules)"
    imported = succeed(sys.executable, "-c", code, cwd=ROOT).splitlines()[-1].split()
    unwanted = ("tacheck.lsp", "tacheck.notebook", "tacheck.cli.watch", "pygls", "pygments", "asyncio")
    assert "tacheck.cli" in imported and not [name for name in imported if name.startswith(unwanted)]
