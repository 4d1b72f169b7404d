"""What the adapter assumes of Z3."""

import _thread
import gc
import threading
from itertools import combinations

import pytest

from tacheck.core.budget import Budget
from tacheck.core.errors import OutOfTime, Undecided
from tacheck.smt.solver import Solver, _Backend


def pigeonholes(solver, pigeons=16):
    """Unsatisfiable, and far out of the solver's reach."""
    holes = range(pigeons - 1)
    solver.add("".join(f"(declare-const p{p}_{h} Bool)" for p in range(pigeons) for h in holes))
    solver.push()
    for p in range(pigeons):
        solver.add(f"(assert (or {' '.join(f'p{p}_{h}' for h in holes)}))")
    for p, q in combinations(range(pigeons), 2):
        solver.add("".join(f"(assert (not (and p{p}_{h} p{q}_{h})))" for h in holes))
    return solver


def test_models_have_negative_huge_and_boolean_values():
    solver = Solver(Budget())
    solver.add("(declare-const a.x Int)(declare-const b Bool)(declare-const c Bool)(declare-const unused Int)")
    solver.add(f"(assert (= a.x (- {10**30})))(assert (and b (not c)))")
    assert solver.check()
    assert solver.model() == {"a.x": -(10**30), "b": 1, "c": 0}


def test_scopes_come_and_go():
    solver = Solver(Budget())
    solver.add("(declare-const x Int)(assert (> x 0))")
    answers = []
    for bound in (1, 5, 0):
        solver.push()
        solver.add(f"(assert (< x {bound}))")
        answers.append(solver.check())
        solver.pop()
    solver.add("(assert (< x 2))")
    assert [*answers, solver.check(), solver.model()] == [False, True, False, True, {"x": 1}]


def test_the_time_limit_stops_the_solver_which_can_then_be_used_again():
    solver = pigeonholes(Solver(Budget(0.2)))
    with pytest.raises(OutOfTime):
        solver.check()
    solver.pop()
    solver.budget = Budget()
    assert solver.check()


def test_ctrl_c_stops_the_solver():
    solver = pigeonholes(Solver(Budget()))
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        solver.check()
    solver.pop()
    assert solver.check()


def test_an_error_is_never_taken_for_an_answer():
    solver = Solver(Budget())
    solver.add("(assert false)(assert (> undeclared 0))")
    with pytest.raises(Undecided, match="undeclared"):
        solver.check()


def test_giving_up_is_never_taken_for_unsatisfiable():
    solver = Solver(Budget())
    solver.add("(declare-const x Real)(declare-const y Real)(assert (= (^ x y) 7))(assert (> y 2))(assert (> x 1))")
    with pytest.raises(Undecided, match="gave up"):
        solver.check()


def test_an_attempt_that_runs_out_of_conflicts_is_no_answer_and_the_next_goes_on():
    with pytest.raises(Undecided, match="gave up"):
        pigeonholes(Solver(Budget(), {"max_conflicts": 20}), pigeons=7).check()
    solver = pigeonholes(Solver(Budget(), {"max_conflicts": 20}), pigeons=7)
    outcomes = [solver.attempt() for _ in range(300)]
    assert (outcomes[0], outcomes[-1]) == (None, False)
    assert True not in outcomes


def test_assumptions_last_for_one_check_and_give_a_core():
    budget = Budget(certify=True)
    solver = Solver(budget)
    solver.add("(declare-const x Int)(declare-const a Bool)(declare-const b Bool)(declare-const c Bool)")
    solver.add("(assert (=> a (> x 3)))(assert (or b (< x 2)))")
    assert not solver.check("a needs b", assuming=["c", "(not b)", "a"])
    assert solver.core() == ["(not b)", "a"]
    [query] = budget.proof
    assert query.smtlib.endswith("(assert c)\n(assert (not b))\n(assert a)\n(check-sat)\n")
    assert solver.check(assuming=["a"])
    assert solver.model()["x"] > 3
    assert solver.check()
    solver.add("(assert (< x x))")
    assert not solver.check(assuming=["c"])
    assert solver.core() == []


@pytest.mark.parametrize("literal", ["typo", "(not typo)", "x", "(> x 0)"])
def test_only_declared_booleans_can_be_assumed(literal):
    solver = Solver(Budget())
    solver.add("(declare-const x Int)")
    with pytest.raises(Undecided, match="is assumed without"):
        solver.check(assuming=[literal])


def test_settings_belong_to_one_solver():
    settings = {"max_conflicts": 1, "arith.solver": 6, "restart_factor": 1.5, "core.minimize": True, "logic": "ALL"}
    with pytest.raises(Undecided, match="gave up"):
        pigeonholes(Solver(Budget(), settings), 6).check()
    assert not pigeonholes(Solver(Budget()), 6).check()
    with pytest.raises(Undecided, match="no_such_setting"):
        Solver(Budget(), {"no_such_setting": 1}).check()


def test_a_value_that_cannot_be_read_is_never_dropped():
    solver = Solver(Budget())
    solver.add("(declare-const |odd -> name| Int)(declare-const r Real)(assert (= |odd -> name| 4))")
    assert solver.check()
    assert solver.model() == {"odd -> name": 4}
    solver.add("(assert (= (* 2 r) 1))")
    assert solver.check()
    with pytest.raises(Undecided, match="value for r"):
        solver.model()


def test_a_long_text_arrives_whole():
    solver = Solver(Budget())
    solver.add(" ".join(f"(declare-const {'x' * 200}{i} Int) (assert (= {'x' * 200}{i} {i}))" for i in range(1200)))
    assert solver.check()
    assert sorted(solver.model().values()) == list(range(1200))


def test_a_check_that_ignores_interrupts_is_left_behind(monkeypatch):
    entered, release = threading.Event(), threading.Event()

    def deaf(mirror, assumed):
        entered.set()
        release.wait()
        return False

    def press_ctrl_c(_):
        if entered.is_set():
            raise KeyboardInterrupt

    solver = Solver(Budget(progress=press_ctrl_c))
    solver.add("(declare-const x Int)(assert (= x 3))")
    try:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(_Backend, "check", deaf)
            solver.check()
        solver.budget = Budget()
        assert solver.check()
    finally:
        release.set()
    assert solver.model() == {"x": 3}


@pytest.mark.parametrize(
    "mistake", ["(assert (> undeclared 0))", "(assert", "(declare-const r Real)(assert (= r 0.5))"]
)
def test_the_error_of_one_solver_does_not_fail_another(mistake):
    sound, broken = Solver(Budget()), Solver(Budget())
    sound.add("(declare-const x Int)(assert (= x 3))")
    assert sound.check()
    broken.add(mistake)
    with pytest.raises(Undecided, match="the solver failed"):
        broken.check()
        broken.model()
    del broken
    gc.collect(1)
    assert sound.check()
    assert sound.model() == {"x": 3}


def test_solvers_can_be_freed_by_another_thread_during_a_check():
    idle = [pigeonholes(Solver(Budget()), 4) for _ in range(50)]
    assert not any(solver.check() for solver in idle)
    threading.Timer(0.005, idle.clear).start()
    assert not pigeonholes(Solver(Budget()), 8).check()
