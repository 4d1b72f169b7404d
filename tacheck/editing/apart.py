"""Errands in child processes, as coroutines. Cancelling one ends its process, whatever the solver is doing."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, TypeVar

from tacheck.isolation.channel import ChildEnd, exchange
from tacheck.isolation.child import Child, Died
from tacheck.model.budget import STARTED, Budget, time_is_up
from tacheck.model.errors import Undecided

T = TypeVar("T")

#: Seconds between two looks at a busy child. Unlike a reader on its socket, that works with every event loop.
_PAUSE = 0.01
#: Seconds beyond the time limit, for starting, reading the file and writing the answer.
_GRACE = 10
_MOST_IDLE, _MOST_BUSY = 3, 4
_CLOCK, _RETURNED, _FAILED = range(3)


class Children:
    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._idle: list[Child] = []
        self._busy: set[Child] = set()
        #: "Save all" must not start a process for each file at once.
        self._turns = asyncio.Semaphore(_MOST_BUSY)

    def warm_up(self) -> None:
        """Have one at hand that has done its imports."""
        if not self._idle:
            with suppress(OSError):  # the next errand meets the same trouble, and reports it
                self._idle.append(Child(_serve))

    async def run(self, errand: Callable[..., T], *arguments: object, at_once: bool = False) -> T:
        """Raises Undecided if the child dies or overruns. The errand gets one more argument, to report progress."""
        if at_once:
            return await self._run(errand, arguments)
        async with self._turns:
            return await self._run(errand, arguments)

    def close(self) -> None:
        for child in [*self._idle, *self._busy]:
            child.stop()
        self._idle.clear()

    async def _run(self, errand: Callable[..., T], arguments: tuple[object, ...]) -> T:
        child = self._take()
        self._busy.add(child)
        try:
            child.send((errand, arguments))
            answer: T = await self._answer(child)
        except BaseException:
            child.stop()
            raise
        finally:
            self._busy.discard(child)
        self._idle.append(child)
        if len(self._idle) > _MOST_IDLE:
            self._idle.pop(0).stop()
        return answer

    def _take(self) -> Child:
        """The last to come back, which has the model and its proved premises at hand."""
        while self._idle:
            child = self._idle.pop()
            if child.alive:
                return child
            child.stop()
        try:
            return Child(_serve)
        except OSError as error:
            raise Undecided(f"no process could be started: {error}") from None

    async def _answer(self, child: Child) -> Any:
        budget = Budget(self._timeout + _GRACE)
        while budget.remaining > 0:
            moved = exchange([child.channel], 0)
            if not child.has_news:
                await asyncio.sleep(0 if moved else _PAUSE)
                continue
            try:
                kind, value = child.receive()
            except Died as cause:
                raise Undecided(f"its process died ({cause})") from None
            if kind == _RETURNED:
                return value
            if kind == _FAILED:
                raise Undecided(value)
            budget = Budget(self._timeout + _GRACE)
        raise Undecided(f"{time_is_up(self._timeout)}; its process did not answer and was stopped")


def _serve(channel: ChildEnd) -> None:
    def progress(text: str) -> None:
        if text.endswith(STARTED):  # each lemma and premise has the whole time limit to itself
            channel.send((_CLOCK, None))

    import_module("tacheck.editing.errands")  # while nobody waits
    while True:
        errand, arguments = channel.receive()
        try:
            answer = _RETURNED, errand(*arguments, progress)
        except Exception as error:
            answer = _FAILED, f"internal error: {type(error).__name__}: {error}"
        channel.send(answer)
