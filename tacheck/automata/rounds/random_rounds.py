"""Random simulation of one round at fixed parameters, biased as in swarm testing. No verdict rests on this module.

Uniform choices seldom make a quorum. So each round first draws a weight for each kind of move, and all processes then
choose by it: in some rounds they act alike and put off their time-outs, and in others they scatter.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from random import Random
from typing import NamedTuple

from tacheck.automata.rounds.observer import Observer
from tacheck.automata.rounds.reduction import Reduction
from tacheck.automata.schemas.goal import Goal
from tacheck.automata.schemas.moves import Move
from tacheck.automata.schemas.normal_form import occupied
from tacheck.core.budget import Budget
from tacheck.core.formula import TRUE, Formula

#: A weight is a uniform number to one of these powers. The higher, the more the processes agree.
_POWERS = (1, 4, 16, 16)
#: The share of rounds that may rest while a move is enabled, and the largest weight that resting then has.
_RESTING_SHARE, _RESTING_WEIGHT = 0.4, 0.25


class Opening(NamedTuple):
    """A first configuration, with the value of each comparison's term there, and its view."""

    values: Mapping[str, int]
    terms: Sequence[int]
    view: int


class Played(NamedTuple):
    moves: list[Move]
    #: The watched formulas that are true of the round.
    truths: frozenset[Formula]
    #: The history flags of the next round.
    flags: tuple[int, ...]


class RandomRounds:
    def __init__(self, reduction: Reduction, watched: Sequence[Formula], random: Random, budget: Budget) -> None:
        system, self._random, self._budget = reduction.later, random, budget
        self._graph = graph = system.graph
        self._locations = system.automaton.locations
        observer = Observer(Goal(system, graph, TRUE))
        self._occupied = {name: observer.view_test(occupied([name])) for name in list(graph.leaving)}
        self._guards = {move.guard: observer.view_test(move.guard) for move in graph.moves}
        self._watched = {formula: observer.round_test(system.normal(formula)) for formula in watched}
        self._flags = [observer.view_test(system.normal(formula)) for formula in reduction.history.values()]
        self._atoms = list(observer.bits)
        self._changes: dict[Move, list[tuple[int, int]]] = {move: [] for move in graph.moves}
        for index, atom in enumerate(self._atoms):
            for move, change in graph.effects(atom).items():
                self._changes[move].append((index, change))
        kinds: dict[object, int] = {}
        self._kind = {move: kinds.setdefault((move.guard, move.increments), len(kinds)) for move in graph.moves}
        self._enabled = lru_cache(maxsize=20_000)(self._enabled_in)

    def opening(self, values: Mapping[str, int]) -> Opening:
        terms = [atom.term.value(values) for atom in self._atoms]
        return Opening(values, terms, sum([1 << index for index, term in enumerate(terms) if term >= 0]))

    def play(self, opening: Opening, processes: int) -> Played:
        random, terms, view = self._random, list(opening.terms), opening.view
        power = random.choice(_POWERS)
        weight: defaultdict[int, float] = defaultdict(lambda: random.uniform(0.01, 1) ** power)
        resting = random.uniform(0, _RESTING_WEIGHT) ** power if random.random() < _RESTING_SHARE else 0
        moves, views = [], [view]
        for _ in range(2 * processes * len(self._locations)):  # only a cycle makes a round that long
            enabled, kinds = self._enabled(view)
            if not enabled:
                break
            (move,) = random.choices([*enabled, None], [*[weight[kind] for kind in kinds], resting])
            if move is None:
                break
            for index, change in self._changes[move]:
                was = terms[index]
                terms[index] = was + change
                if (was >= 0) != (was + change >= 0):
                    view ^= 1 << index
            moves.append(move)
            views.append(view)
        truths = frozenset([formula for formula, test in self._watched.items() if test(views)])
        return Played(moves, truths, tuple([int(test(view)) for test in self._flags]))

    def _enabled_in(self, view: int) -> tuple[list[Move], list[int]]:
        self._budget.tick()
        sources = [name for name, test in self._occupied.items() if test(view)]
        moves = [move for name in sources for move in self._graph.leaving[name] if self._guards[move.guard](view)]
        return moves, [self._kind[move] for move in moves]
