"""The search space of resilience conditions: finite families of linear bounds on N, ordered by implication.

Lower bounds `N > a*T + b*F + c` ask for enough processes. Upper bounds `N < a*Q1 + b*Q2 - d*F + c` ask for so few that
quorums of a given size intersect. Both are kept as `factor*N > term`, so a larger term is always a stronger bound.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import combinations_with_replacement, pairwise
from math import gcd
from string import ascii_lowercase
from typing import NamedTuple

from tacheck.automata.frontend.printer import format_term
from tacheck.automata.model.automaton import Automaton
from tacheck.core.budget import Budget
from tacheck.core.formula import Formula, compare, comparisons, conjoin, conjuncts, negate
from tacheck.core.terms import Linear
from tacheck.smt.constraints import Constraints
from tacheck.synthesis.parameter_roles import Roles

#: The limit on the sum of the coefficients, and on the constant. It grows to take in the file's own bound.
USUAL_LIMIT, LARGEST_LIMIT = 12, 30
LEAST_CONSTANT = -4
#: The same limit for upper bounds, and the largest factor of the size in one.
UPPER_LIMIT, LARGEST_FACTOR = 6, 2

Point = Mapping[str, int]


class Bound(NamedTuple):
    size: str
    #: What the size must exceed.
    term: Linear
    #: What the size is multiplied by first. It is negative in an upper bound.
    factor: int = 1

    def formula(self, relation: str = ">") -> Formula:
        return compare(Linear.variable(self.size) * self.factor, relation, self.term)

    def admits(self, point: Point) -> bool:
        """A premise that lacks a parameter of the bound is checked without the bound, which so admits everything."""
        with suppress(KeyError):
            return self.factor * point[self.size] > self.term.value(point)
        return True

    def plus(self, amount: int) -> "Bound":
        return self._replace(term=self.term + amount)

    def text(self, automaton: Automaton) -> str:
        size = format_term(Linear.variable(self.size) * abs(self.factor), automaton)
        if self.factor < 0:
            return f"{size} < {format_term(-self.term, automaton)}"
        return f"{size} > {format_term(self.term, automaton)}"


class Family:
    """The lower bounds. They replace the file's own. Its methods raise Undecided."""

    def __init__(self, automaton: Automaton, roles: Roles, budget: Budget, largest_constant: int) -> None:
        self.roles = roles
        self._sizes = Constraints(budget, automaton.parameters + automaton.locations + automaton.shared)
        self._sizes.require(conjoin([*roles.kept, *automaton.inits, roles.inhabited]))
        self._empty = Constraints(budget, automaton.parameters)
        self._empty.require(conjoin([*roles.kept, negate(roles.inhabited)]))
        own = [atom.term for part in roles.dropped for atom in comparisons(part)]
        needed = [max(sum(abs(c) for _, c in term.terms), abs(term.constant)) for term in own]
        self._limit = min(max([USUAL_LIMIT, *needed]), LARGEST_LIMIT)
        self._constant_limit = max([largest_constant, *[-term.constant for term in own]])
        #: For a bound, parameter values that it admits and that some other bound did not.
        self._witnesses: dict[Bound, list[Point]] = {}
        #: Those that a bound can mention. One that is always zero would only give each bound many spellings.
        self.parameters = [p for p in roles.others if self._sizes.allow(compare(Linear.variable(p), ">", 0))]

    def __str__(self) -> str:
        letters = _letters(self.parameters)
        shape = " + ".join([*[f"{letter}*{name}" for name, letter in letters.items()], "c"])
        ranges = f"natural {' + '.join(letters.values())} <= {self._limit} and " if letters else ""
        return f"{self.roles.size} > {shape} with {ranges}{LEAST_CONSTANT} <= c <= {self._constant}"

    @property
    def _constant(self) -> int:
        return min(self._limit, self._constant_limit)

    @property
    def strongest(self) -> Bound:
        """A bound that implies all the lower bounds."""
        return Bound(self.roles.size, Linear.total(self.parameters) * self._limit + self._constant)

    def rows(self, parameters: Sequence[str]) -> Iterator[list[Bound]]:
        """For each choice of coefficients, by their sum, its bounds from the weakest to the strongest."""
        ordered = sorted(parameters, key=lambda name: name in self.roles.actual)
        for total in range(self._limit + 1):
            for shares in _splits(total, len(ordered)):
                yield self._row(Linear.of(zip(ordered, shares, strict=True)), 1)

    def _row(self, term: Linear, factor: int) -> list[Bound]:
        return [Bound(self.roles.size, term + c, factor) for c in range(LEAST_CONSTANT, self._constant + 1)]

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


class UpperFamily(Family):
    """The upper bounds, which stand beside all of the file's assumptions. Only quorums make room for more processes."""

    def __init__(self, automaton: Automaton, roles: Roles, budget: Budget, largest_constant: int) -> None:
        size = Linear.variable(roles.size)
        # A quorum that can never be gathered is safe for no good reason, as is a system without a process.
        within = [compare(Linear.variable(name), "<=", size) for name in roles.quorums]
        actual = roles.actual.difference(roles.quorums, roles.tolerances)
        # Without a tolerance to stand in for the actual faults, only unanimity could do without mentioning them.
        roles = roles._replace(
            dropped=(),
            kept=conjuncts(conjoin(automaton.assumptions)),
            inhabited=conjoin([roles.inhabited, *within]),
            actual=actual if roles.tolerances else frozenset(),
        )
        super().__init__(automaton, roles, budget, largest_constant)
        self._limit = UPPER_LIMIT
        #: A parameter that the assumptions keep to a minority counts faults, whatever guard it stands in.
        self.quorums = [name for name in roles.quorums if self.inhabited(compare(Linear.variable(name) * 2, ">", size))]

    def __str__(self) -> str:
        letters = _letters(sorted(self.parameters, key=lambda name: name not in self.quorums))
        summands = [f"{'+' if name in self.quorums else '-'} {letter}*{name}" for name, letter in letters.items()]
        return (
            f"k*{self.roles.size} < {' '.join(summands).removeprefix('+ ')} - c with 1 <= k <= {LARGEST_FACTOR}, "
            f"natural {' + '.join(letters.values())} <= {self._limit} and {LEAST_CONSTANT} <= c <= {self._constant}"
        )

    def rows(self, parameters: Sequence[str]) -> Iterator[list[Bound]]:
        for factor in range(1, LARGEST_FACTOR + 1):
            for total in range(1, self._limit + 1):
                for shares in _splits(total, len(parameters)):
                    signed = [-n if name in self.quorums else n for name, n in zip(parameters, shares, strict=True)]
                    if min(signed) < 0 and gcd(factor, *shares) == 1:
                        yield self._row(Linear.of(zip(parameters, signed, strict=True)), -factor)


def _letters(parameters: Sequence[str]) -> dict[str, str]:
    """A name for the coefficient of each parameter."""
    letters = [letter for letter in ascii_lowercase if letter not in "ck"]
    return {name: letters[i] if i < len(letters) else f"a{i}" for i, name in enumerate(parameters)}


def _splits(total: int, parts: int) -> Iterator[tuple[int, ...]]:
    """All ways to write a number as a sum of that many natural numbers, with small first summands first."""
    if parts:
        for cuts in combinations_with_replacement(range(total + 1), parts - 1):
            yield tuple([high - low for low, high in pairwise([0, *cuts, total])])
    elif not total:
        yield ()
