"""A simplification pass: find redundant moves, which a parallel move or a path of two moves can always replace.

The claim: a run that satisfies the goal still does with the stand-ins put in place of such a move. They lead to the
same configuration, and their guards follow from its guard. Two moves pass through one more configuration. Nothing under
a `[]` may tell that one from its neighbours, so one of the two must leave all those comparisons unchanged. Moves go one
at a time, and only moves that are still there stand in, so no two rest on each other.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import product

from tacheck.automata.schemas.goal import Goal
from tacheck.automata.schemas.initial_facts import InitialFacts
from tacheck.automata.schemas.moves import Graph, Increments, Move
from tacheck.automata.schemas.system import System
from tacheck.core.budget import Budget
from tacheck.core.formula import And, Compare, Formula, conjuncts
from tacheck.core.terms import Linear


class Shortcuts:
    def __init__(self, system: System, graph: Graph, facts: InitialFacts, goal: Goal, budget: Budget) -> None:
        self._budget, self._level = budget, graph.component
        self._moves = [move for move in graph.moves if move.source != move.target]
        self._guards = _Guards(system, graph, facts, budget)
        examples = {move.increments: move for move in self._moves}
        self._spoiled_by = {increments: self._guards.spoiled_by(move) for increments, move in examples.items()}
        self._visible_in_prefix = {move for atom in goal.watched(looping=False) for move in graph.effects(atom)}
        self._visible_in_loop = {move for atom in goal.watched(looping=True) for move in graph.effects(atom)}
        # The moves that are still there between two locations: one list, found from either end.
        self._leaving: defaultdict[str, dict[str, list[Move]]] = defaultdict(dict)
        self._entering: defaultdict[str, dict[str, list[Move]]] = defaultdict(dict)
        for move in self._moves:
            between = self._leaving[move.source].setdefault(move.target, [])
            between.append(move)
            self._entering[move.target][move.source] = between

    def needless(self) -> set[Move]:
        """The redundant moves. Those that skip the most components of the graph are removed first."""
        found, level = set(), self._level
        for move in sorted(self._moves, key=lambda move: level[move.source] - level[move.target]):
            self._budget.tick()
            if self._has_detour(move) or self._has_parallel(move):
                found.add(move)
                between = self._leaving[move.source][move.target]
                between.remove(move)
                if not between:
                    del self._leaving[move.source][move.target], self._entering[move.target][move.source]
        return found

    def _has_parallel(self, move: Move) -> bool:
        needs, between = self._guards.needs, self._leaving[move.source][move.target]
        parallel = [other for other in between if other is not move and other.increments == move.increments]
        return any(not needs[other.guard] & ~self._guards.given_by(move.guard) for other in parallel)

    def _has_detour(self, move: Move) -> bool:
        on_cycle = self._level[move.source] == self._level[move.target]
        seen = self._visible_in_loop if on_cycle else self._visible_in_prefix
        needs, firsts, seconds = self._guards.needs, self._leaving[move.source], self._entering[move.target]
        for middle in filter(seconds.__contains__, firsts):
            for first, second in product(firsts[middle], seconds[middle]):
                if _add(first.increments, second.increments) != move.increments:
                    continue
                middle_shows = first in seen and second in seen
                second_spoiled = needs[second.guard] & self._spoiled_by[first.increments]
                if middle_shows or second_spoiled:
                    continue
                if not (needs[first.guard] | needs[second.guard]) & ~self._guards.given_by(move.guard):
                    return True
        return False


class _Guards:
    """Sets of conjuncts of guards, as bit masks: generated automata have thousands of pairs to compare."""

    def __init__(self, system: System, graph: Graph, facts: InitialFacts, budget: Budget) -> None:
        self._system, self._facts, self._budget = system, facts, budget
        self._bit = {part: 1 << index for index, part in enumerate(system.atoms)}
        guards = {move.guard: None for move in graph.moves}
        #: The conjuncts of each guard.
        self.needs = {guard: self._mask(conjuncts(guard)) for guard in guards}
        self._used = {part: None for guard in guards for part in conjuncts(guard)}
        self._falling = [atom for atom, slope in system.slope.items() if slope < 0]
        self._given: dict[Formula, int] = {}

    def given_by(self, guard: Formula) -> int:
        """The conjuncts that this guard implies."""
        if guard not in self._given:
            if isinstance(guard, Compare):
                related = [part for part in self._system.related(guard) if part in self._used]
                weaker = [part for part in related if self._facts.implies(guard, part, self._budget)]
                self._given[guard] = self._mask([guard, *weaker])
            else:
                self._given[guard] = self.needs.get(guard, self._bit[guard])
                for part in guard.parts if isinstance(guard, And) else ():
                    self._given[guard] |= self.given_by(part)
        return self._given[guard]

    def spoiled_by(self, move: Move) -> int:
        """The conjuncts that this move can make false."""
        self._budget.tick()
        hit = {atom for atom in self._falling if move.effect(dict(atom.term.terms))}
        if not hit:
            return 0
        return self._mask([part for part in self._used if not hit.isdisjoint(self._system.atoms[part])])

    def _mask(self, parts: Iterable[Formula]) -> int:
        return sum({self._bit[part] for part in parts})


def _add(first: Increments, second: Increments) -> Increments:
    return Linear.of(first + second).terms if first and second else first or second
