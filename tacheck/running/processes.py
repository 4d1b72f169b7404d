"""The executor that uses this machine's processors."""

from __future__ import annotations

import multiprocessing
import time
from collections import deque
from multiprocessing.connection import Connection, wait

from tacheck.isolation.child import Child, Died
from tacheck.running.executors import HEARTBEAT, Outcome, Progress, Task, Worker


class _Slot:
    """A worker process, the automaton that it holds, and the task that it runs."""

    def __init__(self) -> None:
        self.child = Child(_serve)
        self.source: int | None = None
        self.task: Task | None = None
        self.started = 0.0
        self.news = ""

    def assign(self, task: Task) -> None:
        sent = task._replace(automaton=None) if task.source == self.source else task  # type: ignore[arg-type]
        self.child.send(sent)
        self.source, self.task, self.started = task.source, task, time.perf_counter()
        self.news = f"{task.property.name}: checking"


class Processes:
    """A worker has one task at a time, so a death is charged to exactly one property.

    The standard library's pools cannot say which task that was, and fail all the others with it.
    """

    def __init__(self, workers: int) -> None:
        # A daemon, such as a worker of the caller's own pool, may have no children.
        self.workers = 0 if multiprocessing.current_process().daemon else workers
        self._queue: deque[Task] = deque()
        self._slots: list[_Slot] = []
        self._fallback = Worker()

    def submit(self, task: Task) -> None:
        self._queue.append(task)

    def wait(self, progress: Progress | None) -> tuple[Task, Outcome]:
        while True:
            while self._queue and (slot := self._free_slot(self._queue[0])):
                try:
                    slot.assign(self._queue[0])
                except RecursionError:  # too deep to pickle, but not to check
                    break
                self._queue.popleft()
            busy = [(slot, slot.task) for slot in self._slots if slot.task]
            if not busy:
                task = self._queue.popleft()
                return task, self._fallback.run(task, progress)
            ready = wait([slot.child.connection for slot, _ in busy], HEARTBEAT)
            if progress:
                progress("; ".join(slot.news for slot, _ in busy))
            for slot, task in busy:
                if slot.child.connection not in ready:
                    continue
                try:
                    message = slot.child.receive()
                except Died as cause:
                    self._dismiss(slot)
                    return task, task.unknown(f"its worker died ({cause})", time.perf_counter() - slot.started)
                if not isinstance(message, str):
                    slot.task = None
                    return task, message
                slot.news = message

    def cancel(self, number: int) -> None:
        self._queue = deque(task for task in self._queue if task.number != number)
        for slot in [slot for slot in self._slots if slot.task and slot.task.number == number]:
            self._dismiss(slot)

    def close(self) -> None:
        self._queue.clear()
        for slot in list(self._slots):
            self._dismiss(slot)

    def _free_slot(self, task: Task) -> _Slot | None:
        for slot in [slot for slot in self._slots if not slot.task and not slot.child.alive]:
            self._dismiss(slot)
        idle = [slot for slot in self._slots if not slot.task]
        if idle:
            return max(idle, key=lambda slot: slot.source == task.source)
        if len(self._slots) >= self.workers:
            return None
        try:
            self._slots.append(_Slot())
        except OSError:  # the system grants no more processes: go on with those we have, or with none
            self.workers = len(self._slots)
            return None
        return self._slots[-1]

    def _dismiss(self, slot: _Slot) -> None:
        slot.child.stop()
        self._slots.remove(slot)


def _serve(connection: Connection) -> None:
    worker = Worker()
    automaton = None
    last_word = 0.0

    def progress(text: str) -> None:
        nonlocal last_word
        if time.monotonic() - last_word > HEARTBEAT:
            last_word = time.monotonic()
            connection.send(text)

    while True:
        task = connection.recv()
        automaton = task.automaton or automaton
        connection.send(worker.run(task._replace(automaton=automaton), progress))
