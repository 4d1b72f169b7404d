"""Going through the expressions and statements of a protocol."""

from collections.abc import Iterable, Iterator

from tacheck.protocols.ast import nodes as p


def children(node: p.Expression) -> tuple[p.Expression, ...]:
    """The operands. A variable that a node only introduces is none of them."""
    match node:
        case p.NewBlock(only) | p.RoundOf(only) | p.ParentOf(only) | p.Not(only) | p.Decided(only):
            return (only,)
        case p.Exists(_, only) | p.AllOf(_, only):
            return (only,)
        case p.Arithmetic(_, left, right) | p.Comparison(_, left, right):
            return left, right
        case p.And(operands) | p.Or(operands):
            return operands
        case p.Conditional(condition, then, otherwise):
            return condition, then, otherwise
        case p.AllRounds(_, low, high, body):
            return low, high, body
        case p.Count():
            fields = [field for pattern in node.patterns for field in pattern.fields if field is not None]
            return *fields, node.side, node.round
    return ()


def parts(*roots: p.Expression) -> Iterator[p.Expression]:
    """The expressions and all below them, parents first and from left to right."""
    stack = list(reversed(roots))
    while stack:
        node = stack.pop()
        yield node
        stack += reversed(children(node))


def statements(body: Iterable[p.Statement]) -> Iterator[p.Statement]:
    """The statements, each `if` followed by those of its branches."""
    for statement in body:
        yield statement
        if isinstance(statement, p.If):
            yield from statements(statement.then + statement.otherwise)


def evaluated(statement: p.Statement) -> tuple[p.Expression, ...]:
    """The expressions of a statement, without those of its branches."""
    match statement:
        case p.Assign(_, only) | p.Decide(only) | p.If(only):
            return (only,)
        case p.Send(_, fields):
            return fields
    return ()


def rule_parts(rule: p.Upon) -> Iterator[p.Expression]:
    """Every expression in the condition and the body."""
    return parts(rule.condition, *[root for statement in statements(rule.body) for root in evaluated(statement)])
