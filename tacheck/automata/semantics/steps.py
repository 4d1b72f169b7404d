"""The concrete transition relation of an automaton, for single firings and for accelerated (bulk) steps.

While each firing adds the same amounts, every term is linear in the number of firings. A comparison then
changes its truth only where its term changes sign, so checking a few firings checks them all.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.core.formula import Formula, comparisons, evaluate
from tacheck.core.terms import Linear

#: A value for every parameter, location and shared variable.
Values = Mapping[str, int]
#: What is added to some of them.
Change = Mapping[str, int]

#: The limit on firings that are checked one at a time, where no closed form applies.
_MOST_SINGLY = 100_000


class ReplayError(Exception):
    """A counterexample is no run of the automaton, or does not break the property."""


class Stretch(NamedTuple):
    """Consecutive firings of one rule that each add the same amounts."""

    #: The index of the bulk step that it is part of.
    step: int
    change: Change
    times: int


def effect(rule: Rule, values: Values) -> Change:
    change = dict(rule.increments)
    for name, term in rule.assignments:
        change[name] = term.value(values) - values[name]
    if rule.source != rule.target:
        change[rule.source], change[rule.target] = -1, 1
    return change


def enabled(rule: Rule, values: Values) -> bool:
    return (
        values[rule.source] > 0
        and evaluate(rule.guard, values)
        and all(values[name] + amount >= 0 for name, amount in effect(rule, values).items())
    )


def can_rest(automaton: Automaton, values: Values) -> bool:
    """Whether a run may stay for ever in this configuration. `values` includes the parameters."""
    if automaton.rests_anywhere or automaton.switches:
        return True
    occupied = [rule for rule in automaton.rules if values[rule.source]]
    if any(rule.idle and enabled(rule, values) for rule in occupied):
        return True
    return not any(enabled(rule, values) for rule in occupied)


def moved(values: Values, change: Change, times: int = 1) -> dict[str, int]:
    after = dict(values)
    for name, amount in change.items():
        after[name] += amount * times
    return after


def slope(term: Linear, change: Change) -> int:
    """What the change adds to the term."""
    return sum([coefficient * change.get(name, 0) for name, coefficient in term.terms])


def preserves(rule: Rule, change: Change) -> bool:
    """Whether two configurations that differ by `change` still do after the rule has fired in both."""
    return all(slope(term, change) == change.get(name, 0) for name, term in rule.assignments)


def stretches(rule: Rule, values: Values, times: int) -> Iterator[tuple[Values, Change, int]]:
    """Cut a bulk step into (values before, what a firing adds, firings). Only assignments need a cut."""
    for done in range(min(times, _MOST_SINGLY)):
        change = effect(rule, values)
        if preserves(rule, change):
            yield values, change, times - done
            return
        yield values, change, 1
        values = moved(values, change)
    if times > _MOST_SINGLY:
        raise ReplayError(f"the assignments of {rule.source} -> {rule.target} cannot be repeated in bulk")


def turning_points(value: int, rate: int) -> tuple[int, ...]:
    """Positive numbers k, among them all at which `value + k * rate` has another sign than at k - 1."""
    if not rate or value * rate > 0:
        return ()
    root = -value // rate
    return (root, root + 1) if root else (1,)


def first_failure(condition: Formula, values: Values, change: Change, times: int | None) -> int | None:
    """The least k below `times` (None: any k) for which the condition is false after k changes."""
    if not evaluate(condition, values):
        return 0
    if times != 1:
        for k in sorted(_turning_points(condition, values, change)):
            if (times is None or k < times) and not evaluate(condition, moved(values, change, k)):
                return k
    return None


def lasts(condition: Formula, values: Values, change: Change, times: int, drift: Change) -> bool:
    """Whether a condition that is true before each firing of a stretch stays so, however often `drift` is
    added to the whole stretch.
    """
    # Once a term has the sign of its drift at both ends of the stretch, it has it throughout and for ever.
    ends = (values, moved(values, change, times - 1))
    settled = max([k for end in ends for k in _turning_points(condition, end, drift)], default=0)
    if min(times, settled) > _MOST_SINGLY:
        raise ReplayError("a comparison takes too many iterations of the loop to settle")
    if times <= settled:
        failures = (first_failure(condition, moved(values, change, k), drift, None) for k in range(times))
    else:
        later = range(1, settled + 1)
        failures = (first_failure(condition, moved(values, drift, k), change, times) for k in later)
    return all(failure is None for failure in failures)


def _turning_points(condition: Formula, values: Values, change: Change) -> set[int]:
    terms = [atom.term for atom in comparisons(condition)]
    return {k for term in terms for k in turning_points(term.value(values), slope(term, change))}
