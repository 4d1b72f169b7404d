"""No option is dropped in silence."""

import pytest

from tests.cli.support import ECHO, WEAK, tacheck, write

FALSE, TRUE = "[] empty(Done)", "[] (echo <= N)"


@pytest.fixture
def echo(tmp_path):
    return write(tmp_path / "echo.ta", ECHO)


def test_every_formula_is_checked(echo):
    outcome = tacheck("verify", echo, "--formula", FALSE, "--formula", TRUE, "--property", "Unforged", "--json")
    assert outcome.verdicts == {"Unforged": "holds", "formula": "violated", "formula_2": "holds"}
    assert (outcome.status, outcome.err) == (1, "")
    assert "<formula 2>:1:" in tacheck("verify", echo, "--formula", TRUE, "--formula", "[] Dome").err


def test_the_trace_of_a_later_formula_replays_and_is_judged_by_each(echo, tmp_path):
    tacheck("verify", echo, "--formula", TRUE, "--formula", FALSE, "--itf", tmp_path)
    trace = tmp_path / "echo.formula_2.itf.json"
    assert "still breaks formula_2" in tacheck("replay", echo, trace).out
    outcome = tacheck("replay", echo, trace, "--formula", FALSE, "--formula", TRUE)
    assert outcome.status == 1 and "no longer breaks formula_2" in outcome.out


def test_the_last_value_counts_with_a_warning(echo):
    twice = ["--resilience", WEAK, "--resilience=N > 3*T && T >= F"]
    outcome = tacheck("verify", echo, *twice, "--json")
    warning = "--resilience is given twice: only the last one counts"
    assert (outcome.status, outcome.err) == (0, f"warning: {warning}\n")
    assert all(result["warnings"] == [warning] for result in outcome.json["results"])
    assert tacheck("verify", echo, *twice, "--strict").status == 3


def test_in_every_command(echo, tmp_path):
    assert "--output is given twice" in tacheck("export", echo, "-o", tmp_path / "a", "--output", tmp_path / "b").err
    assert "--json is given 3 times" in tacheck("list", echo, "--json", "--json", "--json").err
    assert tacheck("verify", echo, "--property", "Unforged", echo, "--property", "Totality").err == ""
