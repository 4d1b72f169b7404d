"""Make a solution easy to read: at rest if it can be, with few processes, rounds and steps, in that order."""

from collections.abc import Sequence
from contextlib import suppress

from tacheck.core.budget import Budget
from tacheck.core.errors import OutOfTime
from tacheck.protocols.bmc.decoding import Solution
from tacheck.protocols.bmc.encoding import Unrolled
from tacheck.protocols.bmc.liveness import Endings
from tacheck.protocols.bmc.sat import Clauses

#: The slices that the solver gets for each wish but the last, which leaves it little to choose.
_SLICES = 3


def trim(unrolled: Unrolled, clauses: Clauses, endings: Endings | None, solution: Solution, budget: Budget) -> Solution:
    """If time runs out, the best so far."""
    trimmer = _Trimmer(unrolled, clauses, solution, budget)
    with suppress(OutOfTime):
        if endings:
            trimmer.wish([endings.rests])
        trimmer.fewest_processes()
        if endings:
            trimmer.wish(unrolled.network.correct)
        trimmer.fewest_rounds()
        trimmer.fewest_steps()
    return trimmer.solution


class _Trimmer:
    def __init__(self, unrolled: Unrolled, clauses: Clauses, solution: Solution, budget: Budget) -> None:
        self._unrolled, self._clauses, self._budget = unrolled, clauses, budget
        self.solution = solution
        self._granted: list[int] = []

    def wish(self, literals: Sequence[int], slices: int = _SLICES) -> bool:
        """Move to a solution in which these are true, and keep them so, if one is found quickly."""
        if not all(map(self.solution.holds, literals)):
            attempts = (self._clauses.attempt(self._budget, [*self._granted, *literals]) for _ in range(slices))
            if not next((outcome for outcome in attempts if outcome is not None), False):
                return False
            self.solution = Solution(self._unrolled, self._clauses.true())
        self._granted = list(dict.fromkeys([*self._granted, *literals]))
        return True

    def fewest_processes(self) -> None:
        for size in self._unrolled.network.size.cases.values():
            if self.wish([size]):
                return

    def fewest_rounds(self) -> None:
        for round in range(self._unrolled.shape.rounds, 1, -1):
            if not self.wish([-step.taken for step in self._unrolled.steps if step.round == round]):
                return

    def fewest_steps(self) -> None:
        """One `catch up` may stand in for many steps, so these are free to come while the others go."""
        self._drop_among([step.taken for step in self._unrolled.steps if step.rule is not None])
        self._drop_among([step.taken for step in self._unrolled.steps if step.rule is None])

    def _drop_among(self, steps: Sequence[int]) -> None:
        """These only go, and none comes, but those that stay may change their bindings."""
        for step in [step for step in reversed(steps) if self.solution.holds(step)]:
            self.wish([-other for other in steps if not self.solution.holds(other)])
            self.wish([-step], slices=1)
        self.wish([-other for other in steps if not self.solution.holds(other)])
