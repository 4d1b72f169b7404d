"""An asyncio front to the pool of worker processes. Cancelling a call kills its worker."""

import asyncio
from collections.abc import Callable
from contextlib import nullcontext
from typing import TypeVar

from tacheck.core.errors import Undecided
from tacheck.core.isolation.child import Child, Stopped
from tacheck.core.isolation.pool import Pool
from tacheck.core.isolation.serving import Call
from tacheck.core.limits import Limits

T = TypeVar("T")

#: Seconds between two polls of a busy worker. Unlike a reader on its socket, that works with every event loop.
_POLL_INTERVAL = 0.01
_MOST_IDLE, _MOST_BUSY = 3, 4


class AsyncPool:
    def __init__(self, timeout: float | None, memory: float | None) -> None:
        self._limits = Limits(timeout, memory)
        self._pool = Pool(_MOST_IDLE)
        self._busy: set[Child] = set()
        #: "Save all" must not start a process for each file at once.
        self._slots = asyncio.Semaphore(_MOST_BUSY)

    def warm_up(self) -> None:
        """Have a worker at hand that has done its imports."""
        self._pool.warm_up("tacheck.lsp.tasks")

    async def run(self, function: Callable[..., T], *arguments: object, at_once: bool = False) -> T:
        """Raises Undecided if the call passes a limit or fails."""
        async with nullcontext() if at_once else self._slots:
            child = self._pool.start(Call(function, arguments), self._limits)
            self._busy.add(child)
            try:
                while not child.poll():
                    await asyncio.sleep(_POLL_INTERVAL)
                answer: T = child.value
                return answer
            except Stopped as stop:
                raise Undecided(stop.message) from None
            except Exception as error:
                raise Undecided(f"internal error: {type(error).__name__}: {error}") from None
            finally:
                self._busy.discard(child)
                self._pool.release(child)

    def close(self) -> None:
        for child in self._busy:
            child.stop()
        self._pool.close()
