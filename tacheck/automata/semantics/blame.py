"""Explain a counterexample: find the subformulas of the property that it satisfies and violates, and where."""

from collections.abc import Iterator
from typing import NamedTuple

from tacheck.automata.model.automaton import Automaton
from tacheck.automata.model.round_properties import over_rounds
from tacheck.automata.semantics.evaluation import RunValuation, earliest, from_on
from tacheck.automata.semantics.replay import replay
from tacheck.automata.semantics.round_evaluation import Binding, RoundsValuation
from tacheck.core.counterexample import Counterexample
from tacheck.core.formula import (
    Always,
    And,
    At,
    Bool,
    Connective,
    Eventually,
    Exists,
    Forall,
    Formula,
    Or,
    Order,
    rebuild,
    unexpected,
)


class Blame(NamedTuple):
    """A subformula of the property, and its value at one place of the counterexample."""

    formula: Formula
    value: bool
    #: From 1.
    round: int
    #: An index into that round's `configurations`: 0 is the first configuration. If the formula gets its
    #: value in the middle of a bulk step, this is the configuration after that step.
    step: int
    #: Whether it has that value from there on, to the end of the round.
    forever: bool


def blame(automaton: Automaton, formula: Formula, counterexample: Counterexample) -> list[Blame]:
    """The premises that were met, then what failed. Raises ReplayError if nothing did."""
    history = replay(automaton, formula, counterexample)
    if automaton.switches:
        found = _across_rounds(history, over_rounds(formula), value=False, binding={})
    else:
        found = _in_round(history.rounds[0], round=1, formula=formula, value=False, position=0)
    story = list(dict.fromkeys(found))
    return [part for part in story if not isinstance(part.formula, Bool)] or story


def _in_round(reading: RunValuation, round: int, formula: Formula, value: bool, position: int) -> Iterator[Blame]:
    step = reading.steps[position]
    if isinstance(formula, Always | Eventually):
        if formula.needs_all(value):
            yield Blame(formula.body, value, round, step, forever=True)
        else:
            witnesses = reading.where(formula.body, value)
            # From inside the loop, the next witness may lie in the next iteration.
            ahead = from_on(witnesses, position) or witnesses & reading.recurring
            yield from _in_round(reading, round, formula.body, value, earliest(ahead))
        return
    operands, needs_all = formula.signed_children(value), formula.needs_all(value)
    if not operands or (needs_all and not formula.temporal and isinstance(formula, And | Or)):
        yield Blame(formula, value, round, step, forever=False)
        return
    if not needs_all:
        operands = [next(operand for operand in operands if reading.surely(*operand, position))]
    elif isinstance(formula, And | Or):
        plain = [part for part in formula.parts if not part.temporal]
        if len(plain) > 1:
            yield Blame(rebuild(formula, plain), value, round, step, forever=False)
            operands = [operand for operand in operands if operand[0].temporal]
    for part, wanted in operands:
        yield from _in_round(reading, round, part, wanted, position)


def _across_rounds(history: RoundsValuation, formula: Formula, value: bool, binding: Binding) -> Iterator[Blame]:
    match formula:
        case At(body, round):
            index = history.index(round.value(binding))
            if index is not None:
                yield from _in_round(history.rounds[index], index + 1, body, value, 0)
        case Forall(variable, body) | Exists(variable, body):
            cases = [{**binding, variable: round} for round in history.candidates(body, binding)]
            if not formula.needs_all(value):
                cases = [next(case for case in cases if history.surely(body, value, case))]
            for case in cases:
                yield from _across_rounds(history, body, value, case)
        case Connective():
            operands = formula.signed_children(value)
            if not formula.needs_all(value):
                operands = [next(operand for operand in operands if history.surely(*operand, binding))]
            for part, wanted in operands:
                yield from _across_rounds(history, part, wanted, binding)
        case Bool() | Order():
            pass
        case _:
            raise unexpected(formula)
