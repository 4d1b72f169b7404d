"""Tasks, the interface of whatever runs them, and how a worker process performs one."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from tacheck.automata.model.automaton import Automaton
from tacheck.check.automata import Checker
from tacheck.check.options import Options
from tacheck.core.budget import Budget
from tacheck.core.errors import TacheckError
from tacheck.core.isolation.serving import report
from tacheck.core.recursion import deep_recursion
from tacheck.core.result import Result, Verdict

if TYPE_CHECKING:
    from tacheck.inputs.kinds import Model, Stated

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

    def without_model(self) -> Task:
        """For sending: the model travels in a `Parcel`."""
        return self._replace(model=None)  # type: ignore[arg-type]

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

    def running(self) -> dict[int, float]:
        """By the number of each property that is being checked, for how many seconds."""

    def cancel(self, number: int) -> None:
        """Drop the remaining shares of a property, running or not."""

    def close(self) -> None:
        """Stop all work."""


class AnyChecker(Protocol):
    """Of an automaton or of a protocol, whose kind of property it takes."""

    def split(self, property: Any, parts: int, /) -> int: ...

    def check(self, property: Any, progress: Progress | None = None, /, *, share: tuple[int, int] = ...) -> Result: ...


def checker_for(model: Model, options: Options) -> AnyChecker:
    if isinstance(model, Automaton):
        return Checker(model, options)
    from tacheck.check.protocols import ProtocolChecker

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
    def run(self, task: Task) -> Outcome:
        """As part of a supervised call."""
        clock = Budget()
        try:
            return self.checker(task).check(task.property, report, share=task.share)
        except TacheckError as error:
            return error
        except MemoryError:
            reason = "out of memory"
        except Exception as error:
            reason = f"internal error: {type(error).__name__}: {error}"
        self._checker = None  # its caches may be half updated, and they hold memory
        return task.unknown(reason, clock.spent)


class Parcel:
    """A model on its way to workers. It is pickled once, and a worker that already has it keeps its checker."""

    def __init__(self, model: Model) -> None:
        self.model, self.worker = model, Worker()

    @cached_property
    def packed(self) -> tuple[bytes, bytes]:
        """A key, which keeps two runs on equal models apart, and the model."""
        return os.urandom(16), pickle.dumps(self.model)

    def __reduce__(self) -> tuple[Callable[[bytes, bytes], Parcel], tuple[bytes, bytes]]:
        return unpacked, self.packed


@lru_cache(maxsize=1)
def unpacked(key: bytes, model: bytes) -> Parcel:
    return Parcel(pickle.loads(model))


def perform(parcel: Parcel, task: Task) -> Outcome:
    return parcel.worker.run(task._replace(model=parcel.model))
