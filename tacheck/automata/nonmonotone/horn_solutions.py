"""Parse Spacer's solution of Horn clauses, SMT-LIB definitions of predicates, into formulas."""

import re
from collections.abc import Mapping, Sequence

from tacheck.core.formula import FALSE, TRUE, Formula, compare, conjoin, disjoin, negate
from tacheck.core.terms import Linear, quotient

_Tree = str | list["_Tree"]
_Value = Formula | Linear


class _Unreadable(Exception):
    """A quantifier, or anything else that a formula cannot say."""


def read_definitions(text: str, arguments: Sequence[str]) -> dict[str, Formula] | None:
    """The body of each `define-fun`, over the given names for its arguments. None if one cannot be read."""
    found = {}
    try:
        for definition in _trees(text):
            match definition:
                case ["define-fun", str(name), list(declared), "Bool", body] if len(declared) == len(arguments):
                    scope = {
                        str(own[0]): Linear.variable(meant) for own, meant in zip(declared, arguments, strict=True)
                    }
                    found[name] = _formula(_value(body, scope))
    except _Unreadable:
        return None
    return found


def _trees(text: str) -> list[_Tree]:
    open_lists: list[list[_Tree]] = [[]]
    for token in re.findall(r"[()]|[^\s()]+", text):
        if token == "(":
            open_lists.append([])
        elif token == ")":
            finished = open_lists.pop()
            open_lists[-1].append(finished)
        else:
            open_lists[-1].append(token)
    return open_lists[0]


def _value(tree: _Tree, scope: Mapping[str, _Value]) -> _Value:
    match tree:
        case "true" | "false":
            return TRUE if tree == "true" else FALSE
        case str(digits) if digits.isdecimal():
            return Linear(constant=int(digits))
        case str(name) if name in scope:
            return scope[name]
        case ["let", list(bindings), body]:
            return _value(body, {**scope, **{str(pair[0]): _value(pair[1], scope) for pair in bindings}})
        case ["!", body, *_]:
            return _value(body, scope)
        case [str(operator), *operands]:
            return _apply(operator, [_value(operand, scope) for operand in operands])
    raise _Unreadable


def _apply(operator: str, operands: list[_Value]) -> _Value:
    match operator, operands:
        case "and", _:
            return conjoin(map(_formula, operands))
        case "or", _:
            return disjoin(map(_formula, operands))
        case "not", [body]:
            return negate(_formula(body))
        case "=>", [premise, conclusion]:
            return disjoin([negate(_formula(premise)), _formula(conclusion)])
        case (("=" | "<=" | ">=" | "<" | ">"), [Linear() as first, Linear() as second]):
            return compare(first, "==" if operator == "=" else operator, second)
        case "=", [_, _]:
            left, right = map(_formula, operands)
            return disjoin([conjoin([left, right]), conjoin([negate(left), negate(right)])])
        case "+", _:
            return sum(map(_term, operands), Linear())
        case "-", [Linear() as first, *others]:
            return first - sum(map(_term, others), Linear()) if others else -first
        case "*", [Linear((), factor), Linear() as term] | [Linear() as term, Linear((), factor)]:
            return term * factor
        case (("div" | "mod"), [Linear() as term, Linear((), divisor)]) if divisor > 0:
            whole = quotient(term, divisor)
            return whole if operator == "div" else term - whole * divisor
    raise _Unreadable


def _formula(value: _Value) -> Formula:
    if isinstance(value, Linear):
        raise _Unreadable
    return value


def _term(value: _Value) -> Linear:
    if not isinstance(value, Linear):
        raise _Unreadable
    return value
