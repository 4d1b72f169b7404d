"""Convert formulas to negation normal form, with `term >= 0` as the only kind of comparison.

The result is true of the same runs as the formula, given that all variables are natural numbers. No negation is left
in it, so making a comparison true more often can only make the whole true more often. Over-approximating guards and the
removal of useless moves rest on that.
"""

from collections.abc import Collection, Iterable

from tacheck.core.formula import (
    FALSE,
    TRUE,
    Always,
    Bool,
    Compare,
    Connective,
    Eventually,
    Formula,
    Not,
    always,
    conjoin,
    conjuncts,
    disjoin,
    disjuncts,
    eventually,
    negate,
    unexpected,
)
from tacheck.core.terms import Linear, Quotient


def empty(locations: Iterable[str]) -> Formula:
    term = Linear(tuple([(name, -1) for name in sorted(set(locations))]))
    return Compare(term, ">=") if term.terms else TRUE


def occupied(locations: Iterable[str]) -> Formula:
    return negate(empty(locations))


class Normalizer:
    """Each set of empty locations in a conjunction, or occupied ones in a disjunction, becomes one comparison."""

    def __init__(self, locations: Collection[str]) -> None:
        self._locations = frozenset(locations)
        self._done: dict[tuple[Formula, bool], Formula] = {}

    def empty_set(self, formula: Formula) -> list[str]:
        """The locations of a comparison that says they are all empty; otherwise none."""
        return self._set(formula, constant=0, sign=-1)

    def occupied_set(self, formula: Formula) -> list[str]:
        return self._set(formula, constant=-1, sign=1)

    def _set(self, formula: Formula, constant: int, sign: int) -> list[str]:
        if not isinstance(formula, Compare) or formula.term.constant != constant:
            return []
        found = [name for name, c in formula.term.terms if c * sign > 0 and name in self._locations]
        return found if len(found) == len(formula.term.terms) else []

    def normal(self, formula: Formula, *, positive: bool = True) -> Formula:
        """The normal form of the formula or, if not `positive`, of its negation."""
        key = formula, positive
        if key not in self._done:
            self._done[key] = self._convert(formula, positive)
        return self._done[key]

    def _convert(self, formula: Formula, positive: bool) -> Formula:
        match formula:
            case Compare(term, ">="):
                return self._at_least_zero(term if positive else -term - 1)
            case Compare(term, relation) if (relation == "==") == positive:
                return self.both([self._at_least_zero(term), self._at_least_zero(-term)])
            case Compare(term, _):
                return self.either([self._at_least_zero(term - 1), self._at_least_zero(-term - 1)])
            case Not(body):
                return self.normal(body, positive=not positive)
            case Connective():
                join = self.both if formula.needs_all(positive) else self.either
                return join([self.normal(part, positive=sign) for part, sign in formula.signed_children(positive)])
            case Always(body) | Eventually(body):
                return _distribute(self.normal(body, positive=positive), forever=formula.needs_all(positive))
            case Bool():
                return formula if positive else negate(formula)
        raise unexpected(formula)

    def _at_least_zero(self, term: Linear) -> Formula:
        if not any(isinstance(name, Quotient) for name, _ in term.terms):  # a quotient can be negative
            if term.constant >= 0 and all(c > 0 for _, c in term.terms):
                return TRUE
            if term.constant < 0 and all(c < 0 for _, c in term.terms):
                return FALSE
        atom = Compare(term, ">=")
        if locations := self.occupied_set(atom):  # `A + 2*B >= 1` is `A + B >= 1`
            return occupied(locations)
        if locations := self.empty_set(atom):
            return empty(locations)
        return atom

    def both(self, parts: Iterable[Formula]) -> Formula:
        flat = conjuncts(conjoin(parts))
        sets = [self.empty_set(part) for part in flat]
        rest = [part for part, found in zip(flat, sets, strict=True) if not found]
        if _has_opposites(flat):
            return FALSE
        return conjoin([empty([name for found in sets for name in found]), *rest])

    def either(self, parts: Iterable[Formula]) -> Formula:
        flat = disjuncts(disjoin(parts))
        sets = [self.occupied_set(part) for part in flat]
        rest = [part for part, found in zip(flat, sets, strict=True) if not found]
        if _has_opposites(flat):
            return TRUE
        return disjoin([occupied([name for found in sets for name in found]), *rest])


def _has_opposites(parts: tuple[Formula, ...]) -> bool:
    if not 1 < len(parts) <= 16:  # worth it for guards such as `x >= 1 || x == 0`, not for long lists
        return False
    return any(isinstance(part, Compare) and negate(part) in parts for part in parts)


def _distribute(body: Formula, *, forever: bool) -> Formula:
    """`[]` goes into a conjunction, and `<>` into a disjunction, as far as that separates temporal parts."""
    operator, split, join = (always, conjuncts, conjoin) if forever else (eventually, disjuncts, disjoin)
    parts = split(body)
    now = join([part for part in parts if not part.temporal])
    return join([operator(now), *[operator(part) for part in parts if part.temporal]])
