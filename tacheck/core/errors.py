"""Source positions, errors and warnings that carry one, and the exceptions that make a verdict `unknown`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple


class Position(NamedTuple):
    """Where something stands in a file. Lines and columns count from 1."""

    file: str
    line: int
    column: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


class LocatedWarning(str):
    """The text `file:line:column: message`, with its parts kept for folding and for editors.

    It can stand for several `repeats` of one message in one file, from `position` up to `last_line`.
    """

    position: Position
    message: str
    repeats: int
    last_line: int

    def __new__(cls, position: Position, message: str, repeats: int = 1, last_line: int = 0) -> "LocatedWarning":
        tally = f" ({repeats} times, the last on line {last_line})" if repeats > 1 else ""
        self = super().__new__(cls, f"{position}: {message}{tally}")
        # As a plain string, the file's name does not take the whole source text into each pickled result.
        self.position = position._replace(file=str(position.file))
        self.message, self.repeats, self.last_line = message, repeats, last_line or position.line
        return self

    def __reduce__(self) -> tuple[type["LocatedWarning"], tuple[Position, str, int, int]]:
        return LocatedWarning, (self.position, self.message, self.repeats, self.last_line)


def located(position: Position | None, message: str) -> str:
    """A warning that begins with the place that it is about, if that is known."""
    return LocatedWarning(position, message) if position else message


class TacheckError(Exception):
    """Bad input or usage: the one exception that tacheck raises on purpose."""

    def __init__(
        self,
        message: str,
        position: Position | None = None,
        source_line: str | None = None,
        notes: tuple[str, ...] = (),
    ) -> None:
        super().__init__(message, position, source_line, notes)
        self.message = message
        self.position = position
        self.source_line = source_line
        self.notes = notes

    def __str__(self) -> str:
        where = f"{self.position}: " if self.position else ""
        lines = [f"{where}error: {self.message}"]
        if self.position and self.source_line is not None:
            lines += _excerpt(self.source_line, self.position.column)
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])


class Undecided(Exception):
    """A check cannot go on. The message becomes the reason of an `unknown` verdict."""

    #: Lines that say how far the check got, and what might help.
    details: tuple[str, ...] = ()


class OutOfTime(Undecided):
    """The time limit of a property has passed."""


@contextmanager
def suppress_undecided() -> Iterator[None]:
    """Go on after a question that could not be answered, unless time is up."""
    try:
        yield
    except OutOfTime:
        raise
    except Undecided:
        pass


def _excerpt(line: str, column: int, reach: int = 60) -> list[str]:
    """The line and a caret under the column; generated files have very long lines, so show a window."""
    start = max(0, column - 1 - reach)
    end = column - 1 + reach
    head = "... " if start else ""
    shown = "".join(c if c.isprintable() else " " for c in line[start:end])
    tail = " ..." if end < len(line) else ""
    return [f"    {head}{shown.rstrip()}{tail}", f"    {' ' * (len(head) + column - 1 - start)}^"]
