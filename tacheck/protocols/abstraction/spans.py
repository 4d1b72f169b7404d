"""The abstraction of round numbers: finitely many intervals (*spans*), relative to the current round.

Round 0, the marks, the current round and, if asked for, the first few and the last few rounds have a span each. The
stretches between them are *gaps*, and so are the negative numbers and the future. A run is a path from timeline to
timeline, one for each round, and at each step every round goes from its span to one of that span's images.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from tacheck.protocols.abstraction.pins import Distance

NEGATIVE, ZERO = 0, 1


class Span(NamedTuple):
    #: Whether it is a single round.
    exact: bool
    mark: int | None = None
    #: How many rounds it has at least.
    least: int = 0


GAP, SINGLE = Span(exact=False), Span(exact=True, least=1)


class Detail(NamedTuple):
    """How many rounds at the very start, and how many just before the current one, keep a span of their own."""

    first: int = 0
    last: int = 0


#: For each span, the spans of the next timeline in which its rounds can lie.
Images = tuple[tuple[int, ...], ...]


class Timeline(NamedTuple):
    """Spans are known by their positions."""

    spans: tuple[Span, ...]

    @property
    def now(self) -> int:
        return len(self.spans) - 2

    @property
    def future(self) -> int:
        return len(self.spans) - 1

    @property
    def marks(self) -> list[int]:
        """The spans of the marks that have come, the current round included."""
        return [index for index, span in enumerate(self.spans) if span.mark is not None]

    @property
    def mark(self) -> int | None:
        """The mark of the current round, if it has one."""
        return self.spans[self.now].mark

    def distance(self, start: int, end: int) -> tuple[float, float]:
        """Bounds on a round of `end` minus a round of `start`."""
        if start == end:
            return (0, 0) if self.spans[start].exact else (-inf, inf)
        if start > end:
            low, high = self.distance(end, start)
            return -high, -low
        low = 1 + sum(span.least for span in self.spans[start + 1 : end])
        return low, low if all(span.exact for span in self.spans[start : end + 1]) else inf

    def following(self, distances: tuple[Distance, ...], detail: Detail) -> Iterator[tuple[Timeline, Images]]:
        """The timelines that the next round can have: it may be the next mark, or must, or cannot."""
        passed = len(self.marks)
        just_marked = self.mark is not None or self.now == ZERO
        distance = distances[passed] if passed < len(distances) else None
        if distance is not Distance.NEXT:
            yield self._advanced(None, distances, detail)
        if distance is not None and not (distance is Distance.FAR and just_marked):
            yield self._advanced(passed, distances, detail)

    def _advanced(self, mark: int | None, distances: tuple[Distance, ...], detail: Detail) -> tuple[Timeline, Images]:
        old = [*self.spans[:-1], SINGLE._replace(mark=mark)]
        numbered, recent = ZERO + detail.first, len(old) - 1 - detail.last
        spans: list[Span] = []
        places = []
        for index, span in enumerate(old):
            follows_at_once = span.mark is not None and distances[span.mark] is Distance.NEXT
            if index > numbered and index == recent and not follows_at_once and spans[-1].exact:
                spans.append(GAP)  # it is empty so far, and saves telling this round from the ones to come
            if numbered < index < recent and span.mark is None:
                span = GAP
            if span.exact or not spans or spans[-1].exact:
                spans.append(span)
            places.append(len(spans) - 1)
        images = (*[(place,) for place in places[:-1]], (places[-1], len(spans)))
        return Timeline((*spans, GAP)), images


#: Round 0, in which nothing happens. The timelines of round 1 follow it.
BEGINNING = Timeline((GAP, SINGLE, GAP))


def hindsight(distances: tuple[Distance, ...]) -> Timeline:
    """The timeline of a round that comes after all the marks."""
    spans = [GAP, SINGLE]
    for mark, distance in enumerate(distances):
        if distance is not Distance.NEXT:
            spans.append(GAP._replace(least=1) if distance is Distance.FAR else GAP)
        spans.append(SINGLE._replace(mark=mark))
    return Timeline((*spans, GAP, SINGLE, GAP))
