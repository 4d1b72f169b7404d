"""Moves (rules that change something, with guards in normal form) and the graph that they span."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from tacheck.model.formula import Compare, Formula
from tacheck.model.linear import Linear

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
        self._effects: dict[Linear, dict[Move, int]] = {}

    def effects(self, atom: Compare) -> Mapping[Move, int]:
        """The moves that change a comparison's term, and by how much."""
        if atom.term not in self._effects:
            change: defaultdict[Move, int] = defaultdict(int)
            for name, c in atom.term.terms:
                for move in self.entering.get(name, ()):
                    change[move] += c
                for move in self.leaving.get(name, ()):
                    change[move] -= c
                for move in self.adding.get(name, ()):
                    change[move] += c * dict(move.increments)[name]
            self._effects[atom.term] = {move: amount for move, amount in change.items() if amount}
        return self._effects[atom.term]

    @cached_property
    def component(self) -> Mapping[str, int]:
        """The strongly connected component of each location, numbered so that no move leads to a lower one.

        This is Kosaraju's algorithm; networkx takes longer to import than most checks take to run.
        """
        finished: list[str] = []
        seen: set[str] = set()
        for root in reversed([move.source for move in self.moves]):
            stack = [] if root in seen else [(root, reversed(self.leaving[root]))]
            seen.add(root)
            while stack:
                location, moves = stack[-1]
                target = next((move.target for move in moves if move.target not in seen), None)
                if target is None:
                    finished.append(location)
                    stack.pop()
                else:
                    seen.add(target)
                    stack.append((target, reversed(self.leaving[target])))
        component: dict[str, int] = {}
        for number, root in enumerate(reversed(finished)):
            todo = [root]
            while todo:
                location = todo.pop()
                if location not in component:
                    component[location] = number
                    todo += [move.source for move in self.entering[location]]
        return component

    @cached_property
    def cyclic(self) -> Sequence[Move]:
        """The moves that lie on a cycle."""
        return [move for move in self.moves if self.component[move.source] == self.component[move.target]]

    def reachable(self, roots: Iterable[str]) -> set[str]:
        seen = set(roots)
        todo = list(seen)
        while todo:
            for move in self.leaving.get(todo.pop(), ()):
                if move.target not in seen:
                    seen.add(move.target)
                    todo.append(move.target)
        return seen
