"""Questions about linear constraints on named integers."""

from collections.abc import Iterable, Sequence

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
        self._solver.add(smtlib.assertion(smtlib.state_formula(formula, self._symbols)))

    def example(self, formula: Formula = TRUE) -> dict[str, int] | None:
        """Values that meet the constraints and this formula, if there are any. Raises Undecided."""
        if formula == TRUE:
            return self._solve()
        self._solver.push()
        try:
            self.require(formula)
            return self._solve()
        finally:
            self._solver.pop()

    def allow(self, formula: Formula = TRUE) -> bool:
        self._solver.push()
        try:
            self.require(formula)
            return self._solver.check()
        finally:
            self._solver.pop()

    def first_conflict(self, formulas: Sequence[Formula], given: Formula = TRUE) -> int:
        """The index of the first formula that contradicts those before it. All together must be contradictory."""
        low, high = 0, len(formulas)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.allow(conjoin([given, *formulas[:middle]])) else (low, middle)
        return low

    def _solve(self) -> dict[str, int] | None:
        if not self._solver.check():
            return None
        model = self._solver.model()
        return {name: model.get(symbol, 0) for name, symbol in self._symbols.items()}
