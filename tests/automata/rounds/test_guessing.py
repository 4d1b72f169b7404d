"""What no verdict rests on must still be right to be of use: learnt sets, and random runs."""

from itertools import product
from random import Random

import pytest

from tacheck.automata.model.round_properties import must_switch, over_rounds
from tacheck.automata.rounds.buchi import Monitor
from tacheck.automata.rounds.cubes import Family, Predicates
from tacheck.automata.rounds.reduction import Reduction
from tacheck.automata.rounds.simulation import Simulator
from tacheck.automata.semantics.replay import replay
from tacheck.core.budget import Budget
from tacheck.core.formula import compare, conjoin, disjoin, evaluate, negate
from tacheck.core.terms import Linear
from tests.automata import generators

LOCATIONS = ("A", "B", "C", "D")
STARTS = [{"T": t, **dict(zip(LOCATIONS, counts, strict=True))} for t, *counts in product(range(3), repeat=5)]


def members(family):
    """The family written out, one predicate for each set."""
    for chosen in product([0, 1], repeat=len(LOCATIONS)):
        total = Linear.of(zip(LOCATIONS, chosen, strict=True)) * family.scale
        yield disjoin([negate(family.condition), compare(total, ">=" if family.lower else "<=", family.bound)])


@pytest.mark.parametrize("seed", range(40))
def test_learnt_sets_say_as_much_as_all_sets_written_out(seed):
    rng = Random(seed)
    bound = Linear.variable("T") * rng.randint(0, 2) + rng.randint(-1, 3)
    family = Family(rng.choice([1, 1, 2]), bound, rng.random() < 0.5)
    if rng.random() < 0.3:
        family = family._replace(condition=compare(Linear.variable("A"), ">=", 1))
    predicates, samples = Predicates("some", LOCATIONS, (), [family]), rng.sample(STARTS, rng.randint(1, 3))
    cube = predicates.everything
    for sample in samples:
        cube, stronger = predicates.weakened(cube, sample), cube
        assert stronger.implies(cube)
    learnt = conjoin(predicates.formulas(cube))
    surviving = conjoin([part for part in members(family) if all(evaluate(part, sample) for sample in samples)])
    weakest = disjoin(predicates.false_at(samples[0]))
    refuted = disjoin([part for part in members(family) if not evaluate(part, samples[0])])
    for start in STARTS:
        assert evaluate(learnt, start) == evaluate(surviving, start)
        assert evaluate(weakest, start) == evaluate(refuted, start)


def test_every_run_that_the_trials_offer_breaks_the_property():
    finite = endless = 0
    for seed in range(60):
        rng = Random(seed)
        automaton = generators.random_rounds_automaton(rng)
        formula, budget = over_rounds(generators.random_rounds_formula(rng, automaton)), Budget()
        trials = Simulator(
            Reduction(automaton), Monitor(negate(formula), budget), budget, everyone=must_switch(formula)
        )
        for violation in trials.play(10):
            replay(automaton, formula, violation.counterexample)
            finite += violation.counterexample.repeat_from is None
            endless += violation.counterexample.repeat_from is not None
    assert min(finite, endless) >= 5
