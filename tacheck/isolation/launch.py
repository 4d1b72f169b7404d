"""The two ways to start a child: as a fork, or as a fresh interpreter.

Either leaves Ctrl-C to its parent and never outlives it. A fresh one imports tacheck alone, never the caller's main
script, which therefore needs no `if __name__ == "__main__"`.
"""

import builtins
import multiprocessing
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from typing import NoReturn

from tacheck.isolation.channel import ChildEnd
from tacheck.model.recursion import deep_recursion

Serve = Callable[[ChildEnd], None]

#: POSIX fixes this number for the signal that ends even a suspended process. On Windows `os.kill` ends one with any.
KILL = 9
_PR_SET_PDEATHSIG = 1
_BOOTSTRAP = "import sys; sys.path[:] = sys.argv[1:]; from tacheck.isolation.launch import resume; resume()"


class Fork:
    """Ready in milliseconds, with everything imported. Locks that other threads hold would stay locked in it."""

    def __init__(self, serve: Serve, link: socket.socket) -> None:
        arguments = (serve, link, _on_main_thread())
        self._process = multiprocessing.get_context("fork").Process(target=_forked, args=arguments, daemon=True)
        with _interrupts_held():
            self._process.start()

    def status(self, patience: float = 0.0) -> int | None:
        """The exit status, or None if it still runs after this many seconds."""
        self._process.join(patience)
        return self._process.exitcode

    def stop(self) -> None:
        if self._process.pid and self.status() is None:
            _kill(self._process.pid)
        self._process.join()


class Fresh:
    """Safe everywhere, and beside any thread. It has to import what it needs."""

    def __init__(self, serve: Serve, link: socket.socket) -> None:
        if not sys.executable or getattr(sys, "frozen", False):
            raise OSError("there is no Python interpreter to start")
        with _interrupts_held():
            # -P: a file in the working folder must not stand in for a module.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOTSTRAP, *map(str, sys.path)],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=() if os.name == "nt" else (link.fileno(),),
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        assert self._process.stdin
        self._lifeline = self._process.stdin
        # Windows hands a socket over as bytes, and the others let the child inherit it.
        ticket = link.share(self._process.pid) if hasattr(link, "share") else link.fileno()
        z3_folders = getattr(builtins, "Z3_LIB_DIRS", None)
        with suppress(OSError):  # it is dead already, which its channel will tell
            self._lifeline.write(pickle.dumps((serve, ticket, _on_main_thread(), z3_folders)))

    def status(self, patience: float = 0.0) -> int | None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        return self._process.returncode

    def stop(self) -> None:
        if self.status() is None:
            _kill(self._process.pid)
        self._process.wait()
        self._lifeline.close()


def resume() -> NoReturn:
    """Where a fresh child starts. Its standard input brings its orders, and ends when the parent does."""
    serve, ticket, of_main_thread, z3_folders = pickle.load(sys.stdin.buffer)
    if z3_folders is not None:
        vars(builtins)["Z3_LIB_DIRS"] = z3_folders
    link = socket.fromshare(ticket) if hasattr(socket, "fromshare") else socket.socket(fileno=ticket)
    _live(serve, link, lambda: os.read(0, 1), of_main_thread=of_main_thread)


def _forked(serve: Serve, link: socket.socket, of_main_thread: bool) -> NoReturn:
    parent = multiprocessing.parent_process()
    assert parent
    _live(serve, link, lambda: wait([parent.sentinel]), of_main_thread=of_main_thread)


def _live(serve: Serve, link: socket.socket, await_parent: Callable[[], object], *, of_main_thread: bool) -> NoReturn:
    def follow_parent() -> None:
        await_parent()
        os._exit(1)

    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if sys.platform == "linux" and of_main_thread:
            # This works even while native code holds the interpreter lock. The kernel watches the
            # thread that started the child, so it suits only the main one.
            import ctypes

            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, KILL)
        threading.Thread(target=follow_parent, daemon=True).start()
        with deep_recursion():
            serve(ChildEnd(link))
    finally:
        os._exit(1)  # no traceback, and none of the clean-up that belongs to the parent


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _kill(process: int) -> None:
    with suppress(OSError):  # it has just ended by itself
        os.kill(process, KILL)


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
