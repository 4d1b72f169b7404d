"""Minimize a linear term over the solutions of some constraints, by binary search on its value."""

from collections.abc import Callable, Iterator

from tacheck.core.formula import Formula, compare
from tacheck.core.terms import Linear

Solution = dict[str, int]


def descending(
    term: Linear, first: Solution, solve: Callable[[Formula], Solution | None], low: int = 0
) -> Iterator[Solution]:
    """`first`, and then ever better solutions up to a minimal one, so a caller that runs out of time has the best yet.

    `solve` gives a solution that also meets a bound on the term, if there is one. No solution is below `low`.
    """
    best = first
    yield best
    while low < term.value(best):
        middle = (low + term.value(best)) // 2
        if (better := solve(compare(term, "<=", middle))) is None:
            low = middle + 1
        else:
            best = better
            yield best
