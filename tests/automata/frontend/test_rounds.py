"""Switch rules and formulas over rounds. Their side conditions are in test_errors.py."""

import pytest

from tacheck.automata.model.automaton import Switch
from tacheck.core.formula import At, Exists, Forall, Implies, Order
from tacheck.core.terms import Linear
from tests.automata.direct import loads
from tests.automata.frontend.samples import CLASSIC, formula, read, shown

ROUNDS = "rules { A -> B; A -> C; } rounds { B, C -> A; }"


def test_switches_and_later_inits():
    automaton = read(f"{ROUNDS} inits {{ x <= T && B == 0; N > 0; }} lemmas {{ l: empty(B) @ 2; }}")
    assert automaton.switches == (Switch("B", "A"), Switch("C", "A"))
    assert automaton.round_inits == (formula("x <= T"), formula("y == 0"))
    assert [(lemma.name, lemma.formula) for lemma in automaton.lemmas] == [("l", At(formula("B == 0"), Linear((), 2)))]


def test_rounds_in_a_classic_file():
    automaton = loads(CLASSIC.replace("local pc;", "rounds (0) { 0: C -> A when (true) do { unchanged(x); }; }"))
    assert automaton.switches == (Switch("C", "A"),)
    assert automaton.rests_anywhere


def test_the_shape_of_a_quantified_formula():
    r, s = Linear.variable("r"), Linear.variable("s")
    expected = Forall("r", Exists("s", Implies(Order(s - r - 1), At(formula("<> x > 0"), s + 1))))
    assert formula("forall r: exists s: r < s -> <> x > 0 @ s + 1", ROUNDS) == expected


@pytest.mark.parametrize(
    ("source", "meaning"),
    [
        ("forall r, s: r == s + 1", "forall r, s: s < r && r <= s + 1"),
        ("forall r: r != first", "forall r: r <= 0 || r >= 2"),
        ("forall r, s: !(r + 2 > s)", "forall r, s: r + 2 <= s"),
        ("N > 1 -> x > 0 @ first + 1", "(N >= 2) @ first -> (x >= 1) @ 2"),
        ("x > 0 @ 1 && forall r: x > 0 @ r || y > 0 @ r", "(x >= 1) @ first && forall r: (x >= 1) @ r || (y >= 1) @ r"),
        ("!(exists r: x > 0 @ r) || false", "!(exists r: (x >= 1) @ r)"),
    ],
)
def test_formulas_over_rounds(source, meaning):
    assert shown(source, ROUNDS) == meaning


def test_a_named_formula_does_not_capture_or_reuse_a_variable():
    more = f"{ROUNDS} shared r3; formula f = exists r, r2: r < r2 && x > 0 @ r;"
    assert (
        shown("forall r: y > 0 @ r -> f", more) == "forall r: (y >= 1) @ r -> exists r4, r2: r4 < r2 && (x >= 1) @ r4"
    )
