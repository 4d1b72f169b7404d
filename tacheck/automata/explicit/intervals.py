"""Interval constraint propagation: enumerate the initial configurations, and find where counters saturate."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from typing import NamedTuple

from tacheck.core.budget import Budget
from tacheck.core.formula import (
    And,
    Bool,
    Compare,
    Connective,
    Formula,
    Or,
    comparisons,
    conjoin,
    disjoin,
    evaluate,
    names,
    negate,
    substitute,
    unexpected,
)
from tacheck.core.terms import Linear


class Interval(NamedTuple):
    low: int = 0
    #: None if there is no upper bound.
    high: int | None = None


Box = dict[str, Interval]

#: Narrowing need not end (`x > y && y > x`), and stopping early only leaves more to search.
_NARROWING_PASSES = 20


def saturation_points(atoms: Iterable[Compare], highs: Mapping[str, int | None]) -> dict[str, int | None]:
    """For each variable, a value from which on every comparison that reads it has one truth.

    That holds whatever the other variables are, between 0 and `highs`. None if there is no such value.
    """
    points: dict[str, int | None] = dict.fromkeys(highs, 0)
    box = {name: Interval(0, high) for name, high in highs.items()}
    for atom in atoms:
        for term in (atom.term, -atom.term):
            opposed = _maximum(-term, box)
            for name, coefficient in term.terms:
                point = points[name]
                if coefficient > 0 and point is not None:
                    points[name] = None if opposed is None else max(point, opposed // coefficient + 1)
    return points


class Solutions:
    """The natural numbers that satisfy some constraints, found by narrowing and splitting intervals."""

    def __init__(self, constraints: Iterable[Formula], variables: Iterable[str], budget: Budget) -> None:
        self._budget = budget
        self._condition = _without_negations(conjoin(constraints), value=True)
        box = dict.fromkeys(variables, Interval())
        self._box = box if self._tighten(self._condition, box) else None
        #: Upper bounds on the solutions.
        self.highs = {name: interval.high if self._box is not None else 0 for name, interval in box.items()}

    def most(self, variables: Iterable[str]) -> int | None:
        """An upper bound on the sum of these variables."""
        return _maximum(Linear.total(variables), self._box) if self._box is not None else 0

    def cut_off(self, caps: Mapping[str, int]) -> None:
        """Leave out solutions that differ from others only in variables that are at or above their caps."""
        if self._box is not None:
            points = saturation_points(comparisons(self._condition), self.highs)
            for name, cap in caps.items():
                point = points[name]
                if point is not None:
                    self._box[name] = _meet(self._box[name], None, max(cap, point, self._box[name].low))

    def __iter__(self) -> Iterator[dict[str, int]]:
        """Each solution once. If there is no end to them, those with small unbounded variables come first."""
        if self._box is None:
            return
        fixed = {name: low for name, (low, high) in self._box.items() if low == high}
        box = {name: interval for name, interval in self._box.items() if name not in fixed}
        condition = substitute(self._condition, fixed)
        unbounded = Linear.total(name for name, interval in box.items() if interval.high is None)
        layers = (conjoin([condition, Compare(unbounded - total, "==")]) for total in count())
        for layer in layers if unbounded.terms else [condition]:
            for solution in self._split(layer, box):
                yield fixed | solution

    def _split(self, condition: Formula, whole: Box) -> Iterator[dict[str, int]]:
        pending = [dict(whole)]
        while pending:
            self._budget.tick()
            box = pending.pop()
            if self._tighten(condition, box):
                name = next((name for name, (low, high) in box.items() if low != high), None)
                if name is not None:
                    low, high = box[name]
                    middle = low if high is None else (low + high) // 2
                    pending += [box | {name: Interval(middle + 1, high)}, box | {name: Interval(low, middle)}]
                    continue
                solution = {name: interval.low for name, interval in box.items()}
                if evaluate(condition, solution):
                    yield solution
                    continue
            self._budget.count_state()  # so that a search without solutions ends too

    def _tighten(self, condition: Formula, box: Box) -> bool:
        for _ in range(_NARROWING_PASSES):
            self._budget.tick()
            before = dict(box)
            if not _narrow(condition, box):
                return False
            if box == before:
                break
        return True


def _without_negations(formula: Formula, value: bool) -> Formula:
    if not isinstance(formula, Connective):
        return formula if value else negate(formula)
    join = conjoin if formula.needs_all(value) else disjoin
    return join([_without_negations(*child) for child in formula.signed_children(value)])


def _narrow(condition: Formula, box: Box) -> bool:
    """Shrink the box without losing a solution. False if it has none."""
    match condition:
        case Bool(value):
            return value
        case Compare(term, ">="):
            return _narrow_to_natural(term, box)
        case Compare(term, "=="):
            return _narrow_to_natural(term, box) and _narrow_to_natural(-term, box)
        case Compare(term, "!="):
            return _narrow(Or((Compare(term - 1, ">="), Compare(-term - 1, ">="))), box)
        case And(parts):
            return all(_narrow(part, box) for part in parts)
        case Or():
            return _narrow_to_any(condition, box)
    raise unexpected(condition)


def _narrow_to_any(disjunction: Formula, box: Box) -> bool:
    """The smallest box around what each alternative leaves. Variables that none of them reads stay as they are."""
    read = {name: box[name] for name in names(disjunction)}
    cases = []
    for alternative in disjunction.children:
        case = dict(read)
        if _narrow(alternative, case):
            cases.append(case)
    if not cases:
        return False
    for name in read:
        intervals = [case[name] for case in cases]
        highs = [high for _, high in intervals if high is not None]
        box[name] = Interval(min(low for low, _ in intervals), max(highs) if len(highs) == len(cases) else None)
    return True


def _narrow_to_natural(term: Linear, box: Box) -> bool:
    """Propagate `term >= 0`: bound each summand by the maxima of the others."""
    bests = [_best(coefficient, box[name]) for name, coefficient in term.terms]
    infinite = bests.count(None)
    total = term.constant + sum([best or 0 for best in bests])
    if not infinite and total < 0:
        return False
    for (name, coefficient), best in zip(term.terms, bests, strict=True):
        unbounded_others = infinite - 1 if best is None else infinite
        if not unbounded_others:
            others = total - (best or 0)
            if coefficient > 0:
                box[name] = _meet(box[name], -(others // coefficient), None)
            else:
                box[name] = _meet(box[name], None, others // -coefficient)
    return True


def _best(coefficient: int, interval: Interval) -> int | None:
    if coefficient < 0:
        return coefficient * interval.low
    return None if interval.high is None else coefficient * interval.high


def _maximum(term: Linear, box: Box) -> int | None:
    bests = [_best(coefficient, box[name]) for name, coefficient in term.terms]
    return None if None in bests else term.constant + sum([best or 0 for best in bests])


def _meet(interval: Interval, low: int | None, high: int | None) -> Interval:
    if low is None or low < interval.low:
        low = interval.low
    if high is None or (interval.high is not None and high > interval.high):
        high = interval.high
    return Interval(low, high)
