"""The pool of worker processes, and `supervised`, which calls a function in one of them within limits.

An idle worker is kept, since it has done its imports and has the last model's lemmas and premises at hand.
"""

import os
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from tacheck.core.isolation.child import POLL_INTERVAL, Child
from tacheck.core.isolation.serving import Call
from tacheck.core.limits import Limits

T = TypeVar("T")

#: Python seldom gives memory back, so a worker that has grown beyond so many megabytes is not kept.
_LARGEST_IDLE = 512

_local = threading.local()


class Pool:
    """For the use of one thread. Its idle workers end when it is closed or no longer referred to."""

    def __init__(self, most_idle: int) -> None:
        self.owner = os.getpid()
        self._most_idle = most_idle
        self._idle: list[Child] = []

    def warm_up(self, module: str) -> None:
        """Have an idle worker, which imports the module while nobody waits."""
        if not self._idle:
            self._idle.append(Child(module))

    def start(self, call: Call, limits: Limits) -> Child:
        """The caller polls the worker, and then releases it."""
        child = self._take(limits)
        child.start(call, limits)
        return child

    def release(self, child: Child) -> None:
        """If its call has not ended, that stops it."""
        if child.busy or not child.alive or child.megabytes > _LARGEST_IDLE:
            child.stop()
            return
        self._idle.append(child)
        if len(self._idle) > self._most_idle:
            self._idle.pop(0).stop()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().stop()

    def _take(self, limits: Limits) -> Child:
        """The worker that was released last, unless it already uses a quarter of the memory limit."""
        while self._idle:
            child = self._idle.pop()
            if child.alive and (limits.memory is None or child.megabytes < limits.memory / 4):
                return child
            child.stop()
        return Child()


def own_pool() -> Pool:
    """The calling thread's pool, which ends with that thread. A fork of the calling program gets a new one."""
    pool: Pool | None = getattr(_local, "pool", None)
    if pool is None or pool.owner != os.getpid():
        pool = _local.pool = Pool(most_idle=1)
    return pool


def supervised(
    function: Callable[..., T],
    *arguments: object,
    limits: Limits,
    progress: Callable[[str], None] | None = None,
    parts: list[Any] | None = None,
) -> T:
    """Call a module-level function in a worker. Raises Stopped past a limit, and whatever the function raises.

    `progress` gets the function's latest `report` at every poll, and ends the call by raising. What the function
    gives to `send_partial_result` is added to `parts`, however the call ends.
    """
    pool = own_pool()
    child = pool.start(Call(function, arguments), limits)
    try:
        while not child.poll(POLL_INTERVAL):
            if progress:
                progress(child.progress)
        value: T = child.value
        return value
    finally:
        if parts is not None:
            parts += child.parts
        pool.release(child)
