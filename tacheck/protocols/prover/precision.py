"""The precision of one attempt at a proof: which predicates lemmas use, and how deep axioms are instantiated."""

from dataclasses import dataclass
from enum import IntEnum


class Detail(IntEnum):
    """Which predicates lemmas are made of, and how freely counts are intersected."""

    #: Comparisons of values, rounds and blocks with the pins. Most proofs need no more.
    BASIC = 0
    #: Also Booleans and enumerations, longer clauses, and case splits on the quorum behind the pinned decision.
    FLAGS = 1
    #: Also whether `once` rules have run, clauses over unrelated variables, and intersections of three counts.
    ALL = 2


@dataclass(frozen=True)
class Precision:
    detail: Detail = Detail.BASIC
    #: How many steps from a count to its sender a query follows, backwards from its goal.
    depth: int = 1
    #: How many quorums it follows, backwards from the pinned event.
    quorum_depth: int = 2
    #: Whether a variable that a leader reads is traced to its last write.
    writes: bool = False
    #: Whether the lemmas on counts start from the usual conjectures, and not from `false`.
    conjectures: bool = True

    @property
    def round_window(self) -> int:
        """How many rounds, from C on, are cases of their own. The last one stands for all later rounds too."""
        return 3 if self.detail else 2

    @property
    def width(self) -> int:
        """The most features in a clause on a state."""
        return 4 if self.detail is Detail.FLAGS else 3


def precision_levels(honest_leaders: bool) -> list[Precision]:
    """The precisions to try, cheapest first.

    Tracing a leader's variables comes early only with `honest_leaders`, since the state of a Byzantine leader says
    nothing about its messages.
    """
    flags, deeper = Precision(Detail.FLAGS), Precision(depth=2, writes=honest_leaders)
    return [
        Precision(),
        *([deeper, flags] if honest_leaders else [flags, deeper]),
        Precision(Detail.FLAGS, depth=2, quorum_depth=3, writes=honest_leaders, conjectures=False),
        Precision(Detail.ALL, depth=2, quorum_depth=4, conjectures=False),
        Precision(Detail.ALL, depth=3, quorum_depth=8, writes=True, conjectures=False),
    ]
