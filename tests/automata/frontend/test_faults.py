"""`received`, crashes, `reliable` and `progress`."""

import random

import pytest

from tacheck.automata.frontend.printer import format_automaton, format_formula
from tacheck.core.formula import TRUE, conjoin, evaluate
from tests.automata.direct import loads
from tests.automata.frontend.explicit import Process, System, behind, census, protocol_text, random_protocol
from tests.automata.frontend.samples import ROUNDS, formula, read, refusal, shown


def configurations(automaton, count, faults):
    variables = automaton.locations + automaton.shared
    zero = dict.fromkeys(variables, 0) | {"N": count, "F": faults}
    stack = [zero | {"L0": left, "L1": count - left} for left in range(count + 1)]
    assert all(evaluate(init, values) for values in stack for init in automaton.inits)
    return reachable(automaton, stack)


def reachable(automaton, stack):
    found = {}
    while stack:
        values = stack.pop()
        if found.setdefault(tuple(values.values()), values) is values:
            for rule in automaton.rules:
                if values[rule.source] and evaluate(rule.guard, values):
                    changes = [(rule.source, -1), (rule.target, 1), *rule.increments]
                    stack.append(values | {name: values[name] + change for name, change in changes})
    return found.values()


def counts(reached, fairness=TRUE):
    demand = fairness if fairness == TRUE else fairness.body.body
    return {tuple(values[f"L{i}"] for i in range(5)) for values in reached if evaluate(demand, values)}


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("kind", ["byzantine", "crash"])
def test_the_derived_automaton_agrees_with_explicit_processes(kind, seed):
    count, faults = [(2, 1), (2, 2), (2, 1), (3, 1), (2, 1), (2, 0)][seed % 6]
    moves = random_protocol(random.Random(seed), size=5 if count + faults < 4 else 4)
    system = System(moves, count, **{"liars" if kind == "byzantine" else "crashes": faults})
    states = system.states()
    automaton = loads(protocol_text(moves, kind))
    reached = configurations(automaton, count, faults)
    reliable, progress = (counts(reached, found.formula) for found in automaton.properties)

    assert counts(reached) == {census(state) for state in states}
    assert progress == {census(state) for state in states if system.rests(state, from_faulty=True)}
    resting = {census(state) for state in states if system.rests(state, from_faulty=False)}
    assert reliable >= resting
    # A real process keeps what a faulty one told it for an earlier rule; `reliable` does not count on that.
    if not any(move.reads & behind(moves, move.source, lambda earlier: earlier.reads) for move in moves):
        assert reliable == resting


@pytest.mark.parametrize(
    ("guard", "derived"),
    [
        ("received(x) >= 2*T + 1", "x >= 2*T + 1 - F"),
        ("received(x, y) >= N - T", "x + y >= N - T - F"),
        ("received(x) + 3*received(y) > N", "x + 3*y + 3*F > N"),
        ("received(x) > N / 2", "2*x + 2*F > N"),
        ("received(x) / 2 >= T", "x + F >= 2*T"),
        ("T < received(x) && y < 1", "x + F > T && y < 1"),
        ("!(received(x) < T || received(y) < 1)", "!(x + F < T || y + F < 1)"),
        ("received(x, y) < T -> y > 0", "x + y + F < T -> y > 0"),
        ("enough", "x + y + F >= N"),
    ],
)
def test_byzantine_guards(guard, derived):
    named = "define Heard = received(x) + received(y); formula enough = Heard >= N;"
    assert read(f"faults byzantine F; {named} rules {{ A -> B when {guard}; }}").rules[0].guard == formula(derived)


@pytest.mark.parametrize(
    "guard",
    [
        "received(x) < T",
        "received(x) == T",
        "received(x) != T",
        "received(x) > received(y)",
        "!(received(x) > T && y > 0)",
        "received(x) > T -> y > 0",
    ],
)
@pytest.mark.parametrize("kind", ["byzantine", "crash"])
def test_an_upper_bound_on_received_is_refused(kind, guard):
    error = refusal(read, f"faults {kind} F; rules {{ A -> B when {guard}; }}")
    assert "from above" in error.message
    assert error.position.line == 2


def test_fairness_skips_optional_rules_and_self_loops():
    rules = "rules { A -> B when received(x) > T; may A -> C; B -> B do x++; }"
    assert shown("reliable", f"faults byzantine F; {rules}") == "<>[](A == 0 || x <= T)"
    assert shown("progress", f"faults byzantine F; {rules}") == "<>[](A == 0 || x <= T - F)"
    plain = rules.replace("received(x)", "x")
    assert shown("reliable", plain) == shown("progress", plain) == "<>[](A == 0 || x <= T)"


def test_fairness_demands_nothing_on_a_cycle():
    more = "locations D, E, G; rules { A -> B; B -> C; may C -> B; C -> D; D -> E; E -> G; G -> E; }"
    automaton = read(f"{more} formula fair = reliable; properties {{ p: fair; q: true; }}")
    fair, other = automaton.properties
    assert format_formula(fair.formula, automaton) == "<>[](A == 0 && D == 0)"
    assert fair.uses == {"fair", "reliable"}
    assert "on a cycle (`B`, `C`, `E` and `G`)" in fair.warnings[0]
    assert not other.warnings + automaton.warnings


def test_what_crashes_add():
    automaton = read(
        "faults crash F; shared log; rules { A -> B do x++, log++; B -> C when received(x) > T do y++; "
        "C -> C when received(y) > 0; }",
        formula="reliable && [](Crashed <= crashed)",
    )
    assert automaton.locations[3:] == ("Crashed", "B_faulty")
    assert automaton.shared[3:] == ("crashed", "x_faulty", "y_faulty")
    assert [rule.derived for rule in automaton.rules] == [False] * 3 + [True] * 7
    assert """
    A -> Crashed when crashed < F do crashed++;
    B -> Crashed when crashed < F do crashed++;
    C -> Crashed when crashed < F do crashed++;
    A -> B_faulty when crashed < F do crashed++, log++, x_faulty++;
    B -> Crashed when x + x_faulty >= T + 1 && crashed < F do crashed++, y_faulty++;
    B_faulty -> Crashed when x + x_faulty >= T + 1 do y_faulty++;
    B_faulty -> Crashed;
""" in format_automaton(automaton)
    assert all(init in automaton.stated for init in automaton.inits)


def test_crashes_carry_over_to_later_rounds():
    automaton = loads(ROUNDS)
    assert [f"{switch.source} {switch.target}" for switch in automaton.switches[3:]] == [
        "D_faulty V0_faulty",
        "E_faulty V0_faulty",
        "E_faulty V1_faulty",
        "Crashed Crashed",
    ]
    assert not {rule.source for rule in automaton.rules} & {switch.source for switch in automaton.switches}
    assert [format_formula(init, automaton) for init in automaton.round_inits] == [
        "a == 0",
        "b == 0",
        "Crashed + V0_faulty + V1_faulty - crashed == 0",
        "a_faulty == 0",
        "b_faulty == 0",
    ]
    fair = format_formula(automaton.formulas["reliable"], automaton)
    assert fair.endswith("V0_faulty == 0 && V1_faulty == 0 && M_faulty == 0)")


@pytest.mark.parametrize("seed", range(20))
def test_a_second_round_agrees_with_explicit_processes(seed):
    moves = random_protocol(random.Random(seed), size=4)
    count, faults = 2, 1
    system = System(moves, count, crashes=faults)
    finished = [state for state in system.states() if all(process.location in (3, None) for process in state)]
    states = system.states({tuple(Process(None if p.location is None else 1) for p in state) for state in finished})

    automaton = loads(protocol_text(moves, "crash").replace("rules {", "rounds { L3 -> L1; } rules {"))
    onward = {switch.source: switch.target for switch in automaton.switches}
    starts = []
    for values in configurations(automaton, count, faults):
        if sum(values[final] for final in onward) == count:
            start = dict.fromkeys(values, 0) | {"N": count, "F": faults}
            for final, initial in onward.items():
                start[initial] += values[final]
            candidates = [start | {"crashed": crashed} for crashed in range(count + 1)]
            starts += [each for each in candidates if evaluate(conjoin(automaton.round_inits), each)]
    reached = reachable(automaton, starts)

    # Here a process that has finished the round crashes in the next one, so a census may still count it.
    explicit = {census(state) for state in states}
    assert counts(reached) <= explicit
    assert {found[:3] for found in counts(reached)} == {found[:3] for found in explicit}
    resting = {census(state)[:3] for state in states if system.rests(state, from_faulty=False)}
    assert {found[:3] for found in counts(reached, automaton.properties[0].formula)} >= resting
