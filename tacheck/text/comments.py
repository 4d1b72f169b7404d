"""Warn of a `/*` inside a block comment, which usually means that a `*/` was forgotten."""

import re
from collections.abc import Iterator

from tacheck.core.errors import located
from tacheck.text.diagnostics import Source

_COMMENT_OR_TEXT = re.compile(r'//[^\n]*|"[^"\n]*"|/\*(.*?)\*/', re.DOTALL)
# In `specs/*.ta` nobody meant to open a comment.
_OPENING = re.compile(r"/\*(?!\.\w)")


def nested_comment_warnings(source: Source) -> Iterator[str]:
    """A warning for each `/*` inside a comment: the comment before it was probably meant to be closed."""
    if source.text.count("/*") < 2:
        return
    for comment in _COMMENT_OR_TEXT.finditer(source.text):
        # One character more, since in `/*/` the same star can seem to open and to close.
        inner = comment[1] is not None and _OPENING.search(source.text, comment.start(1), comment.end(1) + 1)
        if inner:
            opened, again, closed = map(source.position, (comment.start(), inner.start(), comment.end() - 1))
            yield located(
                opened,
                f"this comment has another `/*` inside it, on line {again.line}; comments do not nest, "
                f"so all is ignored up to the `*/` on line {closed.line}",
            )
