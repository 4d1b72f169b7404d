"""As a library, tacheck leaves the calling process as it found it, and runs wherever Z3 does."""

import copy
import gc
import os
import pickle
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import tacheck
from tacheck.core.isolation.cleanup import public_entry_point
from tacheck.core.recursion import deep_recursion
from tacheck.smt import solver
from tests.cli.support import BROKEN, ECHO, ROOT, eventually, write
from tests.one_process import one_process


def run_script(tmp_path, text):
    script = write(tmp_path / "script.py", text)
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.fixture
def low_limit():
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(900)
    yield 900
    sys.setrecursionlimit(before)


@one_process()
def test_without_workers_a_calling_thread_takes_its_helper_and_its_z3_context_with_it():
    automaton, contexts, kept = tacheck.loads(ECHO), [], []
    threads = set(threading.enumerate())

    def call():
        kept.append(tacheck.verify(automaton, "Unforged"))
        contexts.append(weakref.ref(solver._context()))

    gc.disable()
    try:
        for _ in range(3):
            thread = threading.Thread(target=call)
            thread.start()
            thread.join()
        eventually(lambda: not any(context() for context in contexts))
    finally:
        gc.enable()
    assert [result.verdict for [result] in kept] == ["holds"] * 3
    assert set(threading.enumerate()) <= threads


def test_a_calling_thread_takes_its_worker_with_it():
    before, during = set(psutil.Process().children()), set()
    thread = threading.Thread(target=lambda: (tacheck.loads(ECHO), during.update(psutil.Process().children())))
    thread.start()
    thread.join()
    [worker] = during - before
    eventually(lambda: not worker.is_running())


def test_a_worker_holds_none_of_the_callers_files_and_follows_it_into_other_folders_and_forks(tmp_path):
    write(tmp_path / "elsewhere" / "echo.ta", ECHO)
    script = """
import os, sys, tacheck
reader, writer = os.pipe()
tacheck.load("bv_broadcast.ta")
os.close(writer)
print(os.read(reader, 1), flush=True)
os.chdir(os.path.join(os.path.dirname(__file__), "elsewhere"))
if not os.fork():
    sys.exit(print(tacheck.load("echo.ta").name))
os.wait()
print(tacheck.load("echo.ta").name)
"""
    assert run_script(tmp_path, script) == "b''\nEcho\nEcho\n"


def test_threads_check_side_by_side():
    automaton = tacheck.loads(BROKEN)
    with ThreadPoolExecutor(3) as pool:
        runs = pool.map(lambda jobs: [r.verdict for r in tacheck.verify(automaton, jobs=jobs)], [1, 2, 1, 1, 1, 1])
    assert list(runs) == [["violated", "holds"]] * 6


def test_every_public_function_leaves_no_trace():
    wrapper = public_entry_point()(lambda: None).__code__
    public = {name: getattr(tacheck, name) for name in tacheck.__all__}
    functions = {name: value.__code__ for name, value in public.items() if hasattr(value, "__code__")}
    assert len(functions) >= 5
    assert [name for name, code in functions.items() if code is not wrapper] == []


def test_the_recursion_limit_is_put_back_also_after_an_error(low_limit):
    tacheck.verify(tacheck.loads(ECHO))
    tacheck.resilience(tacheck.loads(ECHO), "Unforged")
    with pytest.raises(tacheck.TacheckError):
        tacheck.loads("automaton {")
    assert sys.getrecursionlimit() == low_limit


def test_the_last_of_overlapping_calls_puts_the_limit_back_unless_the_caller_chose_one(low_limit):
    first, second = deep_recursion(), deep_recursion()
    first.__enter__()
    with second:
        first.__exit__(None, None, None)
        assert sys.getrecursionlimit() > low_limit
    assert sys.getrecursionlimit() == low_limit
    with deep_recursion():
        sys.setrecursionlimit(3000)
    assert sys.getrecursionlimit() == 3000


def test_the_caller_can_compare_copy_and_show_the_deepest_automaton(low_limit):
    formula = "empty(Done)"
    for depth in range(330):
        formula = f"echo >= {depth + 2} || [](Sent <= {depth} -> ({formula}))"
    formula = formula.replace("->", "&&", 200)
    automaton = tacheck.loads(ECHO, formula=formula)
    assert automaton == tacheck.loads(ECHO, formula=formula) == pickle.loads(pickle.dumps(automaton))
    assert copy.deepcopy(automaton.properties) == automaton.properties
    assert repr(automaton.properties[-1]).count("Always") == 330


def test_a_program_finds_its_process_as_it_left_it(tmp_path):
    script = """
import gc, os, signal, sys, threading, warnings
def state():
    return (sys.getrecursionlimit(), threading.enumerate(), threading.stack_size(), dict(os.environ), gc.isenabled(),
            gc.get_threshold(), list(warnings.filters), list(sys.path), sys.stdout.errors, sys.getswitchinterval(),
            [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)])
before = state()
import tacheck
print([str(r.verdict) for r in tacheck.verify("bracha_rb.ta", ["Agreement", "Totality"], jobs=2)], state() == before)
"""
    assert run_script(tmp_path, script) == "['holds', 'holds'] True\n"


def test_without_fork_and_sigkill_a_script_needs_no_main_guard(tmp_path):
    script = """
import psutil, signal, sys, tacheck, tacheck.workers.executors as executors
sys.platform = "darwin"
del signal.SIGKILL
executors.CheckerCache.checker = None  # only a fresh interpreter can still check anything
print([str(r.verdict) for r in tacheck.verify("bracha_rb.ta", ["Agreement", "Totality"], jobs=2)])
"""
    assert run_script(tmp_path, script) == "['holds', 'holds']\n"


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_lone_thread_forks_although_it_has_used_z3(tmp_path):
    script = """
import tacheck
from tacheck.smt.solver import Solver
from tacheck.core.isolation.child import Child
from tacheck.core.budget import Budget
for _ in range(3):
    Solver(Budget()).check()
    child = Child()
    print(type(child.process).__name__)
    child.stop()
"""
    assert run_script(tmp_path, script) == "Fork\n" * 3
