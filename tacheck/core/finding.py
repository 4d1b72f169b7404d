"""What each check reports."""

from typing import NamedTuple

from tacheck.core.errors import Position


class Finding(NamedTuple):
    kind: str
    message: str
    position: Position | None
