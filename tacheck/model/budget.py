"""The time that one check may take, and the record of what it did."""

from collections.abc import Callable
from time import monotonic, process_time

from tacheck.model.errors import OutOfTime
from tacheck.model.result import Query


class Budget:
    def __init__(
        self,
        timeout: float | None = None,
        progress: Callable[[str], None] | None = None,
        certify: bool = False,
    ) -> None:
        self._timeout = timeout
        self.progress = progress
        self._started, self._cpu_at_start = monotonic(), process_time()
        self._deadline = self._started + (float("inf") if timeout is None else timeout)
        self.schemas = 0
        self.firings = 0
        #: The unsatisfiable queries so far, if they are wanted.
        self.proof: dict[Query, None] | None = {} if certify else None

    @property
    def spent(self) -> float:
        return monotonic() - self._started

    @property
    def worked(self) -> float:
        """The seconds spent, less those in which a busy machine kept this process waiting."""
        return min(self.spent, process_time() - self._cpu_at_start)

    @property
    def remaining(self) -> float:
        return self._deadline - monotonic()

    def tick(self) -> None:
        """Report progress, and raise OutOfTime once the limit has passed."""
        if self.remaining <= 0:
            raise OutOfTime(f"time limit of {self._timeout:g} s reached")
        if self.progress:
            self.progress(f"schema {max(self.schemas, 1)}")

    def count_schema(self, length: int) -> None:
        self.schemas += 1
        self.firings += length

    def aside(self) -> "Budget":
        """The same deadline with a record of its own, for work that is no part of this proof."""
        other = Budget(self._timeout, self.progress)
        other._deadline = self._deadline
        return other

    def follow_up(self, share: float, least: float) -> "Budget":
        """For work that comes after the verdict: `share` of the work so far, but `least` seconds at any rate.

        It ends at this budget's deadline at the latest. Whoever uses it catches OutOfTime, keeps the verdict, and
        says what was cut short.
        """
        return _FollowUp(self, max(least, share * self.worked))


class _FollowUp(Budget):
    """Counts work rather than time, so that what is reported does not depend on the load of the machine."""

    def __init__(self, whole: Budget, seconds: float) -> None:
        super().__init__(seconds, whole.progress)
        self._whole, self._seconds = whole, seconds

    @property
    def remaining(self) -> float:
        return min(self._whole.remaining, self._seconds - self.worked)

    def aside(self) -> Budget:
        return _FollowUp(self, self._seconds)
