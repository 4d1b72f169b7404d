"""No phase does much work past the time limit. The clock here counts function calls, so load plays no part."""

import sys
from contextlib import contextmanager
from itertools import combinations

import pytest

import tacheck
from benchmarks.time_limits import MODES, large_automata
from tacheck.automata.lint import lint
from tacheck.check import validate
from tacheck.core import budget
from tacheck.core.errors import OutOfTime
from tests.cli.support import ECHO, write
from tests.cli.support import tacheck as command

RULES = 600
#: One pass over the rules may still end. Work that is quadratic in them may not.
ALLOWED = 700 * RULES


class Overrun(BaseException):
    pass


@contextmanager
def calls_as_time(monkeypatch, limit):
    calls = 0

    def count(frame, event, argument):
        nonlocal calls
        if event in ("call", "c_call"):
            calls += 1
            if calls > limit + ALLOWED:
                raise Overrun

    monkeypatch.setattr(budget, "monotonic", lambda: calls)
    sys.setprofile(count)
    try:
        yield
    finally:
        sys.setprofile(None)


@pytest.mark.parametrize(
    ("shape", "mode"),
    [("rising thresholds", "lazy"), ("a counter for each rule", "at"), ("rounds", "lazy"), ("a reset", "lazy")],
)
def test_a_large_automaton_stops_soon_after_its_limit(monkeypatch, shape, mode):
    tacheck.verify(tacheck.loads(large_automata(2)[shape]), **MODES[mode])  # imports are no part of this
    automaton, limit = tacheck.loads(large_automata(RULES)[shape]), 250 * RULES
    with calls_as_time(monkeypatch, limit):
        [result] = tacheck.verify(automaton, timeout=limit, **MODES[mode])
    assert result.reason.startswith("time limit")


def test_lint_stops_soon_after_its_limit(monkeypatch):
    automaton = tacheck.loads(large_automata(RULES)["a counter for each rule"])
    with calls_as_time(monkeypatch, 1):
        assert len(lint(automaton, timeout=1).undecided) >= 2


def test_a_shorter_budget_never_outlasts_the_one_that_it_is_taken_from():
    with pytest.raises(OutOfTime, match="of 0 s"):
        budget.Budget(0).aside(100).tick()
    with pytest.raises(OutOfTime, match="of 0 s"):
        budget.Budget(100).aside(0).tick()


def test_assumptions_that_are_too_hard_to_tell_end_in_unknown(tmp_path, monkeypatch):
    monkeypatch.setattr(validate, "_LEAST_PATIENCE", 0.1)
    pigeons = [f"P{i}" for i in range(14)]
    assumptions = [f"{name} < 13" for name in pigeons] + [f"{a} != {b}" for a, b in combinations(pigeons, 2)]
    text = ECHO.replace("N, T, F;", f"N, T, F, {', '.join(pigeons)}; assume {', '.join(assumptions)};")
    path = write(tmp_path / "hard.ta", text)
    reason = "time limit of 0.1 s reached before it was known whether the assumptions can be met"
    assert [result.reason for result in tacheck.verify(path, timeout=0.1)] == [reason, reason]
    outcome = command("verify", path, "--timeout", "0.1", "--json")
    assert (outcome.status, outcome.json["results"][0]["reason"]) == (3, reason)
    assert command("resilience", path, "--timeout", "0.1").status == 3
