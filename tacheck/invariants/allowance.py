"""The time that one attempt gets. It is the processor's, so that a verdict does not depend on the machine's load."""

from time import process_time

from tacheck.model.budget import MAX_STATES, Budget
from tacheck.model.errors import OutOfTime


class Allowance(Budget):
    """Ends after some seconds of work, or with the whole budget. It keeps a record of its own."""

    def __init__(self, whole: Budget, seconds: float) -> None:
        super().__init__()
        self._whole, self._seconds, self._work_before = whole, seconds, process_time()

    @property
    def remaining(self) -> float:
        # Other threads of the process work too, but no more than the time that has passed can be ours.
        worked = min(self.spent, process_time() - self._work_before)
        return min(self._whole.remaining, self._seconds - worked)

    def tick(self) -> None:
        self._whole.tick()
        if self.remaining <= 0:
            raise OutOfTime("an attempt has had its turn")

    def aside(self, seconds: float | None = None, *, max_states: int | None = None) -> Budget:
        other = Allowance(self, self._seconds if seconds is None else seconds)
        other.max_states = max_states or MAX_STATES
        return other

    def on_trial(self) -> Budget:
        """For queries that belong in the certificate only if the attempt succeeds. Then `adopt` them."""
        trial = self.aside()
        trial.proof = None if self._whole.proof is None else {}
        return trial

    def adopt(self, trial: Budget) -> None:
        self._whole.schemas += trial.schemas
        self._whole.firings += trial.firings
        if self._whole.proof is not None:
            self._whole.proof |= trial.proof or {}
