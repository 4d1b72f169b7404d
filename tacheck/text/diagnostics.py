"""Source text with its line index, errors that quote their line, and spelling suggestions."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from functools import cached_property
from operator import itemgetter

from tacheck.core.errors import Position, TacheckError
from tacheck.text.typography import replacements


class Source(str):
    """The name of a text, with the text attached.

    As the `file` of a position it lets an error quote its line long after loading, also if the text came
    from the command line or the file has changed since.
    """

    #: As the user has it. Lines and columns count here.
    written: str
    #: As it is parsed, without ligatures and invisible characters. Offsets count here.
    text: str
    #: A source map: for the end of each replacement, its offset in `text` and its offset in `written`.
    _anchors: list[tuple[int, int]]

    def __new__(cls, name: str, written: str) -> Source:
        self = super().__new__(cls, name)
        self.written, self._anchors = written, [(0, 0)]
        parts = []
        for start, end, plain in replacements(written):
            offset, done = self._anchors[-1]
            parts += [written[done:start], plain]
            self._anchors.append((offset + start - done + len(plain), end))
        self.text = "".join([*parts, written[self._anchors[-1][1] :]])
        return self

    def __reduce__(self) -> tuple[type[Source], tuple[str, str]]:
        return Source, (str(self), self.written)

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *[found.end() for found in re.finditer("\n", self.written)]]

    def to_written(self, offset: int) -> int:
        """An offset in `text` as one in `written`."""
        return self._translate(offset, 0, 1)

    def from_written(self, offset: int) -> int:
        return self._translate(offset, 1, 0)

    def _translate(self, offset: int, old: int, new: int) -> int:
        index = bisect_right(self._anchors, offset, key=itemgetter(old))
        last = self._anchors[index - 1]
        moved = last[new] + offset - last[old]
        return min(moved, self._anchors[index][new]) if index < len(self._anchors) else moved

    def position(self, offset: int) -> Position:
        if len(self._anchors) > 1:
            offset = self.to_written(offset)
        line = bisect_right(self._line_starts, offset)
        return Position(self, line, offset - self._line_starts[line - 1] + 1)

    def offset(self, position: Position) -> int:
        """The inverse of `position`. Past the end of the text, it gives that end."""
        start = self._line_starts[min(position.line, len(self._line_starts)) - 1]
        return min(self.from_written(start + position.column - 1), len(self.text))

    def line(self, number: int) -> str | None:
        if not 1 <= number <= len(self._line_starts):
            return None
        start = self._line_starts[number - 1]
        end = self.written.find("\n", start)
        return self.written[start : end if end >= 0 else None]


def error_at(position: Position | None, message: str, *notes: str) -> TacheckError:
    """An error at a position that the reader recorded, with its line of source text."""
    # Messages quote the input, which must not steer the terminal.
    message = "".join([c if c.isprintable() else "?" for c in message])
    if position is None:
        return TacheckError(message, notes=notes)
    line = position.file.line(position.line) if isinstance(position.file, Source) else None
    return TacheckError(message, position._replace(file=str(position.file)), line, notes)


def suggest(name: str, candidates: Iterable[str]) -> str | None:
    """The candidate that was most likely meant, if any is close."""
    from difflib import get_close_matches

    by_lower_case: dict[str, str] = {}
    for candidate in candidates:
        if candidate != name:
            by_lower_case.setdefault(candidate.lower(), candidate)
    if len(name) > 100:  # comparing two names takes quadratic time
        return by_lower_case.get(name.lower())
    close = get_close_matches(name.lower(), by_lower_case, n=1)
    return by_lower_case[close[0]] if close else None


def did_you_mean(name: str, candidates: Iterable[str]) -> list[str]:
    """The suggestion as a note, or no note."""
    meant = suggest(name, candidates)
    return [] if meant is None else [f"did you mean `{meant}`?"]


def listing(items: Sequence[str], word: str = "and", most: int = 20) -> str:
    """`a, b and c`."""
    shown = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else items
    return f"{', '.join(shown[:-1])} {word} {shown[-1]}" if len(shown) > 1 else "".join(shown)
