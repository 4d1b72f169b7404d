"""The untyped parse tree of both languages. A node's kind is an alias in `grammar.lark`, or name, number or string."""

from __future__ import annotations

from typing import Any

from tacheck.core.errors import Position, TacheckError, located
from tacheck.core.limits import MAX_DEPTH, MAX_DIGITS
from tacheck.text.diagnostics import Source, error_at

TOO_DEEP = f"operators and definitions are nested more than {MAX_DEPTH:,} deep here, which is the limit"
TOO_LARGE = f"this gives a number of more than {MAX_DIGITS} digits, which is the limit"


class Node:
    __slots__ = ("args", "kind", "offset", "source")

    def __init__(self, kind: str, args: list[Any], source: Source, offset: int) -> None:
        self.kind = kind
        #: Nodes, lists of them, or None for a part left out. A `name`, `number` or `string` holds its text.
        self.args = args
        self.source = source
        #: Where its keyword or operator stands.
        self.offset = offset

    @property
    def position(self) -> Position:
        return self.source.position(self.offset)

    @property
    def first(self) -> Node:
        """The node with which the text of this one begins."""
        node = self
        while True:
            child = next((arg for arg in node.args if arg is not None), None)
            child = child[0] if isinstance(child, list) and child else child
            if not isinstance(child, Node) or child.offset > node.offset:
                return node
            node = child

    def error(self, message: str, *notes: str) -> TacheckError:
        return error_at(self.position, message, *notes)

    def warning(self, message: str) -> str:
        return located(self.position, message)


def unbracketed(node: Node) -> Node:
    while node.kind == "group":
        node = node.args[0]
    return node


def operands(node: Node) -> list[Node]:
    """The operands of a chain of one associative operator, however it is bracketed."""
    found, stack = [], [node]
    while stack:
        part = unbracketed(stack.pop())
        if part.kind == node.kind:
            stack += reversed(part.args)
        else:
            found.append(part)
    return found


def size(tree: Node | list[Node]) -> int:
    count = 0
    stack: list[object] = [tree]
    while stack:
        part = stack.pop()
        if isinstance(part, Node):
            # What stands in `${...}` is computed anew in each turn of a loop.
            count += len(part.args[0]) if part.kind in ("name", "string") and "${" in part.args[0] else 1
            stack += part.args
        elif isinstance(part, list):
            stack += part
    return count
