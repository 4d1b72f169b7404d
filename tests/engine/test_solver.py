"""What the adapter assumes of Z3."""

import _thread
import threading
from itertools import combinations

import pytest

from tacheck.engine.solver import Solver
from tacheck.model.budget import Budget
from tacheck.model.errors import OutOfTime, Undecided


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
