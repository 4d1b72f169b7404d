"""With how many processes a run is likely to be found. This steers the search and decides nothing."""

from collections.abc import Iterator
from itertools import combinations_with_replacement, islice

from tacheck.core.budget import Budget
from tacheck.core.terms import Linear
from tacheck.protocols.bmc.read_write_sets import Survey
from tacheck.protocols.bmc.valuations import Valuations

#: The share of the fewest processes among which one is faulty.
_TELLING = 1.0
#: Shared among the other sizes at which the thresholds first show a weakness.
_WEAK = 1.0
#: Of the fewest processes of all, of one more than a telling size, and of the fewest with two Byzantine ones.
_NEAR = 0.2
_FAR = 0.05
#: How many sizes above the telling ones are tried in any case.
_BEYOND = 3
_MOST_WEAKNESSES = 30


def shares(survey: Survey, valuations: Valuations, budget: Budget) -> dict[int, float]:
    """The share of the work for each number of processes that are not Byzantine, the fewest first."""

    def fewest(*conditions: list[Linear]) -> set[int]:
        found = [valuations.fewest(budget, positive=terms) for terms in conditions]
        return {size for size in found if size is not None}

    byzantine, crashes = survey.protocol.byzantine, survey.protocol.crashes
    telling = fewest([byzantine], [crashes], [byzantine, crashes])
    sizes: list[int] = []
    # Where no fault is declared, it takes three processes for a majority to leave one out.
    while sum(size > max(telling, default=3) for size in sizes) < _BEYOND:
        size = valuations.fewest(budget, above=max(sizes, default=-1))
        if size is None:
            break
        sizes.append(size)
    telling = telling or set(sizes[:3][-1:])
    near = {*sizes[:2], *(size + 1 for size in telling if size + 1 in sizes), *fewest([byzantine - 1])}
    # Below a telling size, few processes make a lane cheap enough as it is.
    weak = fewest(*([term] for term in islice(_weaknesses(survey), _MOST_WEAKNESSES)))
    weak = {size for size in weak if size > min(telling, default=0)}
    found = dict.fromkeys(sizes, _FAR) | dict.fromkeys(near, _NEAR)
    found |= {size: max(_WEAK / len(weak), _NEAR) for size in weak} | dict.fromkeys(telling, _TELLING)
    return dict(sorted(found.items()))


def _weaknesses(survey: Survey) -> Iterator[Linear]:
    """Terms that are positive where correct processes cannot meet a threshold, or two quorums share none of them."""
    protocol = survey.protocol
    if not survey.is_safety:
        for threshold in survey.thresholds:
            yield threshold - (protocol.processes - protocol.byzantine - protocol.crashes)
    for one, other in combinations_with_replacement(survey.thresholds, 2):
        yield protocol.processes + protocol.byzantine + 1 - one - other
