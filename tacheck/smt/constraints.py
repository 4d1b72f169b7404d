"""Satisfiability of linear integer constraints over named variables, such as the assumptions on the parameters."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from contextlib import nullcontext

from tacheck.core.budget import Budget
from tacheck.core.formula import TRUE, Formula, conjoin
from tacheck.smt import smtlib
from tacheck.smt.solver import Solver


class Constraints:
    def __init__(self, budget: Budget, naturals: Iterable[str], integers: Iterable[str] = ()) -> None:
        self._solver = Solver(budget)
        self._symbols: dict[str, str] = {}
        for group, declare in (naturals, smtlib.natural), (integers, "(declare-const {} Int)".format):
            for name in group:
                self._symbols[name] = f"v{len(self._symbols)}"
                self._solver.add(declare(self._symbols[name]))

    def spend_from(self, budget: Budget) -> None:
        self._solver.budget = budget

    def require(self, formula: Formula) -> None:
        self._solver.add(self._assertion(formula))

    def example(self, formula: Formula = TRUE) -> dict[str, int] | None:
        """Values that satisfy the constraints and this formula, if there are any. Raises Undecided."""
        with nullcontext() if formula == TRUE else self._solver.scope(self._assertion(formula)):
            if not self._solver.check():
                return None
            model = self._solver.model()
        return {name: model.get(symbol, 0) for name, symbol in self._symbols.items()}

    def allow(self, formula: Formula = TRUE) -> bool:
        with self._solver.scope(self._assertion(formula)):
            return self._solver.check()

    def first_conflict(self, formulas: Sequence[Formula], given: Formula = TRUE) -> int:
        """The index of the first formula that contradicts those before it. All together must be contradictory."""
        lengths = range(1, len(formulas))
        return bisect_left(lengths, True, key=lambda length: not self.allow(conjoin([given, *formulas[:length]])))

    def _assertion(self, formula: Formula) -> str:
        return smtlib.assertion(smtlib.state_formula(formula, self._symbols))
