"""Range restriction, as in Datalog: which variables of a rule does its condition determine?

Statements may read only those, since the adversary would choose the value of any other.
"""

from collections.abc import Iterable
from typing import assert_never

from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.walk import walk


def determined_variables(condition: p.Expression) -> frozenset[p.Bound]:
    """The variables that a message or an equation determines in every disjunct."""
    known: frozenset[p.Bound] = frozenset()
    while (more := _determined(condition, known)) != known:
        known = more
    return known


def _determined(condition: p.Expression, known: frozenset[p.Bound]) -> frozenset[p.Bound]:
    match condition:
        case p.And(conjuncts):
            for part in sorted(conjuncts, key=lambda part: not isinstance(part, p.Count)):
                known = _determined(part, known)
            return known
        case p.Or(disjuncts):
            return frozenset.intersection(*[_determined(part, known) for part in disjuncts])
        case p.Exists(_, body) | p.AllOf(_, body):
            return _determined(body, known)
        case p.Count(patterns=patterns, round=round):
            return known | _bare([round]) | frozenset.intersection(*[_bare(pattern.fields) for pattern in patterns])
        case p.Comparison("==", left, right):
            for one, other in (left, right), (right, left):
                if all(part in known for part in walk(other) if isinstance(part, p.Bound)):
                    known |= _bare([one])
        case _ if isinstance(condition, p.Internal | p.AboutProcesses):
            raise p.misplaced(condition)
        case _ if not isinstance(condition, p.Plain | p.Decided | p.AllRounds):
            assert_never(condition)
    return known


def _bare(expressions: Iterable[p.Expression | None]) -> frozenset[p.Bound]:
    found = set()
    for expression in expressions:
        while isinstance(expression, p.Arithmetic) and expression.operator in "+-":
            open = [side for side in (expression.left, expression.right) if not isinstance(side, p.Constant)]
            expression = open[0] if len(open) == 1 else None
        if isinstance(expression, p.Bound):
            found.add(expression)
    return frozenset(found)
