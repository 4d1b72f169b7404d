"""Algorithm portfolios on one core (Gomes and Selman, 2001): incomplete methods take turns until one has an answer.

`Portfolio` is the scheduler, and a `Strategy` is what it schedules. To add a prover to a check, list one more
`Sliced(Attempts([prover]), growing(seconds))`, or put a `Search` of your own in the place of `Attempts`.

Scheduling decides only how soon an answer comes. Each strategy is responsible for the soundness of its own answers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import count
from math import inf
from time import process_time
from typing import Generic, Protocol, TypeVar

from tacheck.core.budget import Budget
from tacheck.core.errors import OutOfTime, Undecided

Answer_co = TypeVar("Answer_co", covariant=True)

#: The second time slice of a strategy of weight 1, in seconds.
_SECOND_SLICE = 3.0
#: Within one turn, another attempt may start during this share of the slice, and at least for so many seconds.
_RESTART_SHARE, _RESTART_SECONDS = 0.25, 0.5


class Strategy(Protocol[Answer_co]):
    """A resumable computation that works one turn at a time."""

    @property
    def priority(self) -> float:
        """The lowest goes next. Work so far divided by a weight gives each strategy a share in proportion."""

    @property
    def exhausted(self) -> bool: ...

    def step(self, budget: Budget) -> Answer_co | None: ...


class Search(Protocol[Answer_co]):
    """A resumable computation that is told how long to work. A portfolio is one, so portfolios nest."""

    @property
    def exhausted(self) -> bool: ...

    def find(self, budget: Budget, seconds: float) -> Answer_co | None:
        """Resume for about so many seconds of processor time. Raises OutOfTime only if `budget` itself ends."""


class Portfolio(Generic[Answer_co]):
    """Of strategies with equal priority, the one that is listed first goes first."""

    def __init__(self, strategies: Iterable[Strategy[Answer_co]]) -> None:
        self._strategies = list(strategies)

    @property
    def exhausted(self) -> bool:
        return all(strategy.exhausted for strategy in self._strategies)

    def find(self, budget: Budget, seconds: float = inf) -> Answer_co | None:
        """The first answer, or None once the seconds have passed or all are exhausted. It takes at least one turn."""
        end = process_time() + seconds
        while active := [strategy for strategy in self._strategies if not strategy.exhausted]:
            answer = min(active, key=lambda strategy: strategy.priority).step(budget)
            if answer is not None or process_time() >= end:
                return answer
        return None


class Sliced(Generic[Answer_co]):
    """A search as a strategy, scheduled round-robin with one time slice for each turn. A slice of 0 skips a turn."""

    def __init__(self, search: Search[Answer_co], slices: Iterable[float]) -> None:
        self._search = search
        self.priority: float
        self._turns = ((turn, seconds) for turn, seconds in enumerate(slices) if seconds)
        self.priority, self._seconds = next(self._turns, (inf, 0.0))

    @property
    def exhausted(self) -> bool:
        return not self._seconds or self._search.exhausted

    def step(self, budget: Budget) -> Answer_co | None:
        seconds = self._seconds
        self.priority, self._seconds = next(self._turns, (inf, 0.0))
        return self._search.find(budget, seconds)


def growing(first: float, weight: float = 1.0) -> Iterator[float]:
    """A first slice, long enough for the easy cases, and then slices in proportion to the weight that double each turn.

    Doubling bounds the work that is lost by a search which starts afresh in each turn to a constant factor.
    """
    yield first
    yield from (weight * _SECOND_SLICE * 2**turn for turn in count())


class Fatal(Undecided):
    """An internal error, which ends the whole portfolio so that no other strategy's answer hides it."""


class Attempts(Generic[Answer_co]):
    """A search that calls functions in order, each with a budget of one time slice.

    One that raises OutOfTime is called again in the next turn. One that returns None or raises Undecided is dropped.
    """

    def __init__(self, attempts: Iterable[Callable[[Budget], Answer_co | None]], *, record: bool = True) -> None:
        """With `record`, the queries of all attempts go into the certificate, since one may build on another."""
        self._untried, self._record = list(attempts), record
        #: Why the last attempt failed, for the reason of an `unknown`.
        self.obstacle = "no attempt at a proof was finished"

    @property
    def exhausted(self) -> bool:
        return not self._untried

    def find(self, budget: Budget, seconds: float) -> Answer_co | None:
        until = process_time() + max(_RESTART_SHARE * seconds, _RESTART_SECONDS)
        while self._untried and process_time() < until:
            allowed = budget.turn(seconds) if self._record else budget.slice(seconds)
            try:
                if (answer := self._untried[0](allowed)) is not None:
                    return answer
            except OutOfTime:
                budget.tick()  # raises if it was the whole budget that ended, and not only the slice
                break
            except Fatal:
                raise
            except Undecided as trouble:
                self.obstacle = str(trouble)
            finally:
                if self._record:
                    budget.adopt(allowed)
            del self._untried[0]
        return None
