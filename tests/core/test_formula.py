"""Polarity against truth tables, and what walkers do with a node that cannot stand where it is."""

from itertools import product
from typing import get_args

import pytest

from tacheck.automata.schemas.normal_form import Normalizer
from tacheck.core import formula as nodes
from tacheck.core.formula import And, At, Formula, Implies, Not, Or, compare, evaluate, signed_subformulas
from tacheck.core.terms import Linear
from tacheck.smt.smtlib import state_formula

P, Q = [compare(Linear.variable(name), ">=", 1) for name in "pq"]


@pytest.mark.parametrize("node", [Not(P), And((P, Q)), Or((P, Q)), Implies(P, Q)])
def test_signed_children_describe_each_connective(node):
    for p, q, value in product((0, 1), (0, 1), (False, True)):
        values = {"p": p, "q": q}
        met = [evaluate(child, values) == wanted for child, wanted in node.signed_children(value)]
        assert (all if node.needs_all(value) else any)(met) == (evaluate(node, values) == value)


def test_a_subformula_can_have_both_polarities():
    atoms = [signed for signed in signed_subformulas(Implies(Not(P), Implies(P, Q))) if not signed[0].children]
    assert atoms == [(P, True), (P, False), (Q, True)]


def test_the_union_has_every_kind_of_node():
    classes = {kind for kind in vars(nodes).values() if isinstance(kind, type) and issubclass(kind, nodes._Node)}
    assert {kind for kind in classes if not kind.__subclasses__()} == set(get_args(Formula))


@pytest.mark.parametrize(
    "walk", [Normalizer(()).normal, lambda f: evaluate(f, {"p": 1}), lambda f: state_formula(f, {"p": "p"})]
)
def test_a_misplaced_node_is_named(walk):
    with pytest.raises(TypeError, match="kind At "):
        walk(At(P, Linear((), 1)))
