"""Questions about the parameters alone."""

from tacheck.engine.facts import Facts
from tacheck.model.automaton import Automaton
from tacheck.model.budget import Budget
from tacheck.model.formula import TRUE, Formula, compare
from tacheck.model.linear import Linear
from tacheck.model.population import implied_assumptions
from tacheck.model.protocol import Protocol


def assumptions_of(protocol: Protocol) -> tuple[Formula, ...]:
    """Those that are written, and that the numbers of processes make sense."""
    return tuple(
        part for part in dict.fromkeys([*protocol.assumptions, *implied_assumptions(protocol)]) if part != TRUE
    )


class Sizes:
    """A "no" is the solver's `unsat`, and goes into the proof."""

    def __init__(self, protocol: Protocol, budget: Budget) -> None:
        self.assumptions = assumptions_of(protocol)
        self._facts = Facts(Automaton(protocol.name, protocol.parameters, (), (), self.assumptions, (), ()), TRUE)
        self._budget = budget

    def allow(self, formula: Formula) -> bool:
        return self._facts.can_start(formula, self._budget)

    def can_reach(self, count: Linear, threshold: Linear) -> bool:
        return self.allow(compare(count, ">=", threshold))
