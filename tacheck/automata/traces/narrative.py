"""Turn a counterexample into annotated steps, with the reason for each, for both the terminal and the HTML page."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from tacheck.automata.frontend.short_printer import formula_text
from tacheck.automata.frontend.wording import NEXT, reasons, rule_text
from tacheck.automata.model.automaton import Automaton
from tacheck.automata.model.flags import history
from tacheck.automata.model.reachability import reaching
from tacheck.automata.semantics.blame import Blame, blame
from tacheck.automata.semantics.replay import configurations
from tacheck.core.counterexample import Counterexample, Run, Step
from tacheck.core.formula import Formula, always, evaluate, eventually, names, negate
from tacheck.text.style import assignments, counted

_MOST_FINDINGS = 12
_MOST_VALUES = 8
_MOST_EXITS = 4


@dataclass
class Moment:
    """A step, or the start of a round, and the configuration that it leads to."""

    kind: Literal["start", "step", "switch"]
    round: int
    #: Steps are numbered from 1 through all rounds. A start has the number of the step before it.
    number: int
    values: Mapping[str, int]
    #: At a start, whatever is not zero.
    changes: Mapping[str, int]
    step: Step | None = None
    rule: str = ""
    line: int | None = None
    because: list[str] = field(default_factory=list)
    #: At a start, why each history flag has changed.
    flags: list[str] = field(default_factory=list)
    #: How the round goes on, if this is its last step.
    ending: str | None = None
    #: If it rests: what keeps processes from the rules that lead on.
    waiting: list[str] = field(default_factory=list)

    @property
    def who(self) -> str:
        return counted(self.step.times, "process", "processes") if self.step else ""


class Finding(NamedTuple):
    """A part of the property, and its value at a place of the run."""

    formula: str
    value: bool
    where: str
    evidence: str
    #: An index into the moments.
    moment: int


class AnnotatedRun(NamedTuple):
    moments: list[Moment]
    #: How the rounds repeat, if they do.
    ending: str | None
    findings: list[Finding]
    omitted: int


def annotate(
    automaton: Automaton, formula: Formula, counterexample: Counterexample, *, witness: bool = False
) -> AnnotatedRun:
    """A `witness` reaches the formula, where a counterexample breaks it."""
    moments: list[Moment] = []
    starts: list[int] = []
    for round, run in enumerate(counterexample.rounds, 1):
        starts.append(len(moments))
        moments += _round(automaton, counterexample.parameters, run, round, moments[-1].number if moments else 0)
        if round > 1:
            start, end = moments[starts[-1]], moments[starts[-1] - 1]
            start.flags = _changed_flags(automaton, end.values, start.values, round - 1)
    ending = None
    if counterexample.repeat_from is not None:
        first, last = counterexample.repeat_from + 1, len(starts)
        repeated = f"round {last} repeats" if first == last else f"rounds {first} to {last} repeat"
        ending = f"Round {last + 1} starts as round {first} did, and {repeated} for ever."
    parts = blame(automaton, negate(reaching(formula)) if witness else formula, counterexample)
    omitted = max(0, len(parts) - _MOST_FINDINGS)
    # What failed comes last, so a long list loses its middle.
    kept = parts[: _MOST_FINDINGS // 2] + parts[_MOST_FINDINGS // 2 + omitted :]
    findings = [_finding(automaton, part, moments, starts[part.round - 1] + part.step) for part in kept]
    return AnnotatedRun(moments, ending, findings, omitted)


def _round(automaton: Automaton, parameters: Mapping[str, int], run: Run, round: int, before: int) -> list[Moment]:
    variables = automaton.locations + automaton.shared
    states = configurations(automaton, parameters, run)
    moments = [Moment("start", round, before, states[0], {v: states[0][v] for v in variables if states[0][v]})]
    for step, old, new in zip(run.steps, states, states[1:], strict=False):
        rule = automaton.rules[step.rule]
        changes = {name: new[name] for name in (step.source, step.target, *automaton.shared) if new[name] != old[name]}
        line = rule.position.line if rule.position else None
        because = reasons(rule.guard, automaton, old)
        moments.append(Moment("step", round, before + len(moments), new, changes, step, rule_text(rule), line, because))
    moments[-1].ending = _ending(automaton, run, states, before)
    if run.loop == len(run.steps):
        moments[-1].waiting = _waiting(automaton, states[-1])
    for step in run.switches:
        position = automaton.switches[step.rule - len(automaton.rules)].position
        text, line = f"{step.source} -> {step.target}", position.line if position else None
        values = dict(moments[-1].values)
        values[step.source] -= step.times
        values[step.target + NEXT] = values.get(step.target + NEXT, 0) + step.times
        moments.append(Moment("switch", round, before + len(moments), values, {}, step, text, line))
    return moments


def _changed_flags(automaton: Automaton, end: Mapping[str, int], start: Mapping[str, int], ended: int) -> list[str]:
    lines = []
    for name, formula in history(automaton).items():
        if start[name] != end[name]:
            why = " and ".join(reasons(formula, automaton, end))
            change = "is set" if start[name] else "is cleared"
            lines.append(f"{name} {change}, as round {ended} ended with {why}" if why else f"{name} {change}")
    return lines


def _ending(automaton: Automaton, run: Run, states: list[dict[str, int]], before: int) -> str | None:
    if run.loop is None:
        return None
    end = states[-1]
    if run.loop < len(run.steps):
        first, last = before + run.loop + 1, before + len(run.steps)
        repeated = f"Step {last} repeats" if first == last else f"Steps {first} to {last} repeat"
        growing = [name for name in automaton.shared if end[name] > states[run.loop][name]]
        return f"{repeated} for ever" + (f", with ever larger {', '.join(growing)}." if growing else ".")
    enabled = [rule for rule in automaton.rules if end[rule.source] and evaluate(rule.guard, end)]
    leaving = {name: sum(step.times for step in run.switches if step.source == name) for name in end}
    staying = {name: end[name] - leaving[name] for name in automaton.locations if end[name] > leaving[name]}
    where = f", with {assignments(staying)}" if staying else ""
    if automaton.switches:
        return f"Staying in this round for ever: {assignments(staying)}." if staying else None
    exits = {rule.source for rule in automaton.rules if rule.source != rule.target}
    if enabled or (automaton.rests_anywhere and exits.isdisjoint(staying)):  # if all have finished, it is no deadlock
        return f"The run rests here for ever{where}."
    return f"No rule is enabled: the run ends in a deadlock{where}."


def _waiting(automaton: Automaton, end: Mapping[str, int]) -> list[str]:
    byzantine = automaton.faults.bound.names if automaton.faults and automaton.faults.kind == "byzantine" else ()
    unaided = {**end, **dict.fromkeys(byzantine, 0)}
    exits = [rule for rule in automaton.rules if end[rule.source] and rule.source != rule.target and not rule.derived]
    exits.sort(key=lambda rule: not evaluate(rule.guard, end))
    lines = []
    for rule in exits[:_MOST_EXITS]:
        why = " and ".join(reasons(rule.guard, automaton, end, 2))
        if not evaluate(rule.guard, end):
            state = f"is blocked: {why}" if why else "is blocked"
        elif not evaluate(rule.guard, unaided):
            state = f"is enabled only if faulty processes send: {why}"
        else:
            state = "is enabled, but nothing forces it"
        lines.append(f"{rule_text(rule)} {state}")
    if len(exits) > len(lines):
        lines.append(f"and {counted(len(exits) - len(lines), 'more rule')}")
    return lines


def _finding(automaton: Automaton, part: Blame, moments: list[Moment], index: int) -> Finding:
    moment = moments[index]
    start = moment.kind == "start"
    evidence = ""
    if part.forever or evaluate(part.formula, moment.values) == part.value:
        place = "at the start" if start else f"after step {moment.number}"
        evidence = "" if part.forever else _evidence(automaton, part.formula, moment.values)
    else:  # it had the value only between two firings of a bulk step
        place = f"during step {moment.number}"
    if part.forever:
        place = "throughout" if start else f"from step {moment.number} on"
        end = next(m for m in reversed(moments) if m.round == moment.round and m.kind != "switch").values
        final = "" if part.value else _evidence(automaton, part.formula, end)
        if final:
            evidence = f"in the end {final}"
    if automaton.switches:
        if not start:
            place += " in"
        elif not part.forever:
            place += " of"
        place += f" round {moment.round}"
    # Fairness such as `reliable` is `<>[]` of a long conjunction, and is better known by its name.
    fairness = eventually(always(part.formula))
    known = part.value and part.forever and fairness in automaton.formulas.values()
    return Finding(formula_text(fairness if known else part.formula, automaton), part.value, place, evidence, index)


def _evidence(automaton: Automaton, formula: Formula, values: Mapping[str, int]) -> str:
    """The values that the formula reads; of locations, and of many names, those that are not zero."""
    read = names(formula)
    shown = {name: values[name] for name in automaton.locations + automaton.shared if name in read}
    if len(shown) > 2 or not read.intersection(automaton.shared):
        shown = {name: value for name, value in shown.items() if value}
    first = dict(list(shown.items())[:_MOST_VALUES])
    return assignments(first) + (", ..." if len(shown) > len(first) else "")
