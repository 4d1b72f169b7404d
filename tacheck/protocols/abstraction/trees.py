"""Walking, rebuilding and typing the expressions and statements of a program."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from operator import add, floordiv, mod, mul, sub
from typing import Any, TypeVar

from tacheck.protocols.abstraction.pins import Mark
from tacheck.protocols.abstraction.program import NO, YES, Pinned, Tally
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.nodes import Bound, Expression, Kind, Statement, Type

Tree = Expression | Statement | p.Pattern
T = TypeVar("T", bound=Tree)

OPERATIONS: Mapping[str, Callable[[int, int], int]] = {"+": add, "-": sub, "*": mul, "/": floordiv, "%": mod}
_LEAVES = (Bound, p.Constant, p.Read, p.CurrentRound)
CHOICES = (p.AnyOf, p.NewBlock, p.LocalCoin)
INFINITE = (Kind.VALUE, Kind.ROUND, Kind.BLOCK)
COIN = Type(Kind.RANGE, (0, 1))
#: A condition with more cases than this keeps its disjunctions.
MAX_CASES = 32


def _field_names(node: Any) -> tuple[str, ...]:
    """All but the position, which is given by keyword."""
    names: tuple[str, ...] = node.__match_args__
    return names


def children(node: Tree) -> Iterator[Tree]:
    for name in _field_names(node):
        value = getattr(node, name)
        for part in value if type(value) is tuple else (value,):
            if isinstance(part, Tree):
                yield part


def walk(*roots: Tree) -> Iterator[Tree]:
    """Every node, parents first and from left to right."""
    stack = list(reversed(roots))
    while stack:
        node = stack.pop()
        yield node
        if not isinstance(node, _LEAVES):
            stack += reversed(list(children(node)))


def mentions(kinds: type | tuple[type, ...], *roots: Tree) -> bool:
    return any(isinstance(node, kinds) for node in walk(*roots))


def variables_of(*roots: Tree) -> dict[Bound, None]:
    """The bound variables that occur, in order, those of inner quantifiers included."""
    return dict.fromkeys(node for node in walk(*roots) if isinstance(node, Bound))


def reads(*roots: Tree) -> set[str]:
    return {node.variable for node in walk(*roots) if isinstance(node, p.Read)}


def reads_process(*roots: Tree) -> bool:
    return mentions((p.Read, p.IsLeader), *roots)


def map_children(node: T, change: Callable[[Any], Any]) -> T:
    changed: dict[str, Any] = {}
    for name in _field_names(node):
        value = getattr(node, name)
        if isinstance(value, Tree):
            changed[name] = change(value)
        elif type(value) is tuple:
            changed[name] = tuple(change(part) if isinstance(part, Tree) else part for part in value)
    return replace(node, **changed) if changed else node


def rewritten(node: T, change: Callable[[Any], Any]) -> T:
    """Replace each outermost node for which `change` gives something."""
    found: T | None = change(node)
    return map_children(node, lambda child: rewritten(child, change)) if found is None else found


def every(parts: Iterable[Expression]) -> Expression:
    flat = [piece for part in parts for piece in conjuncts(part)]
    if NO in flat:
        return NO
    return p.And(tuple(flat)) if len(flat) > 1 else next(iter(flat), YES)


def either(parts: Iterable[Expression]) -> Expression:
    flat = [piece for part in parts for piece in (part.parts if isinstance(part, p.Or) else [part]) if piece != NO]
    if YES in flat:
        return YES
    return p.Or(tuple(flat)) if len(flat) > 1 else next(iter(flat), NO)


def conjuncts(condition: Expression) -> tuple[Expression, ...]:
    if isinstance(condition, p.And):
        return condition.parts
    return () if condition == YES else (condition,)


def cases(condition: Expression) -> list[list[Expression]]:
    """Lists of conjuncts such that the condition is true exactly if one list is, for some values of its variables.

    The variables of `Exists` come free, and a tally stands beside its certificate. A disjunction without a tally stays.
    """
    match condition:
        case p.Exists(_, body):
            return cases(body)
        case Tally(implied=True, single=False):
            return [[condition]]  # that one of many messages has its certificate is not worth a case
        case Tally(certificate=certificate):
            return [[replace(condition, certificate=YES), *case] for case in cases(certificate)]
        case p.Or(parts) if mentions(Tally, condition):
            found = [case for part in parts for case in cases(part)]
            return found if len(found) <= MAX_CASES else [[condition]]
        case p.And(parts):
            found = [[]]
            for part in parts:
                options = cases(part)
                if len(found) * len(options) > MAX_CASES:
                    options = [[part]]
                found = [old + new for old in found for new in options]
            return found
    return [list(conjuncts(condition))]


def free_variables(*roots: Tree) -> list[Bound]:
    inner: set[Bound] = set()
    for node in walk(*roots):
        if isinstance(node, p.Exists):
            inner.update(node.variables)
        elif isinstance(node, p.AllRounds | p.AllOf):
            inner.add(node.variable)
    return [variable for variable in variables_of(*roots) if variable not in inner]


def ancestry(*roots: Tree) -> dict[int, int]:
    """For the number of each bound variable, how many `.parent` follow it at most."""
    found: dict[int, int] = {}
    for node in walk(*roots):
        depth = 0
        while isinstance(node, p.ParentOf):
            node, depth = node.block, depth + 1
        if isinstance(node, Bound):
            found[node.number] = max(depth, found.get(node.number, 0))
    return found


def type_of(node: Expression, variables: Mapping[str, Type]) -> Type:
    """A type that has every value of the expression. A finite one need not be a type that a user could write."""
    match node:
        case p.Constant(value):
            return Type(Kind.ENUM, (), optional=True) if value is None else Type(Kind.ENUM, (value,))
        case p.Read(name):
            return variables[name]
        case Bound(type=kind) | p.AnyOf(kind):
            return kind
        case p.Genesis() | p.NewBlock() | p.ParentOf():
            return p.BLOCK
        case p.CurrentRound() | p.RoundOf() | Pinned(Mark()):
            return p.ROUND
        case p.CommonCoin() | p.LocalCoin():
            return COIN
        case p.Arithmetic(operator, left, right):
            first, second = type_of(left, variables), type_of(right, variables)
            if first.kind is Kind.ROUND:
                return p.ROUND
            pairs = product(map(int, first.members), map(int, second.members))
            return Type(Kind.ENUM, tuple(sorted({OPERATIONS[operator](a, b) for a, b in pairs})))
        case p.Conditional(_, then, otherwise):
            first, second = type_of(then, variables), type_of(otherwise, variables)
            optional = first.optional or second.optional
            for kind in first, second:
                if kind.kind in INFINITE:
                    return Type(kind.kind, optional=optional)
            return Type(Kind.ENUM, tuple(dict.fromkeys(first.members + second.members)), optional)
    return p.BOOL
