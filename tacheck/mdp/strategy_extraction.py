"""Extract a small winning strategy for the adversary from a solved game, as a tree of moves with back edges."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Generic

from tacheck.core.budget import Budget
from tacheck.core.graphs import closure, components
from tacheck.mdp.arena import LOST, Arena, Edge, Label, State, Turn

#: The cost, in moves, of one more state at a round boundary: a strategy with few of them is easier to read.
_NEW_POSITION = 1_000


@dataclass
class PlanBranch(Generic[State, Label]):
    """A branch of the strategy."""

    end: State
    over: int
    #: Each with the number of rounds that were over before it.
    labels: list[tuple[Label, int]] = field(default_factory=list)
    following: list[int] = field(default_factory=list)
    #: The branch whose end has the same key.
    back: int | None = None


def extract_strategy(arena: Arena[State, Label], budget: Budget) -> tuple[State, list[PlanBranch[State, Label]]] | None:
    """The first state and the branches, or None if the adversary cannot win."""
    won = arena.won(budget)
    closed = {edge.targets[0] for edges in arena.edges for edge in edges if edge.closes}
    positions = won & closed
    if not positions:
        return None
    plans = _plans(arena, won, min(positions), budget)
    # The opening needs only a positive probability, so it leads straight to a bottom component of the positions.
    graph = {position: _ends(plan) for position, plan in plans.items()}
    start, opening = _opening(arena, min(next(components(graph))))
    return start, _Tree(arena, plans, opening).branches


def _plans(arena: Arena[State, Label], won: set[int], first: int, budget: Budget) -> dict[int, dict[int, Edge]]:
    """For some positions between rounds, the moves that lead from each to others of them."""
    plans: dict[int, dict[int, Edge]] = {}
    positions = [first]

    def price(target: int) -> int | None:
        if target not in won:
            return None
        return 0 if target in positions else _NEW_POSITION

    for position in positions:
        plans[position] = _used(arena.plan(arena.within_round(position, won), price, budget), position)
        positions += [end for end in _ends(plans[position]) if end not in positions]
    return plans


def _used(plan: dict[int, Edge], start: int) -> dict[int, Edge]:
    return {one: plan[one] for one in closure([start], lambda at: () if plan[at].closes else plan[at].targets)}


def _ends(plan: dict[int, Edge]) -> list[int]:
    return sorted({edge.targets[0] for edge in plan.values() if edge.closes})


def _opening(arena: Arena[State, Label], goal: int) -> tuple[State, PlanBranch[State, Label]]:
    way = [goal]
    while arena.before[way[-1]] != LOST:
        way.append(arena.before[way[-1]])
    start = arena.states[way.pop()]
    branch: PlanBranch[State, Label] = PlanBranch(start, 0)
    for number in reversed(way):
        turns = arena.game.turns(branch.end)
        ways = ((turn, side) for turn in turns for side, (_, state) in enumerate(turn.outcomes))
        _extend(branch, *next((turn, side) for turn, side in ways if arena.number(turn.outcomes[side][1]) == number))
    return start, branch


def _extend(branch: PlanBranch[State, Label], turn: Turn[State, Label], side: int) -> None:
    label, branch.end = turn.outcomes[side]
    branch.labels.append((label, branch.over))
    if turn.closes:
        branch.over += 1


class _Tree(Generic[State, Label]):
    """A branch ends at a toss or with a round. What follows such an end is written out once."""

    def __init__(
        self, arena: Arena[State, Label], plans: dict[int, dict[int, Edge]], opening: PlanBranch[State, Label]
    ) -> None:
        self._arena = arena
        self.branches = [opening]
        self._tosses: dict[int, int] = {}
        self._positions = {arena.number(opening.end): 0}
        self._waiting = [0]
        for index in self._waiting:
            self._go_on(self._child(index), plans[arena.number(self.branches[index].end)])

    def _child(self, parent: int) -> int:
        self.branches.append(PlanBranch(self.branches[parent].end, self.branches[parent].over))
        self.branches[parent].following.append(len(self.branches) - 1)
        return len(self.branches) - 1

    def _go_on(self, index: int, plan: dict[int, Edge]) -> None:
        arena, branch = self._arena, self.branches[index]
        while True:
            number = arena.number(branch.end)
            turn = next(turn for turn in arena.game.turns(branch.end) if self._edge(turn) == plan[number])
            if len(turn.outcomes) == 2:
                if self._is_first(index, self._tosses):
                    for side in (0, 1):
                        child = self._child(index)
                        _extend(self.branches[child], turn, side)
                        self._go_on(child, plan)
                return
            _extend(branch, turn, 0)
            if turn.closes:
                if self._is_first(index, self._positions):
                    self._waiting.append(index)
                return

    def _is_first(self, index: int, known: dict[int, int]) -> bool:
        """Otherwise the branch returns to the one that was."""
        first = known.setdefault(self._arena.number(self.branches[index].end), index)
        if first != index:
            self.branches[index].back = first
        return first == index

    def _edge(self, turn: Turn[State, Label]) -> Edge:
        return Edge(tuple(self._arena.number(state) for _, state in turn.outcomes), turn.closes)
