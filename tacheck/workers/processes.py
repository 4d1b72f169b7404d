"""The executor that uses worker processes on this machine."""

from __future__ import annotations

from collections import deque

from tacheck.core.budget import STARTED, Budget
from tacheck.core.isolation.channel import exchange
from tacheck.core.isolation.child import PULSE, Child, Stopped
from tacheck.core.isolation.pool import own_pool
from tacheck.core.isolation.serving import Call
from tacheck.workers.executors import Outcome, Parcel, Progress, Task, perform


class Processes:
    def __init__(self, workers: int, patience: float = 0.0) -> None:
        """For the first `patience` seconds one worker does it all, since most runs end before more would pay."""
        self.workers = workers
        self._alone = Budget(patience)
        self._pool = own_pool()
        self._queue: deque[Task] = deque()
        self._busy: dict[Child, tuple[Task, Budget]] = {}
        self._parcel: Parcel | None = None

    def submit(self, task: Task) -> None:
        self._queue.append(task)

    def wait(self, progress: Progress | None) -> tuple[Task, Outcome]:
        while True:
            self._hand_out()
            for child, (task, clock) in self._busy.items():
                try:
                    outcome = child.value if child.poll() else None
                except Stopped as stop:
                    outcome = task.unknown(stop.message, clock.spent)
                except Exception as error:  # an outcome that could not be sent
                    outcome = task.unknown(f"internal error: {type(error).__name__}: {error}", clock.spent)
                if outcome is not None:
                    self._release(child)
                    return task, outcome
            if progress:
                news = [f"{task.property.name}: {child.news or STARTED}" for child, (task, _) in self._busy.items()]
                progress("; ".join(news))
            exchange([child.channel for child in self._busy if child.channel], PULSE)

    def running(self) -> dict[int, float]:
        return {task.number: clock.spent for task, clock in self._busy.values()}

    def cancel(self, number: int) -> None:
        self._queue = deque(task for task in self._queue if task.number != number)
        for child in [child for child, (task, _) in self._busy.items() if task.number == number]:
            self._release(child)

    def close(self) -> None:
        self._queue.clear()
        for child in list(self._busy):
            self._release(child)

    def _hand_out(self) -> None:
        while self._queue and len(self._busy) < (1 if self._alone.remaining > 0 else self.workers):
            task = self._queue.popleft()
            if self._parcel is None or self._parcel.model is not task.model:
                self._parcel = Parcel(task.model)
            child = self._pool.start(Call(perform, (self._parcel, task.without_model())), task.options.limits)
            self._busy[child] = task, Budget()

    def _release(self, child: Child) -> None:
        del self._busy[child]
        self._pool.release(child)
