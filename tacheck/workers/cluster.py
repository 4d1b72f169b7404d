"""The executor that checks properties on a dask.distributed cluster, and survives lost and stuck workers."""

from __future__ import annotations

import pickle
import uuid
from collections import deque
from concurrent.futures import CancelledError
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

from tacheck.automata.model.automaton import Automaton
from tacheck.core.budget import Budget, time_is_up
from tacheck.core.errors import TacheckError
from tacheck.core.isolation.child import Stopped
from tacheck.core.isolation.cleanup import public_entry_point
from tacheck.core.isolation.pool import supervised
from tacheck.version import __version__
from tacheck.workers.executors import Executor, Outcome, Progress, Task, perform, unpickled

if TYPE_CHECKING:
    from tacheck.inputs.kinds import Model

#: Seconds to wait for the scheduler to answer, and for a cluster without workers to get one.
CONNECT_TIMEOUT = 10.0
WORKER_TIMEOUT = 60.0
#: Seconds without a heartbeat after which a worker counts as stuck. Dask itself waits for five minutes.
SILENCE = 6.0
_POLL_INTERVAL = 0.5


class Cluster(Executor):
    """Keeps one task in flight for each worker. Dask runs a task again when its worker is lost."""

    def __init__(self, address: str) -> None:
        super().__init__(1)
        try:
            import distributed
        except ImportError:
            raise TacheckError(
                "a scheduler needs dask.distributed, which is not installed",
                notes=("install it with: pip install distributed",),
            ) from None
        try:
            # A client that fails on a malformed address hangs in its clean-up, so the address is checked first.
            distributed.comm.get_address_host_port(address)
            if address.startswith(("tls:", "wss:")) and not distributed.Security().tls_ca_file:
                raise ValueError("dask's configuration names no TLS certificates")
            self._client = distributed.Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
        except Exception as error:  # a bad address surfaces as any of half a dozen types
            raise TacheckError(f"cannot reach a dask scheduler at {address}: {error}") from None
        self._run = f"tacheck-{uuid.uuid4().hex}"
        self._in_flight: dict[Any, Task] = {}
        self._ended: SimpleQueue[Any] = SimpleQueue()
        #: Dask blames every task that a dying worker held, so each suspect gets one more run, alone.
        self._suspects: deque[Task] = deque()
        self._alone = False
        self._models: dict[int, Any] = {}
        self._clocks: dict[Any, Budget] = {}
        #: For each worker, the scheduler's time of its last heartbeat, and our own clock since we saw that change.
        self._heartbeats: dict[str, tuple[float, Budget]] = {}
        self._submitted = 0
        self._without_workers = Budget()
        self._lost: str | None = None
        self._count_workers()

    def wait(self, progress: Progress | None) -> tuple[Task, Outcome]:
        import distributed

        while not self._lost:
            try:
                self._dispatch()
                future = self._ended.get(timeout=_POLL_INTERVAL)
            except Empty:
                present = self._count_workers()
                if progress:
                    running = ", ".join(dict.fromkeys(task.property.name for task in self._in_flight.values()))
                    progress(f"{running}: on the cluster" if present else "waiting for a worker")
                overdue = self._abandon_overdue()
                if overdue:
                    return overdue
                continue
            except Exception as error:
                self._lost = f"the cluster was lost ({type(error).__name__})"
                continue
            if future not in self._in_flight:  # it was cancelled
                continue
            task = self._remove(future)
            try:
                outcome = future.result()
                return task, task.unknown(*outcome) if isinstance(outcome, tuple) else outcome
            except distributed.KilledWorker:
                if self._alone:
                    return task, task.unknown("its worker died each time it was tried")
                self._suspects.append(task)
            except CancelledError:
                return task, task.unknown("the cluster dropped it, or the connection to the scheduler was lost")
            except Exception as error:
                return task, task.unknown(f"the cluster could not run it ({type(error).__name__}: {error})")
            finally:
                future.release()
        task = self._in_flight.popitem()[1] if self._in_flight else (self._suspects or self.queue).popleft()
        return task, task.unknown(self._lost)

    def running(self) -> dict[int, float]:
        return {task.number: self._clocks[future].spent for future, task in self._in_flight.items()}

    def cancel(self, number: int) -> None:
        super().cancel(number)
        self._suspects = deque(task for task in self._suspects if task.number != number)
        for future in [future for future, task in self._in_flight.items() if task.number == number]:
            self._remove(future)
            future.release()

    def close(self) -> None:
        """The scheduler cancels the tasks of a client that leaves."""
        with suppress(Exception):
            self._client.close()

    def _remove(self, future: Any) -> Task:
        del self._clocks[future]
        return self._in_flight.pop(future)

    def _abandon_overdue(self) -> tuple[Task, Outcome] | None:
        """End a task that is past its limit, but only if a worker is stuck: it may just wait behind other clients."""
        if len(self._responsive()) == len(self._heartbeats):
            return None
        for future, clock in self._clocks.items():
            if clock.remaining < -_POLL_INTERVAL:
                task = self._remove(future)
                future.release()
                self._models.clear()  # the stuck worker may have the only copy
                reason = f"{time_is_up(task.options.timeout or 0)}; a worker of the cluster does not answer"
                return task, task.unknown(reason, clock.spent)
        return None

    def _responsive(self) -> list[str]:
        return [address for address, (_, silence) in self._heartbeats.items() if silence.spent < SILENCE]

    def _dispatch(self) -> None:
        if not self._in_flight:
            self._alone = bool(self._suspects)
            if self._alone:
                self._launch(self._suspects)
        while self.queue and not self._suspects and not self._alone and len(self._in_flight) < self.workers:
            self._launch(self.queue)

    def _launch(self, queue: deque[Task]) -> None:
        task = queue[0]
        self._submitted += 1
        name = f"{self._run}-automaton-{self._submitted}"
        responsive = self._responsive()
        avoiding = 0 < len(responsive) < len(self._heartbeats)
        where = {"workers": responsive, "allow_other_workers": True} if avoiding else {}
        if task.source not in self._models:
            # As a task's result it reaches each worker once and, unlike scattered data, survives any of them.
            self._models[task.source] = self._client.submit(bytes, pickle.dumps(task.model), key=name, **where)
        rest = pickle.dumps(task.without_model())
        key = f"{self._run}-check-{self._submitted}"
        arguments = __version__, f"{self._run}-{task.source}".encode(), self._models[task.source]
        future = self._client.submit(_supervise, *arguments, rest, key=key, **where)
        self._clocks[future] = Budget(_time_allowed(task))
        self._in_flight[future] = queue.popleft()
        future.add_done_callback(self._ended.put)

    def _count_workers(self) -> int:
        try:
            workers = self._client.scheduler_info(n_workers=-1)["workers"]
        except Exception as error:
            self._lost = f"the cluster was lost ({type(error).__name__})"
            return 0
        heartbeats = {address: worker["last_seen"] for address, worker in workers.items()}
        silences = {(address, beat): silence for address, (beat, silence) in self._heartbeats.items()}
        self._heartbeats = {
            address: (beat, silences.get((address, beat), Budget())) for address, beat in heartbeats.items()
        }
        present = len(heartbeats)
        self.workers = max(1, len(self._responsive()))
        if present:
            self._without_workers = Budget()
        elif self._without_workers.spent > WORKER_TIMEOUT:
            self._lost = f"the cluster has had no worker for {WORKER_TIMEOUT:g} s"
        return present


def _time_allowed(task: Task) -> float | None:
    """Seconds that a task may take, as each of its lemmas and premises has the time limit to itself."""
    timeout = task.options.timeout
    return None if timeout is None else timeout * (1 + _lemmas_and_premises(task.model))


def _lemmas_and_premises(automaton: Model) -> int:
    if not isinstance(automaton, Automaton):
        return 0
    premises = [len(premise.properties) + _lemmas_and_premises(premise.automaton) for premise in automaton.premises]
    return len(automaton.lemmas) + sum(premises)


@public_entry_point()
def _supervise(version: str, key: bytes, model: bytes, rest: bytes) -> Outcome | tuple[str, float]:
    """What a dask worker runs: the check in a supervised process. If that is stopped, the cause and the seconds."""
    import distributed

    if version != __version__:
        raise RuntimeError(f"a worker has tacheck {__version__}, not {version}")
    host = distributed.get_worker()
    state = host.state.tasks.get(host.get_current_task())

    def stop_if_cancelled(_: str) -> None:
        """Dask cannot stop a running task, so the task looks for itself."""
        if state is None or state.state == "cancelled":
            raise Stopped("cancelled")

    task: Task = pickle.loads(rest)
    clock = Budget()
    try:
        return supervised(_perform, key, model, task, limits=task.options.limits, progress=stop_if_cancelled)
    except Stopped as stop:
        return stop.message, clock.spent


def _perform(key: bytes, model: bytes, task: Task) -> Outcome:
    return perform(unpickled(key, model), task)
