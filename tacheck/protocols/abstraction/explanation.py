"""Put a safety proof into words for `--explain`: what each case supposes, and the round invariants that refute it."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import islice, product

from tacheck.core.budget import Budget
from tacheck.protocols.abstraction.atoms import Atom
from tacheck.protocols.abstraction.classes import BlockClass, Classes, Moment
from tacheck.protocols.abstraction.control import Values
from tacheck.protocols.abstraction.induction import Induction
from tacheck.protocols.abstraction.naming import Namer, block_name, mark_names, value_name
from tacheck.protocols.abstraction.phases import Phase
from tacheck.protocols.abstraction.pins import Fact
from tacheck.protocols.abstraction.program import DECIDED, Program
from tacheck.protocols.abstraction.scenario import Scenario
from tacheck.protocols.abstraction.spans import hindsight
from tacheck.protocols.ast.nodes import Claim
from tacheck.text.diagnostics import listing

#: Past so many combinations of classes, the empty ones are not listed. Nor are more than a few lines of one kind.
MAX_STATES, MAX_LINES = 5_000, 6


def explained(claim: Claim, cases: Sequence[Induction], budget: Budget) -> list[str]:
    if not cases:
        return ["The conditions on rounds, values and parameters alone rule it out."]
    goal = "reaches it" if claim.kind == "reachable" else "breaks the property"
    lines = [f"A run that {goal} falls under {'this case' if len(cases) == 1 else 'one of these cases'}."]
    for number, induction in enumerate(cases, 1):
        lines.append(f"Case {number}. {supposition(induction.setting.program, induction.scenario)}")
        lines += [f"  {line}" for line in invariants(induction, budget)]
        lines.append(f"  {_conclusion(claim, induction)}")
    return lines


def supposition(program: Program, scenario: Scenario, further: Sequence[str] = ()) -> str:
    return f"Suppose {_supposed(program, scenario, further) or 'nothing'}."


def in_this_case(program: Program, scenario: Scenario, further: Sequence[str] = ()) -> str:
    """How the reason for an `unknown` ends, if this scenario stays open."""
    case = _supposed(program, scenario, further)
    return f" in this case: {case}" if case else ""


def _supposed(program: Program, scenario: Scenario, further: Sequence[str]) -> str:
    pins, marks = scenario.pins, mark_names(scenario.pins)
    classes = Classes(hindsight(pins.distances), pins)
    namer = Namer(program, classes)

    def said(facts: Collection[Fact]) -> list[str]:
        atoms = [
            Atom(one.template, tuple(map(classes.resolve, one.arguments)), classes.span_of(one.mark)) for one in facts
        ]
        return [namer.atom(atom) for atom in sorted(atoms, key=lambda atom: (atom.span, atom.template, repr(atom)))]

    parts = said(scenario.facts) + [f"never {text}" for text in said(scenario.absent)]
    for index, block in enumerate(pins.blocks):
        parent = f" with parent {namer.thing(classes.resolve(block.parent))}" if block.parent else ""
        parts.append(f"{block_name(index)} is a block of round {marks[block.mark]}{parent}")
    if scenario.earliest is not None:
        parts.append(f"no decision rests on a round before {marks[scenario.earliest]}")
    parts += [f"no process has {namer.thing(classes.resolve(pin))} as its input" for pin in scenario.no_input.values()]
    for name, value in scenario.alike:
        state = f"with {name} == {namer.thing(value)}"
        if name == DECIDED:
            state = "having decided" if value else "undecided"
        parts.append(f"all start round {marks[0]} {state}")
    if pins.values > 1:
        parts.append(f"{listing([value_name(index) for index in range(pins.values)])} differ")
    return "; ".join([*parts, *further])


def invariants(induction: Induction, budget: Budget) -> Iterator[str]:
    """Timelines that differ only in how far they are from the start or from a mark are told once, by the last."""
    told: dict[str, Phase] = {}
    for phase in induction.phases.values():
        if phase.start is not None:
            told[when(phase)] = phase
    for heading, phase in told.items():
        if lines := [*at_start(phase, budget), *_never(phase)]:
            yield f"{heading}:"
            yield from (f"  {line}" for line in lines)


def when(phase: Phase) -> str:
    namer, timeline = Namer(phase.setting.program, phase.classes), phase.timeline
    if timeline.mark is not None:
        return f"In round {namer.span(timeline.now)}"
    return f"In every round {namer.stretch(len(timeline.marks))}".strip()


def at_start(phase: Phase, budget: Budget) -> Iterator[str]:
    start, classes = phase.start, phase.classes
    assert start is not None
    for bound in phase.assumed(start).bounds:
        outside = [values for values in start.states if values not in bound.states]
        texts = described(phase, outside, bound.states, budget)
        yield f"at most {bound.most} processes start with {', or with '.join(texts)}"
    if not phase.timeline.marks and phase.scenario.pins.distances:
        return  # nothing is supposed yet, so nothing of interest is known
    ranges = [
        [None] if variable.kind == "round" else [one for one in classes.domain(variable.type) if _is_past(one, classes)]
        for variable in phase.setting.program.variables
    ]
    states = list(islice(product(*ranges), MAX_STATES + 1))
    if len(states) <= MAX_STATES and start.states:
        empty = [values for values in states if values not in start.states]
        yield from (
            f"no process starts with {text}" for text in described(phase, empty, start.states, budget)[:MAX_LINES]
        )


def _is_past(one: object, classes: Classes) -> bool:
    return not isinstance(one, Moment | BlockClass) or one.span < classes.now


def _never(phase: Phase) -> Iterator[str]:
    """The counts that only counting rules out."""
    if phase.end is None:
        yield "what is supposed of this round cannot happen"
        return
    namer = Namer(phase.setting.program, phase.classes)
    texts = sorted({namer.atom(atom) for atom in phase.never if atom.span == phase.timeline.now and atom != phase.bad})
    yield from (f"never {text}" for text in texts[:MAX_LINES])


def _conclusion(claim: Claim, induction: Induction) -> str:
    scenario = induction.scenario
    if scenario.bad is None or not any(
        phase.end for phase in induction.phases.values() if induction.is_late(phase.timeline)
    ):
        return "So there is no such run."
    if scenario.pins.root is not None:
        return f"So no decided block conflicts with {block_name(scenario.pins.root)} and is at least as high."
    classes = Classes(hindsight(scenario.pins.distances), scenario.pins)
    value = Namer(induction.setting.program, classes).thing(classes.resolve(scenario.bad[1][0]))
    return f"So nobody decides {value}." if claim.kind == "Validity" else f"So every decision is {value}."


def described(phase: Phase, wanted: Collection[Values], others: Collection[Values], budget: Budget) -> list[str]:
    """A few conjunctions that cover the wanted states and none of the others, chosen greedily."""
    namer = Namer(phase.setting.program, phase.classes)
    kept = [(at, variable) for at, variable in enumerate(phase.setting.program.variables) if variable.kind != "round"]
    options = [
        (text, frozenset(values for values in (*wanted, *others) if values[at] in members))
        for at, variable in kept
        for text, members in namer.descriptions(variable)
    ]
    found, uncovered = [], set(wanted)
    for values in sorted(wanted, key=repr):
        if values not in uncovered:
            continue
        budget.tick()
        texts, covered, intruders = [], set(wanted), set(others)
        while intruders:
            true = [option for option in options if values in option[1]]
            text, members = min(true, key=lambda option: (len(intruders & option[1]), -len(covered & option[1])))
            texts.append(text)
            covered, intruders = covered & members, intruders & members
        found.append((" and ".join(texts) or "any state", covered))
        uncovered -= covered
    for entry in list(found):
        if entry[1] <= set().union(*[other[1] for other in found if other is not entry]):
            found.remove(entry)
    return [text for text, _ in found]
