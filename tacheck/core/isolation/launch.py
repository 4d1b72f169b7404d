"""Start a worker process: by forking where that is safe, else by spawning a fresh interpreter.

Either leaves Ctrl-C to its parent, never outlives it, and holds none of its files open. A fresh one imports tacheck
alone, never the caller's main script, which therefore needs no `if __name__ == "__main__"`.
"""

import builtins
import ctypes
import gc
import os
import pickle
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from tacheck.core.isolation.channel import ChildEnd
from tacheck.core.isolation.threads import is_only_thread
from tacheck.core.recursion import deep_recursion

Serve = Callable[[ChildEnd], None]

#: POSIX fixes this number for the signal that ends even a suspended process.
KILL = 9
_PR_SET_PDEATHSIG = 1
#: Importing tacheck loads Z3, so the caller's folders for that library are set first.
_BOOTSTRAP = (
    "import builtins, sys; sys.path[:] = sys.argv[1:]; builtins.Z3_LIB_DIRS = {!a}; "
    "from tacheck.core.isolation.launch import child_main; child_main()"
)


class Fork:
    """Ready in milliseconds, with everything imported. Locks that other threads hold would stay locked in it."""

    def __init__(self, serve: Serve, link: socket.socket) -> None:
        parent = os.getpid()
        with _interrupts_held():
            self.pid = os.fork()
            if not self.pid:
                _run_child(serve, link, lambda: _detach(link, parent))

    def stop(self) -> int | None:
        """The exit status. That of a process which had already ended is its own."""
        try:
            ended, status = os.waitpid(self.pid, os.WNOHANG)
            if not ended:
                os.kill(self.pid, KILL)
                _, status = os.waitpid(self.pid, 0)
            return os.waitstatus_to_exitcode(status)
        except OSError:  # the calling program collects all its children itself
            return None


class Spawn:
    """Safe everywhere, and beside any thread. It has to import what it needs."""

    def __init__(self, serve: Serve, link: socket.socket) -> None:
        import subprocess

        if not sys.executable or getattr(sys, "frozen", False):
            raise OSError("there is no Python interpreter to start")
        z3_folders = [os.fspath(folder) for folder in getattr(builtins, "Z3_LIB_DIRS", None) or () if folder]
        with _interrupts_held():
            # -P: a file in the working folder must not stand in for a module.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOTSTRAP.format(z3_folders), *map(str, sys.path)],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=() if os.name == "nt" else (link.fileno(),),
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        assert self._process.stdin
        self.pid, self._stdin = self._process.pid, self._process.stdin
        # Windows hands a socket over as bytes, and the others let the child inherit it.
        handle = link.share(self.pid) if hasattr(link, "share") else link.fileno()
        with suppress(OSError):  # it is dead already, which its channel will tell
            self._stdin.write(pickle.dumps((serve, handle)))

    def stop(self) -> int | None:
        if self._process.poll() is None:
            with suppress(OSError):  # it has just ended by itself
                os.kill(self.pid, KILL)
        self._stdin.close()
        return self._process.wait()


def launch(serve: Serve, link: socket.socket) -> Fork | Spawn:
    """Run `serve`, which must be picklable, in a new process. Raises OSError if none can be had."""
    return Fork(serve, link) if sys.platform == "linux" and is_only_thread() else Spawn(serve, link)


def child_main() -> NoReturn:
    """Where a fresh child starts. It reads what to run from its standard input, and exits when that closes."""

    def exit_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    serve, handle = pickle.load(sys.stdin.buffer)
    link = socket.fromshare(handle) if hasattr(socket, "fromshare") else socket.socket(fileno=handle)
    _run_child(serve, link, threading.Thread(target=exit_with_parent, daemon=True).start)


def _detach(link: socket.socket, parent: int) -> None:
    """Release the open files that a fork has inherited, and keep it from finalizing its parent's objects."""
    if os.getppid() != parent:  # it died before the kernel was told to watch it
        os._exit(1)
    gc.freeze()  # the parent's garbage is the parent's to finalize
    # Redirected, not closed: Python's objects still name these descriptors, so the numbers must not be given out anew.
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in map(int, os.listdir("/proc/self/fd")):
        if descriptor != link.fileno():
            os.dup2(nothing, descriptor)


def _run_child(serve: Serve, link: socket.socket, prepare: Callable[[], None]) -> NoReturn:
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if sys.platform == "linux":
            # The kernel kills the child when the thread that started it ends, even while native code holds the
            # interpreter lock. So a child must be used by that thread alone.
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, KILL)
        prepare()
        with deep_recursion():
            serve(ChildEnd(link))
    finally:
        os._exit(1)  # no traceback, and none of the clean-up that belongs to the parent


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
