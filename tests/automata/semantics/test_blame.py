from random import Random

import pytest

from tacheck.automata.model.automaton import Property
from tacheck.automata.semantics.blame import blame
from tacheck.automata.semantics.replay import ReplayError, configurations
from tacheck.core.formula import evaluate
from tests.automata import generators
from tests.automata.direct import explore
from tests.automata.semantics.build import automaton, single
from tests.automata.semantics.test_replay import relay, two_rounds


def story(model, counterexample):
    return [tuple(part) for part in blame(model, model.properties[0].formula, counterexample)]


def read(expected):
    return [(automaton("", text).properties[0].formula, *rest) for text, *rest in expected]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("[](d == 0 && c == 0)", [("c == 0", False, 1, 2, False)]),
        ("[](a != 1)", [("a != 1", False, 1, 1, False)]),
        (
            "<>(c != 0) -> [](b == 0 && d == 0)",
            [("c != 0", True, 1, 2, False), ("b == 0", False, 1, 1, False)],
        ),
        (
            "<>[](a == 0 && b == 0) -> <>(d != 0 && c == 0)",
            [("a == 0 && b == 0", True, 1, 2, True), ("d != 0 && c == 0", False, 1, 0, True)],
        ),
        ("[](x >= 1 -> <>(d != 0))", [("x >= 1", True, 1, 1, False), ("d != 0", False, 1, 1, True)]),
        (
            "b == 0 && d == 0 && [](y == 0) -> [](c == 0)",
            [
                ("b == 0 && d == 0", True, 1, 0, False),
                ("y == 0", True, 1, 0, True),
                ("c == 0", False, 1, 2, False),
            ],
        ),
        ("false", [("false", False, 1, 0, False)]),
    ],
)
def test_one_round(formula, expected):
    model = automaton("a -> b do x++; b -> c;", formula)
    assert story(model, single(model, 3, [(0, 3), (1, 3)], loop=2)) == read(expected)


def test_a_witness_may_lie_in_the_next_iteration():
    model = automaton("a -> b; b -> c; c -> a;", "[](c != 0 -> [](b == 0))")
    expected = [("c != 0", True, 1, 2, False), ("b == 0", False, 1, 1, False)]
    assert story(model, single(model, 1, [(0, 1), (1, 1), (2, 1)], loop=0)) == read(expected)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (
            "forall r, s: <>(c != 0) @ r -> [](d == 0) @ s",
            [("c != 0", True, 1, 1, False), ("d == 0", False, 2, 1, False)],
        ),
        ("exists r: <>(y != 0) @ r", [("y != 0", False, 1, 0, True), ("y != 0", False, 2, 0, True)]),
        (
            "<>[](a == 0) -> <>(c != 0)",
            [("a == 0", True, 1, 1, True), ("a == 0", True, 2, 0, True), ("c != 0", False, 2, 0, True)],
        ),
    ],
)
def test_rounds(formula, expected):
    model = relay(formula)
    assert story(model, two_rounds(model, repeat_from=0)) == read(expected)


def test_a_run_that_breaks_nothing_has_no_blame():
    model = automaton("a -> b;", "[](c == 0)")
    with pytest.raises(ReplayError):
        story(model, single(model, 1, [(0, 1)]))


def test_what_is_said_to_last_is_true_of_the_run():
    checked = 0
    for seed in range(200):
        rng = Random(seed)
        model = (generators.random_automaton if seed % 4 else generators.random_rounds_automaton)(rng)
        formula = (generators.random_formula if seed % 4 else generators.random_rounds_formula)(rng, model)
        found = explore(model, Property("P", formula), generators.sizes(model, 3)[0]).counterexample
        for part in blame(model, formula, found) if found else ():
            seen = configurations(model, found.parameters, found.rounds[part.round - 1])
            assert part.step < len(seen)
            if part.forever and not part.formula.temporal:
                assert {evaluate(part.formula, values) for values in seen[part.step :]} == {part.value}
                checked += 1
    assert checked > 40
