"""Choose the finite games to solve: a portfolio over system sizes and the number of rounds that are open at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from time import process_time
from typing import Generic

from tacheck.core.budget import Budget, OutOfStates
from tacheck.core.errors import Undecided
from tacheck.core.portfolio import Portfolio
from tacheck.core.result import Result
from tacheck.mdp.arena import Arena, Label, State

Size = Mapping[str, int]

#: The most rounds that are open at once, unless the user asks for more.
_MOST_OPEN = 3
#: At one size, the game with that many is skipped if it has more states than this, unless the user asked for it.
_OPTIONAL_STATES = 30_000
#: In a search, no larger size is tried after a game with this many states; and the states that one turn explores.
_MOST_STATES, _STATES_PER_TURN = 200_000, 250


class GameSearch(Portfolio[Result], Generic[State, Label]):
    """The search for a winning adversary at ever larger sizes, with one strategy for each number of open rounds."""

    def __init__(
        self,
        sizes: Callable[[int, Budget], Sequence[Size] | None],
        arena: Callable[[Size, int], Arena[State, Label]],
        violation: Callable[[Arena[State, Label], Budget], Result | None],
        *,
        has_common_coin: bool,
    ) -> None:
        """`sizes` gives the parameter values for each number of processes from 1, and None after the last."""
        self._group, self.arena, self.violation = sizes, arena, violation
        self._sizes: list[Size] = []
        self._groups = 0
        self.sweeps = [_SizeSweep(self, n + 1) for n in range(_MOST_OPEN if has_common_coin else 1)]
        super().__init__(self.sweeps)

    def size(self, index: int, budget: Budget) -> Size | None:
        while index >= len(self._sizes):
            group = self._group(self._groups + 1, budget)
            if group is None:
                return None
            self._sizes += group
            self._groups += 1
        return self._sizes[index]


@dataclass(eq=False)
class _SizeSweep(Generic[State, Label]):
    """Solves the games with one number of open rounds, size by size."""

    search: GameSearch[State, Label]
    open_rounds: int
    #: How many sizes are solved.
    cleared: int = 0
    seconds: float = 0.0
    exhausted: bool = False
    arena: Arena[State, Label] | None = None

    @property
    def priority(self) -> float:
        """One more open round halves the weight. The fewest get each size first, for a simpler counterexample."""
        first = next(sweep for sweep in self.search.sweeps if not sweep.exhausted)
        return self.seconds * (1 << self.open_rounds) if self is first or self.cleared < first.cleared else inf

    def step(self, budget: Budget) -> Result | None:
        started, found, budget = process_time(), None, budget.aside()
        if self.arena is None:
            size = self.search.size(self.cleared, budget)
            if size is None:
                self.exhausted = True
                return None
            self.arena = self.search.arena(size, self.open_rounds)
        self.arena.grow(budget, _STATES_PER_TURN)
        if self.arena.is_complete or len(self.arena.edges) >= _MOST_STATES:
            found = self.search.violation(self.arena, budget)
            self.exhausted = not self.arena.is_complete
            self.arena, self.cleared = None, self.cleared + 1
        self.seconds += process_time() - started
        return found


def solve_at_size(
    arena_with: Callable[[int], Arena[State, Label]],
    violation: Callable[[Arena[State, Label], Budget], Result | None],
    budget: Budget,
    holds: Result,
    *,
    has_common_coin: bool,
    open_rounds: int | None = None,
) -> Result:
    """Solve the games at one size. The adversary gains by keeping several rounds open only against a common coin."""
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
