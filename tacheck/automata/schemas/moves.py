"""The control-flow graph of an automaton, with *moves* as edges: non-idle rules with their guards in normal form."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from tacheck.core.formula import Compare, Formula
from tacheck.core.graphs import closure, component_numbers, successors

Increments = tuple[tuple[str, int], ...]


class Move:
    __slots__ = ("guard", "increments", "rule", "source", "target")

    def __init__(self, rule: int, source: str, target: str, guard: Formula, increments: Increments) -> None:
        self.rule, self.source, self.target = rule, source, target
        self.guard, self.increments = guard, increments

    def effect(self, coefficients: Mapping[str, int]) -> int:
        """By how much one firing changes a term."""
        change = coefficients.get(self.target, 0) - coefficients.get(self.source, 0)
        for name, amount in self.increments:
            change += amount * coefficients.get(name, 0)
        return change


class Graph:
    def __init__(self, moves: Sequence[Move]) -> None:
        self.moves = moves
        self.leaving: defaultdict[str, list[Move]] = defaultdict(list)
        self.entering: defaultdict[str, list[Move]] = defaultdict(list)
        self.adding: defaultdict[str, list[Move]] = defaultdict(list)
        for move in moves:
            self.leaving[move.source].append(move)
            self.entering[move.target].append(move)
            for name, _ in move.increments:
                self.adding[name].append(move)
        self._effects: dict[tuple[tuple[str, int], ...], dict[Move, int]] = {}
        self._by_comparison: dict[Compare, Mapping[Move, int]] = {}

    def effects(self, atom: Compare) -> Mapping[Move, int]:
        """The moves that change a comparison's term, and by how much."""
        effects = self._by_comparison.get(atom)
        if effects is None:
            # Comparisons that differ only in their thresholds share one answer, or a long chain would be quadratic.
            terms = tuple([term for term in atom.term.terms if self._changes(term[0])])
            effects = self._by_comparison[atom] = self._effects_on(terms)
        return effects

    def _effects_on(self, terms: tuple[tuple[str, int], ...]) -> Mapping[Move, int]:
        if terms not in self._effects:
            change: defaultdict[Move, int] = defaultdict(int)
            for name, c in terms:
                for move in self.entering.get(name, ()):
                    change[move] += c
                for move in self.leaving.get(name, ()):
                    change[move] -= c
                for move in self.adding.get(name, ()):
                    change[move] += c * dict(move.increments)[name]
            self._effects[terms] = {move: amount for move, amount in change.items() if amount}
        return self._effects[terms]

    def _changes(self, name: str) -> bool:
        return name in self.adding or name in self.entering or name in self.leaving

    @cached_property
    def component(self) -> Mapping[str, int]:
        """The strongly connected component of each location, numbered so that no move leads to a lower one."""
        # Read backwards, so that locations which nothing orders keep the order of the file.
        backwards = successors((move.source, move.target) for move in reversed(self.moves))
        roots = {move.source: backwards[move.source] for move in reversed(self.moves)}
        return {location: -number for location, number in component_numbers(roots | backwards).items()}

    @cached_property
    def cyclic(self) -> Sequence[Move]:
        """The moves that lie on a cycle."""
        return [move for move in self.moves if self.component[move.source] == self.component[move.target]]

    def reachable(self, roots: Iterable[str]) -> set[str]:
        return closure(roots, lambda location: [move.target for move in self.leaving.get(location, ())])
