"""The guards of abstract steps: conditions on messages, coins and the leader, in disjunctive normal form."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from tacheck.core.errors import Undecided
from tacheck.protocols.abstraction.classes import Abstract
from tacheck.protocols.ast.nodes import Size

MAX_CUBES = 2_000


class Atom(NamedTuple):
    """In some round of the span, and for some arguments of these classes, the tally becomes true.

    Of the current round it is a comparison of a counter, and of an earlier span a history flag.
    """

    template: int
    arguments: tuple[Abstract, ...]
    span: int


@dataclass(frozen=True)
class Toss:
    """The common coin of this round falls on that side."""

    side: int


@dataclass(frozen=True)
class Election:
    """No other process leads this round. The step makes this one the leader."""


class Sent(NamedTuple):
    """A message of the current round, with the class of each field."""

    name: str
    fields: tuple[Abstract, ...]


Literal: TypeAlias = Atom | Toss | Election | Size
Cube: TypeAlias = frozenset[Literal]
Guard: TypeAlias = list[Cube]

NO_MESSAGES: frozenset[Sent] = frozenset()
FREE: Cube = frozenset()
ALWAYS: Guard = [FREE]
ELECTION = Election()


def any_of(guards: Iterable[Guard]) -> Guard:
    """A cube that includes another is left out."""
    cubes = dict.fromkeys(cube for guard in guards for cube in guard)
    if FREE in cubes:
        return ALWAYS
    if len(cubes) > MAX_CUBES:
        raise Undecided(f"a condition has more than {MAX_CUBES:,} cases")
    kept: Guard = []
    for cube in sorted(cubes, key=len):
        if not any(other < cube for other in kept):
            kept.append(cube)
    return kept


def both(left: Guard, right: Guard) -> Guard:
    if left == ALWAYS or right == ALWAYS:
        return right if left == ALWAYS else left
    return any_of([[one | other for one in left for other in right]])


def all_of(guards: Iterable[Guard]) -> Guard:
    found = ALWAYS
    for guard in guards:
        found = both(found, guard)
        if not found:
            break
    return found
