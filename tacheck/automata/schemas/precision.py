"""The precision of the CEGAR abstraction (`Plan`): what a schema tracks, and how many segments that takes.

The claim: every run that satisfies the goal can be cut into `Plan.segments` segments so that a tracked comparison or
a switch flips only at the end of one. Each flips at most once, so each needs a fixed number of cuts. The exception is
`Inside.SUFFICIENT`, which serves only to find runs.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from tacheck.automata.schemas.moves import Move
from tacheck.automata.schemas.problem import Problem
from tacheck.core.formula import Compare, Formula
from tacheck.smt.smtlib import Symbols


class Inside(Enum):
    """What is asserted, inside a segment, of the loose parts of a `[]` (see `Goal.loose_parts`)."""

    #: Nothing beyond both ends. Every run fits, but a solution need not be a run.
    NOTHING = auto()
    #: Something sufficient. Good for finding runs; if none is found, nothing follows.
    SUFFICIENT = auto()
    #: The only loose part is one occupied set, and a process is parked in it. Exact with everything tracked.
    PARKED = auto()


class Plan(NamedTuple):
    #: Comparisons of guards whose flips get segment boundaries, so that they can be read where they are least true.
    tracked: frozenset[Compare] = frozenset()
    #: Those of them that are known not to flip, and so cost no segment.
    frozen: frozenset[Compare] = frozenset()
    #: Moves that cannot fire, and so are left out.
    locked: frozenset[Move] = frozenset()
    #: Whether the lemmas of `last_firing` are stated. Most checks of one round end before they would help.
    last_firings: bool = False
    #: Segments on top of those that are needed.
    spare: int = 0
    #: Slow parts of the goal whose flip gets a segment of its own.
    switches: frozenset[Formula] = frozenset()
    inside: Inside = Inside.NOTHING
    #: By how much the number of segments is multiplied, for SUFFICIENT.
    stretch: int = 1
    #: Further assertions, given the configurations at the boundaries and the index of the one where the tail starts.
    shape: Callable[[Sequence[Symbols], int], list[str]] | None = None

    def segments(self, problem: Problem) -> tuple[int, int]:
        """How many segments the prefix and the loop have."""
        slopes = [problem.system.slope[atom] for atom in self.tracked - self.frozen]
        if self.inside is Inside.PARKED:
            # Each flip is a step on its own, and each stretch between them is sorted into three segments.
            flips = len(slopes) + len(self.switches)
            return 3 * (problem.base_segments + flips) + flips, 3 * problem.loop_segments
        # A rising flip ends a segment. Any other is a step on its own, which adds two.
        flips = sum(1 if slope > 0 else 2 for slope in slopes) + 2 * len(self.switches)
        return (problem.base_segments + self.spare + flips) * self.stretch, problem.loop_segments * self.stretch
