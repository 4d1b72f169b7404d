"""Which games are played, and in what order: by size, and by how many rounds are open at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from time import process_time
from typing import Generic

from tacheck.core.budget import Budget, OutOfStates
from tacheck.core.errors import Undecided
from tacheck.core.result import Result
from tacheck.mdp.arena import Arena, Label, State

Size = Mapping[str, int]

#: The most rounds that are open at once, unless the user asks for more.
_MOST_OPEN = 3
#: At one size, a game with that many is dropped if it is too large, and the one before it stands. Unless the user has
#: asked for it, so many states are too many.
_OPTIONAL_STATES = 30_000
#: In a search, a game with more states ends its lane, and so many are worked out at a time.
_MOST_STATES, _SLICE = 200_000, 250


@dataclass(eq=False)
class _Lane(Generic[State, Label]):
    open_rounds: int
    #: How many sizes it has cleared.
    cleared: int = 0
    seconds: float = 0.0
    arena: Arena[State, Label] | None = None


class Series(Generic[State, Label]):
    """A lane for each number of open rounds goes through the sizes. One with more gets half the time."""

    def __init__(
        self,
        sizes: Callable[[int, Budget], Sequence[Size] | None],
        arena: Callable[[Size, int], Arena[State, Label]],
        violation: Callable[[Arena[State, Label], Budget], Result | None],
        *,
        has_common_coin: bool,
    ) -> None:
        """`sizes` gives a group of them for each number from 1, and None after the last."""
        self._group, self._arena, self._violation = sizes, arena, violation
        self._sizes: list[Size] = []
        self._groups = 0
        self._lanes: list[_Lane[State, Label]] = [_Lane(n + 1) for n in range(_MOST_OPEN if has_common_coin else 1)]

    @property
    def exhausted(self) -> bool:
        return not self._lanes

    def find(self, budget: Budget, effort: float) -> Result | None:
        """Go on from where the last call stopped, for about `effort` seconds of processor time."""
        end = process_time() + effort
        while self._lanes and process_time() < end:
            # The first lane goes ahead, since a strategy with fewer open rounds is easier to read.
            ready = [lane for lane in self._lanes if lane is self._lanes[0] or lane.cleared < self._lanes[0].cleared]
            lane, started = min(ready, key=lambda lane: lane.seconds * 2**lane.open_rounds), process_time()
            found = self._advance(lane, budget.aside())
            if found:
                return found
            lane.seconds += process_time() - started
        return None

    def _advance(self, lane: _Lane[State, Label], budget: Budget) -> Result | None:
        if lane.arena is None:
            size = self._size(lane.cleared, budget)
            if size is None:
                self._lanes.remove(lane)
                return None
            lane.arena = self._arena(size, lane.open_rounds)
        lane.arena.grow(budget, _SLICE)
        if not lane.arena.is_complete and len(lane.arena.edges) < _MOST_STATES:
            return None
        found = self._violation(lane.arena, budget)
        if not lane.arena.is_complete:
            self._lanes.remove(lane)
        lane.arena, lane.cleared = None, lane.cleared + 1
        return found

    def _size(self, index: int, budget: Budget) -> Size | None:
        while index >= len(self._sizes):
            group = self._group(self._groups + 1, budget)
            if group is None:
                return None
            self._sizes += group
            self._groups += 1
        return self._sizes[index]


def settled(
    arena_with: Callable[[int], Arena[State, Label]],
    violation: Callable[[Arena[State, Label], Budget], Result | None],
    budget: Budget,
    holds: Result,
    *,
    has_common_coin: bool,
    open_rounds: int | None = None,
) -> Result:
    """The games at one size. Only a common coin makes it worth the adversary's while to keep several rounds open."""
    counts: Iterable[int] = range(1, (open_rounds or _MOST_OPEN) + 1) if has_common_coin else [1]
    doubt = None
    for rounds in counts:
        optional = rounds >= _MOST_OPEN
        limit = min(_OPTIONAL_STATES, budget.max_states) if optional and open_rounds is None else budget.max_states
        arena = arena_with(rounds)
        try:
            arena.grow(budget.aside(max_states=limit))
        except OutOfStates:
            if optional:
                break
            raise
        if found := violation(arena, budget):
            return found
        doubt = doubt or arena.game.doubt
        if arena.has_endless_round(budget):
            doubt = doubt or "steps can go round in a circle within one round, which is not explored with coins"
        holds = replace(holds, bounds={"open_rounds": rounds} if has_common_coin else {})
    if doubt:
        raise Undecided(f"no strategy was found, but {doubt}")
    return holds
