"""The bundled automata verify, and not for want of runs: weakened, they break."""

from pathlib import Path

import pytest

import tacheck
from tacheck.automata.lint import lint

ROOT = Path(__file__).resolve().parents[2]
BUNDLED = sorted(path.name for path in (ROOT / "ta_specs").glob("*.ta"))
TIMEOUT = 120

#: For each textbook algorithm, the locations in which a process has its result.
GOALS = {
    "ben_or.ta": ["D0", "D1", "E0", "E1"],
    "bracha_rb.ta": ["Delivered0", "Delivered1"],
    "consistent_broadcast.ta": ["Delivered0", "Delivered1"],
    "crusader_agreement.ta": ["Output0", "Output1", "None"],
    "imbs_raynal_rb.ta": ["D0", "D1"],
    "srikanth_toueg.ta": ["Accepted"],
}


def check(automaton, name):
    [result] = tacheck.verify(automaton, name, timeout=TIMEOUT)
    return result


@pytest.mark.parametrize("file", BUNDLED)
def test_verifies_without_warnings(file):
    results = tacheck.verify(ROOT / "ta_specs" / file, timeout=TIMEOUT)
    assert results
    assert [(r.property, r.verdict, r.reason, r.warnings) for r in results if r.verdict != "holds" or r.warnings] == []


@pytest.mark.parametrize("file", BUNDLED)
def test_is_documented(file):
    assert f"`{file}`" in (ROOT / "docs/reference/library.md").read_text("utf-8")


@pytest.mark.parametrize("file", GOALS)
def test_lint_finds_nothing(file):
    assert lint(tacheck.load(file), TIMEOUT) == ([], [])


@pytest.mark.parametrize(("file", "goal"), [(file, goal) for file, goals in GOALS.items() for goal in goals])
def test_a_fair_run_with_faults_reaches_the_goal(file, goal):
    automaton = tacheck.load(file, formula=f"reliable && F >= 1 -> [] empty({goal})")
    assert check(automaton, "formula").verdict == "violated"


@pytest.mark.parametrize(
    ("file", "threshold", "changed", "broken"),
    [
        ("ben_or.ta", "2*received(report$v) > N", "2*received(report$v) >= N", "Agreement"),
        ("ben_or.ta", "received(propose$v) >= T + 1", "received(propose$v) >= T", "Agreement"),
        ("ben_or.ta", "received(abstain) >= N - T", "received(abstain) >= N - T - 1", "Validity"),
        ("ben_or.ta", "received(abstain) >= N - T", "received(abstain) > N - T", "RoundTerm"),
        ("bracha_rb.ta", "2*received(echo$v) > N + T", "2*received(echo$v) >= N + T", "Agreement"),
        ("bracha_rb.ta", "received(ready$v) >= T + 1", "received(ready$v) >= T", "Integrity0"),
        ("bracha_rb.ta", "received(ready$v) >= 2*T + 1", "received(ready$v) >= 2*T", "Totality"),
        ("bracha_rb.ta", "received(ready$v) >= 2*T + 1", "received(ready$v) >= 2*T + 2", "Validity1"),
        ("consistent_broadcast.ta", "> N + T", ">= N + T", "Consistency"),
        ("consistent_broadcast.ta", "> N + T", "> N + T + 1", "Validity0"),
        ("crusader_agreement.ta", "received(vote$v) >= N - T", "received(vote$v) >= N - T - 1", "WeakAgreement"),
        ("crusader_agreement.ta", "received(echo$v) >= T + 1", "received(echo$v) >= T", "Validity0"),
        ("crusader_agreement.ta", "received(echo$v) >= T + 1", "received(echo$v) >= T + 2", "Termination"),
        ("imbs_raynal_rb.ta", ">= N - 2*T", ">= N - 2*T - 1", "Agreement"),
        ("imbs_raynal_rb.ta", ">= N - T", ">= N - T - 1", "Totality"),
        ("srikanth_toueg.ta", ">= N - 2*T", ">= N - 2*T - 1", "Unforgeability"),
        ("srikanth_toueg.ta", ">= N - T", ">= N - T - 1", "Relay"),
        ("srikanth_toueg.ta", ">= N - T", ">= N - T + 1", "Correctness"),
    ],
)
def test_a_threshold_that_is_off_by_one_breaks_it(file, threshold, changed, broken):
    text = (ROOT / "ta_specs" / file).read_text("utf-8")
    assert threshold in text
    assert check(tacheck.loads(text.replace(threshold, changed)), broken).verdict == "violated"


@pytest.mark.parametrize(
    ("file", "ratio", "broken"),
    [
        ("ben_or.ta", 2, "Validity"),
        ("bracha_rb.ta", 3, "Totality"),
        ("consistent_broadcast.ta", 3, "Validity0"),
        ("crusader_agreement.ta", 3, "WeakAgreement"),
        ("imbs_raynal_rb.ta", 5, "Agreement"),
        ("srikanth_toueg.ta", 3, "Unforgeability"),
    ],
)
def test_one_process_fewer_breaks_it(file, ratio, broken):
    result = check(tacheck.load(file, resilience=f"N >= {ratio}*T && T >= F && T >= 1"), broken)
    assert result.verdict == "violated"
    assert (result.counterexample.parameters["N"], result.counterexample.parameters["T"]) == (ratio, 1)


def test_brachas_sender_can_equivocate_and_still_get_a_value_delivered():
    automaton = tacheck.load("bracha_rb.ta", formula="[] (echo0 == 0 || echo1 == 0 || empty(Delivered0))")
    assert check(automaton, "formula").verdict == "violated"


def test_consistent_broadcast_lacks_totality():
    totality = "reliable -> [] (occupied(Delivered0) -> <> empty(Undelivered))"
    assert check(tacheck.load("consistent_broadcast.ta", formula=totality), "formula").verdict == "violated"


def test_ben_or_need_not_decide_if_the_coins_are_unlucky():
    decides = "(forall r: reliable @ r) -> exists r: <> occupied(D0, D1) @ r"
    assert check(tacheck.load("ben_or.ta", formula=decides), "formula").verdict == "violated"
