"""Which parts of a formula are claimed, and which are assumed or denied."""

from collections.abc import Iterator

from tacheck.core.formula import Formula, Implies, Not


def signed_parts(formula: Formula) -> Iterator[tuple[Formula, bool]]:
    """Each subformula from left to right, with whether an even number of `!` and left sides of `->` is around it."""
    pending = [(formula, True)]
    seen = set()
    while pending:
        node, positive = part = pending.pop()
        if part in seen:
            continue
        seen.add(part)
        yield part
        below = [(child, positive) for child in node.children]
        if isinstance(node, Not | Implies):
            below[0] = node.children[0], not positive
        pending += reversed(below)
