"""Solve a finite Büchi game between the adversary and the coins: its explicit graph, and the winning region.

The adversary picks the moves, and a toss picks one of two outcomes. The adversary wins if it ends round after round
without ever leaving the graph. A finite game can be won with positive probability exactly if some run reaches a state
from which it is won whatever the tosses: almost every run ends up visiting all outcomes of the moves that it repeats.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from heapq import heapify, heappop, heappush
from typing import Generic, NamedTuple, Protocol, TypeVar

from tacheck.core.budget import Budget
from tacheck.core.graphs import closure, components

State = TypeVar("State")
Label = TypeVar("Label")

#: The number of every state in which the adversary has lost.
LOST = 0
#: What a toss adds to the length of a strategy, in moves.
_TOSS = 10


class Turn(NamedTuple, Generic[State, Label]):
    """A move of the adversary."""

    #: What happens and where it leads: one way, or one for each side of a coin.
    outcomes: tuple[tuple[Label, State], ...]
    #: Whether it ends a round. It then has one outcome.
    closes: bool = False


class Game(Protocol[State, Label]):
    #: Why the adversary may have moves that the game lacks.
    doubt: str | None

    def starts(self) -> Iterable[State]: ...

    def turns(self, state: State) -> Iterable[Turn[State, Label]]: ...

    def key(self, state: State) -> Hashable | None:
        """The same for states with the same future. None if the adversary has lost."""

    def may_recur(self, state: State) -> bool:
        """False of transient states, which only the opening of a strategy passes through."""


class Edge(NamedTuple):
    targets: tuple[int, ...]
    closes: bool


class Arena(Generic[State, Label]):
    """States are numbered in the order of their distance from a start."""

    def __init__(self, game: Game[State, Label]) -> None:
        self.game = game
        self._numbers: dict[Hashable, int] = {None: LOST}
        self.states: dict[int, State] = {}
        #: The state from which each was first reached, or LOST for a start.
        self.before: list[int] = [LOST]
        self.edges: list[list[Edge]] = [[]]
        for state in game.starts():
            self._add(state, LOST)

    @property
    def is_complete(self) -> bool:
        return len(self.edges) == len(self.before)

    def number(self, state: State) -> int:
        return self._numbers[self.game.key(state)]

    def _add(self, state: State, before: int) -> int:
        number = self._numbers.setdefault(self.game.key(state), len(self.before))
        if number == len(self.before):
            self.states[number] = state
            self.before.append(before)
        return number

    def grow(self, budget: Budget, most: float = float("inf")) -> None:
        """Expand up to so many more states, breadth first. Resumes after OutOfTime."""
        end = len(self.edges) + most
        while not self.is_complete and len(self.edges) < end:
            budget.count_state()
            number = len(self.edges)
            found = [
                Edge(tuple([self._add(state, number) for _, state in outcomes]), closes)
                for outcomes, closes in self.game.turns(self.states[number])
            ]
            self.edges.append(list(dict.fromkeys(found)))

    def won(self, budget: Budget) -> set[int]:
        """The winning region, as a greatest fixed point: from it the adversary wins whatever the tosses."""
        region = {number for number in range(1, len(self.edges)) if self.game.may_recur(self.states[number])}
        while True:
            kept = set(self.plan(region, lambda target: 0 if target in region else None, budget))  # noqa: B023
            if kept == region:
                return region
            region = kept

    def plan(self, region: Collection[int], price: Callable[[int], int | None], budget: Budget) -> dict[int, Edge]:
        """The cheapest move of each state that can surely end its round, within the region, in a state with a price.

        This is Dijkstra's algorithm. A move costs more than its outcomes, so no plan leads in a circle.
        """
        queue: list[tuple[int, int, Edge]] = []
        users: dict[int, list[tuple[int, Edge]]] = {}
        for number in region:
            budget.tick()
            for edge in self.edges[number]:
                if not edge.closes:
                    for target in set(edge.targets):
                        users.setdefault(target, []).append((number, edge))
                elif (cost := price(edge.targets[0])) is not None:
                    queue.append((cost, number, edge))
        heapify(queue)
        costs: dict[int, int] = {}
        chosen: dict[int, Edge] = {}
        while queue:
            cost, number, edge = heappop(queue)
            if number not in costs:
                budget.tick()
                costs[number], chosen[number] = cost, edge
                for user, move in users.get(number, ()):
                    if user not in costs and all(target in costs for target in move.targets):
                        own = 1 if len(move.targets) == 1 else _TOSS
                        heappush(queue, (own + sum(costs[target] for target in move.targets), user, move))
        return chosen

    def within_round(self, start: int, region: Collection[int]) -> set[int]:
        return closure([start], lambda number: (one for one in self._inner(number) if one in region))

    def has_endless_round(self, budget: Budget) -> bool:
        """Whether moves that end no round lead in a circle."""
        inner = {number: list(self._inner(number)) for number in range(1, len(self.edges))}
        return any(len(group) > 1 or group[0] in inner[group[0]] for group in components(inner, budget.tick))

    def _inner(self, number: int) -> Iterator[int]:
        return (target for edge in self.edges[number] if not edge.closes for target in edge.targets)
