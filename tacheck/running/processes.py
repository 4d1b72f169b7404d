"""The executor that uses this machine's processors, and holds each worker to the time limit from outside."""

from __future__ import annotations

import multiprocessing
from collections import deque

from tacheck.isolation.channel import ChildEnd, exchange
from tacheck.isolation.child import Child, Died
from tacheck.model.budget import STARTED, Budget, time_is_up
from tacheck.running.executors import HEARTBEAT, Outcome, Progress, Task, Worker

#: Seconds past its time limit in which a worker may still answer.
GRACE = 0.6
#: Seconds that a fresh interpreter gets to come up, however short the time limit is.
_START_UP = 5.0
#: A worker's first message, which shows that it can run tacheck at all.
_READY = None


class _Slot:
    """A worker process, the model that it holds, and the task that it runs."""

    def __init__(self) -> None:
        self.child = Child(_serve)
        self.ready = False
        self.source: int | None = None
        self.task: Task | None = None
        self.news = ""
        self._whole, self._current, self._silence = Budget(), Budget(), Budget()
        self._begun = False

    @property
    def seconds(self) -> float:
        return self._whole.spent

    @property
    def overdue(self) -> bool:
        """A long answer that is on its way is not cut off."""
        return self._current.remaining < -GRACE and self._silence.spent > HEARTBEAT

    def assign(self, task: Task) -> None:
        sent = task._replace(model=None) if task.source == self.source else task  # type: ignore[arg-type]
        self.child.send(sent)
        self.source, self.task, self.news = task.source, task, f"{task.property.name}: {STARTED}"
        self._whole, self._begun = Budget(), False
        self.note_traffic()

    def note_traffic(self) -> None:
        self._silence = Budget()
        if not self._begun:  # the time that its task takes to reach a worker is not the worker's
            self._restart_clock()

    def listen(self) -> Outcome | None:
        """The outcome, if it has come. Raises Died."""
        while self.child.has_news:
            message = self.child.receive()
            if message is _READY:
                self.ready = True
                self._restart_clock()
            elif isinstance(message, str):
                self.news = message
                if message.endswith(STARTED):  # each lemma and premise has the whole time limit to itself
                    self._begun = True
                    self._restart_clock()
            else:
                self.task = None
                return message  # type: ignore[no-any-return]
        return None

    def _restart_clock(self) -> None:
        timeout = self.task.options.timeout if self.task else None
        if timeout is not None and not self.ready and not self.child.forked:
            timeout = max(timeout, _START_UP)
        self._current = Budget(timeout)


class Processes:
    """A worker has one task at a time, so a death is charged to exactly one property.

    The standard library's pools cannot say which task that was, and fail all the others with it.
    """

    def __init__(self, workers: int) -> None:
        # A daemon, such as a worker of the caller's own pool, is to have no children.
        self.workers = 0 if multiprocessing.current_process().daemon else workers
        self._queue: deque[Task] = deque()
        self._slots: list[_Slot] = []
        self._fallback = Worker()

    def submit(self, task: Task) -> None:
        self._queue.append(task)

    def wait(self, progress: Progress | None) -> tuple[Task, Outcome]:
        while True:
            self._hand_out()
            busy = [(slot, slot.task) for slot in self._slots if slot.task]
            if not busy:
                task = self._queue.popleft()
                return task, self._fallback.run(task, progress)
            moved = exchange([slot.child.channel for slot, _ in busy], HEARTBEAT)
            if progress:
                progress("; ".join(slot.news for slot, _ in busy))
            for slot, _ in busy:
                if slot.child.channel in moved:
                    slot.note_traffic()
            for slot, task in busy:
                outcome = self._outcome(slot, task)
                if outcome is not None:
                    return task, outcome

    def cancel(self, number: int) -> None:
        self._queue = deque(task for task in self._queue if task.number != number)
        for slot in [slot for slot in self._slots if slot.task and slot.task.number == number]:
            self._dismiss(slot)

    def close(self) -> None:
        self._queue.clear()
        for slot in list(self._slots):
            self._dismiss(slot)

    def _hand_out(self) -> None:
        while self._queue:
            slot = self._free_slot(self._queue[0])
            if slot is None:
                return
            try:
                slot.assign(self._queue[0])
            except RecursionError:  # too deep to pickle, but not to check
                return
            self._queue.popleft()

    def _outcome(self, slot: _Slot, task: Task) -> Outcome | None:
        try:
            outcome = slot.listen()
        except Died as cause:
            self._dismiss(slot)
            if slot.ready:
                return task.unknown(f"its worker died ({cause})", slot.seconds)
            # Workers cannot start here, as where Python is embedded. Go on with those we have, or with none.
            self.workers = len(self._slots)
            self._queue.appendleft(task)
            return None
        if outcome is None and slot.overdue:
            self._dismiss(slot)
            reason = f"{time_is_up(task.options.timeout or 0)}; its worker did not answer and was stopped"
            return task.unknown(reason, slot.seconds)
        return outcome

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


def _serve(channel: ChildEnd) -> None:
    worker = Worker()
    model = None
    silence = Budget()

    def progress(text: str) -> None:
        nonlocal silence
        if text.endswith(STARTED) or silence.spent > HEARTBEAT:
            silence = Budget()
            channel.send(text)

    channel.send(_READY)
    while True:
        task = channel.receive()
        model = task.model or model
        channel.send(worker.run(task._replace(model=model), progress))
