"""A blocking clause against brute force: replay the same run under every assignment of a box."""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest

import tacheck
from tacheck.automata.semantics.replay import refutes
from tacheck.core.counterexample import Counterexample, Run, Step
from tacheck.core.formula import evaluate
from tacheck.synthesis.blocking_clause import blocking_condition
from tacheck.synthesis.instance import fill
from tests.synthesis.templates import BOX, run_of, template


def breaks(instance, counterexample):
    """A one-round run without a loop may rest at its end, or be cut off there."""
    run = counterexample.rounds[0]
    readings = [counterexample]
    if not instance.switches and run.loop in (None, len(run.steps)):
        readings = [replace(counterexample, rounds=(run._replace(loop=loop),)) for loop in (None, len(run.steps))]
    elif not instance.switches:  # replay wants a loop to start only once the comparisons have settled
        later = run.steps[run.loop :] * 80
        readings.append(replace(counterexample, rounds=(Run(run.initial, run.steps + later, run.loop + len(later)),)))
    return any(refutes(instance, instance.properties[0].formula, reading) for reading in readings)


def compare(seed, count, sizes, **kind):
    """Asserts soundness, and counts how much of what could be ruled out is."""
    rng, tally = Random(seed), Counter()
    for _ in range(count):
        general = template(rng, **kind)
        instances = [fill(general, values) for values in BOX]
        for _ in range(4):
            index = rng.randrange(len(BOX))
            if not (run := run_of(rng, instances[index], sizes)):
                continue
            learnt = blocking_condition(general, general.properties[0].formula, run, BOX[index])
            # Unknowns are held at the values tried in updates, and may be in a plain property with rounds.
            plain = general.switches and not general.properties[0].formula.quantified
            pinned = plain or any(rule.assignments for rule in general.rules)
            for values, instance in zip(BOX, instances, strict=True):
                ruled_out = evaluate(learnt, values)
                real = breaks(instance, run) if ruled_out else refutes(instance, instance.properties[0].formula, run)
                assert real or not ruled_out, (general.rules, general.properties, run, values)
                tally["ruled out"] += ruled_out
                tally["missed"] += real and not ruled_out and not pinned
    return tally


@pytest.mark.parametrize(
    ("sizes", "kind"),
    [
        ([1, 2, 3, 4], {}),
        ([12, 25], {}),
        ([2, 3, 20], {"cyclic": True}),
        ([1, 2, 12], {"rounds": True}),
    ],
    ids=["short steps", "long steps", "loops", "rounds"],
)
def test_only_what_the_run_refutes_is_ruled_out_and_nearly_all_of_it(sizes, kind):
    tally = compare(1, 100, sizes, **kind)
    assert tally["ruled out"] > 200
    assert tally["missed"] < tally["ruled out"] / 10


def ruled_out(rules, goal, steps, loop, tried, size=100):
    general = tacheck.loads(f"""ta One {{
      parameters N; unknowns b; shared x; locations A, B; start N in A;
      rules {{ {rules} }} properties {{ P: {goal}; }} }}""")
    fired = tuple(Step(i, general.rules[i].source, general.rules[i].target, times) for i, times in steps)
    run = Counterexample({"N": size}, (Run({"A": size, "B": 0, "x": 0}, fired, loop),))
    learnt = blocking_condition(general, general.properties[0].formula, run, {"b": tried})
    return {b for b in range(-5, 200) if evaluate(learnt, {"b": b})}


def test_a_guard_must_hold_at_every_firing_of_a_bulk_step():
    found = ruled_out("A -> B when x != b do x++;", "[] empty(B)", [(0, 100)], 1, tried=150)
    assert found == {*range(-5, 0), *range(100, 200)}


def test_the_property_is_read_inside_a_bulk_step():
    assert ruled_out("A -> B do x++;", "<>(x == b)", [(0, 100)], 1, tried=150) == {*range(-5, 0), *range(101, 200)}
    assert {50} <= ruled_out("A -> B do x++;", "[](x != b)", [(0, 100)], 1, tried=50) <= set(range(101))


def test_a_run_rests_only_where_it_may():
    rules = "A -> B when N >= b; A -> A when b == 7;"
    assert ruled_out(rules, "<> occupied(B)", [], 0, tried=150) == {7, *range(101, 200)}


def test_a_loop_must_stay_possible_for_ever():
    assert ruled_out("A -> A when b*x <= 50 do x++;", "<> occupied(B)", [(0, 1)], 0, tried=0) == set(range(-5, 1))
