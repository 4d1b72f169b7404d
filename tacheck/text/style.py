"""Terminal colours, and the small pieces of wording that several reports share."""

from collections.abc import Mapping
from typing import NamedTuple

from tacheck.core.result import Verdict

#: Prose and formulas are wrapped to this many columns.
WIDTH = 106


class Style(NamedTuple):
    coloured: bool = False

    def strong(self, text: str) -> str:
        return self._paint("1", text)

    def faint(self, text: str) -> str:
        return self._paint("2", text)

    def bad(self, text: str) -> str:
        return self._paint("1;31", text)

    def good(self, text: str) -> str:
        return self._paint("1;32", text)

    def doubtful(self, text: str) -> str:
        return self._paint("1;33", text)

    def verdict(self, verdict: Verdict, width: int = 0) -> str:
        paint = {Verdict.HOLDS: self.good, Verdict.VIOLATED: self.bad, Verdict.UNKNOWN: self.doubtful}[verdict]
        return paint(verdict) + " " * (width - len(verdict))

    def _paint(self, code: str, text: str) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if self.coloured and text else text


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def assignments(values: Mapping[str, int]) -> str:
    return ", ".join(f"{name}={value}" for name, value in values.items())


def duration(seconds: float) -> str:
    return f"{seconds:.3f} s" if seconds < 1 else f"{seconds:.2f} s"


def wrapped(text: str, margin: str, later: str | None = None) -> list[str]:
    if len(margin) + len(text) <= WIDTH:
        return [margin + text]
    from textwrap import wrap

    return wrap(
        text,
        WIDTH,
        initial_indent=margin,
        subsequent_indent=later or margin,
        break_long_words=False,
        break_on_hyphens=False,
    )
