"""A plain expression of a protocol, one that counts no messages, in the syntax of the language."""

import re
from typing import assert_never

from tacheck.protocols.ast import nodes as p
from tacheck.text.diagnostics import Source

#: How tightly each kind of expression binds.
_CONDITIONAL, _OR, _AND, _COMPARISON, _SUM, _PRODUCT, _ATOM = range(7)


def expression_text(node: p.Expression, at_least: int = _CONDITIONAL) -> str:
    """In parentheses, if it binds less tightly than `at_least`."""
    text, level = _written(node)
    return text if level >= at_least else f"({text})"


def _written(node: p.Expression) -> tuple[str, int]:
    match node:
        case p.Constant(value):
            return str(value).lower() if value is None or isinstance(value, bool) else str(value), _ATOM
        case p.Read(name) | p.Bound(name):
            return name, _ATOM
        case p.RoundOf(block) | p.ParentOf(block):
            return f"{expression_text(block, _ATOM)}.{'round' if isinstance(node, p.RoundOf) else 'parent'}", _ATOM
        case p.Arithmetic(operator, left, right):
            level = _SUM if operator in "+-" else _PRODUCT
            return f"{expression_text(left, level)} {operator} {expression_text(right, level + 1)}", level
        case p.Not(p.Comparison("==", left, right)):
            return _compared(left, "!=", right)
        case p.Comparison(operator, left, right):
            if operator in ("<", "<=") and _was_mirrored(node):
                return _compared(right, operator.replace("<", ">"), left)
            return _compared(left, operator, right)
        case p.Not(body):
            return f"!{expression_text(body, _ATOM)}", _COMPARISON
        case p.And(operands):
            return " && ".join(expression_text(operand, _AND) for operand in operands), _AND
        case p.Or(operands):
            return " || ".join(expression_text(operand, _OR) for operand in operands), _OR
        case p.Conditional(condition, then, otherwise):
            return "if {} then {} else {}".format(*map(expression_text, (condition, then, otherwise))), _CONDITIONAL
        case p.Genesis():
            return "genesis", _ATOM
        case p.CurrentRound():
            return "round", _ATOM
        case p.IsLeader():
            return "leader", _ATOM
        case p.CommonCoin():
            return "common coin", _ATOM
        case _ if isinstance(node, p.Nondeterministic | p.Query | p.Internal | p.AboutProcesses):
            raise p.misplaced(node)
        case _:
            assert_never(node)


def _compared(left: p.Expression, operator: str, right: p.Expression) -> tuple[str, int]:
    return f"{expression_text(left, _SUM)} {operator} {expression_text(right, _SUM)}", _COMPARISON


def _was_mirrored(comparison: p.Comparison) -> bool:
    """The tree has `a > b` as `b < a`. Both mean the same, and the author knows the one in the file."""
    position = comparison.position
    if position is None or not isinstance(position.file, Source):
        return False
    sign = re.search("[<≤>≥]", (position.file.line(position.line) or "")[position.column - 1 :])
    return sign is not None and sign[0] in ">≥"
