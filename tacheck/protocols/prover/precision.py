"""How hard one attempt at a proof tries. The search goes from the cheapest setting to the most precise."""

from dataclasses import dataclass
from enum import IntEnum


class Detail(IntEnum):
    """Which predicates lemmas are made of, and how freely counts are intersected."""

    #: How values, rounds and blocks stand to the pinned ones. Most proofs need no more.
    BASIC = 0
    #: Flags and phases too, in longer clauses, and cases by the quorum on which the pinned decision rests.
    FLAGS = 1
    #: Also the flags of `once`, any variables together, and three counts at a time.
    ALL = 2


@dataclass(frozen=True)
class Precision:
    detail: Detail = Detail.BASIC
    #: Through how many senders a query follows the causes of its goal.
    depth: int = 1
    #: Through how many quorums it follows those of the pinned event.
    quorum_depth: int = 2
    #: Whether it follows what a leader has read to the step that wrote it.
    writes: bool = False
    #: Whether the lemmas on counts start from the usual conjectures, and not from `false`.
    conjectures: bool = True

    @property
    def round_window(self) -> int:
        """How many rounds from the pinned one on are told apart."""
        return 3 if self.detail else 2

    @property
    def width(self) -> int:
        """The most features in a clause on a state."""
        return 4 if self.detail is Detail.FLAGS else 3


def precision_levels(honest_leaders: bool) -> list[Precision]:
    """Only the state of a leader that cannot lie says anything about its messages."""
    flags, deeper = Precision(Detail.FLAGS), Precision(depth=2, writes=honest_leaders)
    return [
        Precision(),
        *([deeper, flags] if honest_leaders else [flags, deeper]),
        Precision(Detail.FLAGS, depth=2, quorum_depth=3, writes=honest_leaders, conjectures=False),
        Precision(Detail.ALL, depth=2, quorum_depth=4, conjectures=False),
        Precision(Detail.ALL, depth=3, quorum_depth=8, writes=True, conjectures=False),
    ]
