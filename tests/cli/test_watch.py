"""`verify --watch`, as a process of its own."""

import signal
from contextlib import contextmanager

from tests.cli.support import BROKEN, ECHO, ENDLESS, ENDLESS_FLAGS, eventually, spawn, tacheck, write

WAITING = "watching for changes"


@contextmanager
def watching(folder, *arguments):
    """The process, and a function that waits for a text and gives all output since it last did."""
    log, seen = folder / "log", 0

    def until(text):
        nonlocal seen
        eventually(lambda: text in log.read_text()[seen:])
        output = log.read_text()
        begin, seen = seen, output.index(text, seen) + len(text)
        return output[begin:seen]

    with log.open("w") as output:
        process = spawn("verify", "--watch", *arguments, cwd=folder, stdout=output, stderr=output)
    try:
        yield process, until
    finally:
        process.kill()
        process.wait()
    assert "Traceback" not in log.read_text() and "internal error" not in log.read_text()


def test_it_follows_the_file_and_what_it_includes(tmp_path):
    write(tmp_path / "echo.ta", ECHO)
    with watching(tmp_path, "echo.ta") as (process, until):
        assert "2 hold" in until(WAITING)
        write(tmp_path / "echo.ta", f'{BROKEN} include "more.ltl";')
        assert "no such file: more.ltl" in until(WAITING)
        write(tmp_path / "more.ltl", "More: [] (echo >= 0);")
        output = until(WAITING)
        assert "more.ltl changed" in output and "2 hold, 1 violated" in output
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 1


def test_it_sees_a_new_file_in_a_folder(tmp_path):
    (tmp_path / "models").mkdir()
    with watching(tmp_path, "models") as (_, until):
        assert "no automaton or protocol" in until(WAITING)
        write(tmp_path / "models" / "echo.ta", ECHO)
        assert "2 hold" in until(WAITING)


def test_a_change_interrupts_a_long_check_and_so_does_ctrl_c(tmp_path):
    write(tmp_path / "slow.ta", ENDLESS)
    with watching(tmp_path, "slow.ta", "--jobs", "1", *ENDLESS_FLAGS) as (process, until):
        until("The property breaks")
        write(tmp_path / "slow.ta", ENDLESS.replace("Quick", "Renamed"))
        assert "interrupted" in until("slow.ta changed")
        assert "Renamed" in until("The property breaks")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 1


def test_the_standard_input_cannot_be_watched():
    outcome = tacheck("verify", "--watch", "-")
    assert outcome.status == 2 and "--watch needs a file" in outcome.err


def test_the_proof_of_a_protocol_does_not_survive_an_unsafe_edit(tmp_path):
    assert tacheck("new", tmp_path / "p.protocol").status == 0
    text = (tmp_path / "p.protocol").read_text()
    with watching(tmp_path, "p.protocol", "--property", "Agreement") as (process, until):
        assert "holds" in until(WAITING)
        write(tmp_path / "p.protocol", f"// new\n{text}")
        assert "holds" in until(WAITING)
        write(tmp_path / "p.protocol", text.replace("upon N - T of", "upon T + 1 of"))
        assert "violated" in until(WAITING)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 1
