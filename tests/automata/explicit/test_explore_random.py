"""The explorer against the plain reference, on generated automata."""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from tacheck.automata.explicit.intervals import Solutions
from tacheck.automata.model.automaton import Property
from tacheck.core.budget import Budget
from tacheck.core.formula import compare, conjoin, disjoin, evaluate, implies, negate
from tacheck.core.result import Verdict
from tacheck.core.terms import Linear
from tests.automata import generators
from tests.automata.direct import explore
from tests.automata.semantics import reference

#: Above every threshold that the generators can write for parameters up to 3.
CEILING = 9


def compare_with_reference(seed, decided_class):
    rng = Random(seed)
    automaton = generators.random_automaton(rng)
    if not decided_class:
        automaton = generators.outside_the_class(rng, automaton)
    formula = generators.random_formula(rng, automaton)
    at = rng.choice(generators.sizes(automaton, 3))
    try:
        graph, initial = reference.configuration_graph(automaton, at, CEILING, clip=decided_class)
        violated = reference.is_violated(formula, graph, initial)
        graph.add_edges_from((node, node) for node in list(graph))
        violated_at_rest = reference.is_violated(formula, graph, initial)
    except reference.TooLarge:
        return "too large"
    result = explore(automaton, Property("P", formula), at)
    assert result.verdict == (Verdict.VIOLATED if violated else Verdict.HOLDS), seed
    assert bool(result.warnings) == (violated_at_rest and not violated), seed
    if violated:
        run = result.counterexample.rounds[0]
        return "finite" if run.loop is None else "rests" if run.loop == len(run.steps) else "loops"
    return "warned" if result.warnings else "holds"


@pytest.mark.parametrize("decided_class", [True, False])
def test_verdicts_and_warnings_match_the_reference(decided_class):
    tally = Counter(compare_with_reference(seed, decided_class) for seed in range(250))
    assert all(tally[kind] for kind in ("finite", "rests", "loops", "warned", "holds")), tally
    assert tally["too large"] < 100


def test_generated_automata_are_always_decided():
    for seed in range(150):
        rng = Random(seed)
        automaton = generators.random_automaton(rng)
        property = Property("P", generators.random_formula(rng, automaton))
        assert explore(automaton, property, generators.sizes(automaton, 3)[-1]).verdict != Verdict.UNKNOWN


def test_solutions_are_those_found_by_trying_every_value():
    variables = ("a", "b", "c")
    box = [compare(Linear.variable(name), "<=", 4) for name in variables]
    template = replace(generators.random_automaton(Random(0)), locations=variables, shared=(), inits=())
    everything = reference.initial_values(template, {}, 4)
    for seed in range(300):
        rng = Random(seed)
        terms = [Linear.of((name, rng.randint(-2, 3)) for name in variables) for _ in range(4)]
        p, q, r, s = (compare(t, rng.choice([">=", "<", "==", "!="]), rng.randint(-2, 6)) for t in terms)
        condition = rng.choice([conjoin([p, disjoin([q, r])]), implies(p, q), negate(disjoin([p, q, s])), p])
        found = Solutions([*box, condition], variables, Budget(max_states=10_000))
        expected = [values for values in everything if evaluate(condition, values)]
        assert sorted(sorted(values.items()) for values in found) == [list(v.items()) for v in expected]
