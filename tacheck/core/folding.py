"""Fold warnings that differ only in their position into one with a count."""

from collections.abc import Iterable

from tacheck.core.errors import LocatedWarning


def folded(warnings: Iterable[str]) -> tuple[str, ...]:
    """In the order of their first occurrences. Warnings that were folded before add up."""
    return tuple(dict.fromkeys(folding(warnings).values()))


def folding(warnings: Iterable[str]) -> dict[str, str]:
    """For each warning, the one that stands for it and its repeats in the same file."""
    found = {warning: warning for warning in warnings}
    groups: dict[tuple[str, str], list[LocatedWarning]] = {}
    for warning in found:
        if isinstance(warning, LocatedWarning):
            groups.setdefault((warning.position.file, warning.message), []).append(warning)
    for (_, message), group in groups.items():
        first = min((warning.position for warning in group), key=lambda position: position.line)
        repeats, last_line = sum(warning.repeats for warning in group), max(warning.last_line for warning in group)
        found.update(dict.fromkeys(group, LocatedWarning(first, message, repeats, last_line)))
    return found
