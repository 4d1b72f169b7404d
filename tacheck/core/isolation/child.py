"""The parent's handle on a worker process, with the watchdog that enforces time and memory limits.

Work that ticks its `Budget` ends by itself, with a better reason. The watchdog is for the loop that does not, and for
native code. A worker has one call at a time, so a hang or a death is charged to exactly that call.
"""

import os
import signal
import socket
import weakref
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from typing import Any

from tacheck.core.budget import Budget, time_is_up
from tacheck.core.errors import TacheckError
from tacheck.core.isolation import serving
from tacheck.core.isolation.channel import ParentEnd, exchange
from tacheck.core.isolation.launch import KILL, Fork, Spawn, launch
from tacheck.core.isolation.serving import Call, Kind
from tacheck.core.limits import Limits

#: Seconds past its time limit in which a worker may still answer.
GRACE = 0.5
#: Seconds between two polls of a busy worker.
POLL_INTERVAL = 0.05


class Stopped(TacheckError):
    """A call passed a limit, or its worker died. The message is the cause."""

    def __str__(self) -> str:
        return f"gave up: {self.message}"


class Child:
    """If no process can be had, as where Python is embedded, calls run in the caller, with no watchdog."""

    def __init__(self, *imports: str) -> None:
        #: Of the current call: its latest report of progress, its partial results, and its answer.
        self.progress = ""
        self.parts: list[Any] = []
        self.value: Any = None
        self.busy = False
        self.channel: ParentEnd | None = None
        self._ready = self._in_caller = False
        self._inherited: int | None = None
        ours, theirs = socket.socketpair()
        with theirs:
            try:
                self.process = launch(partial(serving.serve, imports), theirs)
            except OSError:
                ours.close()
                self._in_caller = True
            else:
                self.channel = ParentEnd(ours)
                self._end = weakref.finalize(self, _end, self.process, ours, os.getpid())

    @property
    def alive(self) -> bool:
        """Whether the process still runs. Ask only while it is idle."""
        if self.channel:
            exchange([self.channel], 0)
        return self.channel is not None and not self.channel.ended

    @property
    def megabytes(self) -> float:
        """Its resident memory, less what a fork shares with its parent from the start."""
        if self._inherited is None:
            self._inherited = _resident(os.getpid()) if isinstance(self.process, Fork) else 0
        return (_resident(self.process.pid) - self._inherited) / 2**20

    def start(self, call: Call, limits: Limits) -> None:
        self.progress, self.parts, self.value, self.busy = "", [], None, True
        self._call, self._limits = call, limits
        self._restart_clock(serving.TRANSFER)
        if self.channel:
            try:
                self.channel.send((_working_folder(), call))
            except RecursionError:  # too deep to pickle, but not to work on
                self.stop()
                self._in_caller = True

    def poll(self, seconds: float = 0.0) -> bool:
        """Wait at most this long, and tell whether `value` has come. Raises Stopped, or what the call raised."""
        if self._in_caller:
            copy_context().run(self._call_here)
            return True
        if self.channel is None:
            raise Stopped("its worker was stopped")
        exchange([self.channel], seconds)
        while self.channel.messages and self.busy:
            self._handle(*self.channel.messages.popleft())
        if not self.busy:
            return True
        if self.channel.ended:
            status = self.stop()
            if not self._ready and (status or 0) >= 0:  # `sys.executable` is not a Python that can run tacheck
                self._in_caller = True
                return self.poll()
            raise Stopped(f"its worker died ({_cause(status)})")
        timeout, memory = self._limits.timeout, self._limits.memory
        if self._clock.remaining < -GRACE:
            self.stop()
            raise Stopped(f"{time_is_up(timeout or 0)}; its worker did not answer and was stopped")
        if memory is not None and self.megabytes > memory:
            self.stop()
            raise Stopped(f"memory limit of {memory:g} MB reached")
        return False

    def stop(self) -> int | None:
        """End the process, and give its exit status."""
        channel, self.channel = self.channel, None
        return self._end() if channel else None

    def _handle(self, kind: Kind, value: Any) -> None:
        match kind:
            case Kind.READY:
                self._ready = True
            case Kind.CLOCK:
                self._restart_clock(value)
            case Kind.PROGRESS:
                self.progress = value
            case Kind.PARTIAL:
                self.parts.append(value)
            case Kind.RETURNED:
                self.value, self.busy = value, False
            case Kind.RAISED if isinstance(value, MemoryError):
                raise Stopped("out of memory")
            case Kind.RAISED:
                self.busy = False
                raise value

    def _restart_clock(self, at_least: float) -> None:
        timeout = self._limits.timeout
        self._clock = Budget(None if timeout is None else max(timeout, at_least))

    def _call_here(self) -> None:
        serving.to_parent.set(self._handle)
        self._handle(Kind.RETURNED, self._call.function(*self._call.arguments))


def _end(process: Fork | Spawn, link: socket.socket, parent: int) -> int | None:
    """A fork of the calling program inherits this finalizer, and must not kill its parent's worker."""
    status = process.stop() if os.getpid() == parent else None
    link.close()
    return status


def _resident(process: int) -> int:
    import psutil

    with suppress(psutil.Error):  # it has just died, which its channel will tell
        return int(psutil.Process(process).memory_info().rss)
    return 0


def _working_folder() -> str:
    try:
        return os.getcwd()
    except OSError:  # it was deleted, and the worker must not stay in the folder of an earlier call
        return os.sep


def _cause(status: int | None) -> str:
    if status is None or status >= 0:
        return f"exit status {status}"
    if status == -KILL:
        return "killed, perhaps for lack of memory"
    return signal.strsignal(-status) or f"signal {-status}"
