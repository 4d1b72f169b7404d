"""Vacuity detection over rounds: warn if no process gets to round 2 or 3, always or whenever there are faults.

A property over all rounds then holds for want of rounds. The question is one about a single round: can a process reach
a final location? For the rounds after the first it is asked of every start that they might have, so "no" is a proof.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from tacheck.automata.frontend.crashes import CRASH_COUNT, CRASHED, as_written
from tacheck.automata.frontend.short_printer import formula_text
from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.automata.schemas.normal_form import occupied
from tacheck.automata.semantics.steps import Values, effect, enabled, moved
from tacheck.check.dispatch import Dispatcher
from tacheck.check.vacuity.initial_states import InitialStates
from tacheck.check.vacuity.walk import walk_to
from tacheck.core.budget import Budget
from tacheck.core.errors import Undecided, located
from tacheck.core.formula import TRUE, Formula, compare, conjoin, conjuncts, evaluate, eventually, names
from tacheck.core.graphs import reachable
from tacheck.core.terms import Linear

#: How many lines of rules a warning names.
_MOST_BLAMED = 3


class _Case(NamedTuple):
    """The runs with such parameters and such an event, and the words for them in a warning."""

    words: str
    parameters: Formula = TRUE
    event: Formula = TRUE

    def reaching(self, locations: list[str]) -> Formula:
        return conjoin([self.parameters, eventually(self.event), eventually(occupied(locations))])


_ALWAYS = _Case("")

#: The final locations that count as getting through the first round, and through the second.
_Exits = tuple[list[str], list[str]]


def later_round_warnings(decider: Dispatcher, starts: InitialStates, budget: Budget) -> list[str]:
    automaton = decider.automaton
    written = without_crashes(automaton)
    exits = _exits(written)
    cases = _cases(automaton)
    start = starts.example(_together(cases).parameters, budget)
    if start is None:
        cases = [case for case in cases if starts.example(case.parameters, budget)]
        start = starts.example(_together(cases).parameters, budget)
    finished = _rounds_walked(automaton, exits, start, budget) if start else 0
    if finished == 2:
        return []
    rounds = [1, 2] if _goes_on(written, exits[1]) else [1]
    for number in rounds[finished:]:
        finals = exits[number - 1]
        can_meet = partial(decider.can_meet_in_round, budget=budget, later=number > 1)
        if start and can_meet(_together(cases).reaching(finals)):
            continue
        for case in _ALWAYS, *cases:
            if not can_meet(case.reaching(finals)):
                return [_warning(written, number, case, finals, _obstacles(written, finals, case, can_meet))]
    return []


def _together(cases: list[_Case]) -> _Case:
    """The intersection: a run of this case is a witness for them all."""
    return _Case("", conjoin([case.parameters for case in cases]), conjoin([case.event for case in cases]))


def without_crashes(automaton: Automaton) -> Automaton:
    """A process that has crashed is carried from round to round, which must not count as reaching one."""
    return as_written(automaton) if _crashes(automaton) else automaton


def _crashes(automaton: Automaton) -> bool:
    return automaton.faults is not None and automaton.faults.kind == "crash"


def _exits(automaton: Automaton) -> _Exits:
    """A process that has decided is often parked where no rule applies. Round 2 needs one that can act in it."""
    finals = [switch.source for switch in automaton.switches]
    active = {rule.source for rule in automaton.rules if not rule.idle}
    return [switch.source for switch in automaton.switches if switch.target in active] or finals, finals


def _cases(automaton: Automaton) -> list[_Case]:
    """There are faults, or else any parameter is positive: a file need not say which one counts the faults."""
    terms = [automaton.faults.bound] if automaton.faults else []
    terms += [Linear.variable(name) for name in reversed(automaton.parameters)]
    positive = {compare(term, ">", 0): term for term in terms if term.terms}
    cases = [_Case(f" whenever {term} > 0", condition) for condition, term in positive.items()]
    cases += _with_many_faults(automaton)
    if automaton.faults and _crashes(automaton):
        # A crash after the barrier does no harm, so it must come first.
        inits = set(automaton.inits)
        silent = [compare(Linear.variable(name), "==") for name in automaton.shared if name != CRASH_COUNT]
        early = conjoin([occupied([CRASHED]), *[part for part in silent if part in inits]])
        cases.append(_Case(" whenever a process crashes at the start", compare(automaton.faults.bound, ">", 0), early))
    return cases


def _with_many_faults(automaton: Automaton) -> Iterator[_Case]:
    """A barrier that is off by one, or that allows for a single fault, lets the runs with few faults through."""
    for assumption in conjuncts(conjoin(automaton.assumptions)):
        related = [Linear.variable(name) for name in sorted(names(assumption))]
        for fewer, more in [related, related[::-1]] if len(related) == 2 else []:
            if assumption == compare(fewer, "<=", more):
                at_the_bound = conjoin([compare(fewer, "==", more), compare(fewer, ">", 0)])
                yield _Case(f" whenever {fewer} > 1", compare(fewer, ">", 1))
                yield _Case(f" whenever {fewer} == {more} and {fewer} > 0", at_the_bound)
    if automaton.faults and automaton.faults.bound.terms:
        yield _Case(f" whenever {automaton.faults.bound} > 1", compare(automaton.faults.bound, ">", 1))


def _rounds_walked(automaton: Automaton, exits: _Exits, start: Values, budget: Budget) -> int:
    """How many rounds, up to two, some process is seen to finish."""
    values = start
    if _crashes(automaton):
        crashes = [
            rule for rule in automaton.rules if rule.target == CRASHED and rule.increments == ((CRASH_COUNT, 1),)
        ]
        crash = next((rule for rule in crashes if enabled(rule, start)), None)
        if crash is None:
            return 0
        values = moved(start, effect(crash, start))
    end = walk_to(exits[0], automaton, values, budget)
    if end is None:
        return 0
    second = {**values, **dict.fromkeys(automaton.locations, 0)}
    for source, target in {switch.source: switch.target for switch in automaton.switches}.items():
        second[target] += end[source]
    can_start = evaluate(conjoin(automaton.round_inits), second)
    return 2 if can_start and walk_to(exits[1], automaton, second, budget) else 1


def _goes_on(automaton: Automaton, finals: list[str]) -> bool:
    """Whether rules lead through a later round. If none do, the model is meant to end there."""
    edges = [(rule.source, rule.target) for rule in automaton.rules]
    return not reachable([switch.target for switch in automaton.switches], edges).isdisjoint(finals)


def _obstacles(automaton: Automaton, finals: list[str], case: _Case, can_meet: Callable[[Formula], bool]) -> list[Rule]:
    """Rules on the way to a final location whose source is reached and whose target is not, one for each line."""
    beyond = list(finals)
    found: dict[int | None, Rule] = {}
    with suppress(Undecided):  # the warning is due with or without them
        for target in beyond:  # which grows
            for rule in automaton.rules:
                line = rule.position.line if rule.position else None
                if rule.target != target or rule.source in beyond or line in found or len(found) == _MOST_BLAMED:
                    continue
                if can_meet(case.reaching([rule.source])):
                    found[line] = rule
                else:
                    beyond.append(rule.source)
    return list(found.values())


def _warning(automaton: Automaton, number: int, case: _Case, finals: list[str], obstacles: list[Rule]) -> str:
    covered = "the first round" if number == 1 else "two rounds"
    message = f"round {number + 1} is out of reach{case.words}, so the verdict then covers only {covered}"
    if not obstacles:
        switch = next(switch for switch in automaton.switches if switch.source in finals)
        return located(switch.position, f"{message}: no process gets to {switch.source}, or to another final location")
    rule, *others = obstacles
    message += f": no process gets past {rule.source} -> {rule.target} when {formula_text(rule.guard, automaton, 80)}"
    message += "".join(f", or past line {other.position.line}" for other in others if other.position)
    return located(rule.position, message)
