"""The Skolem constants of a negated property (*pins*): the rounds, values and blocks that are not abstracted."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple

from tacheck.protocols.ast.nodes import BlockPin, Mark, Pin


class Distance(Enum):
    """How far a mark lies from the one before it, or the first from round 0."""

    NEXT = "1"
    FAR = "2 or more"
    ANY = "1 or more"


#: Every distance is one of these.
EXACT = (Distance.NEXT, Distance.FAR)


ROUND_ZERO, GENESIS = Mark(-1), BlockPin(-1)


class PinnedBlock(NamedTuple):
    mark: int
    #: None says nothing about the parent.
    parent: BlockPin | None = None


class Pins(NamedTuple):
    """Pins with different numbers are different things."""

    distances: tuple[Distance, ...] = ()
    values: int = 0
    blocks: tuple[PinnedBlock, ...] = ()
    #: The block by which the others are sorted into those that extend it and those that do not.
    root: int | None = None

    def ancestors(self, index: int) -> list[int]:
        """The pinned ones, nearest first, genesis aside."""
        parent = self.blocks[index].parent
        return [] if parent is None or parent == GENESIS else [parent.index, *self.ancestors(parent.index)]


class Fact(NamedTuple):
    """A tally of one marked round, as that round ends."""

    template: int
    arguments: tuple[Pin, ...]
    mark: int
