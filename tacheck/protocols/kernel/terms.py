"""Many-sorted first-order terms without binders, and their text in SMT-LIB."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from enum import StrEnum
from math import inf


class Sort(StrEnum):
    BOOL = "Bool"
    INT = "Int"
    VALUE = "Value"
    BLOCK = "Block"
    PROCESS = "Process"
    EVENT = "Event"
    ACTION = "Action"


class IllFormed(Exception):
    """A term or a proof breaks a rule of the kernel."""


class Term(str):
    """A term is its text, so terms are equal if they read the same."""

    __slots__ = ("args", "head", "sort")
    #: A symbol, or the text of an operator of SMT-LIB, a literal or a variable.
    head: Symbol | str
    args: tuple[Term, ...]
    sort: Sort

    def __new__(cls, head: Symbol | str, args: Sequence[Term], sort: Sort) -> Term:
        name = head if isinstance(head, str) else head.name
        term = super().__new__(cls, f"({name} {' '.join(args)})" if args else name)
        term.head, term.args, term.sort = head, tuple(args), sort
        return term


class Symbol:
    """A function symbol. With a `body` it abbreviates that term; without one it is uninterpreted."""

    def __init__(self, name: str, parameters: Sequence[Term], sort: Sort, body: Term | None = None) -> None:
        self.name, self.parameters, self.sort, self.body = name, tuple(parameters), sort, body
        parts = set(subterms(body)) if body is not None else set()
        if len(set(parameters)) < len(parameters) or any(is_variable(x) and x not in parameters for x in parts):
            raise IllFormed(f"{name} has a variable that is not exactly one of its parameters")
        #: The symbols that must be declared before this one.
        self.needs = sorted({x.head for x in parts if isinstance(x.head, Symbol)}, key=lambda symbol: symbol.name)

    def __call__(self, *args: Term) -> Term:
        if [arg.sort for arg in args] != [parameter.sort for parameter in self.parameters]:
            raise IllFormed(f"{self.name} cannot be applied to ({' '.join(args)})")
        return Term(self, args, self.sort)

    def declaration(self) -> str:
        if self.body is None:
            return f"(declare-fun {self.name} ({' '.join(x.sort for x in self.parameters)}) {self.sort})"
        parameters = " ".join(f"({x} {x.sort})" for x in self.parameters)
        return f"(define-fun {self.name} ({parameters}) {self.sort} {self.body})"


def variable(name: str, sort: Sort) -> Term:
    return Term(f"?{name}", (), sort)


def is_variable(term: Term) -> bool:
    return term.startswith("?")


def qualified(prefix: str, name: str) -> str:
    """A name of the user's as a symbol. The prefix keeps it apart from ours, and from those of other roles."""
    return f"{prefix}.{name if re.fullmatch('[A-Za-z0-9_]+', name) else '~' + name.encode().hex()}"


TRUE, FALSE = Term("true", (), Sort.BOOL), Term("false", (), Sort.BOOL)


def number(value: int) -> Term:
    return Term(str(value), (), Sort.INT) if value >= 0 else Term("-", [number(-value)], Sort.INT)


ZERO, ONE = number(0), number(1)
#: For each operator of SMT-LIB: the sort of its arguments if it is fixed, the least and the most of them, and its own.
_OPERATORS: dict[str, tuple[Sort | None, int, float, Sort]] = {
    "not": (Sort.BOOL, 1, 1, Sort.BOOL),
    **dict.fromkeys(["and", "or", "=>"], (Sort.BOOL, 2, inf, Sort.BOOL)),
    **dict.fromkeys(["=", "distinct"], (None, 2, inf, Sort.BOOL)),
    **dict.fromkeys(["<", "<="], (Sort.INT, 2, 2, Sort.BOOL)),
    **dict.fromkeys(["+", "*"], (Sort.INT, 2, inf, Sort.INT)),
    **dict.fromkeys(["-"], (Sort.INT, 1, 2, Sort.INT)),
    **dict.fromkeys(["div", "mod"], (Sort.INT, 2, 2, Sort.INT)),
}


def apply(operator: str, *args: Term) -> Term:
    """An operator of SMT-LIB. The sorts are checked here, since Z3 would convert between Bool and Int."""
    sorts = [arg.sort for arg in args]
    if operator == "ite" and len(args) == 3 and sorts[0] is Sort.BOOL and sorts[1] is sorts[2]:
        return Term(operator, args, sorts[1])
    if operator in _OPERATORS:
        wanted, least, most, sort = _OPERATORS[operator]
        if least <= len(args) <= most and set(sorts) == {wanted or sorts[0]}:
            return Term(operator, args, sort)
    raise IllFormed(f"{operator} is no symbol of the protocol or the proof that takes ({' '.join(sorts)})")


def every(*parts: Term) -> Term:
    return _junction("and", TRUE, FALSE, parts)


def either(*parts: Term) -> Term:
    return _junction("or", FALSE, TRUE, parts)


def _junction(operator: str, unit: Term, zero: Term, parts: Iterable[Term]) -> Term:
    kept = [part for part in dict.fromkeys(parts) if part != unit]
    if zero in kept:
        return zero
    return Term(operator, kept, Sort.BOOL) if len(kept) > 1 else kept[0] if kept else unit


def negation(body: Term) -> Term:
    return FALSE if body == TRUE else TRUE if body == FALSE else Term("not", [body], Sort.BOOL)


def implies(premise: Term, *conclusions: Term) -> Term:
    return either(negation(premise), every(*conclusions))


def equal(left: Term, right: Term) -> Term:
    return TRUE if left == right else Term("=", [left, right], Sort.BOOL)


def less(left: Term, right: Term) -> Term:
    return Term("<", [left, right], Sort.BOOL)


def at_most(left: Term, right: Term) -> Term:
    return Term("<=", [left, right], Sort.BOOL)


def ite(condition: Term, then: Term, otherwise: Term) -> Term:
    if condition == TRUE or then == otherwise:
        return then
    return otherwise if condition == FALSE else Term("ite", [condition, then, otherwise], then.sort)


def subterms(*roots: Term) -> Iterator[Term]:
    """Each of the different subterms, parents first and from left to right. Abbreviations are not unfolded."""
    seen, stack = set(), list(reversed(roots))
    while stack:
        term = stack.pop()
        if term not in seen:
            seen.add(term)
            yield term
            stack += reversed(term.args)


def substitute(term: Term, values: Mapping[Term, Term]) -> Term:
    """Replace variables, all at once. Nothing binds a variable, so none can be captured."""
    if not term.args:
        return values.get(term, term)
    return Term(term.head, [substitute(arg, values) if "?" in arg else arg for arg in term.args], term.sort)


def declarations(terms: Iterable[Term], declared: set[Symbol]) -> Iterator[str]:
    """The commands that declare what the terms use and `declared` lacks, each after all that it needs."""
    stack = [part.head for part in subterms(*terms) if isinstance(part.head, Symbol)]
    while stack:
        missing = [symbol for symbol in stack[-1].needs if symbol not in declared]
        stack += missing
        if not missing and (symbol := stack.pop()) not in declared:
            declared.add(symbol)
            yield symbol.declaration()


def parse(text: str, lookup: Callable[[str], Symbol | Term | None]) -> Term:
    """The term with this text. Every word is a numeral, an operator or known to `lookup`, so nothing else gets in."""

    def build(word: str, args: list[Term]) -> Term:
        if not args and re.fullmatch("true|false|0|[1-9][0-9]*", word):
            return Term(word, (), Sort.INT if word.isdigit() else Sort.BOOL)
        found = lookup(word)
        if isinstance(found, Symbol):
            return found(*args)
        return found if found is not None and not args else apply(word, *args)

    stack: list[tuple[str, list[Term]]] = [("", [])]
    for opening, word in re.findall(r"\s*(\(?)\s*([^\s()]+|[()])", text):
        if opening:
            stack.append((word, []))
        else:
            term = build(*stack.pop()) if word == ")" and len(stack) > 1 else build(word, [])
            stack[-1][1].append(term)
    if len(stack) != 1 or len(stack[0][1]) != 1:
        raise IllFormed(f"this is not one term: {text}")
    return stack[0][1][0]
