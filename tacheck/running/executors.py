"""Tasks, the interface of whatever runs them, and the executor that needs no other process."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from tacheck.checking.check import Checker
from tacheck.checking.options import Options
from tacheck.isolation.threads import Helper
from tacheck.model.automaton import Automaton
from tacheck.model.budget import STARTED, Budget
from tacheck.model.errors import TacheckError
from tacheck.model.recursion import deep_recursion
from tacheck.model.result import Result, Verdict

if TYPE_CHECKING:
    from tacheck.model.kinds import Model, Stated

#: Seconds between two reports of progress.
HEARTBEAT = 0.2

Progress = Callable[[str], None]
#: Bad input that shows only during a check travels back as a value, to be raised in its turn.
Outcome = Result | TacheckError


class Task(NamedTuple):
    """One property, or one share of its schemas, with all that is needed to check it anywhere."""

    #: Positions in the run: of the model, and of the property among those of all models.
    source: int
    number: int
    model: Model
    property: Stated
    options: Options
    share: tuple[int, int] = (0, 1)

    def unknown(self, reason: str, seconds: float = 0.0) -> Result:
        warnings = self.model.warnings + self.property.warnings
        name, at = self.property.name, self.options.at
        return Result(name, Verdict.UNKNOWN, seconds, warnings=warnings, reason=reason, at=at)


class Executor(Protocol):
    #: How many tasks can run at once.
    workers: int

    def submit(self, task: Task) -> None: ...

    def wait(self, progress: Progress | None) -> tuple[Task, Outcome]:
        """Block until any submitted task ends. A task that takes its worker down ends as `unknown`."""

    def cancel(self, number: int) -> None:
        """Drop the remaining shares of a property, running or not."""

    def close(self) -> None:
        """Stop all work and leave no process behind."""


class AnyChecker(Protocol):
    """Of an automaton or of a protocol, whose kind of property it takes."""

    def split(self, property: Any, parts: int, /) -> int: ...

    def check(self, property: Any, progress: Progress | None = None, /, *, share: tuple[int, int] = ...) -> Result: ...


def checker_for(model: Model, options: Options) -> AnyChecker:
    if isinstance(model, Automaton):
        return Checker(model, options)
    from tacheck.checking.protocols import ProtocolChecker

    return ProtocolChecker(model, options)


class Worker:
    """Runs tasks one after another. They come sorted by model, so one Checker at a time is enough."""

    def __init__(self) -> None:
        self._model: Model | None = None
        self._checker: AnyChecker | None = None

    def checker(self, task: Task) -> AnyChecker:
        if self._checker is None or self._model is not task.model:
            self._checker = checker_for(task.model, task.options)
            self._model = task.model
        return self._checker

    @deep_recursion()
    def run(self, task: Task, progress: Progress | None) -> Outcome:
        def report(text: str) -> None:
            if progress:
                progress(f"{task.property.name}: {text}")

        clock = Budget()
        try:
            return self.checker(task).check(task.property, report if progress else None, share=task.share)
        except TacheckError as error:
            return error
        except MemoryError:
            reason = "out of memory"
        except Exception as error:
            reason = f"internal error: {type(error).__name__}: {error}"
        self._checker = None  # its caches may be half updated, and they hold memory
        return task.unknown(reason, clock.spent)


class InProcess:
    workers = 1

    def __init__(self) -> None:
        self.queue: deque[Task] = deque()
        self._worker = Worker()

    def submit(self, task: Task) -> None:
        self.queue.append(task)

    def wait(self, progress: Progress | None) -> tuple[Task, Outcome]:
        task = self.queue.popleft()
        if progress is None:
            return task, self._worker.run(task, None)
        # A check may be silent for long, so a thread repeats its last word. It ends before any fork.
        latest = deque([f"{task.property.name}: {STARTED}"], maxlen=1)  # each report pushes out the one before
        ended = threading.Event()

        def repeat() -> None:
            while not ended.wait(HEARTBEAT):
                progress(latest[0])

        progress(latest[0])
        heart = Helper()
        heart.submit(repeat)
        try:
            return task, self._worker.run(task, latest.append)
        finally:
            ended.set()
            heart.close()

    def cancel(self, number: int) -> None:
        self.queue = deque(task for task in self.queue if task.number != number)

    def close(self) -> None:
        self.queue.clear()
