"""The bounds `N > a*T + b*F + c` among which the weakest is sought, and how they compare."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from string import ascii_lowercase
from typing import NamedTuple

from tacheck.checking.constraints import Constraints
from tacheck.model.automaton import Automaton
from tacheck.model.budget import Budget
from tacheck.model.formula import Formula, compare, comparisons, conjoin, negate
from tacheck.model.linear import Linear
from tacheck.syntax.printing.printer import format_term
from tacheck.synthesis.roles import Roles

#: The limit on the sum of the coefficients, and on the constant. It grows to take in the file's own bound.
USUAL_LIMIT, LARGEST_LIMIT = 12, 30
LEAST_CONSTANT = -4

Point = Mapping[str, int]


class Bound(NamedTuple):
    size: str
    #: What the size must exceed.
    term: Linear

    def formula(self, relation: str = ">") -> Formula:
        return compare(Linear.variable(self.size), relation, self.term)

    def admits(self, point: Point) -> bool:
        """A premise that lacks a parameter of the bound is checked without the bound, which so admits everything."""
        with suppress(KeyError):
            return point[self.size] > self.term.value(point)
        return True

    def plus(self, amount: int) -> "Bound":
        return Bound(self.size, self.term + amount)

    def text(self, automaton: Automaton) -> str:
        return f"{self.size} > {format_term(self.term, automaton)}"


class Family:
    """Its methods raise Undecided."""

    def __init__(self, automaton: Automaton, roles: Roles, budget: Budget) -> None:
        self._roles = roles
        self._sizes = Constraints(budget, automaton.parameters + automaton.locations + automaton.shared)
        self._sizes.require(conjoin([*roles.kept, *automaton.inits, roles.inhabited]))
        self._empty = Constraints(budget, automaton.parameters)
        self._empty.require(conjoin([*roles.kept, negate(roles.inhabited)]))
        own = [atom.term for part in roles.dropped for atom in comparisons(part)]
        needed = [max(sum(abs(c) for _, c in term.terms), abs(term.constant)) for term in own]
        self._limit = min(max([USUAL_LIMIT, *needed]), LARGEST_LIMIT)
        #: For a bound, parameter values that it admits and that some other bound did not.
        self._witnesses: dict[Bound, list[Point]] = {}
        #: Those that a bound can mention. One that is always zero would only give each bound many spellings.
        self.parameters = [p for p in roles.others if self._sizes.allow(compare(Linear.variable(p), ">", 0))]

    def __str__(self) -> str:
        letters = [letter for letter in ascii_lowercase if letter != "c"]
        factors = [letters[i] if i < len(letters) else f"a{i}" for i in range(len(self.parameters))]
        shape = " + ".join([*[f"{a}*{name}" for a, name in zip(factors, self.parameters, strict=True)], "c"])
        ranges = f"natural {' + '.join(factors)} <= {self._limit} and " if factors else ""
        return f"{self._roles.size} > {shape} with {ranges}{LEAST_CONSTANT} <= c <= {self._limit}"

    @property
    def strongest(self) -> Bound:
        """A bound that implies all of the family."""
        return Bound(self._roles.size, Linear.total(self.parameters) * self._limit + self._limit)

    def rows(self, parameters: Sequence[str]) -> Iterator[list[Bound]]:
        """For each choice of coefficients, by their sum, its bounds from the weakest to the strongest."""
        ordered = sorted(parameters, key=lambda name: name in self._roles.actual)
        for total in range(self._limit + 1):
            for shares in _splits(total, len(ordered)):
                terms = Linear.of(zip(ordered, shares, strict=True)).terms
                yield [Bound(self._roles.size, Linear(terms, c)) for c in range(LEAST_CONSTANT, self._limit + 1)]

    def inhabited(self, condition: Formula) -> bool:
        """Whether some system with a process in it meets a condition on the parameters."""
        return self._sizes.allow(condition)

    def admits_empty(self, bound: Bound) -> bool:
        """Whether it admits a system without a process."""
        return self._empty.allow(bound.formula())

    def covers(self, bound: Bound, other: Bound) -> bool:
        """Whether the first bound admits every system with a process in it that the other admits."""
        witnesses = self._witnesses.setdefault(other, [])
        if not all(map(bound.admits, witnesses)):
            return False
        witness = self._sizes.example(conjoin([other.formula(), negate(bound.formula())]))
        if witness:
            witnesses.append(witness)
        return witness is None

    def plainest(self, bound: Bound) -> Bound:
        """The same bound with a constant nearer to zero, where that only takes away systems without a process."""
        while bound.term.constant < 0 and self.covers(bound.plus(1), bound):
            bound = bound.plus(1)
        return bound


def _splits(total: int, parts: int) -> Iterator[tuple[int, ...]]:
    """All ways to write a number as a sum of that many natural numbers, with small first summands first."""
    if parts <= 1:
        if parts or not total:
            yield (total,) * parts
        return
    for first in range(total + 1):
        for rest in _splits(total - first, parts - 1):
            yield (first, *rest)
