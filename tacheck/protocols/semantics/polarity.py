"""The polarity of the parts of a condition: whether a part helps to make it true by being true, or by being false."""

from collections.abc import Iterator
from typing import assert_never

from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.walk import children, walk


def signed(node: p.Expression, sign: bool = True) -> Iterator[tuple[p.Expression, bool]]:
    """Each part with its polarity. One inside a term or a count comes with both."""
    yield node, sign
    for child in children(node):
        if isinstance(node, p.Connective | p.Quantifier | p.ProcessQuantifier):
            yield from signed(child, sign != isinstance(node, p.Not))
        else:
            yield from ((part, either) for part in walk(child) for either in (True, False))


def negation(node: p.Expression) -> p.Expression | None:
    """One step towards negation normal form: `Not(node)` with the `Not` moved inwards. None if it cannot be moved."""
    match node:
        case p.Not(body):
            return body
        case p.And(parts):
            return p.Or(tuple(map(p.Not, parts)))
        case p.Or(parts):
            return p.And(tuple(map(p.Not, parts)))
        case p.AllOf(variable, body):
            return p.Exists((variable,), p.Not(body))
        case p.AllProcesses(variable, among, body):
            return p.SomeProcess(variable, among, p.Not(body))
        case p.SomeProcess(variable, among, body):
            return p.AllProcesses(variable, among, p.Not(body))
        case _ if not isinstance(node, p.Plain | p.Query | p.StateOf | p.FirstValue | p.Internal):
            assert_never(node)
    return None
