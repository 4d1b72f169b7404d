"""Whole checks of automata that are not monotone. In the examples, the violated properties begin with Not."""

import subprocess
import sys
from pathlib import Path

import pytest

import tacheck
from tacheck.automata.nonmonotone import portfolio
from tests.cli.support import tacheck as command
from tests.one_process import ONE_PROCESS

EXAMPLES = Path(__file__).resolve().parents[3] / "examples" / "resets"
#: The least parameters with a violation, worked out from the automata.
LEAST = {
    "NotCrowded": {"N": 1000, "K": 1000},
    "NotFortyPhases": {"N": 1, "T": 40},
    "NotLongAndWide": {"N": 500, "T": 3},
    "NotWithLargeMargins": {"N": 300, "M": 100},
    "NotAtThree": {"N": 3, "M": 1},
    "NotStationary": {"N": 3},
}


def check(rules, formula, header="automaton", assume="N >= 1", **options):
    text = f"""{header} Small {{ parameters N; assume {assume}; shared x, y; locations a, b, c; start N in a;
        rules {{ {rules} }} properties {{ P: {formula}; }} }}"""
    (result,) = tacheck.verify(tacheck.loads(text), **options)
    return result


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.ta")), ids=lambda path: path.stem)
def test_the_examples_are_decided(path):
    for result in tacheck.verify(path, jobs=1):
        assert result.verdict == ("violated" if result.property.startswith("Not") else "holds"), result
        assert not any("vacuous" in warning for warning in result.warnings)
        if result.property in LEAST:
            assert result.counterexample.parameters == LEAST[result.property]


def test_a_wide_run_comes_in_bulk_steps():
    (result,) = tacheck.verify(EXAMPLES / "barrier.ta", properties="NotLongAndWide")
    assert [step.times for step in result.counterexample.steps] == [500, 1, 499, 500, 1, 499, 500, 1]


@pytest.mark.parametrize(
    ("file", "property", "invariant"),
    [("barrier.ta", "Together", "Done != 0 -> arrived >= N"), ("retries.ta", "Termination", "uses up left")],
)
def test_invariants_are_shown_and_cvc5_confirms_their_obligations(tmp_path, file, property, invariant):
    pytest.importorskip("cvc5")
    done = command("verify", EXAMPLES / file, "--property", property, "--explain", "--certificate", tmp_path / "proof")
    assert invariant in done.out
    assert "every step keeps the invariant" in (tmp_path / "proof" / "manifest.json").read_text()
    assert command("recheck", tmp_path / "proof").status == 0


def test_a_decrement_below_zero_blocks_and_is_not_unfair():
    assert check("a -> b do x--;", "[](b == 0)").verdict == "holds"
    assert check("a -> b do x' == y - 1;", "[](b == 0)").verdict == "holds"
    assert check("a -> b do x--;", "progress -> <>(a == 0)").verdict == "violated"
    assert check("a -> b do x++; b -> c do x--;", "progress -> <>(c == N)").verdict == "holds"


def test_a_proof_that_needs_a_missing_self_loop_says_so():
    result = check("a -> b do x++; b -> c do x--;", "<>(c == N)", header="thresholdAutomaton")
    assert result.verdict == "holds"
    assert ["cannot rest in a" in warning for warning in result.warnings] == [True]


def test_an_unmet_premise_is_warned_of():
    result = check("a -> b when x < 1 do x++; b -> a do x--;", "<>(b >= 2) -> [](c == 0)")
    assert result.verdict == "holds"
    assert any("vacuous" in warning for warning in result.warnings)


def test_spacer_finds_what_the_vocabulary_cannot_say(monkeypatch):
    rules, formula = "a -> a do x += 3, y++; a -> a do x += 5, y++; a -> b do reset(x, y);", "[](y < 7 || x != 20)"
    monkeypatch.setattr(portfolio, "THOROUGH", [("coarse", 5.0), ("fine", 5.0)])
    assert check(rules, formula).verdict == "unknown"
    monkeypatch.setattr(portfolio, "THOROUGH", [("spacer", 5.0)])
    assert check(rules, formula).verdict == "holds"


def test_the_projection_proves_what_a_reset_does_not_touch_and_keeps_deadlocks(monkeypatch):
    monkeypatch.setattr(portfolio, "_LARGE", 0)
    monkeypatch.setattr(portfolio, "THOROUGH", [("plain projection", 5.0)])
    rules = "a -> b do x++, y++; b -> c when x >= 1 && y >= N do reset(x);"
    assert check(rules, "[](c > 0 -> a == 0)").verdict == "holds"
    assert check(rules, "<>(c == N)", header="thresholdAutomaton").verdict != "holds"  # the reset strands the others


def test_finitely_many_sizes_are_explored_to_the_end(monkeypatch):
    monkeypatch.setattr(portfolio, "THOROUGH", [("sizes", 5.0)])
    result = check("a -> b do x' == 2*x + 1;", "[](x != 5)", assume="N >= 1, N <= 4", explain=True)
    assert result.verdict == "holds"
    assert "4 sizes" in result.explanation[-1]
    assert check("a -> b do x' == 2*x + 1;", "[](x != 15)", assume="N >= 1, N <= 4").verdict == "violated"


def test_unsettled_liveness_is_unknown_with_the_reason(monkeypatch):
    monkeypatch.setattr(portfolio, "THOROUGH", [(name, 0.05) for name, *slices in portfolio.BRIEF if any(slices)])
    result = check("a -> b do x++;\nb -> c do x--; c -> a;", "[]<>(a == N) && []<>(c == N) -> []<>(x >= 1)")
    assert result.verdict == "unknown"
    assert "line 3 decrements x" in result.reason and "liveness" in result.reason


def test_the_time_limit_is_the_reason_if_it_comes_first():
    assert "time limit" in check("a -> b do reset(x);", "[](c == 0)", timeout=0).reason


def test_a_monotone_automaton_does_not_import_the_package():
    program = (
        "import sys, tacheck; tacheck.verify('srikanth_toueg.ta', jobs=1);"
        "print('tacheck.automata.nonmonotone' in sys.modules)"
    )
    assert (
        subprocess.run([sys.executable, "-c", ONE_PROCESS + program], capture_output=True, text=True).stdout
        == "False\n"
    )
