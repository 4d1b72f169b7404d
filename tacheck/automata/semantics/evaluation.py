"""Three-valued evaluation of LTL formulas (`[]` and `<>`) on one concrete run, finite or a lasso.

A run is cut into positions: its first configuration, the end of each stretch, and each configuration inside
a stretch at which a comparison changes. `[]` and `<>` cannot tell this sequence from the whole run. A set
of positions is a number, with bit i for position i.

A run without a loop gets one more position, which stands for every way to go on. There a comparison is
neither true nor false, unless it reads parameters only.
"""

from bisect import bisect_right
from collections.abc import Iterable
from functools import lru_cache

from tacheck.automata.semantics.steps import ReplayError, Stretch, Values, turning_points
from tacheck.core.formula import Always, And, Bool, Compare, Eventually, Formula, Implies, Not, Or, fold

#: All positions, without end: in two's complement every bit of -1 is set.
_EVERYWHERE = -1


def from_on(positions: int, first: int) -> int:
    """Those of the positions that are not before `first`."""
    return positions >> first << first


def earliest(positions: int) -> int:
    lowest_bit = positions & -positions
    return lowest_bit.bit_length() - 1


class Circuit:
    """The distinct subformulas of some formulas, numbered: the comparisons, then the rest, children first."""

    def __init__(self, formulas: Iterable[Formula], parameters: Iterable[str]) -> None:
        nodes: dict[Formula, None] = {}
        for formula in formulas:
            fold(formula, lambda node, _: nodes.setdefault(node))
        self.atoms = [node for node in nodes if isinstance(node, Compare)]
        others = [node for node in nodes if not isinstance(node, Compare)]
        self.number = {node: i for i, node in enumerate([*self.atoms, *others])}
        self.gates = [(node, [self.number[child] for child in node.children]) for node in others]
        fixed = frozenset(parameters)
        self.constant = [atom.term.names <= fixed for atom in self.atoms]
        #: For each variable, the comparisons that read it and its coefficients there.
        self.readers: dict[str, list[tuple[int, int]]] = {}
        for i, atom in enumerate(self.atoms):
            for name, coefficient in atom.term.terms:
                self.readers.setdefault(name, []).append((i, coefficient))


@lru_cache(maxsize=16)
def circuit_of(formulas: tuple[Formula, ...], parameters: tuple[str, ...]) -> Circuit:
    return Circuit(formulas, parameters)


class RunValuation:
    """Where on one run each subformula is surely true, and where surely false."""

    def __init__(self, circuit: Circuit, initial: Values, stretches: Iterable[Stretch], loop: int | None) -> None:
        self._circuit = circuit
        #: For each position, the number of the bulk step (from 1) that reaches or passes it.
        self.steps = [0]
        truths = self._follow(initial, stretches)
        known = (1 << len(self.steps)) - 1
        if loop is None:
            loop_start = len(self.steps)
            self.steps.append(self.steps[-1])
        else:
            loop_start = bisect_right(self.steps, loop) - 1
        self._all = (1 << len(self.steps)) - 1
        #: The positions that come again and again.
        self.recurring = from_on(self._all, loop_start)
        scopes = [self._all if constant else known for constant in circuit.constant]
        self._true = [truth & scope for truth, scope in zip(truths, scopes, strict=True)]
        self._false = [~truth & scope for truth, scope in zip(truths, scopes, strict=True)]
        for node, children in circuit.gates:
            true, false = self._gate(node, children)
            self._true.append(true)
            self._false.append(false)

    def where(self, formula: Formula, value: bool) -> int:
        """The positions at which a subformula surely has this value."""
        return (self._true if value else self._false)[self._circuit.number[formula]]

    def surely(self, formula: Formula, value: bool, position: int = 0) -> bool:
        return bool(self.where(formula, value) >> position & 1)

    def _follow(self, initial: Values, stretches: Iterable[Stretch]) -> list[int]:
        """Add the positions, and return those where each comparison is true. Its last value fills all higher bits."""
        atoms, readers = self._circuit.atoms, self._circuit.readers
        levels = [atom.term.value(initial) for atom in atoms]
        truths = [_EVERYWHERE if _holds(atom, level) else 0 for atom, level in zip(atoms, levels, strict=True)]
        for step, change, times in stretches:
            rates: dict[int, int] = {}
            for name, amount in change.items():
                for i, coefficient in readers.get(name, ()):
                    rates[i] = rates.get(i, 0) + coefficient * amount
            flips: dict[int, list[int]] = {times: []}
            for i, rate in rates.items():
                for k in turning_points(levels[i], rate):
                    level = levels[i] + k * rate
                    if k <= times and _holds(atoms[i], level) != _holds(atoms[i], level - rate):
                        flips.setdefault(k, []).append(i)
                levels[i] += times * rate
            for k in sorted(flips):
                from_here = from_on(_EVERYWHERE, len(self.steps))
                for i in flips[k]:
                    truths[i] ^= from_here
                self.steps.append(step + 1)
        return truths

    def _gate(self, node: Formula, children: list[int]) -> tuple[int, int]:
        true, false = self._true, self._false
        match node:
            case And() | Or():
                of_all, of_any = (true, false) if isinstance(node, And) else (false, true)
                every, some = self._all, 0
                for child in children:
                    every &= of_all[child]
                    some |= of_any[child]
                return (every, some) if isinstance(node, And) else (some, every)
            case Bool(value):
                return (self._all, 0) if value else (0, self._all)
            case Not():
                return false[children[0]], true[children[0]]
            case Implies():
                premise, conclusion = children
                return false[premise] | true[conclusion], true[premise] & false[conclusion]
            case Always():
                return self._staying_in(true[children[0]]), self._reaching(false[children[0]])
            case Eventually():
                return self._reaching(true[children[0]]), self._staying_in(false[children[0]])
        raise ReplayError(f"a formula that is read in one round mentions rounds ({type(node).__name__})")

    def _reaching(self, positions: int) -> int:
        """Where one of these positions is now or later: everywhere if one recurs, or else up to the last of them."""
        return self._all if positions & self.recurring else (1 << positions.bit_length()) - 1

    def _staying_in(self, positions: int) -> int:
        return self._all ^ self._reaching(self._all ^ positions)


def _holds(atom: Compare, level: int) -> bool:
    if atom.relation == ">=":
        return level >= 0
    return level == 0 if atom.relation == "==" else level != 0
