"""The linear equalities that are true of all the points seen so far: their affine hull (Karr, 1976)."""

from collections.abc import Mapping, Sequence
from math import gcd

from tacheck.core.budget import Budget
from tacheck.core.formula import Formula, compare
from tacheck.core.terms import Linear


class Hull:
    """Each equality gives one variable in terms of earlier ones that have no equality of their own."""

    def __init__(self, variables: Sequence[str], point: Mapping[str, int]) -> None:
        self._zeros = [Linear.variable(name) - point[name] for name in variables]

    def add(self, point: Mapping[str, int]) -> bool:
        """Whether the point was outside. Then one equality goes, and multiples of it are added to the others to fit."""
        errors = [term.value(point) for term in self._zeros]
        pivot = next((index for index, error in enumerate(errors) if error), None)
        if pivot is None:
            return False
        lost, lost_error = self._zeros.pop(pivot), errors.pop(pivot)
        self._zeros = [
            _lowest(term * lost_error - lost * error) if error else term
            for term, error in zip(self._zeros, errors, strict=True)
        ]
        return True

    def equalities(self) -> list[Formula]:
        return [compare(term, "==", 0) for term in self._zeros]

    def short_equalities(self, budget: Budget) -> list[Formula]:
        """Others that follow, with fewer summands: `used == Busy` from `used == N - Idle` and `Idle + Busy == N`."""
        found = []
        for term in self._zeros:
            budget.tick()
            shortest = term
            for other in self._zeros:
                if other is not term:
                    shortest = min([shortest, *eliminations(shortest, other)], key=lambda one: len(one.terms))
            found.append(compare(shortest, "==", 0))
        return found


def eliminations(first: Linear, second: Linear) -> list[Linear]:
    """For each variable of both terms, the combination of them in which it cancels."""
    factors = dict(second.terms)
    return [_lowest(first * factors[name] - second * own) for name, own in first.terms if name in factors]


def _lowest(term: Linear) -> Linear:
    divisor = gcd(term.constant, *[coefficient for _, coefficient in term.terms]) or 1
    return Linear(tuple([(name, c // divisor) for name, c in term.terms]), term.constant // divisor)
