"""Replay a counterexample on the concrete semantics: check that it is a run, and that it violates the property."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from tacheck.automata.model.automaton import Automaton, Rule, Switch
from tacheck.automata.model.flags import history
from tacheck.automata.model.round_properties import must_switch, over_rounds
from tacheck.automata.semantics.evaluation import Circuit, RunValuation, circuit_of
from tacheck.automata.semantics.round_evaluation import RoundsValuation, one_round_parts
from tacheck.automata.semantics.steps import (
    Change,
    ReplayError,
    Stretch,
    Values,
    can_rest,
    first_failure,
    lasts,
    moved,
    preserves,
    slope,
    stretches,
    turning_points,
)
from tacheck.core.counterexample import Counterexample, Run, Step
from tacheck.core.formula import Compare, Formula, evaluate, negate

__all__ = ["ReplayError", "can_rest", "configurations", "next_flags", "refutes", "replay"]


def refutes(automaton: Automaton, formula: Formula, counterexample: Counterexample) -> bool:
    try:
        replay(automaton, formula, counterexample)
    except ReplayError:
        return False
    return True


def configurations(automaton: Automaton, parameters: Mapping[str, int], run: Run) -> list[dict[str, int]]:
    """The values, parameters included, before the first step and after each bulk step. Checks nothing."""
    found = [{**parameters, **run.initial}]
    for step in run.steps:
        values = found[-1]
        for before, change, times in stretches(automaton.rules[step.rule], values, step.times):
            values = moved(before, change, times)
        found.append(values)
    return found


def replay(automaton: Automaton, formula: Formula, counterexample: Counterexample) -> RoundsValuation:
    """Raise ReplayError unless the run is real and violates the formula. Return what is true where on it."""
    if automaton.unknowns:
        raise ReplayError("an automaton with unknowns has no runs")
    check_naturals(counterexample.parameters, automaton.parameters, "the parameters")
    _check_all(automaton.assumptions, counterexample.parameters, "the parameters break the assumptions")
    if automaton.switches:
        formula = over_rounds(formula)
        rounds = _read_rounds(automaton, formula, counterexample)
        broken = rounds.surely(formula, value=False, binding={})
        endless = counterexample.repeat_from is not None
    else:
        runs = counterexample.rounds
        if len(runs) != 1 or runs[0].switches or counterexample.repeat_from is not None:
            raise ReplayError("the automaton has no rounds")
        circuit = circuit_of((formula,), automaton.parameters)
        reading, _ = _read(automaton, circuit, counterexample.parameters, runs[0], automaton.inits)
        rounds = RoundsValuation([reading], None)
        broken = reading.surely(formula, value=False)
        endless = runs[0].loop is not None
    if not broken:
        raise ReplayError(
            "the property is true on the run" if endless else "the finite run does not refute the property"
        )
    return rounds


def _read_rounds(automaton: Automaton, formula: Formula, counterexample: Counterexample) -> RoundsValuation:
    runs, repeat_from = counterexample.rounds, counterexample.repeat_from
    if not runs:
        raise ReplayError("there is no round")
    if repeat_from is not None and not 0 <= repeat_from < len(runs):
        raise ReplayError(f"there is no round {repeat_from + 1} to repeat from")
    circuit = circuit_of(one_round_parts(formula), automaton.parameters)
    everyone = must_switch(formula)
    readings = []
    for index, run in enumerate(runs):
        inits = automaton.round_inits if index else automaton.inits
        if index == 0 and repeat_from == 0:  # the first round comes again, as a later one
            inits += automaton.round_inits
        following = index + 1 if index + 1 < len(runs) else repeat_from
        try:
            reading, end = _read(automaton, circuit, counterexample.parameters, run, inits)
            arrived = _switch(automaton, run.switches, end, everyone=everyone and following is not None)
            if following is not None:
                if run.loop is None:
                    raise ReplayError("another round follows, so this one must rest or loop")
                if any(runs[following].initial.get(name) != count for name, count in arrived.items()):
                    raise ReplayError(f"round {following + 1} does not start with the processes that switch")
                for name, value in next_flags(automaton, counterexample.parameters, run).items():
                    if runs[following].initial.get(name) != value:
                        raise ReplayError(f"the flag {name} must be {value} in round {following + 1}")
        except ReplayError as error:
            raise ReplayError(f"round {index + 1}: {error}") from None
        readings.append(reading)
    return RoundsValuation(readings, repeat_from)


def next_flags(automaton: Automaton, parameters: Values, run: Run) -> dict[str, int]:
    """The history flags of the round after a run that rests or loops.

    A run that loops has no last configuration. It gives a flag a value that its formula takes in every iteration.
    """
    formulas = history(automaton)
    if not formulas:
        return {}
    seen = configurations(automaton, parameters, run)
    end, loop_start = seen[-1], seen[-1 if run.loop is None else run.loop]
    drift = {name: end[name] - loop_start[name] for name in automaton.shared}
    found = {}
    for name, formula in formulas.items():
        found[name] = int(evaluate(formula, end))
        if first_failure(formula if found[name] else negate(formula), end, drift, None) is not None:
            raise ReplayError(f"the formula of the flag {name} changes its truth when the loop repeats")
    return found


def _switch(automaton: Automaton, steps: Iterable[Step], end: Values, *, everyone: bool) -> dict[str, int]:
    """How many processes the switch steps bring to each location of the next round."""
    waiting = {switch.source: end[switch.source] for switch in automaton.switches}
    arrived = dict.fromkeys(automaton.locations, 0)
    for step in steps:
        check_step(step, automaton.switches, len(automaton.rules))
        waiting[step.source] -= step.times
        arrived[step.target] += step.times
    for location, count in waiting.items():
        if count < 0:
            raise ReplayError(f"more processes switch from {location} than end there")
        if count and everyone:
            raise ReplayError(f"a process stays behind in {location}")
    return arrived


def _read(
    automaton: Automaton, circuit: Circuit, parameters: Values, run: Run, inits: Iterable[Formula]
) -> tuple[RunValuation, Values]:
    """Check the run of one round. Return what is true on it, and its last values."""
    check_naturals(run.initial, automaton.locations + automaton.shared, "the first configuration")
    if run.loop is not None and not 0 <= run.loop <= len(run.steps):
        raise ReplayError(f"the loop starts at {run.loop}, but there are {len(run.steps)} steps")
    values = initial = {**parameters, **run.initial}
    _check_all(inits, initial, "the first configuration breaks the inits")
    walked: list[Stretch] = []
    repeated: list[tuple[Values, Stretch]] = []
    for index, step in enumerate(run.steps):
        try:
            check_step(step, automaton.rules, 0)
            rule = automaton.rules[step.rule]
            for before, change, times in stretches(rule, values, step.times):
                values = _fire(rule, before, change, times)
                walked.append(Stretch(index, change, times))
                if run.loop is not None and index >= run.loop:
                    repeated.append((before, walked[-1]))
        except ReplayError as error:
            raise ReplayError(f"step {index + 1}: {error}") from None
    if repeated:
        _check_loop(automaton, circuit, run, repeated, values)
    elif run.loop is not None and not can_rest(automaton, values):
        raise ReplayError("the run cannot rest: a rule is enabled, and no idle self-loop is")
    return RunValuation(circuit, initial, walked, run.loop), values


def _fire(rule: Rule, before: Values, change: Change, times: int) -> dict[str, int]:
    if before[rule.source] < (1 if rule.source == rule.target else times):
        raise ReplayError(f"too few processes are in {rule.source}")
    if first_failure(rule.guard, before, change, times) is not None:
        raise ReplayError(f"the guard of {rule.source} -> {rule.target} is false at one of the firings")
    after = moved(before, change, times)
    for name in change:
        if after[name] < 0:
            raise ReplayError(f"{name} becomes negative")
    return after


def _check_loop(
    automaton: Automaton, circuit: Circuit, run: Run, repeated: list[tuple[Values, Stretch]], end: Values
) -> None:
    """Each iteration is the first one plus a multiple of the drift; none may be told from the first."""
    start = repeated[0][0]
    for location in automaton.locations:
        if end[location] != start[location]:
            raise ReplayError(f"the loop changes the number of processes in {location}")
    drift = {name: end[name] - start[name] for name in automaton.shared if end[name] != start[name]}
    if not drift:
        return
    for name, amount in drift.items():
        if amount < 0:
            raise ReplayError(f"the loop ends with a smaller {name} than it starts with")
    drifting = [atom for atom in circuit.atoms if slope(atom.term, drift)]
    for before, (index, change, times) in repeated:
        rule = automaton.rules[run.steps[index].rule]
        if not preserves(rule, drift):
            raise ReplayError(f"step {index + 1} assigns other values when the loop repeats")
        if not lasts(rule.guard, before, change, times, drift):
            raise ReplayError(f"the guard of step {index + 1} becomes false when the loop repeats")
        if not all(_keeps_pattern(atom, before, change, times, drift) for atom in drifting):
            raise ReplayError("a comparison of the property changes its truth when the loop repeats")


def _keeps_pattern(atom: Compare, before: Values, change: Change, times: int, drift: Change) -> bool:
    cuts = [k for k in turning_points(atom.term.value(before), slope(atom.term, change)) if k < times]
    for first, stop in pairwise([0, *cuts, times]):
        values = moved(before, change, first)
        if not lasts(atom if atom.holds(values) else negate(atom), values, change, stop - first, drift):
            return False
    return True


def check_step(step: Step, rules: Sequence[Rule | Switch], first: int) -> None:
    if not 0 <= step.rule - first < len(rules):
        raise ReplayError(f"rule {step.rule} cannot be taken here")
    rule = rules[step.rule - first]
    if (rule.source, rule.target) != (step.source, step.target):
        raise ReplayError(f"rule {step.rule} does not lead from {step.source} to {step.target}")
    if type(step.times) is not int or step.times < 1:
        raise ReplayError(f"rule {step.rule} is taken {step.times} times")


def check_naturals(values: Values, names: tuple[str, ...], what: str) -> None:
    odd = values.keys() ^ names
    if odd:
        name = min(odd)
        raise ReplayError(f"{what}: {name} " + ("is not declared" if name in values else "has no value"))
    for name, value in values.items():
        if type(value) is not int or value < 0:
            raise ReplayError(f"{what}: {name} = {value} is not a natural number")


def _check_all(conditions: Iterable[Formula], values: Values, complaint: str) -> None:
    if not all(evaluate(condition, values) for condition in conditions):
        raise ReplayError(complaint)
