"""Work that never looks at the clock, or takes all memory, is stopped from outside whoever asked for it."""

import asyncio
import os
import subprocess
import time

import pytest

import tacheck as api
from tacheck.check.automata import Checker
from tacheck.check.options import Options
from tacheck.cli import common_flags
from tacheck.cli.commands import replay
from tacheck.core.errors import Undecided
from tacheck.core.isolation import child
from tacheck.lsp.pool import AsyncPool
from tacheck.protocols import lint as protocol_lint
from tacheck.protocols.abstraction import export
from tacheck.report import graphviz
from tacheck.synthesis.search_space import CandidateSpace
from tacheck.synthesis.weakest_bound import BoundSearch
from tacheck.workers import reading
from tests.cli.support import BROKEN, ECHO, finish, spawn, tacheck, write
from tests.workers.test_processes import forks, new_workers  # noqa: F401

pytestmark = [pytest.mark.workers, pytest.mark.usefixtures("forks")]


def hang(*_, **__):
    time.sleep(600)


def hog(*_, **__):
    held = b"x" * 200 * 2**20
    hang(held)


@pytest.fixture
def echo(tmp_path):
    return write(tmp_path / "echo.ta", ECHO)


def test_the_defaults_are_the_documented_ones():
    assert (Options().timeout, Options().memory) == (300, 4096)


@pytest.mark.parametrize(
    ("text", "size"), [("500", 500), ("500M", 500), ("1.5g", 1536), ("2GiB", 2048), ("none", None)]
)
def test_a_size_is_in_megabytes(text, size):
    assert common_flags.megabytes(text) == size


@pytest.mark.parametrize("size", ["0", "-1", "nan", "2T", "G", ""])
def test_anything_else_is_bad_input(echo, size):
    assert tacheck("verify", echo, f"--memory={size}").status == 2


def test_the_limits_can_be_lifted_but_not_be_nonsense(echo):
    assert tacheck("verify", echo, "--timeout", "none", "--memory", "none").status == 0
    with pytest.raises(api.TacheckError, match="megabytes"):
        api.verify(echo, memory=0)


def test_a_property_past_the_memory_limit_is_unknown_and_the_next_is_checked(monkeypatch, echo):
    check = Checker.check
    monkeypatch.setattr(Checker, "check", lambda c, p, *a, **k: hog() if p.name == "Unforged" else check(c, p, *a, **k))
    greedy, other = api.verify(echo, memory=150)
    assert (greedy.verdict, greedy.reason, other.verdict) == ("unknown", "memory limit of 150 MB reached", "holds")


def test_the_callers_own_memory_does_not_count(echo):
    held = b"x" * 200 * 2**20
    assert [result.verdict for result in api.verify(echo, memory=150)] == ["holds", "holds"]
    del held


@pytest.mark.parametrize(
    ("command", "owner", "name"),
    [
        (["lint"], protocol_lint, "dead_code"),
        (["export"], export, "exported"),
        (["draw"], export, "exported"),
        (["resilience"], BoundSearch, "_search"),
    ],
)
def test_every_command_gives_up_with_the_cause(monkeypatch, command, owner, name):
    monkeypatch.setattr(owner, name, hog)
    status, out, err = tacheck(*command, "bracha.protocol", "--memory", "150M")
    assert (status, "memory limit of 150 MB reached" in out + err) == (3, True)


def test_a_layout_is_stopped_too(monkeypatch, tmp_path, echo):
    pytest.importorskip("pygraphviz")
    monkeypatch.setattr(graphviz, "_with_library", hog)
    status, _, err = tacheck("draw", echo, "-o", tmp_path / "echo.svg", "--memory", "150")
    assert (status, err) == (3, "gave up: memory limit of 150 MB reached\n")


def test_replaying_is_stopped_too(monkeypatch, tmp_path):
    monkeypatch.setattr(replay, "retrace", hang)
    monkeypatch.setattr(child, "GRACE", 0)
    file = write(tmp_path / "broken.ta", BROKEN)
    tacheck("verify", file, "--itf", tmp_path / "traces")
    [trace] = (tmp_path / "traces").glob("*.itf.json")
    status, _, err = tacheck("replay", file, trace, "--timeout", "0.1")
    assert (status, err.startswith("gave up: time limit of 0.1 s reached")) == (3, True)


def test_a_file_that_cannot_be_read_within_the_limits_costs_no_other_file(monkeypatch, tmp_path, echo):
    validated = reading.validated
    monkeypatch.setattr(reading, "validated", lambda m, t: hog() if m.name == "Huge" else validated(m, t))
    huge = write(tmp_path / "huge.ta", ECHO.replace("Echo", "Huge"))
    status, out, err = tacheck("verify", huge, echo, "--memory", "150")
    assert (status, err) == (3, f"gave up: reading {huge}: memory limit of 150 MB reached\n")
    assert "2 hold" in out
    with pytest.raises(api.TacheckError, match="memory limit"):
        api.load(huge, memory=150)


def test_a_stopped_search_keeps_what_it_has_found(monkeypatch, echo):
    monkeypatch.setattr(BoundSearch, "_just_below", hog)
    monkeypatch.setattr(CandidateSpace, "keep_before", lambda *_: setattr(CandidateSpace, "propose", hog))
    bound = api.resilience(echo, memory=150)
    assert (bound.condition, bound.reason) == ("N > 3*T", "memory limit of 150 MB reached")
    template = ECHO.replace("assume", "unknowns a; assume 0 <= a, a <= 1,").replace(">= T + 1", ">= T + a")
    found = api.synthesize(api.loads(template), memory=150)
    assert ([solution.values for solution in found.solutions], found.reason) == ([{"a": 1}], bound.reason)


@pytest.mark.parametrize(("function", "timeout", "cause"), [(hang, 0.01, "time limit"), (hog, None, "memory limit")])
def test_the_editor_has_the_same_watchdog(function, timeout, cause):
    async def run():
        children = AsyncPool(timeout, 150)
        try:
            with pytest.raises(Undecided, match=cause):
                await children.run(function)
            return await children.run(os.getpid)
        finally:
            children.close()

    assert asyncio.run(run()) != os.getpid()


def test_a_syntax_error_is_still_bad_input_once_dask_is_imported():
    pytest.importorskip("distributed")
    with pytest.raises(api.TacheckError, match="expected a name"):
        api.loads("automaton <b>")


def test_streams_that_only_the_command_has_open_reach_the_worker():
    reader, writer = os.pipe()
    os.write(writer, b"Piped: [] (echo >= 0);")
    os.close(writer)
    process = spawn("verify", "-", "--ltl", f"/dev/fd/{reader}", "--json", stdin=subprocess.PIPE, pass_fds=[reader])
    os.close(reader)
    process.stdin.write(ECHO)
    assert finish(process).verdicts == {"Unforged": "holds", "Totality": "holds", "Piped": "holds"}
