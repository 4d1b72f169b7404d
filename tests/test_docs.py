"""The pages of the manual say what the product does.

Each page runs from top to bottom in a scratch folder that holds a copy of examples/.

- In a `console` block, each `$ ` command runs in a shell of its own, and must print the lines below it. Standard
  error counts as output, `...` stands for any text, and times and spacing are ignored. `$ echo $?` shows the exit
  status of the command before.
- The `python` blocks of a page share their names. A `text` block right after one is its output.
- A block right after a comment such as `<!-- examples/a.ta -->` is a listing of that file, and is not run.
"""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import pytest

import tacheck

ROOT = Path(__file__).resolve().parents[1]
MANUAL = [ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/**/*.md"))]
PAGES = [ROOT / "README.md", *MANUAL, *sorted(ROOT.glob("examples/**/*.md"))]
FENCE = re.compile(
    r"(?:^<!-- (?P<file>examples/\S+) -->\n)?"
    r"^(?P<fence> *`{3,})(?P<language>\w*)\n(?P<body>.*?)^(?P=fence)$",
    re.MULTILINE | re.DOTALL,
)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n", re.MULTILINE)
TIME = re.compile(r'\b\d+(\.\d+)? ?m?s\b|(?<="seconds": )[\d.e-]+')
HEADER = re.compile(r"^(automaton|skel|thresholdAutomaton|threshAuto|ta|TA|protocol) +\w+\s*\{", re.MULTILINE)

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


class Block(NamedTuple):
    language: str
    body: str
    line: int
    #: The file that it lists, if any.
    file: str | None
    #: The body of a `text` block that follows with no prose between.
    output: str | None


def blocks(text):
    for found in FENCE.finditer(text):
        after = FENCE.match(text[found.end() :].lstrip("\n"))
        output = after["body"] if after and after["language"] == "text" else None
        line = text.count("\n", 0, found.start("body")) + 1
        yield Block(found["language"], textwrap.dedent(found["body"]), line, found["file"], output)


def matches(expected, actual):
    def normal(text):
        return " ".join(TIME.sub("TIME", text).split())

    pieces = [re.escape(normal(piece)) for piece in re.split(r"\.\.\.(?!\.)", expected)]
    # The first place where a middle piece fits is the best, so atomic groups spare all backtracking.
    middle = "".join(f"(?>.*?{piece})" for piece in pieces[1:-1])
    pattern = f"{pieces[0]}{middle}.*{pieces[-1]}" if len(pieces) > 1 else pieces[0]
    return re.fullmatch(pattern, normal(actual))


def shell(command, status):
    """Run a command in which `$?` is `status`, and `tacheck` and `python` are those under test."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.run(
        ["bash", "-c", f"(exit {status}); {command}"],
        env={**os.environ, "PATH": path, "PYTHONUNBUFFERED": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=300,
    )


def mismatches(text):
    """Run a page in the current folder, and describe each place where it is wrong."""
    names, status = {"__name__": "page"}, 0
    for block in blocks(text):
        if block.language == "console":
            before, *parts = COMMAND.split(block.body)
            if before.strip():
                yield f"line {block.line}: a console block starts with a `$ ` command"
            for command, expected in zip(parts[::2], parts[1::2], strict=True):
                done = shell(command, status)
                status = done.returncode
                # An elision must not hide that the command never got to work.
                failed = status not in (0, 1, 3) and "error" not in expected
                if failed or "Traceback" in done.stdout or not matches(expected, done.stdout):
                    yield (
                        f"line {block.line}: $ {command}\n--- the page has\n{expected}"
                        f"--- it exits with {status} and prints\n{done.stdout}"
                    )
        elif block.language == "python" and not block.file:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(block.body, f"<the block at line {block.line}>", "exec"), names)
            if block.output is not None and not matches(block.output, printed.getvalue()):
                yield f"line {block.line}:\n--- the page has\n{block.output}--- it prints\n{printed.getvalue()}"


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def links(page):
    """The file and the anchor of each relative link."""
    for target in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        if not re.match(r"[a-z]+:", target):
            path, _, anchor = unquote(target).partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@every_page
def test_commands_and_code_do_what_the_page_says(page, scratch):
    if wrong := list(mismatches(page.read_text("utf-8"))):
        pytest.fail("\n".join(wrong), pytrace=False)


@every_page
def test_links_resolve(page):
    broken = [
        (os.path.relpath(path, ROOT), anchor)
        for path, anchor in links(page)
        if not path.exists() or (anchor and path.suffix == ".md" and anchor not in anchors(path))
    ]
    assert not broken


def test_every_page_of_the_manual_can_be_reached_from_the_readme():
    direct = {path for path, _ in links(ROOT / "README.md")}
    indirect = {path for page in direct.intersection(MANUAL) for path, _ in links(page)}
    assert not set(MANUAL) - direct - indirect


@every_page
def test_listings_are_current_and_automata_load(page, scratch):
    for block in blocks(page.read_text("utf-8")):
        if block.file:
            assert block.body == Path(block.file).read_text("utf-8")
        if block.language in ("ta", "protocol", "") and HEADER.search(block.body) and "..." not in block.body:
            tacheck.loads(block.body)


def test_every_example_is_used_by_a_page():
    code = "\n".join(found[0] for page in PAGES for found in FENCE.finditer(page.read_text("utf-8")))
    used = {path for page in PAGES for path, _ in links(page)}
    used.update(ROOT / name for name in re.findall(r"examples/[\w./-]+", code))
    files = {path for path in ROOT.glob("examples/**/*") if path.is_file() and "__pycache__" not in path.parts}
    unused = sorted(path.relative_to(ROOT).as_posix() for path in files - used - set(PAGES))
    assert not unused


def test_the_tutorials_edit_gives_the_fixed_example(scratch):
    tutorial = (ROOT / "docs/tutorial/automata.md").read_text("utf-8")
    for command in COMMAND.findall(tutorial):
        if command.startswith(("cp ", "sed ")):
            shell(command, 0)
    assert Path("bracha.ta").read_text("utf-8") == Path("examples/tutorial/bracha_fixed.ta").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "wrong"),
    [
        ("```console\n$ echo 'a  b (0.5 s) c' >&2\na b (12 ms) ...\n```", 0),
        ("```console\n$ echo a \\\n  b\na b\n$ false\n$ echo $?\n1\n```", 0),
        ("```console\n$ echo a b. c d\n... b. ...\n```", 0),
        ("```console\n$ echo a b c\n... b ... a ...\n```", 1),
        ("```console\n$ echo holds\nviolated\n```", 1),
        ("```console\n$ echo a b\na\n```", 1),
        ("```console\n$ true\n$ echo $?\n1\n```", 1),
        ("```console\n$ tacheck verify absent.ta\n...\n```", 1),
        ("```console\ntacheck list\n```", 1),
        ("```python\nx = 1\n```\n```python\nprint(x)\n```\n\n```text\n1\n```", 0),
        ("```python\nprint(1)\n```\n\n```text\n2\n```", 1),
    ],
)
def test_a_wrong_page_is_noticed(text, wrong, scratch):
    assert len(list(mismatches(text))) == wrong
