from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from tacheck.automata.semantics.replay import ReplayError, can_rest, configurations, refutes, replay
from tacheck.core.counterexample import Counterexample, Run, Step
from tests.automata import generators
from tests.automata.semantics import reference
from tests.automata.semantics.build import automaton, run, single

BILLIONS = 7_000_000_000


def judge(model, counterexample, complaint=None):
    if complaint is None:
        replay(model, model.properties[0].formula, counterexample)
    else:
        with pytest.raises(ReplayError, match=complaint):
            replay(model, model.properties[0].formula, counterexample)


@pytest.mark.parametrize(
    ("rules", "formula", "complaint"),
    [
        ("a -> b when x < N do x++;", "[](b < N)", None),
        ("a -> b when x < N - 1 do x++;", "[](b < N)", "guard"),
        ("a -> b when x != 5000000000 do x++;", "[](b < N)", "guard"),
        ("a -> b when x != 5000000001 do x += 2;", "[](b < N)", None),
        ("a -> b when x < 100 || x > 100 do x++;", "[](b < N)", "guard"),
        ("a -> b do x++;", "[](a != b)", None),
        ("a -> b do x++;", "[](a != b + 1)", "does not refute"),
        ("a -> b do x++;", "!<>(x == 17 && <>(x == 18))", None),
        ("a -> b do x++;", "!<>(x == 18 && <>(x == 17))", "does not refute"),
        ("a -> b do x++, reset(y);", "[](x < N)", None),
        ("a -> b do x++, y' == x;", "[](y < N - 1)", None),
        ("a -> b do x++, y' == x;", "[](y < N)", "does not refute"),
        ("a -> b do x' == x - 1;", "[](b == 0)", "x becomes negative"),
        ("a -> a do x++;", "[](x < N)", None),
        ("b -> b do x++;", "[](x < N)", "too few processes are in b"),
    ],
)
def test_bulk_steps_are_exact(rules, formula, complaint):
    model = automaton(rules, formula)
    judge(model, single(model, BILLIONS, [(0, BILLIONS)]), complaint)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"steps": (Step(0, "a", "b", 3),)}, "step 1: too few processes are in a"),
        ({"steps": (Step(1, "a", "b", 1),)}, "rule 1 cannot be taken"),
        ({"steps": (Step(-1, "a", "b", 1),)}, "rule -1 cannot be taken"),
        ({"steps": (Step(0, "a", "c", 1),)}, "does not lead from a to c"),
        ({"steps": (Step(0, "a", "b", 0),)}, "taken 0 times"),
        ({"loop": 2}, "the loop starts at 2"),
        ({"loop": 0}, "changes the number of processes"),
        ({"loop": 1}, "cannot rest"),
        ({"switches": (Step(1, "b", "a", 1),)}, "has no rounds"),
        ({"initial": {"a": 2, "b": 0, "c": 0, "d": 0, "x": 0}}, "y has no value"),
        ({"initial": {"a": 2, "b": 0, "c": 0, "d": 0, "x": 0, "y": 0, "N": 9}}, "N is not declared"),
        ({"initial": {"a": 2, "b": 0, "c": 0, "d": 0, "x": 0, "y": -1}}, "not a natural number"),
        ({"initial": {"a": 3, "b": 0, "c": 0, "d": 0, "x": 0, "y": 0}}, "breaks the inits"),
    ],
)
def test_a_spoilt_run_is_refused(change, complaint):
    model = automaton("a -> b;", "[](b == 0)")
    good = single(model, 2, [(0, 1)])
    judge(model, good)
    judge(model, replace(good, rounds=(good.rounds[0]._replace(**change),)), complaint)


def test_parameters_are_checked():
    model = automaton("a -> b;", "false")
    judge(model, single(model, 0), "break the assumptions")
    judge(model, replace(single(model, 1), parameters={}), "N has no value")


def test_a_finite_run_refutes_only_what_no_future_can_mend():
    for formula, complaint in [("<>(c != 0)", "does not refute"), ("<>(N > 5)", None)]:
        model = automaton("a -> b;", formula)
        judge(model, single(model, 1, [(0, 1)]), complaint)
        judge(model, single(model, 1, [(0, 1)], loop=1))


@pytest.mark.parametrize(
    ("rules", "header", "allowed"),
    [
        ("a -> b;", "skel", False),
        ("a -> b;", "automaton", True),
        ("a -> b; a -> a;", "skel", True),
        ("a -> b; b -> b;", "skel", False),
        ("a -> b; a -> a when x > 0;", "skel", False),
        ("a -> a do x++;", "skel", False),
        ("a -> b when x > 0;", "skel", True),
        ("a -> b do x' == x - 1;", "skel", True),
    ],
)
def test_resting(rules, header, allowed):
    model = automaton(rules, header=header)
    assert can_rest(model, {"N": 1, **run(model, {"a": 1}).initial}) == allowed


@pytest.mark.parametrize(
    ("back", "formula", "complaint"),
    [
        ("b -> a;", "<>[](a != 0)", None),
        ("b -> a;", "[]<>(a != 0)", "is true on the run"),
        ("b -> a when x >= 1;", "<>[](a != 0)", None),
        ("b -> a when x < 1000 * N;", "<>[](a != 0)", "guard of step 2 becomes false"),
        ("b -> a when x < 1000 * N || y == 0;", "<>[](a != 0)", None),
        ("b -> a when x != 5 * N + 1;", "<>[](a != 0)", None),
        ("b -> a when x != 5 * N;", "<>[](a != 0)", "guard of step 2 becomes false"),
        ("b -> a;", "<>(x > 9 * N)", "changes its truth"),
        ("b -> a;", "[]<>(x > 0) -> <>(c != 0)", "changes its truth"),
        ("b -> a do reset(x);", "<>(x > N)", None),
        ("b -> a do y' == x;", "<>(c != 0)", None),
        ("b -> a do x' == 1;", "<>(c != 0)", "assigns other values"),
    ],
)
def test_loops_that_let_a_variable_grow(back, formula, complaint):
    model = automaton(f"a -> b do x++; {back}", formula)
    judge(model, single(model, BILLIONS, [(0, BILLIONS), (1, BILLIONS)], loop=0), complaint)


def test_a_loop_cannot_use_up_a_variable():
    model = automaton("a -> b do x += 9; b -> b do x' == x - 1;", "<>(c != 0)")
    judge(model, single(model, 1, [(0, 1), (1, 1)], loop=1), "smaller x")


def test_configurations_follow_each_bulk_step():
    model = automaton("a -> b do x += 2; b -> c do reset(x), y++;")
    seen = configurations(model, {"N": 9}, run(model, {"a": 9}, [(0, 5), (1, 3)]))
    assert [[values[name] for name in "Nabcxy"] for values in seen] == [
        [9, 9, 0, 0, 0, 0],
        [9, 4, 5, 0, 10, 0],
        [9, 4, 2, 3, 0, 3],
    ]


def random_walk(rng, model, values):
    """Bulk steps, mostly possible, and the configurations after each firing; None after an impossible one."""
    steps, trace, starts = [], [values], [0]
    for _ in range(rng.randint(0, 6)):
        options = [i for i, rule in enumerate(model.rules) if reference.fire(rule, trace[-1])]
        index = rng.choice(options or range(len(model.rules)))
        rule, times = model.rules[index], 0
        for _ in range(rng.randint(1, 4)):
            after = reference.fire(rule, trace[-1])
            if after:
                trace.append(after)
                times += 1
            elif rng.random() < 0.05:
                return [*steps, Step(index, rule.source, rule.target, times + 1)], None, None
        if times:
            steps.append(Step(index, rule.source, rule.target, times))
            starts.append(len(trace) - 1)
    return steps, trace, starts


def test_replay_matches_firing_one_at_a_time():
    tally = Counter()
    for seed in range(600):
        rng = Random(seed)
        model = generators.random_automaton(rng)
        at = rng.choice(generators.sizes(model)[-3:])
        values = rng.choice(reference.initial_values(model, at, 4))
        if seed % 3 == 0:
            model = generators.outside_the_class(rng, model)
        formula = generators.random_formula(rng, model)
        steps, trace, starts = random_walk(rng, model, values)
        initial = {name: value for name, value in values.items() if name not in at}
        accepted = {
            loop: refutes(model, formula, Counterexample(at, (Run(initial, tuple(steps), loop),)))
            for loop in (None, *range(len(steps) + 1))
        }
        if trace is None:
            assert not any(accepted.values()), seed
            tally["impossible"] += 1
            continue
        broken = not reference.true_on_lasso(formula, trace, len(trace) - 1)
        assert accepted[len(steps)] == (broken and reference.may_rest(model, trace[-1])), seed
        assert broken or not accepted[None], seed
        for loop, start in enumerate(starts[:-1]):
            if trace[start] == trace[-1]:
                assert accepted[loop] != reference.true_on_lasso(formula, trace, start), seed
                tally["exact loop"] += 1
            elif accepted[loop]:
                longer = list(trace)
                for step in steps[loop:] * 12:
                    for _ in range(step.times):
                        longer.append(reference.fire(model.rules[step.rule], longer[-1]))
                assert not reference.true_on_lasso(formula, longer, len(longer) - len(trace) + start + 1), seed
                tally["growing loop"] += 1
    assert min(tally[kind] for kind in ("impossible", "exact loop", "growing loop")) > 5, tally


def relay(formula):
    """A process goes from a to c in odd rounds and from b to d in even ones."""
    return automaton("a -> c do x++; b -> d;", formula, more="rounds { c -> b; d -> a; }")


def two_rounds(model, switching=2, repeat_from=None, **changes):
    first = run(model, {"a": 2}, [(0, 2)], 1, [(0, switching)])._replace(**changes)
    second = run(model, {"b": switching}, [(1, switching)], 1, [(1, switching)] * (repeat_from is not None))
    return Counterexample({"N": 2}, (first, second), repeat_from)


@pytest.mark.parametrize(
    ("formula", "how", "complaint"),
    [
        ("[](d == 0)", {}, None),
        ("[](d == 0)", {"switching": 1}, None),
        ("[](d == 0)", {"switching": 3}, "round 1: more processes switch from c"),
        ("[](d == 0)", {"loop": None}, "must rest or loop"),
        ("[](d == 0)", {"switches": (Step(2, "c", "b", 1),)}, "round 2 does not start with"),
        ("[](d == 0)", {"switches": (Step(0, "a", "c", 2),)}, "rule 0 cannot be taken"),
        ("[](d == 0) @ first", {}, "does not refute"),
        ("(a == 0) @ 3", {}, "does not refute"),
        ("(a == 0) @ 3", {"repeat_from": 0}, None),
        ("(a == 0) @ 1000000001", {"repeat_from": 0}, None),
        ("(a == 0) @ 3", {"repeat_from": 1}, "round 2: round 2 does not start with"),
        ("(a == 0) @ 3", {"repeat_from": 2}, "no round 3"),
        ("forall r: r > 1000000000 -> (a == 0) @ r", {"repeat_from": 0}, None),
        ("exists r: (a + b == 0) @ r", {}, "does not refute"),
        ("exists r: (a + b == 0) @ r", {"repeat_from": 0}, None),
        ("exists r: r <= 2 && (a + b == 0) @ r", {}, None),
        ("exists r: r <= 2 && (a + b == 0) @ r", {"switching": 1}, "stays behind in c"),
        ("forall r: exists s: s > r && (b != 0) @ s", {"repeat_from": 0}, "is true on the run"),
        ("exists r: forall s: s > r -> (b != 0) @ s", {"repeat_from": 0}, None),
    ],
)
def test_rounds(formula, how, complaint):
    model = relay(formula)
    judge(model, two_rounds(model, **how), complaint)


def test_a_later_round_starts_with_fresh_shared_variables():
    model = relay("[](d == 0)")
    first, second = two_rounds(model).rounds
    stale = second._replace(initial=second.initial | {"x": 2})
    judge(model, Counterexample({"N": 2}, (first, stale)), "round 2: the first configuration breaks")
