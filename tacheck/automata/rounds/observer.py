"""Compile formulas to tests on bit vectors, for fast random simulation of rounds. No verdict rests on this module.

A configuration is reduced to a *view*: a bit for each comparison that anybody reads. A round is the list of its
views, and rests in the last.
"""

from collections.abc import Callable, Iterable, Sequence

from tacheck.automata.schemas.goal import Goal
from tacheck.core.formula import TRUE, Always, And, Bool, Compare, Eventually, Formula, Or, negate, unexpected

ViewTest = Callable[[int], bool]
RoundTest = Callable[[Sequence[int]], bool]


class Observer:
    """All formulas are in normal form."""

    def __init__(self, goal: Goal) -> None:
        """The goal is used only to tell which formulas are monotone along a run."""
        self._goal = goal
        #: The bit of each comparison. One and its negation share a bit.
        self.bits: dict[Compare, int] = {}
        self._tests: dict[Formula, ViewTest] = {}

    def view_test(self, formula: Formula) -> ViewTest:
        """For a formula without temporal operators."""
        if formula not in self._tests:
            self._tests[formula] = self._junction(formula)
        return self._tests[formula]

    def _junction(self, formula: Formula) -> ViewTest:
        parts = formula.parts if isinstance(formula, And | Or) else (formula,)
        if isinstance(formula, Bool):
            return lambda view: formula == TRUE
        if not isinstance(formula, And | Or | Compare):
            raise unexpected(formula)
        ones, zeros = self._literals(part for part in parts if isinstance(part, Compare))
        others = [self.view_test(part) for part in parts if not isinstance(part, Compare)]

        def either(view: int) -> bool:
            return bool(view & ones or ~view & zeros) or any(test(view) for test in others)

        def every(view: int) -> bool:
            return not (~view & ones or view & zeros) and all(test(view) for test in others)

        return either if isinstance(formula, Or) else every

    def _literals(self, atoms: Iterable[Compare]) -> tuple[int, int]:
        """The bits that these comparisons ask to be set, and to be clear."""
        ones = zeros = 0
        for atom in atoms:
            opposite = negate(atom)
            if isinstance(opposite, Compare) and opposite in self.bits:
                zeros |= self.bits[opposite]
            else:
                ones |= self.bits.setdefault(atom, 1 << len(self.bits))
        return ones, zeros

    def round_test(self, formula: Formula) -> RoundTest:
        """Most formulas are decided by the first view or the last."""
        if not formula.temporal:
            at_first = self.view_test(formula)
            return lambda views: at_first(views[0])
        if isinstance(formula, And | Or):
            tests, join = [self.round_test(part) for part in formula.parts], all if isinstance(formula, And) else any
            return lambda views: join(test(views) for test in tests)
        (body,) = formula.children
        if self._goal.falls(body) if isinstance(formula, Always) else self._goal.rises(body):
            at_rest = self.round_test(body)
            return lambda views: at_rest(views[-1:])
        positions = self._positions(formula)
        return lambda views: positions(views)[0]

    def _positions(self, formula: Formula) -> Callable[[Sequence[int]], list[bool]]:
        """The truth of a formula at each view."""
        if not formula.temporal:
            test = self.view_test(formula)
            return lambda views: [test(view) for view in views]
        parts = [self._positions(part) for part in formula.children]
        join = all if isinstance(formula, And | Always) else any
        if not isinstance(formula, Always | Eventually):
            return lambda views: [join(column) for column in zip(*[part(views) for part in parts], strict=True)]

        def from_the_end(views: Sequence[int]) -> list[bool]:
            truths = parts[0](views)
            for index in reversed(range(len(truths) - 1)):
                truths[index] = join(truths[index : index + 2])
            return truths

        return from_the_end
