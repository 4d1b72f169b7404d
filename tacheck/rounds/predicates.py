"""Candidate facts about the start of a round. They are only guesses: the graph keeps those it can prove."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from tacheck.model.flags import is_set
from tacheck.model.formula import (
    Bool,
    Formula,
    compare,
    comparisons,
    conjoin,
    evaluate,
    names,
    negate,
    subformulas,
)
from tacheck.model.linear import Linear
from tacheck.rounds.reduction import Reduction

#: Up to this many initial locations, every set of them is tried.
MAX_FOR_ALL_SETS = 10


class Threshold(NamedTuple):
    """`scale * sum >= bound` if `lower`, else `scale * sum <= bound`, for a sum of initial locations."""

    scale: int
    bound: Linear
    lower: bool


#: A predicate is the index of a threshold with a set of initial locations as a bit mask, or -1 with the index of
#: a formula. A cube is a set of predicates that are all true.
Predicate = tuple[int, int]
Cube = frozenset[Predicate]


class Predicates:
    def __init__(self, initial: Sequence[str], formulas: Iterable[Formula] = ()) -> None:
        self._initial = initial
        self._formulas = [formula for formula in dict.fromkeys(formulas) if not isinstance(formula, Bool)]
        self._thresholds: list[Threshold] = []
        self._masks: list[int] = []

    def add_thresholds(self, thresholds: Iterable[Threshold], sets: Iterable[int]) -> None:
        self._thresholds, self._masks = list(dict.fromkeys(thresholds)), sorted(set(sets) - {0})

    def __len__(self) -> int:
        return len(self._formulas) + len(self._thresholds) * len(self._masks)

    def true_at(self, values: Mapping[str, int]) -> Cube:
        found = [(-1, index) for index, formula in enumerate(self._formulas) if evaluate(formula, values)]
        counts = [values[name] for name in self._initial]
        sums = [(mask, sum([n for i, n in enumerate(counts) if mask >> i & 1])) for mask in self._masks]
        for index, (scale, term, lower) in enumerate(self._thresholds):
            sign, bound = 1 if lower else -1, term.value(values)
            found += [(index, mask) for mask, count in sums if sign * (scale * count - bound) >= 0]
        return frozenset(found)

    def formula(self, predicate: Predicate) -> Formula:
        index, mask = predicate
        if index < 0:
            return self._formulas[mask]
        scale, bound, lower = self._thresholds[index]
        total = Linear.total([name for i, name in enumerate(self._initial) if mask >> i & 1]) * scale
        return compare(total, ">=" if lower else "<=" if bound != Linear() else "==", bound)

    def strongest(self, cube: Cube) -> list[Formula]:
        """The cube as formulas, without those that follow from one with a location more, or less."""
        return self._extremes(cube, strong=True)

    def weakest_outside(self, cube: Cube) -> list[Formula]:
        """Formulas that are all false exactly if every predicate outside the cube is."""
        on_sets = [(index, mask) for index in range(len(self._thresholds)) for mask in self._masks]
        return self._extremes(frozenset([(-1, i) for i in range(len(self._formulas))] + on_sets) - cube, strong=False)

    def _extremes(self, cube: Cube, strong: bool) -> list[Formula]:
        found = []
        for index, mask in sorted(cube):
            if index >= 0:
                remove = self._thresholds[index].lower == strong
                bits = [1 << i for i in range(len(self._initial)) if bool(mask >> i & 1) == remove]
                if any((index, mask ^ bit) in cube for bit in bits):
                    continue
            found.append(self.formula((index, mask)))
        return found


def emptiness(reduction: Reduction, hints: Iterable[Formula], everyone: bool) -> list[Formula]:
    """Which initial locations are empty, whether the round is full, each flag, and what the hints mention."""
    found = [compare(Linear.variable(name), "==") for name in reduction.initial]
    if everyone:  # otherwise any process can stay behind, and no lower bound survives
        found += [negate(formula) for formula in found]
        if reduction.population is not None:
            found.append(compare(Linear.total(reduction.initial), ">=", reduction.population))
    for flag in map(is_set, reduction.history):
        found += [flag, negate(flag)]
    readable = {*reduction.carried, *reduction.automaton.parameters}
    for node in subformulas(conjoin(hints)):
        if not node.temporal and not node.quantified and node.size < 200 and names(node) <= readable:
            found += [node, negate(node)]
    return found


def thresholds(reduction: Reduction, hints: Iterable[Formula], everyone: bool) -> Iterator[Threshold]:
    """For each threshold that the automaton or the property mentions: fewer than that, or all but that many."""
    automaton, parameters = reduction.automaton, set(reduction.automaton.parameters)
    stated = comparisons(reduction.later.normal(conjoin(automaton.inits)))
    flags = {flag.name for flag in automaton.flags}
    for hint in [*hints, *reduction.history.values()]:
        stated += [part for atom in comparisons(hint) for part in comparisons(reduction.later.normal(atom))]
    for atom in [*reduction.later.slope, *stated]:
        counted = [c for name, c in atom.term.terms if not Linear.variable(name).names <= parameters]
        if not counted or min(counted) < 0 < max(counted) or atom.term.names <= flags:
            continue
        term = atom.term if counted[0] > 0 else -atom.term - 1
        needed = -term.substitute(dict.fromkeys(term.names - parameters, 0))
        scale = max(map(abs, counted))
        bounds = [needed - 1] + ([] if reduction.population is None else [reduction.population * scale - needed])
        for bound in bounds:
            if bound.terms or bound.constant >= 0:
                yield Threshold(scale, bound, False)
                if everyone:
                    yield Threshold(scale, bound + 1, True)


def location_sets(reduction: Reduction) -> Iterable[int]:
    """All sets of initial locations or, of too many, those made of one or two named sets or locations."""
    initial = reduction.initial
    everything = (1 << len(initial)) - 1
    if len(initial) <= MAX_FOR_ALL_SETS:
        return range(everything + 1)
    named = [sum(1 << i for i, name in enumerate(initial) if name in s) for s in reduction.automaton.sets.values()]
    basic = {0, *named, *[1 << i for i in range(len(initial))]}
    pairs = {mask for a, b in combinations(basic, 2) for mask in (a | b, a & b, a & ~b, b & ~a)}
    return pairs | {everything ^ mask for mask in pairs}
