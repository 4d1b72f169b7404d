"""Explicit-state search for a violation at one size after another, the smallest sum of parameters first.

This finds runs through any number of resets, loops included, as long as a small size has one.
"""

from contextlib import suppress

from tacheck.automata.explicit.explore import explore_within
from tacheck.automata.model.automaton import Automaton, Property
from tacheck.automata.schemas.minimization import same_parameters
from tacheck.core.budget import Budget
from tacheck.core.errors import TacheckError
from tacheck.core.formula import compare, conjoin, negate
from tacheck.core.result import Result, Verdict
from tacheck.core.terms import Linear
from tacheck.smt.bisection import descending
from tacheck.smt.constraints import Constraints

Size = dict[str, int]

#: A size may have infinitely many states, so each gets this many at first, and more once several were cut short.
_FIRST_STATES = 500
_MOST_UNFINISHED = 6


class SizeSearch:
    """Resumes after OutOfTime."""

    def __init__(self, automaton: Automaton, property: Property) -> None:
        self._automaton, self._property = automaton, property
        self._sizes = _Sizes(automaton)
        self._states = _FIRST_STATES
        #: The sizes to explore with the present limit on states, and those that were too large for it.
        self._waiting: list[Size] = []
        self._unfinished: list[Size] = []
        #: The sizes at which the property holds, and the warnings that came with them.
        self.safe: list[Size] = []
        self.warnings: dict[str, None] = {}

    def run(self, budget: Budget) -> Result:
        """A violation, or `holds` if the assumptions allow only finitely many sizes. Raises OutOfTime."""
        name = self._property.name
        while size := self._next(budget):
            result = self._explore(size[0], budget)
            if result.counterexample:
                smallest = all(sum(other.values()) >= sum(size[0].values()) for other in self._unfinished)
                return Result(name, Verdict.VIOLATED, counterexample=result.counterexample, smallest=smallest)
            budget.tick()  # if time cut the exploration short, the size stays where it is
            (self.safe if result.verdict is Verdict.HOLDS else self._unfinished).append(self._waiting.pop(0))
            self.warnings |= dict.fromkeys(result.warnings)
        return Result(name, Verdict.HOLDS, warnings=tuple(self.warnings)[:1])

    def _next(self, budget: Budget) -> list[Size]:
        """The waiting sizes, filled up if there are none."""
        if not self._waiting and len(self._unfinished) < _MOST_UNFINISHED:
            self._waiting = self._sizes.next(budget)
        if not self._waiting:
            self._waiting, self._unfinished = self._unfinished, []
            self._states *= 4
        return self._waiting

    def _explore(self, size: Size, budget: Budget) -> Result:
        with suppress(TacheckError):  # no later round can start at this size
            return explore_within(self._automaton, self._property, size, budget.aside(max_states=self._states))
        return Result(self._property.name, Verdict.UNKNOWN)


class _Sizes:
    """The parameter values that the assumptions and the inits allow, each once, in the order of their sums."""

    def __init__(self, automaton: Automaton) -> None:
        self._parameters = automaton.parameters
        self._solver = Constraints(Budget(), automaton.parameters + automaton.locations + automaton.shared)
        self._solver.require(conjoin(automaton.assumptions + automaton.inits))
        #: No size that is left has a smaller sum.
        self._least = 0

    def next(self, budget: Budget) -> list[Size]:
        """One more, or none if there is none."""
        solver, total = self._solver, Linear.total(self._parameters)
        solver.spend_from(budget)
        first = solver.example(compare(total, "<=", self._least)) or solver.example()
        if first is None:
            return []
        *_, least = descending(total, first, solver.example, self._least)
        self._least, size = total.value(least), {name: least[name] for name in self._parameters}
        solver.require(negate(same_parameters(size)))
        return [size]
