"""Child processes that leave Ctrl-C to their parent and never outlive it."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

T = TypeVar("T")

_PR_SET_PDEATHSIG = 1
#: Waiting in slices keeps any time limit, however large, within what the system call accepts.
_LONGEST_WAIT = 3600.0


class Died(Exception):
    """A child ended without an answer. The message says how."""


class Child:
    """Runs `serve(connection)` in a new process. Start one only while no solver runs: it may be a fork."""

    def __init__(self, serve: Callable[[Connection], None]) -> None:
        # A fork starts in milliseconds with everything imported, but is safe only on Linux.
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        ours, theirs = context.Pipe()
        self.connection: Connection = ours
        lasting = threading.current_thread() is threading.main_thread()
        arguments = (serve, theirs, sys.getrecursionlimit(), lasting)
        self._process = context.Process(target=_main, args=arguments, daemon=True)
        with theirs, _interrupts_held():
            self._process.start()

    @property
    def alive(self) -> bool:
        return bool(self._process.is_alive())

    def send(self, message: object) -> None:
        with suppress(OSError):  # it is dead, which the next `receive` reports
            self.connection.send(message)

    def receive(self) -> Any:
        try:
            return self.connection.recv()
        except (EOFError, OSError):
            self._process.join(1)
            raise Died(_cause(self._process.exitcode)) from None

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.connection.close()


class Isolated:
    """Calls functions in a child, for native code that heeds neither time limits nor Ctrl-C, or may crash."""

    def __init__(self) -> None:
        self._child: Child | None = None

    def __enter__(self) -> Isolated:
        return self

    def __exit__(self, *_: object) -> None:
        if self._child:
            self._child.stop()
            self._child = None

    def call(self, function: Callable[..., T], *arguments: object, timeout: float | None = None) -> T:
        """Raises TimeoutError, or Died, which also stands for an exception in the function."""
        self._child = child = self._child or Child(_answer_calls)
        try:
            child.send((function, arguments))
            left = float("inf") if timeout is None else timeout
            while not child.connection.poll(min(left, _LONGEST_WAIT)):
                left -= _LONGEST_WAIT
                if left <= 0:
                    raise TimeoutError
            returned, value = child.receive()
            if not returned:
                raise Died(value)
        except BaseException:
            self.__exit__()
            raise
        return value  # type: ignore[no-any-return]


def _answer_calls(connection: Connection) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # native libraries chatter about fonts and logics
    while True:
        function, arguments = connection.recv()
        try:
            answer = True, function(*arguments)
        except Exception as error:
            answer = False, f"{type(error).__name__}: {error}"
        connection.send(answer)


def _main(serve: Callable[[Connection], None], connection: Connection, depth: int, lasting: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    sys.setrecursionlimit(depth)
    if sys.platform == "linux" and lasting:
        # This works even while native code holds the interpreter lock. The kernel watches the
        # thread that forked, so it suits only the main one.
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=_follow_parent, daemon=True).start()
    try:
        serve(connection)
    finally:
        os._exit(1)  # no traceback, and none of the clean-up that belongs to the parent


def _follow_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent:
        wait([parent.sentinel])
        os._exit(1)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A child inherits the mask, so Ctrl-C cannot reach it before it has chosen to ignore it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _cause(code: int | None) -> str:
    if code is None or code >= 0:
        return f"exit status {code}"
    if code == -signal.SIGKILL:
        return "killed, perhaps for lack of memory"
    return signal.strsignal(-code) or f"signal {-code}"
