import csv
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from random import Random

import pytest

import tacheck
from tacheck.automata.frontend.printer import format_automaton
from tacheck.core.formula import evaluate, substitute
from tacheck.synthesis.instance import fill
from tacheck.synthesis.readable import thresholds
from tacheck.synthesis.search_space import rank
from tests.synthesis.templates import BOX, template

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "synthesis"


def small(assume="0 <= a, a <= 3", guard="x >= a", goal="[](B != 0 -> x >= 2)", more=""):
    return tacheck.loads(f"""automaton Small {{
      parameters N, T; unknowns a; shared x, y; locations A, S, B; start N in A; assume {assume};
      rules {{ A -> S do x++; S -> B when {guard}; }} properties {{ P: {goal}; }} {more} }}""")


def values(found, name="a"):
    return [solution.values[name] for solution in found.solutions]


@pytest.mark.parametrize("row", range(7))
def test_the_corpus_has_exactly_the_expected_solutions(corpus, row):
    with open(corpus / "synthesis" / "expected.tsv") as table:
        expected = list(csv.DictReader(table, delimiter="\t"))[row]
    found = tacheck.synthesize(corpus / "synthesis" / expected["file"], all=True)
    assert found.reason is None
    assert [s.values for s in found.solutions] == sorted(json.loads(expected["solutions"]), key=rank)


def by_brute_force(general):
    """Each assignment goes through the text of its automaton, as a user's would."""
    verdicts = {}
    for assignment in BOX:
        try:
            instance = tacheck.loads(format_automaton(fill(general, assignment)))
        except tacheck.TacheckError as error:
            assert "unsatisfiable" in error.message
            continue
        verdicts[rank(assignment)] = tacheck.verify(instance)[0].verdict
    return verdicts


@pytest.mark.parametrize(("kind", "count"), [({}, 6), ({"cyclic": True}, 2), ({"rounds": True}, 3)], ids=str)
def test_the_solutions_are_those_of_verifying_every_assignment(kind, count):
    rng, mixed = Random(3), 0
    for _ in range(count):
        general = template(rng, simple=True, **kind)
        verdicts = by_brute_force(general)
        expected = sorted(key for key, verdict in verdicts.items() if verdict == "holds")
        found = tacheck.synthesize(general, all=True)
        assert [rank(s.values) for s in found.solutions] == expected
        assert found.reason is None or "unknown" in verdicts.values()
        assert [rank(s.values) for s in tacheck.synthesize(general).solutions] == expected[:1]
        mixed += 0 < len(expected) < len(verdicts)
    assert mixed


def test_a_counterexample_rules_out_more_than_its_candidate():
    found = tacheck.synthesize(EXAMPLES / "echo.ta", all=True)
    assert len(found.solutions) == 3
    assert found.candidates < 100  # of 4,900


def test_values_without_a_first_configuration_are_no_solution():
    assert values(tacheck.synthesize(small("0 <= a, a <= 5, N > a*T, T >= 1, N <= 4"), all=True)) == [2, 3]
    assert values(tacheck.synthesize(small("0 <= a, a <= 5, N <= 4", more="inits { A >= a; }"), all=True)) == [2, 3, 4]


def test_an_unknown_can_be_the_amount_of_an_update():
    general = small(guard="true do y += a", goal="[](B != 0 -> y >= 2)")
    assert values(tacheck.synthesize(general, all=True)) == [2, 3]


@pytest.mark.parametrize(
    "assume", ["a == 2 || a == 3", "2 <= a, a <= T, T <= 3", "!(a < 2), 2*a < 8", "a >= 2, a <= T / 2, T < 8"]
)
def test_bounds_need_no_particular_form(assume):
    assert values(tacheck.synthesize(small(assume), all=True)) == [2, 3]


@pytest.mark.parametrize(
    ("assume", "side"),
    [("N > 0", "lower or upper"), ("a >= 0", "upper"), ("a <= 9", "lower"), ("0 <= a, a <= N", "upper")],
)
def test_unbounded_unknowns_are_refused(assume, side):
    with pytest.raises(
        tacheck.TacheckError, match=f"`a` is unbounded: the assumptions give it no {side} bound"
    ) as caught:
        tacheck.synthesize(small(assume))
    assert caught.value.position.line == 2


def test_a_vast_range_is_still_a_bound():
    found = tacheck.synthesize(small(f"0 <= a, a <= {10**30}", goal="[](B != 0 -> x >= 2) && a <= 2"))
    assert (values(found), found.reason) == ([2], None)


def test_an_undecided_candidate_is_neither_a_solution_nor_refuted(monkeypatch):
    monkeypatch.setattr("tacheck.automata.nonmonotone.portfolio.THOROUGH", ())
    found = tacheck.synthesize(small("-1 <= a, a <= 0", guard="x + a*y >= 2"), all=True)
    assert values(found) == [0]
    assert "a=-1" in found.reason and "compares shared variables" in found.reason


def test_templates_with_differences_and_resets_are_solved():
    found = tacheck.synthesize(small("-1 <= a, a <= 0", guard="x + a*y >= 2"), all=True)
    assert (sorted(values(found)), found.reason) == ([-1, 0], None)
    found = tacheck.synthesize(small("0 <= a, a <= 3", guard="x >= a do reset(y)"), all=True)
    assert (values(found), found.reason) == ([2, 3], None)


def test_a_template_is_given_up_at_once_if_a_reset_leaves_it_undecided(monkeypatch):
    monkeypatch.setattr("tacheck.automata.nonmonotone.portfolio.THOROUGH", ())
    found = tacheck.synthesize(small("0 <= a, a <= 1000", guard="x >= a do reset(y)"))
    assert (found.solutions, found.candidates) == ((), 1)
    assert "resets y" in found.reason


def test_a_premise_gets_the_filled_in_assumptions():
    general = small("2 <= a, a <= 3, N > a*T, T >= F", more='parameters F; premises { "bv_broadcast.ta": BV_Term; }')
    found = tacheck.synthesize(general, all=True)
    assert values(found) == [3]
    assert "BV_Term" in found.reason


def test_thresholds_across_rounds():
    text = """automaton Majority {
      parameters N; unknowns a, b; assume N >= 1, 0 <= a, a <= 1, -1 <= b, b <= 1;
      shared v0, v1; locations V0, V1, W, D0, D1; start N in V0, V1;
      for v in 0, 1 { rules { V$v -> W do v$v++; W -> D$v when 2*v$v >= a*N + b; } }
      rounds { D0 -> V0; D1 -> V1; }
      properties { Agreement: forall r, s: <> occupied(D0) @ r -> [] empty(D1) @ s; } }"""
    found = tacheck.synthesize(tacheck.loads(text), all=True)
    assert ([s.values for s in found.solutions], found.reason) == ([{"a": 1, "b": 1}], None)


def test_no_time_is_no_answer():
    found = tacheck.synthesize(small(), timeout=0)
    assert not found.solutions and "time limit" in found.reason


def test_there_must_be_unknowns_and_properties():
    with pytest.raises(tacheck.TacheckError, match="has no unknowns"):
        tacheck.synthesize("bv_broadcast.ta")
    with pytest.raises(tacheck.TacheckError, match="no property"):
        tacheck.synthesize(replace(small(), properties=()))


@pytest.mark.parametrize(
    ("guard", "a", "text"),
    [
        ("x >= a*T + 1", 2, "x >= 2*T + 1"),
        ("a*x >= N + T + 1", 2, "x > (N + T)/2"),
        ("a*x >= 2*N + 1 - a*T", 3, "x > 2*N/3 - T"),
        ("a*x < N + a*T", 2, "x <= (N - 1)/2 + T"),
        ("a*x + a*y > 2*N + 2*T", 4, "x + y > (N + T)/2"),
        ("a*x > a*N - T", 3, "x > (-T)/3 + N"),
        ("a*x > 2*N - 1", 4, "x > (N - 1)/2"),
        ("a*x > 2*(N / 3) + T", 4, "x > (2*(N/3) + T)/4"),
        ("a*x == N", 2, "2*x == N"),
        ("a*x >= 0", 0, "true"),
    ],
)
def test_a_printed_guard_means_what_the_filled_in_one_does(guard, a, text):
    general = small(guard=guard)
    assert thresholds(general, {"a": a}) == [f"when {text}"]
    printed, filled = small(guard=text).rules[1].guard, substitute(general.rules[1].guard, {"a": a})
    points = [{"N": n, "T": t, "x": x, "y": 1} for n in range(7) for t in range(4) for x in range(9)]
    assert [evaluate(printed, point) for point in points] == [evaluate(filled, point) for point in points]


def test_definitions_are_shown_with_common_factors_taken_out():
    general = small(guard="x >= Q", more="define Q = a*N - a*T; define R = a*T;")
    assert thresholds(general, {"a": 2}) == ["Q = 2*(N - T)", "R = 2*T"]
    assert thresholds(general, {"a": 0}) == ["Q = 0", "R = 0"]


def test_verify_imports_no_synthesis():
    code = (
        "import sys, tacheck.cli; tacheck.cli.main(['verify', 'bv_broadcast.ta', '--property', 'BV_Just0']);"
        "assert not [name for name in sys.modules if 'synthesis' in name or 'sympy' in name];"
        "from tacheck import *; assert callable(synthesize) and callable(resilience)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, timeout=120)


@pytest.mark.parametrize(
    ("term", "text"),
    [
        ("a + (2*N + T) / 2", "N + (T/2) + 2"),
        ("a*T + 2*((N + 1) / 3)", "2*(((N + 1)/3) + T)"),
        ("-a*N - 4", "2*(-N - 2)"),
    ],
)
def test_a_simplified_definition_means_what_the_filled_in_one_does(term, text):
    general = small(guard="x >= a", more=f"define Q = {term};")
    assert thresholds(general, {"a": 2})[0] == f"Q = {text}"
    printed, filled = small(more=f"define Q = {text};").defines["Q"], general.defines["Q"].substitute({"a": 2})
    assert all(printed.value({"N": n, "T": t}) == filled.value({"N": n, "T": t}) for n in range(7) for t in range(4))
