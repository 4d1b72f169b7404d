"""Decide conditions on a protocol's parameters under its assumptions, with an SMT solver."""

from tacheck.automata.model.automaton import Automaton
from tacheck.automata.schemas.initial_facts import InitialFacts
from tacheck.core.budget import Budget
from tacheck.core.formula import TRUE, Formula, compare
from tacheck.core.terms import Linear
from tacheck.protocols.ast.nodes import Protocol
from tacheck.protocols.parameters import implied_assumptions


def assumptions_of(protocol: Protocol) -> tuple[Formula, ...]:
    """Those that are written, and that the numbers of processes make sense."""
    return tuple(
        part for part in dict.fromkeys([*protocol.assumptions, *implied_assumptions(protocol)]) if part != TRUE
    )


class Sizes:
    """A "no" is the solver's `unsat`, and goes into the proof."""

    def __init__(self, protocol: Protocol, budget: Budget) -> None:
        self.assumptions = assumptions_of(protocol)
        self._facts = InitialFacts(
            Automaton(protocol.name, protocol.parameters, (), (), self.assumptions, (), ()), TRUE
        )
        self._budget = budget

    def allow(self, formula: Formula) -> bool:
        return self._facts.can_start(formula, self._budget)

    def can_reach(self, count: Linear, threshold: Linear) -> bool:
        return self.allow(compare(count, ">=", threshold))
