"""The entry point for a property over all rounds: get the verdict from `portfolio`, and minimize a counterexample.

Minimization has a budget of its own, and cannot change the verdict.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from tacheck.automata.rounds.attempts import Prover
from tacheck.automata.rounds.candidates import Violation
from tacheck.automata.rounds.graph import RoundGraph
from tacheck.automata.rounds.reduction import Reduction
from tacheck.automata.schemas.cegar import CegarEngine, Engine
from tacheck.automata.schemas.minimization import shrink_run
from tacheck.core.budget import Budget
from tacheck.core.counterexample import Counterexample
from tacheck.core.errors import Undecided
from tacheck.core.formula import TRUE, Formula, compare
from tacheck.core.terms import Linear


class Outcome(NamedTuple):
    #: Exactly one of the two.
    proof: RoundGraph | None
    counterexample: Counterexample | None = None
    smallest: bool = False


def prove(
    reduction: Reduction,
    formula: Formula,
    budget: Budget,
    lemmas: Sequence[Formula] = (),
    *,
    smallest: bool = True,
    engine: Engine = CegarEngine,
    share: Engine | None = None,
) -> Outcome:
    """`lemmas` must have been proved. Raises Undecided.

    `share` is an engine that covers only part of the runs. It is used for the graph without predicates, which is
    a proof exactly if all its queries fail; so it is one if it is for every share.
    """
    prover = Prover(reduction, formula, lemmas, budget, engine, share)
    answer = prover.run(thorough=smallest)
    if isinstance(answer, RoundGraph):
        return Outcome(answer)
    if not smallest:
        return Outcome(None, answer.counterexample)
    budget.phase = "making the counterexample small"
    violation, proved = _least_parameters(answer, reduction, formula, lemmas, budget.follow_up(0.5, 2.0))
    violation = prover.shortened(violation, budget.follow_up(0.1, 0.5))
    return Outcome(
        None, shrink_run(reduction.automaton, formula, violation.counterexample, budget.follow_up(0.1, 0.5)), proved
    )


def _least_parameters(
    violation: Violation, reduction: Reduction, formula: Formula, lemmas: Sequence[Formula], budget: Budget
) -> tuple[Violation, bool]:
    """A violation with a smaller sum of parameters, and whether it is proved that none has a smaller one still."""
    automaton = reduction.automaton
    size = Linear.total(automaton.parameters)
    try:
        while True:
            if violation.unrolled:
                violation = violation.unrolled.least(size, violation, TRUE, budget)
            below = compare(size, "<", size.value(violation.counterexample.parameters))
            if not reduction.first.facts().can_start(below, budget):
                return violation, True
            # Other rounds may do with smaller parameters.
            smaller = Reduction(replace(automaton, assumptions=(*automaton.assumptions, below)))
            answer = Prover(smaller, formula, lemmas, budget, CegarEngine).run(thorough=False)
            if isinstance(answer, RoundGraph):
                return violation, True
            violation = answer
    except Undecided:
        return violation, False
