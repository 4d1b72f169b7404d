"""Raise Python's recursion limit while tacheck works on deep formulas, and restore it afterwards.

Python has one recursion limit for all threads. Left high, it turns a caller's own RecursionError into a crash.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_FRAMES = 20_000


class _RaisedLimit:
    """The first to enter raises the limit, and the last to leave puts it back."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._users = 0
        self._before = 0

    def enter(self) -> None:
        with self._lock:
            if not self._users:
                self._before = sys.getrecursionlimit()
                sys.setrecursionlimit(max(self._before, _FRAMES))
            self._users += 1

    def leave(self) -> None:
        with self._lock:
            self._users -= 1
            # Any other limit was chosen by the caller meanwhile, and stays.
            if not self._users and sys.getrecursionlimit() == _FRAMES:
                sys.setrecursionlimit(self._before)

    def unlock(self) -> None:
        """After a fork, the lock may be held by a thread that was not copied."""
        self._lock = threading.RLock()


_limit = _RaisedLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.unlock)


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Use it in `with`, or as the decorator `@deep_recursion()` on a function that is not a generator."""
    _limit.enter()
    try:
        yield
    finally:
        _limit.leave()
