"""A guess that passes for a refutation is one."""

from itertools import product

import tacheck
from tacheck.automata.semantics.replay import refutes
from tacheck.core.budget import Budget
from tacheck.core.formula import evaluate
from tacheck.synthesis.blocking_clause import blocking_condition
from tacheck.synthesis.counterexample_reuse import CounterexampleReuse
from tacheck.synthesis.instance import fill
from tacheck.synthesis.verifier import Verifier

TEMPLATE = """automaton A { parameters N, T; unknowns a, b; assume N > 3*T, -1 <= a, a <= 2, -1 <= b, b <= 2;
  shared x; locations V, W, D, E; start N in V;
  rules { V -> W do x++; W -> W when x < b do x += 2; W -> D when x >= a*T + b; W -> E when x != a && x < N / 2 + b; }
  properties { Late: [](occupied(D) -> x > T); Ends: reliable -> <> empty(V, W); Apart: [](empty(D) || empty(E)); } }"""


def test_guesses_replay_and_spare_the_engine():
    template = tacheck.loads(TEMPLATE)
    formulas = {found.name: found.formula for found in template.properties}
    spared = 0
    for name, formula in formulas.items():
        reruns = CounterexampleReuse(template, formulas, Budget())
        for a, b in product(range(-1, 3), repeat=2):
            values = {"a": a, "b": b}
            instance = fill(template, values)
            [filled] = [found.formula for found in instance.properties if found.name == name]
            runs = [guess.counterexample for guess in reruns.guesses(values)]
            if runs and evaluate(blocking_condition(template, formula, runs[0], values), values):
                assert refutes(instance, filled, runs[0]), (name, values)
                spared += 1
            elif refutation := Verifier(instance, Budget()).refute([name]):
                reruns.remember(refutation)
    assert spared >= 20
