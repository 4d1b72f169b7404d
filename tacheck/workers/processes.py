"""The executor that checks properties in worker processes on this machine."""

from tacheck.core.budget import STARTED, Budget
from tacheck.core.isolation.channel import exchange
from tacheck.core.isolation.child import POLL_INTERVAL, Child, Stopped
from tacheck.core.isolation.pool import own_pool
from tacheck.core.isolation.serving import Call
from tacheck.workers.executors import CheckerCache, Executor, Outcome, Progress, Task, perform


class Processes(Executor):
    def __init__(self, workers: int, patience: float = 0.0) -> None:
        """For the first `patience` seconds one worker does it all, since most runs end before more would pay."""
        super().__init__(workers)
        self._patience = Budget(patience)
        self._pool = own_pool()
        self._busy: dict[Child, tuple[Task, Budget]] = {}
        self._cache: CheckerCache | None = None

    def wait(self, progress: Progress | None) -> tuple[Task, Outcome]:
        while True:
            self._dispatch()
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
                news = [f"{task.property.name}: {child.progress or STARTED}" for child, (task, _) in self._busy.items()]
                progress("; ".join(news))
            exchange([child.channel for child in self._busy if child.channel], POLL_INTERVAL)

    def running(self) -> dict[int, float]:
        return {task.number: clock.spent for task, clock in self._busy.values()}

    def cancel(self, number: int) -> None:
        super().cancel(number)
        for child in [child for child, (task, _) in self._busy.items() if task.number == number]:
            self._release(child)

    def close(self) -> None:
        for child in list(self._busy):
            self._release(child)

    def _dispatch(self) -> None:
        while self.queue and len(self._busy) < (1 if self._patience.remaining > 0 else self.workers):
            task = self.queue.popleft()
            if self._cache is None or self._cache.model is not task.model:
                self._cache = CheckerCache(task.model)
            child = self._pool.start(Call(perform, (self._cache, task.without_model())), task.options.limits)
            self._busy[child] = task, Budget()

    def _release(self, child: Child) -> None:
        del self._busy[child]
        self._pool.release(child)
