"""A child process as its parent sees it: something to send to, hear from and stop."""

from __future__ import annotations

import multiprocessing
import os
import signal
import socket
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from tacheck.isolation.channel import ChildEnd, ParentEnd, exchange
from tacheck.isolation.launch import KILL, Fork, Fresh, Serve
from tacheck.isolation.threads import is_only_thread
from tacheck.model.budget import Budget

T = TypeVar("T")

#: Waiting in slices keeps any time limit, however large, within what the system call accepts.
_LONGEST_WAIT = 1.0


class Died(Exception):
    """A child ended without an answer. The message says how."""


class Child:
    """Runs `serve(channel)`, a module-level function, in a new process. Raises OSError if none can be had."""

    def __init__(self, serve: Serve) -> None:
        # A fork is safe only on Linux, and only with no other thread. multiprocessing denies it to its own workers.
        self.forked = sys.platform == "linux" and not multiprocessing.current_process().daemon and is_only_thread()
        ours, theirs = socket.socketpair()
        self.channel = ParentEnd(ours)
        with theirs:
            try:
                self._process = Fork(serve, theirs) if self.forked else Fresh(serve, theirs)
            except BaseException:
                ours.close()
                raise

    @property
    def alive(self) -> bool:
        return self._process.status() is None

    @property
    def has_news(self) -> bool:
        """Whether `exchange` has brought something for `receive`: a message, or the end."""
        return bool(self.channel.messages) or self.channel.ended

    def send(self, message: object) -> None:
        self.channel.send(message)

    def receive(self) -> Any:
        if self.channel.messages:
            return self.channel.messages.popleft()
        raise Died(_cause(self._process.status(patience=1)))

    def stop(self) -> None:
        self._process.stop()
        self.channel.close()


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
            budget = Budget(timeout)
            while not child.has_news:
                if budget.remaining <= 0:
                    raise TimeoutError
                exchange([child.channel], min(budget.remaining, _LONGEST_WAIT))
            returned, value = child.receive()
            if not returned:
                raise Died(value)
        except BaseException:
            self.__exit__()
            raise
        return value  # type: ignore[no-any-return]


def _answer_calls(channel: ChildEnd) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # native libraries chatter about fonts and logics
    while True:
        function, arguments = channel.receive()
        try:
            answer = True, function(*arguments)
        except Exception as error:
            answer = False, f"{type(error).__name__}: {error}"
        channel.send(answer)


def _cause(status: int | None) -> str:
    if status is None or status >= 0:
        return f"exit status {status}"
    if status == -KILL:
        return "killed, perhaps for lack of memory"
    return signal.strsignal(-status) or f"signal {-status}"
