"""The members of the portfolio for a non-monotone multi-round automaton: monotone projection, and round by round.

The projection simulates every run, so a proof over its rounds is one of the automaton. A run of the projection may be
spurious, and counts only if it replays.
"""

from collections.abc import Sequence
from dataclasses import replace

from tacheck.automata.model.automaton import Automaton, Property
from tacheck.automata.model.round_properties import over_rounds
from tacheck.automata.nonmonotone.explanation import explain_projection
from tacheck.automata.nonmonotone.projection import Projection
from tacheck.automata.rounds.explanation import explain
from tacheck.automata.rounds.prove import prove
from tacheck.automata.rounds.reduction import Reduction
from tacheck.automata.semantics.replay import refutes
from tacheck.core.budget import Budget
from tacheck.core.formula import Formula
from tacheck.core.result import Result, Verdict


class MultiRoundAttempts:
    def __init__(
        self, automaton: Automaton, property: Property, lemmas: Sequence[Formula], budget: Budget, *, explain: bool
    ) -> None:
        self._automaton, self._property, self._explain = automaton, property, explain
        self._budget = budget
        self._projection = Projection(automaton)
        self._reduction = Reduction(self._projection.automaton, budget)
        self._lemmas = [lemma for lemma in lemmas if self._projection.keeps(lemma)]

    def by_projection(self, allowance: Budget) -> Result | None:
        # What a plain formula says of all rounds depends on its shape, so that is spelt out before it changes.
        stronger = self._projection.strengthened(over_rounds(self._property.formula))
        trial, name = self._budget.turn(allowance.remaining), self._property.name
        proof, run, smallest = prove(self._reduction, stronger, trial, self._lemmas)
        if proof is None:
            real = run is not None and refutes(self._automaton, self._property.formula, run)
            return Result(name, Verdict.VIOLATED, counterexample=run, smallest=smallest) if real else None
        self._budget.adopt(trial)
        lines = [*explain_projection(self._automaton, self._projection), *explain(proof)] if self._explain else []
        return Result(name, Verdict.HOLDS, explanation=tuple(lines))

    def single_rounds(self) -> dict[str, Automaton]:
        """Every round is a run of one of these. So a plain property that holds of both holds in every round."""
        return {
            "the first round": _alone(self._automaton),
            "a later round, however it starts": _alone(self._automaton, self._reduction),
        }


def single_round(automaton: Automaton, budget: Budget, *, later: bool) -> Automaton:
    """The first round as an automaton, or a later one with every start that it might have."""
    return _alone(automaton, Reduction(Projection(automaton).automaton, budget) if later else None)


def _alone(automaton: Automaton, later: Reduction | None = None) -> Automaton:
    inits = later.later.automaton.inits if later else automaton.inits
    return replace(automaton, switches=(), rests_anywhere=True, inits=inits)
