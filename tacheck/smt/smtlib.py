"""Write linear terms and state formulas as SMT-LIB text, folding constants."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

from tacheck.core.formula import And, Bool, Compare, Formula, Implies, Not, Or, fold, unexpected
from tacheck.core.terms import Linear, Quotient

#: The SMT-LIB symbol of each variable, or ZERO.
Symbols = Mapping[str, str]
ZERO = "0"
#: Up to this depth plain recursion writes a formula faster than `fold`, which no depth can break.
_SHALLOW = 4


def symbol(prefix: str, name: str) -> str:
    """The prefix keeps users' names apart from SMT-LIB's own, and from each other in different roles."""
    return f"{prefix}.{name if name.isascii() else '~' + name.encode().hex()}"


def natural(name: str) -> str:
    return f"(declare-const {name} Int) (assert (>= {name} 0))"


def number(value: int) -> str:
    return str(value) if value >= 0 else f"(- {-value})"


def total(summands: Iterable[tuple[str, int]], constant: int = 0) -> str:
    parts = [name if c == 1 else f"(* {number(c)} {name})" for name, c in summands if c and name != ZERO]
    if constant or not parts:
        parts.append(number(constant))
    return parts[0] if len(parts) == 1 else f"(+ {' '.join(parts)})"


def summands(term: Linear, symbols: Symbols) -> list[tuple[str, int]]:
    """The variable part of a term. For a positive divisor, `div` rounds down."""
    return [
        (f"(div {linear(name.dividend, symbols)} {name.divisor})", c)
        if isinstance(name, Quotient)
        else (symbols[name], c)
        for name, c in term.terms
    ]


def linear(term: Linear, symbols: Symbols) -> str:
    return total(summands(term, symbols), term.constant)


def at_least(parts: Iterable[tuple[str, int]], bound: int) -> str:
    parts = [part for part in parts if part[0] != ZERO and part[1]]
    if not parts:
        return "true" if bound <= 0 else "false"
    if all(c < 0 for _, c in parts):
        return f"(<= {total([(name, -c) for name, c in parts])} {number(-bound)})"
    return f"(>= {total(parts)} {number(bound)})"


def none_of(counts: Iterable[str]) -> str:
    """All these natural numbers are zero."""
    return at_least([(name, -1) for name in counts], 0)


def some_of(counts: Iterable[str]) -> str:
    return at_least([(name, 1) for name in counts], 1)


def every(parts: Iterable[str]) -> str:
    return _join("and", "true", "false", parts)


def either(parts: Iterable[str]) -> str:
    return _join("or", "false", "true", parts)


def negation(text: str) -> str:
    return {"true": "false", "false": "true"}.get(text) or f"(not {text})"


def _join(operator: str, unit: str, decisive: str, parts: Iterable[str]) -> str:
    kept = dict.fromkeys(parts)
    kept.pop(unit, None)
    if decisive in kept:
        return decisive
    return f"({operator} {' '.join(kept)})" if len(kept) > 1 else next(iter(kept), unit)


def comparison(atom: Compare, symbols: Symbols) -> str:
    if atom.relation == ">=":
        return at_least(summands(atom.term, symbols), -atom.term.constant)
    equal = f"(= {linear(atom.term, symbols)} 0)"
    return equal if atom.relation == "==" else negation(equal)


def state_formula(formula: Formula, symbols: Symbols) -> str:
    """A formula without temporal operators, in one configuration."""
    if isinstance(formula, Compare):
        return comparison(formula, symbols)
    if formula.depth > _SHALLOW:
        combine: Callable[[Formula, list[str]], str] = partial(_combine, symbols)
        return fold(formula, combine)
    return _combine(symbols, formula, [state_formula(child, symbols) for child in formula.children])


def _combine(symbols: Symbols, node: Formula, parts: list[str]) -> str:
    match node:
        case And():
            return every(parts)
        case Or():
            return either(parts)
        case Compare():
            return comparison(node, symbols)
        case Bool(value):
            return "true" if value else "false"
        case Not():
            return negation(parts[0])
        case Implies():
            return either([negation(parts[0]), parts[1]])
    raise unexpected(node)


def junctions(formula: Formula, leaf: Callable[[Formula], str]) -> str:
    """The `&&` and `||` at the top of a formula, with the text that `leaf` gives for each subformula below them."""
    if not isinstance(formula, And | Or):
        return leaf(formula)
    parts = [junctions(part, leaf) for part in formula.parts]
    return every(parts) if isinstance(formula, And) else either(parts)


def assertion(text: str) -> str:
    return "" if text == "true" else f"(assert {text})"
