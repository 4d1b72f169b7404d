"""The command as a process: terminals, pipes, encodings and what it imports."""

import io
import os
import re
import subprocess
import sys
from contextlib import suppress

import pytest

from tacheck.cli import main
from tests.cli.support import BROKEN, ENDLESS, ENDLESS_FLAGS, ROOT, finish, spawn, tacheck, write
from tests.one_process import ONE_PROCESS

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs pseudo-terminals and process groups")


def on_terminal(*arguments, **env):
    import pty

    ours, theirs = pty.openpty()
    process = spawn(*arguments, env={"TERM": "xterm", "NO_COLOR": "", **env}, stdout=theirs, stderr=theirs)
    os.close(theirs)
    seen = b""
    with suppress(OSError):
        while chunk := os.read(ours, 4096):
            seen += chunk
    os.close(ours)
    finish(process)
    return seen.decode()


def as_displayed(output):
    """What stays on a screen where a carriage return goes back to the start of the line."""
    lines = []
    for line in output.split("\n"):
        shown = ""
        for part in re.sub("\x1b.*?m", "", line).split("\r"):
            shown = part + shown[len(part) :]
        lines.append(shown)
    return "\n".join(lines)


def test_a_terminal_gets_colour_unless_it_asks_for_none(tmp_path):
    file = write(tmp_path / "b.ta", BROKEN)
    assert "\x1b[1;31mviolated" in on_terminal("verify", file)
    assert "\x1b[1" not in on_terminal("verify", file, NO_COLOR="1")


def test_a_long_check_shows_progress_and_erases_it(tmp_path):
    seen = on_terminal(
        "verify", write(tmp_path / "e.ta", ENDLESS), *ENDLESS_FLAGS, "--property", "Slow", "--timeout", "1.2"
    )
    assert " s] Slow: " in seen
    assert "Slow:" not in as_displayed(seen)


def test_without_colour_a_terminal_gets_no_ansi_code_at_all(tmp_path):
    file = write(tmp_path / "e.ta", ENDLESS)
    seen = on_terminal("verify", file, *ENDLESS_FLAGS, "--property", "Slow", "--timeout", "0.8", NO_COLOR="1")
    assert "\x1b" not in seen
    assert "Slow:" not in as_displayed(seen)


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "utf-16"])
def test_dot_is_utf8_whatever_the_encoding_of_standard_output(tmp_path, monkeypatch, encoding):
    file = write(tmp_path / "b.ta", BROKEN)
    expected = tacheck("draw", file).out
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding=encoding, newline=""))
    assert main(["draw", str(file)]) == 0
    assert sys.stdout.buffer.getvalue() == expected.encode()
    assert not expected.isascii()


def test_a_closed_pipe_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    process = spawn("verify", "bv_broadcast.ta", stdout=writer)
    os.close(writer)
    assert finish(process)[::2] == (141, "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_an_error():
    with open("/dev/full", "w") as full:
        status, _, err = finish(spawn("verify", "bv_broadcast.ta", stdout=full))
    assert status == 2
    assert "cannot write to standard output" in err


def test_an_ascii_terminal_can_show_any_name(tmp_path):
    file = write(tmp_path / "größe≥.ta", BROKEN)
    status, out, _ = finish(spawn("verify", file, env={"PYTHONIOENCODING": "ascii"}))
    assert status == 1
    assert "\\u2265" in out


def test_verify_imports_nothing_heavy():
    script = (
        "import sys; from tacheck.cli import main; main(['verify', 'simplified.ta', '--property', 'Inv1_0']);"
        "print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", ONE_PROCESS + script], cwd=ROOT, capture_output=True, text=True, check=True
    )
    heavy = {"networkx", "sympy", "multiprocessing", "distributed", "cvc5", "pygraphviz", "subprocess"}
    assert "holds" in done.stdout
    assert heavy.isdisjoint(done.stdout.splitlines()[-1].split())
