"""Macro expansion: unroll `for`, `all` and `any`, interpolate `$v` in names, and limit the size of the result."""

import re
from collections.abc import Callable, Iterator, Mapping
from operator import add, mul, sub
from typing import NamedTuple

from tacheck.core.limits import MAX_DEPTH, MAX_DIGITS, MAX_EXPANSION, MAX_NAME
from tacheck.text.diagnostics import did_you_mean
from tacheck.text.lexer import RESERVED
from tacheck.text.parser import parse
from tacheck.text.tree import TOO_DEEP, TOO_LARGE, Node, size, unbracketed

#: The value of each variable of the loops around a node, as text.
Bindings = Mapping[str, str]

_HOLE = re.compile(r"\$(?:\{([^{}]*)\}|([A-Za-z_][A-Za-z0-9_]*))?")
_OPERATIONS: Mapping[str, Callable[[int, int], int]] = {"plus": add, "minus": sub, "times": mul}
_NUMBER = re.compile(rf"-?[0-9]{{1,{MAX_DIGITS}}}")


class Entry(NamedTuple):
    """A declaration, or an entry of a block, in one turn of the loops around it."""

    node: Node
    bindings: Bindings


class ExpansionLimit:
    """The size to which the text may still expand. It is charged before the work, so that a refusal is quick."""

    def __init__(self) -> None:
        self.left = MAX_EXPANSION

    def spend(self, amount: int, node: Node) -> None:
        self.left -= amount
        if self.left < 0:
            raise node.error(
                "written out, the loops, sets and definitions up to here pass the limit of "
                f"{MAX_EXPANSION:,} names, numbers and operators"
            )


def unroll(nodes: list[Node | None], bindings: Bindings, allowance: ExpansionLimit, depth: int = 0) -> list[Entry]:
    entries = []
    for node in nodes:
        if node is None:
            continue
        if node.kind != "loop":
            entries.append(Entry(node, bindings))
            continue
        if depth >= MAX_DEPTH:
            raise node.error(f"loops are nested more than {MAX_DEPTH:,} deep, which is the limit")
        for inner in iterations(node, bindings, allowance):
            entries += unroll(node.args[1], inner, allowance, depth + 1)
    return entries


def iterations(loop: Node, bindings: Bindings, allowance: ExpansionLimit) -> Iterator[Bindings]:
    """The bindings inside a `for`, `all` or `any`, once for each of its values."""
    binding, body = loop.args
    variables: dict[str, None] = {}
    for node in binding.args[0]:
        variable = node.args[0]
        if "$" in variable:
            raise node.error("the variable of a loop is introduced without `$`")
        if variable in bindings or variable in variables:
            raise node.error(f"`{variable}` is already the variable of a loop here")
        variables[variable] = None
    cost = 0
    for values in binding.args[1]:
        row = values if isinstance(values, list) else [values]
        if len(row) != len(variables):
            raise row[0].first.error(f"the loop has {len(variables)} variable(s), but here {len(row)} value(s)")
        if isinstance(values, list):
            count, rows = 1, iter([[_value(value, bindings) for value in values]])
        else:
            low, high = [_whole(_value(bound, bindings), bound) for bound in values.args]
            if high < low - 1:
                raise values.error(f"the range {low}..{high} runs backwards")
            count, rows = high - low + 1, ([str(number)] for number in range(low, high + 1))
        if count:
            cost = cost or size(body) + len(bindings) + len(variables)
            allowance.spend(count * cost, loop)
        for texts in rows:
            yield {**bindings, **dict(zip(variables, texts, strict=True))}


def interpolate(node: Node, bindings: Bindings) -> str:
    """The text of a leaf, with each `$v` and `${...}` filled in."""
    text: str = node.args[0]
    if "$" not in text:
        return text
    begin = node.offset + 1 if node.kind == "string" else node.offset  # after the quotation mark

    def fill(hole: re.Match[str]) -> str:
        if hole[1] is None:
            return _lookup(hole[2] or "", Node("name", [], node.source, begin + hole.start()), bindings)
        if hole[1] in bindings:
            return bindings[hole[1]]
        inside = parse(node.source, "formula", begin + hole.start(1), begin + hole.end(1))
        return str(_compute(inside, bindings, 0))

    text = _HOLE.sub(fill, text)
    if len(text) > MAX_NAME:
        raise node.error(f"this gives a name of more than {MAX_NAME:,} characters, which is the limit")
    return text


def interpolate_name(node: Node, bindings: Bindings) -> str:
    text = interpolate(node, bindings)
    if "$" in node.args[0] and (not (text.isascii() and text.isidentifier()) or text in RESERVED):
        raise node.error(f"`{node.args[0]}` gives `{text}`, which is not a name")
    return text


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def _value(node: Node, bindings: Bindings) -> str:
    if node.kind == "negative":
        return f"-{node.args[0].args[0]}"
    if len(node.args[0]) > MAX_NAME:
        raise node.error(f"this value has more than {MAX_NAME:,} characters, which is the limit")
    return interpolate(node, bindings)


def _whole(text: str, node: Node) -> int:
    if not is_number(text):
        note = "loops are written out on reading, so they cannot depend on a parameter"
        raise node.error(f"expected a number, but this is `{text}`", note)
    return int(text)


def _lookup(variable: str, node: Node, bindings: Bindings) -> str:
    if variable in bindings:
        return bindings[variable]
    if not variable:
        raise node.error("expected the variable of a loop after `$`")
    notes = [
        f"write `${{{v}}}{variable[len(v) :]}` to end the variable at `{v}`" for v in bindings if variable.startswith(v)
    ]
    notes = notes[:1] or did_you_mean(variable, bindings)
    if not bindings:
        notes = ["if this file is an unrendered template (Mako or Jinja), render it first"]
    raise node.error(f"`{variable}` is not the variable of a `for`, `all` or `any` around it", *notes)


def _compute(node: Node, bindings: Bindings, depth: int) -> int:
    node = unbracketed(node)
    if depth > MAX_DEPTH:
        raise node.error(TOO_DEEP)
    if node.kind == "number":
        return int(node.args[0])
    if node.kind == "name":
        return _whole(_lookup(node.args[0].removeprefix("$"), node, bindings), node)
    if node.kind == "negative":
        return -_compute(node.args[0], bindings, depth + 1)
    if node.kind not in ("plus", "minus", "times", "divide"):
        raise node.error("only numbers, the variables of loops and + - * / can stand in `${...}`")
    left, right = [_compute(side, bindings, depth + 1) for side in node.args]
    if node.kind == "divide":
        if right <= 0:
            raise node.error("the divisor must be positive")
        return left // right
    value = _OPERATIONS[node.kind](left, right)
    if abs(value) >= 10**MAX_DIGITS:
        raise node.error(TOO_LARGE)
    return value
