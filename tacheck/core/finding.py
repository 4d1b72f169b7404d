"""A finding of `tacheck lint`, for automata and protocols alike."""

from typing import NamedTuple

from tacheck.core.errors import Position


class Finding(NamedTuple):
    kind: str
    message: str
    position: Position | None
