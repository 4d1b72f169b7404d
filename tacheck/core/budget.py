"""The resource budget of a check: its time limit, time slices, state limit, statistics and certificate queries.

Time limits are cooperative. Every loop that grows with the input calls `tick`, and so does whoever waits for Z3.
"""

from collections.abc import Callable
from time import monotonic, process_time

from tacheck.core.errors import OutOfTime, Undecided
from tacheck.core.result import Query

#: The states that an exploration at one size may visit, unless the user says otherwise.
MAX_STATES = 1_000_000
#: The first report of a budget with a time limit. It tells the watchdog that the clock has started.
STARTED = "checking"

_SECONDS_BETWEEN_REPORTS = 0.05


class OutOfStates(Undecided):
    """The state limit is reached."""


class Budget:
    def __init__(
        self,
        timeout: float | None = None,
        progress: Callable[[str], None] | None = None,
        certify: bool = False,
        *,
        max_states: int | None = None,
    ) -> None:
        """With `max_states` the work is an exploration, whose progress is told in states instead of schemas."""
        self._timeout = timeout
        self.progress = progress
        self._started = self._next_report = monotonic()
        self._deadline = self._started + (float("inf") if timeout is None else timeout)
        self._cpu_at_start = process_time()
        #: The readings of `monotonic` and `process_time` at which a slice ends, once both have passed.
        self._allowance = (float("inf"), float("inf"))
        #: If `turn` made this budget: its parent, and the seconds of the slice.
        self._turn: tuple[Budget, float] | None = None
        self._exploring = max_states is not None
        self.max_states = MAX_STATES if max_states is None else max_states
        #: What the check is doing, for progress reports.
        self.phase = ""
        self.schemas = 0
        self.firings = 0
        self.states = 0
        #: The unsatisfiable queries so far, if they are wanted.
        self.proof: dict[Query, None] | None = {} if certify else None
        if progress and timeout is not None:
            progress(STARTED)

    @property
    def spent(self) -> float:
        return monotonic() - self._started

    @property
    def remaining(self) -> float:
        now, (wall, cpu) = monotonic(), self._allowance
        return min(self._deadline - now, max(wall - now, cpu - process_time()))

    def tick(self) -> None:
        """Raise OutOfTime once the limit has passed, and report progress now and then, which may raise too."""
        now = monotonic()
        if now >= self._deadline:
            raise OutOfTime(time_is_up(self._timeout or 0))
        if now >= self._allowance[0] and process_time() >= self._allowance[1]:
            raise OutOfTime("the time for work after the verdict is up")
        if self.progress and now >= self._next_report:
            self._next_report = now + _SECONDS_BETWEEN_REPORTS
            count = f"state {max(self.states, 1):,}" if self._exploring else f"schema {max(self.schemas, 1)}"
            self.progress(f"{self.phase}, {count}" if self.phase else count)

    def count_schema(self, length: int) -> None:
        self.schemas += 1
        self.firings += length

    def count_state(self) -> None:
        self.states += 1
        self.tick()
        if self.states > self.max_states:
            raise OutOfStates(f"the state limit of {self.max_states:,} was reached")

    def aside(self, seconds: float | None = None, *, max_states: int | None = None) -> "Budget":
        """A child budget whose queries are no part of this proof. It ends with this one, or after `seconds`."""
        other = Budget(seconds, max_states=max_states)
        other.progress, other.phase, other._allowance = self.progress, self.phase, self._allowance
        if self._deadline <= other._deadline:
            other._timeout, other._deadline = self._timeout, self._deadline
        return other

    def follow_up(self, share: float, least: float) -> "Budget":
        """For work that comes after the verdict: `share` of the work so far, but `least` seconds at any rate.

        Time in which a busy machine keeps this process waiting does not count, so that what is reported does not
        depend on the load. Whoever uses it catches OutOfTime, keeps the verdict, and says what was cut short.
        """
        worked = min(self.spent, process_time() - self._cpu_at_start)
        return self.slice(max(least, share * worked))

    def slice(self, seconds: float) -> "Budget":
        """Like `aside`, but it ends only when the processor, too, has worked for so many seconds."""
        other, cpu = self.aside(), process_time()
        other._allowance = min(self._allowance[0], monotonic() + seconds), min(self._allowance[1], cpu + seconds)
        return other

    def turn(self, seconds: float) -> "Budget":
        """A slice that records its queries, for one attempt in a portfolio. `adopt` adds them to this proof."""
        other = self.slice(seconds)
        other.proof = None if self.proof is None else {}
        other._turn = self, seconds
        return other

    def got_further(self) -> None:
        """Restart the time slice of an attempt that has finished one of its cases."""
        if self._turn:
            whole, seconds = self._turn
            self._allowance = whole.slice(seconds)._allowance

    def adopt(self, other: "Budget") -> None:
        self.schemas += other.schemas
        self.firings += other.firings
        if self.proof is not None:
            self.proof.update(other.proof or {})


def time_is_up(timeout: float) -> str:
    return f"time limit of {timeout:g} s reached"
