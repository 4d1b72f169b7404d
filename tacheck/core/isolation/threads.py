"""The background thread in which solver calls run, and the test whether this process can safely fork."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable
from queue import SimpleQueue

from tacheck.core.budget import Budget

Job = Callable[[], None]

_local = threading.local()
#: The system's ids of the latest helpers to be closed. It lists a thread for a moment after Python has joined it.
_exiting: deque[str] = deque(maxlen=8)
_EXIT_SECONDS = 1.0


class HelperThread:
    """A thread that runs jobs in order, and ends when it is closed or no longer referred to."""

    def __init__(self) -> None:
        self.process = os.getpid()
        self._jobs: SimpleQueue[Job | None] = SimpleQueue()
        self._thread = threading.Thread(target=_serve, args=(self._jobs,), name="tacheck", daemon=True)
        self._thread.start()

    def __del__(self) -> None:
        self._jobs.put(None)

    def submit(self, job: Job) -> None:
        self._jobs.put(job)

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join()
        _exiting.append(str(self._thread.native_id))


def borrow_helper() -> HelperThread:
    """The calling thread's helper. It is kept between jobs, as a new thread slows a small query several times over."""
    return _take_helper() or HelperThread()


def return_helper(helper: HelperThread) -> None:
    """Only an idle helper comes back. One that is stuck in a job is dropped, and ends with that job."""
    _local.helper = helper


def close_helper() -> None:
    helper = _take_helper()
    if helper:
        helper.close()


def is_only_thread() -> bool:
    """Whether the caller, once its helper has ended, is the one thread of this process. False if we cannot tell.

    Linux's own list is asked, as Python's leaves out the threads of native libraries.
    """
    close_helper()
    patience = Budget(_EXIT_SECONDS)
    while True:
        try:
            others = set(os.listdir("/proc/self/task")) - {str(threading.get_native_id())}
        except OSError:
            return False
        if not others or not others.issubset(_exiting) or patience.remaining <= 0:
            return not others
        time.sleep(0.0005)


def _take_helper() -> HelperThread | None:
    helper: HelperThread | None = getattr(_local, "helper", None)
    _local.helper = None
    # A fork copies the object, but not its thread.
    return helper if helper and helper.process == os.getpid() else None


def _serve(jobs: SimpleQueue[Job | None]) -> None:
    while True:
        job = jobs.get()
        if job is None:
            return
        job()
        del job  # an idle helper must keep nothing alive
