"""Automata and runs in few words."""

from tacheck.core.counterexample import Counterexample, Run, Step
from tests.automata.direct import loads


def automaton(rules, formula="true", *, header="skel", more="", start="start N in a;"):
    """Locations a to d, shared x and y, N >= 1 processes. With the header `skel`, resting needs a self-loop."""
    declarations = "parameters N; assume N >= 1; shared x, y; locations a, b, c, d;"
    return loads(f"{header} A {{ {declarations} {start} {more} rules {{ {rules} }} properties {{ P: {formula}; }} }}")


def run(model, initial, steps=(), loop=None, switches=()):
    """Steps are (rule, times); switches are numbered from 0 here."""
    edges = model.rules + model.switches

    def step(index, times):
        return Step(index, edges[index].source, edges[index].target, times)

    values = dict.fromkeys(model.locations + model.shared, 0) | initial
    leaving = tuple(step(len(model.rules) + index, times) for index, times in switches)
    return Run(values, tuple(step(*pair) for pair in steps), loop, leaving)


def single(model, n, steps=(), loop=None):
    """A one-round counterexample that starts with n processes in a."""
    return Counterexample({"N": n}, (run(model, {"a": n}, steps, loop),))
