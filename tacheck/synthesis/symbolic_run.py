"""Evaluate LTL formulas on a concrete run with symbolic unknowns: the result is a condition on the unknowns.

Parameters, locations and shared variables are numbers here, so every comparison is linear in the unknowns.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from tacheck.automata.model.automaton import Rule
from tacheck.automata.semantics.steps import Change, Values, effect, moved, turning_points
from tacheck.core.counterexample import Run
from tacheck.core.formula import (
    FALSE,
    TRUE,
    Always,
    Bool,
    Compare,
    Connective,
    Eventually,
    Formula,
    compare,
    conjoin,
    disjoin,
    names,
    unexpected,
)
from tacheck.core.terms import Linear, Product, Quotient
from tacheck.synthesis.instance import Assignment

#: A bulk step of up to this many firings is read one firing at a time.
MAX_SINGLY = 8


class Span(NamedTuple):
    """Consecutive configurations of one bulk step. In a loop, also all that adding the drift to them gives."""

    first: Values
    last: Values
    drift: Change


class SymbolicRun:
    """Each condition is sufficient. It is also necessary on a run of short steps that rests or loops in place."""

    def __init__(
        self, rules: Sequence[Rule], parameters: Values, run: Run, tried: Assignment, watched: Iterable[Compare]
    ) -> None:
        """Long steps are cut where a `watched` comparison changes under the assignment that was `tried`."""
        self._tried, self._parameters = tried, parameters
        self._watched = list(watched)
        self._known: dict[tuple[Formula, bool, bool], list[Formula]] = {}
        self._bounds: dict[tuple[Linear, int, int], Formula] = {}
        ends = [{**parameters, **run.initial}]
        for step in run.steps:
            ends.append(moved(ends[-1], effect(rules[step.rule], ends[-1]), step.times))
        loop = len(run.steps) if run.loop is None else run.loop
        drift = {name: value - ends[loop][name] for name, value in ends[-1].items() if value != ends[loop][name]}
        self.start, self.end = Span(ends[0], ends[0], {}), Span(ends[-1], ends[-1], {})
        #: The configurations of the run, in order.
        self._spans = [self.start]
        #: For each rule that fires, by its number, the configurations in which it does.
        self.firings: list[tuple[int, Span]] = []
        #: The first span that comes again and again; the last one if the run has no loop.
        self._recurring = 0
        for index, step in enumerate(run.steps):
            before, again = ends[index], drift if index >= loop else {}
            change = effect(rules[step.rule], before)
            spans = [
                Span(moved(before, change, first), moved(before, change, stop - 1), again)
                for first, stop in pairwise(self._cuts(before, change, step.times))
            ]
            self.firings += [(step.rule, span) for span in spans[:-1]]
            if index == loop:
                self._recurring = len(self._spans)
            self._spans += spans[1:]
        self.loops = loop < len(run.steps)
        if not self.loops:
            self._recurring = len(self._spans) - 1

    def _cuts(self, before: Values, change: Change, times: int) -> list[int]:
        """The numbers of firings at which a new span starts, and one more than `times`."""
        if times <= MAX_SINGLY:
            return list(range(times + 2))
        cuts = {0, 1, times - 1, times, times + 1}
        now, then = {**before, **self._tried}, {**moved(before, change), **self._tried}
        for atom in self._watched:
            level = atom.term.value(now)
            cuts.update(k for k in turning_points(level, atom.term.value(then) - level) if k < times)
        return sorted(cuts)

    def surely(self, formula: Formula, *, value: bool, endless: bool) -> Formula:
        """When a one-round formula has this value on the run.

        `endless`: it repeats its loop, or rests at its end. Otherwise nothing is known of how it goes on.
        """
        return self._along(formula, value, endless)[0]

    def _along(self, formula: Formula, value: bool, endless: bool) -> list[Formula]:
        """For each span, when the formula has this value throughout it. An unknown future is one more."""
        key = formula, value, endless
        if key not in self._known:
            self._known[key] = self._compute(formula, value, endless)
        return self._known[key]

    def _compute(self, formula: Formula, value: bool, endless: bool) -> list[Formula]:
        join = conjoin if formula.needs_all(value) else disjoin
        match formula:
            case Always(body) | Eventually(body):
                below = self._along(body, value, endless)
                recurring = self._recurring if endless else len(self._spans)
                found = [join(below[recurring:])] * (len(below) - recurring)
                for condition in reversed(below[:recurring]):
                    found.append(join([condition, found[-1]]))
                return found[::-1]
            case Connective():
                parts = [self._along(part, wanted, endless) for part, wanted in formula.signed_children(value)]
                return [join(conditions) for conditions in zip(*parts, strict=True)]
            case Bool() | Compare() if endless:
                return [self.throughout(formula, value, span) for span in self._spans]
            case Bool() | Compare():
                constant = all(name in self._parameters or name in self._tried for name in names(formula))
                known = self._along(formula, value, endless=True)
                return [*known, known[0] if constant else FALSE]
        raise unexpected(formula)

    def true_in(self, formula: Formula, span: Span) -> Formula:
        return self.throughout(formula, value=True, span=span)

    def throughout(self, formula: Formula, value: bool, span: Span) -> Formula:
        """When a formula without temporal operators has this value in every configuration of a span."""
        match formula:
            case Compare(term, ">="):
                return self._at_least(term, 1, 0, span) if value else self._at_least(term, -1, 1, span)
            case Compare(term, relation) if (relation == "==") == value:
                return conjoin([self._at_least(term, sign, 0, span) for sign in (1, -1)])
            case Compare(term, _):
                return disjoin([self._at_least(term, sign, 1, span) for sign in (1, -1)])
            case Connective():
                join = conjoin if formula.needs_all(value) else disjoin
                return join(self.throughout(part, wanted, span) for part, wanted in formula.signed_children(value))
            case Bool(truth):
                return TRUE if truth == value else FALSE
        raise unexpected(formula)

    def _at_least(self, term: Linear, sign: int, bound: int, span: Span) -> Formula:
        """A term is linear along a span, so its two ends and the direction of the drift settle it."""
        first = _read(term, span.first)
        if span.last == span.first and not span.drift:
            return self._bound(first, sign, bound)
        parts = [self._bound(first, sign, bound), self._bound(_read(term, span.last), sign, bound)]
        if span.drift:
            parts.append(compare((_read(term, moved(span.first, span.drift)) - first) * sign, ">="))
        return conjoin(parts)

    def _bound(self, term: Linear, sign: int, bound: int) -> Formula:
        """Most steps leave a term as it is, so the same comparison comes up in span after span."""
        key = term, sign, bound
        if key not in self._bounds:
            self._bounds[key] = compare(term * sign, ">=", bound)
        return self._bounds[key]


def _read(term: Linear, values: Values) -> Linear:
    """`term.substitute(values)`, but quickly: the search spends much of its time here."""
    terms, constant = [], term.constant
    for name, coefficient in term.terms:
        if name in values:
            constant += coefficient * values[name]
        elif isinstance(name, Product) and name.factor in values:
            terms.append((name.unknown, coefficient * values[name.factor]))
        elif isinstance(name, Product | Quotient):
            return term.substitute(values)
        else:
            terms.append((name, coefficient))
    return Linear.of(terms, constant)
