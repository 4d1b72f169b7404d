import os
import signal
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace

import psutil
import pytest

import tacheck
from tacheck.check.automata import Checker
from tacheck.check.options import Options
from tacheck.core.budget import Budget
from tacheck.core.isolation import child as child_module
from tacheck.core.isolation import launch, serving
from tacheck.core.isolation.child import Child
from tacheck.core.isolation.pool import own_pool, supervised
from tacheck.core.limits import Limits
from tacheck.core.result import Result, Verdict
from tacheck.workers import executors, tasks
from tacheck.workers.tasks import run_checks
from tests.cli.support import BROKEN, ECHO, ENDLESS, ENDLESS_FLAGS, WEAK, eventually, finish, spawn, write
from tests.one_process import one_process

pytestmark = pytest.mark.workers


@pytest.fixture(autouse=True)
def new_workers():
    """These tests count workers, so each starts and ends without any."""
    own_pool().close()
    yield
    own_pool().close()


@pytest.fixture
def forks(monkeypatch):
    """Workers inherit a patch only through a fork. The test runner's own threads hold no lock that they need."""
    if sys.platform != "linux":
        pytest.skip("needs fork")
    monkeypatch.setattr(launch, "is_only_thread", lambda: True)


def patience():
    return os.getpid(), tasks.PATIENCE


def test_no_worker_misses_a_patch_or_outlives_it(forks):
    before = supervised(patience, limits=Limits())
    with pytest.MonkeyPatch.context() as patches:
        patches.setattr(tasks, "PATIENCE", -1)
        worker, seen = supervised(patience, limits=Limits())
    assert seen == -1 and not psutil.pid_exists(worker)
    assert supervised(patience, limits=Limits()) == before


@pytest.fixture
def children(monkeypatch):
    started, start = [], Child.__init__

    def noted(child):
        start(child)
        started.extend([child] if child.channel else [])

    monkeypatch.setattr(Child, "__init__", noted)
    return started


def loads(text, **flags):
    """It leaves no idle worker."""
    with one_process():
        return tacheck.loads(text, **flags)


def work():
    automata = [loads(BROKEN), loads(ECHO), loads(ECHO, resilience=WEAK)]
    return [(automaton, automaton.properties) for automaton in automata]


def answers(results):
    return [
        (r.property, r.verdict, r.warnings, r.counterexample and sum(r.counterexample.parameters.values()))
        for r in results
    ]


@pytest.fixture
def sent(monkeypatch):
    """Each task that goes to a worker, with the worker."""
    log, start = [], Child.start

    def noted(child, call, limits):
        if call.function is executors.perform:
            log.append((child, call.arguments[1]))
        start(child, call, limits)

    monkeypatch.setattr(Child, "start", noted)
    return log


@pytest.mark.parametrize("jobs", [2, 7])
def test_order_and_verdicts_do_not_depend_on_the_number_of_jobs(jobs, children, forks):
    assert answers(run_checks(work(), Options(), jobs=jobs)) == answers(run_checks(work(), Options()))
    assert len(children) == min(jobs, 6)
    assert sum(child.alive for child in children) == 1


def test_beside_another_thread_no_worker_is_a_fork(children):
    done = threading.Event()
    threading.Thread(target=done.wait).start()
    try:
        assert answers(run_checks(work(), Options(), jobs=2)) == answers(run_checks(work(), Options()))
    finally:
        done.set()
    assert [type(child.process) for child in children] == [launch.Spawn] * 2


@pytest.mark.parametrize("interpreter", [None, "/bin/false"])
def test_where_no_interpreter_starts_the_checks_still_run(monkeypatch, interpreter):
    monkeypatch.setattr(launch, "is_only_thread", lambda: False)
    monkeypatch.setattr(sys, "executable", interpreter)
    assert answers(run_checks(work(), Options(), jobs=2)) == answers(run_checks(work(), Options()))


@pytest.mark.parametrize("hang", [lambda: os.kill(os.getpid(), signal.SIGSTOP), lambda: time.sleep(600)])
@pytest.mark.parametrize("jobs", [1, 2])
def test_the_parent_stops_a_worker_that_outlasts_the_time_limit(monkeypatch, forks, children, hang, jobs):
    check = Checker.check
    monkeypatch.setattr(
        Checker, "check", lambda self, p, *a, **k: hang() if p.name == "Unforged" else check(self, p, *a, **k)
    )
    stuck, other = tacheck.verify(loads(ECHO), jobs=jobs, timeout=0.2)
    assert (stuck.verdict, stuck.reason.partition(";")[0]) == ("unknown", "time limit of 0.2 s reached")
    assert other.verdict == "holds" or "time limit" in other.reason
    assert not children[0].alive


def test_a_worker_that_never_reads_a_large_task_is_stopped_too(monkeypatch, forks):
    monkeypatch.setattr(serving, "serve", lambda *_: time.sleep(600))
    monkeypatch.setattr(serving, "TRANSFER", 0)
    large = replace(loads(ECHO), name="x" * 5_000_000)
    assert all("did not answer" in result.reason for result in tacheck.verify(large, jobs=2, timeout=0.1))


def test_the_parent_gives_each_lemma_and_premise_its_own_time(monkeypatch, forks):
    def three_checks(self, property, progress, share):
        for _ in range(3):
            Budget(self.options.timeout, progress)
            time.sleep(0.7)
        return Result(property.name, Verdict.HOLDS)

    monkeypatch.setattr(Checker, "check", three_checks)
    assert [r.verdict for r in tacheck.verify(loads(ECHO), jobs=2, timeout=1)] == ["holds", "holds"]


def test_a_worker_keeps_its_checker_for_the_properties_of_a_model_but_not_for_another_run(monkeypatch, forks):
    def count(self, property, *_, **__):
        self.calls = getattr(self, "calls", 0) + 1
        return Result(property.name, Verdict.HOLDS, schemas=self.calls, reason=str(os.getpid()))

    monkeypatch.setattr(Checker, "check", count)
    automaton = loads(ECHO)
    results = tacheck.verify(automaton) + tacheck.verify(automaton)
    assert [result.schemas for result in results] == [1, 2, 1, 2]
    [worker] = {result.reason for result in results}
    assert worker != str(os.getpid())


@pytest.mark.parametrize(("patience", "workers"), [(float("inf"), 1), (0, 2)])
def test_by_default_more_workers_start_only_when_patience_runs_out(sent, monkeypatch, forks, patience, workers):
    monkeypatch.setattr(tasks, "_processors", lambda: 2)
    monkeypatch.setattr(tasks, "PATIENCE", patience)
    assert len(list(run_checks(work(), Options(), jobs=None))) == 6
    assert len({child for child, _ in sent}) == workers


def test_enumerated_schemas_are_shared_out(sent, monkeypatch, forks):
    monkeypatch.setattr(Checker, "split", lambda self, property, parts: parts)
    options = Options(engine="enumerate")
    shared = list(run_checks(work(), options, jobs=3))
    assert {task.share for _, task in sent} == {(0, 3), (1, 3), (2, 3)}
    assert [r.verdict for r in shared] == [r.verdict for r in run_checks(work(), Options())]


def test_a_violation_in_one_share_stops_the_others(monkeypatch, forks):
    check = Checker.check
    monkeypatch.setattr(Checker, "split", lambda self, property, parts: parts)
    monkeypatch.setattr(
        Checker, "check", lambda self, p, progress, share: check(self, p) if share[0] else time.sleep(30)
    )
    (result,) = tacheck.verify(loads(BROKEN), "Unforged", engine="enumerate", jobs=2)
    assert result.verdict == "violated"


@pytest.mark.parametrize("death", [lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: os._exit(101)])
def test_a_dead_worker_costs_its_own_property_and_nothing_else(monkeypatch, forks, death):
    expected, check = answers(run_checks(work(), Options())), Checker.check
    own_pool().close()
    monkeypatch.setattr(
        Checker, "check", lambda self, p, *a, **k: death() if p.name == "Unforged" else check(self, p, *a, **k)
    )
    results = list(run_checks(work(), Options(), jobs=2))
    assert all(r.verdict == "unknown" and "worker died" in r.reason for r in results[::2])
    assert answers(results[1::2]) == expected[1::2]


def test_without_permission_to_start_processes_the_checks_still_run(monkeypatch):
    def refuse(*_):
        raise BlockingIOError

    monkeypatch.setattr(child_module, "launch", refuse)
    assert answers(run_checks(work(), Options(), jobs=2)) == answers(run_checks(work(), Options()))


def test_the_deepest_formula_reaches_a_worker():
    formula = "empty(Done)"
    for depth in range(490):
        formula = f"echo >= {depth + 2} || (Sent <= {depth} && ({formula}))"
    automaton = loads(ECHO, formula=formula)
    assert answers(tacheck.verify(automaton, jobs=2)) == answers(tacheck.verify(automaton))


def test_abandoning_the_results_stops_the_workers(children):
    automaton = loads(ENDLESS)
    results = run_checks([(automaton, automaton.properties)], Options(at={"N": 500}, max_states=10**9), jobs=2)
    next(results)
    assert any(child.busy and child.alive for child in children)
    results.close()
    assert not any(child.busy and child.alive for child in children)


@pytest.fixture
def endless(tmp_path):
    """Starts the command on a check that does not end, and waits until it is under way."""
    started = []

    def start(*flags):
        process = spawn("verify", write(tmp_path / "e.ta", ENDLESS), *ENDLESS_FLAGS, *flags)
        started.append(process)
        parent = psutil.Process(process.pid)
        eventually(lambda: any(p.cpu_times().user > 0.8 for p in [parent, *parent.children()]))
        workers = parent.children()

        def gone():
            with suppress(psutil.NoSuchProcess):
                return all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in workers)

        return process, workers, gone

    yield start
    for process in started:
        process.kill()


@pytest.mark.parametrize(("jobs", "later"), [("1", "unknown"), ("2", "violated")])
def test_ctrl_c_keeps_the_verdicts_so_far_and_leaves_no_process(endless, jobs, later):
    process, _, gone = endless("--jobs", jobs, "--json")
    os.killpg(process.pid, signal.SIGINT)
    outcome = finish(process)
    assert outcome.status == 1
    assert outcome.verdicts == {"Quick": "violated", "Slow": "unknown", "AlsoQuick": later, "Last": later}
    assert outcome.json["results"][1]["reason"] == "interrupted"
    assert outcome.json["results"][1]["seconds"] > 0
    assert gone()


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_results_stream_and_workers_die_with_a_killed_parent(endless, jobs):
    process, workers, gone = endless("--jobs", jobs)
    process.kill()
    assert workers
    eventually(gone)
    assert "Quick" in finish(process).out
