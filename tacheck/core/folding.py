"""One warning with a count, in place of many that differ only in where they point."""

import re
from collections.abc import Iterable

_PLACED = re.compile(
    r"(?P<file>.+?):(?P<line>\d+):\d+: (?P<message>.*?)(?: \((?P<count>\d+) times, the last on line (?P<last>\d+)\))?",
    re.DOTALL,
)


def folded(warnings: Iterable[str]) -> tuple[str, ...]:
    """In the order of their first occurrences. Warnings that were folded before add up."""
    return tuple(dict.fromkeys(folding(warnings).values()))


def folding(warnings: Iterable[str]) -> dict[str, str]:
    """For each warning, the one that stands for it and its repeats in the same file."""
    found = {warning: warning for warning in warnings}
    repeats: dict[tuple[str, str], list[re.Match[str]]] = {}
    for warning in found:
        if placed := _PLACED.fullmatch(warning):
            repeats.setdefault((placed["file"], placed["message"]), []).append(placed)
    for group in repeats.values():
        if len(group) > 1:
            first = min(group, key=lambda placed: int(placed["line"]))
            count = sum(int(placed["count"] or 1) for placed in group)
            last = max(int(placed["last"] or placed["line"]) for placed in group)
            text = f"{first.string[: first.end('message')]} ({count} times, the last on line {last})"
            found.update({placed.string: text for placed in group})
    return found
