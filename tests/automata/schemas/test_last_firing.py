"""Tokens, coins and waits for everybody are decided on one segment, and their near misses stay violated."""

import pytest

import tacheck
from tacheck.automata.schemas.precision import Plan
from tacheck.automata.schemas.problem import Problem
from tacheck.automata.schemas.query import Links, SchemaQuery
from tacheck.automata.schemas.system import System
from tacheck.core.budget import Budget
from tacheck.core.formula import TRUE, negate

HEAD = "automaton A { parameters N; assume N >= 2; shared x, y; locations A, B, C, D; start N in A; rules { %s } }"
#: Rules with a hole, a property, what makes it hold, and a near miss that breaks it.
CASES = {
    "barrier": ("A -> B do x++; A -> B do x++, y++; B -> C when x >= %s && y == 0;", "C == 0 || y == 0", "N", "N - 1"),
    "barrier on the way": (
        "A -> B do x++; A -> B do x++, y++; B -> D when x >= N; D -> C when y == 0; %s",
        "C == 0 || y == 0",
        "",
        "B -> D;",
    ),
    "coin": ("A -> B when y == 0 do x++; A -> C when x < %s do y++;", "B == 0 || C == 0", "1", "2"),
    "token or oracle": ("A -> B when x == 0 || y >= 1 do x++; A -> C when N < %s do y++;", "B <= 1", "2", "4"),
    "amplification": ("A -> B when x + y >= 2 || x >= 1 do x++; A -> C when y < %s do y++;", "B == 0", "1", "2"),
}


def one_segment_proves(automaton):
    budget = Budget()
    problem = Problem(System(automaton), negate(automaton.properties[0].formula), budget)
    return SchemaQuery([problem], [Plan(last_firings=True)], Links(), budget).solve(TRUE, budget, None) is None


@pytest.mark.parametrize("name", CASES)
def test_the_lemmas_prove_it_and_not_its_near_miss(name):
    rules, invariant, good, bad = CASES[name]
    safe, unsafe = (tacheck.loads(HEAD % (rules % hole), formula=f"[] ({invariant})") for hole in (good, bad))
    assert one_segment_proves(safe)
    assert tacheck.verify(safe, at={"N": 3})[0].verdict == "holds"
    assert not one_segment_proves(unsafe)
    assert tacheck.verify(unsafe, at={"N": 3})[0].verdict == "violated"
