"""Evaluate expressions that count no messages, and enumerate the nondeterministic choices of a step."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar, assert_never

from tacheck.core.execution import GENESIS, Block, Datum, ProcessId
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.semantics.values import extends, parent

T = TypeVar("T")

#: Names a `Bound`.
Key: TypeAlias = tuple[str, int]

COIN = p.Type(p.Kind.RANGE, (0, 1))


class Choice(NamedTuple):
    """A nondeterministic choice that a step makes."""

    kind: Literal["any", "new Block", "local coin"]
    type: p.Type
    #: Of a new block.
    parent: Block = GENESIS
    round: int = 0


Choose: TypeAlias = Callable[[Choice], Datum]


class Impossible(Exception):
    """The step asks for a child of a block that is not older than the round."""


class Untossed(Exception):
    """The common coin is read, and the scope has none."""


class Unbound(Exception):
    """The expression reads something that the scope has no value for."""


class Scope(NamedTuple):
    """The environment in which an expression is evaluated."""

    #: None in a claim.
    round: int | None = None
    bound: Mapping[Key, Datum] = {}
    variables: Mapping[str, Datum] = {}
    leader: bool = False
    coin: int | None = None
    choose: Choose | None = None
    #: Reads `p.x` or `first(p.x)` of a process. A quantifier over processes sets it.
    inspect: Callable[[ProcessId, p.StateOf | p.FirstValue], Datum] | None = None

    def bind(self, variables: Iterable[p.Bound], data: Iterable[Datum]) -> Scope:
        bound = dict(self.bound)
        for variable, datum in zip(variables, data, strict=True):
            bound[variable.name, variable.number] = datum
        return Scope(self.round, bound, self.variables, self.leader, self.coin, self.choose, self.inspect)


def evaluate(expression: p.Expression, scope: Scope) -> Any:
    """The reader has checked the types, so the caller knows which one comes back."""
    match expression:  # the most frequent nodes first
        case p.Bound():
            try:
                return scope.bound[expression.name, expression.number]
            except KeyError:
                raise Unbound from None
        case p.Read():
            return scope.variables[expression.variable]
        case p.Constant():
            return expression.value
        case p.CurrentRound():
            return _round(scope)
        case p.Comparison() | p.Arithmetic():
            return _OPERATORS[expression.operator](evaluate(expression.left, scope), evaluate(expression.right, scope))
        case p.Not():
            return not evaluate(expression.body, scope)
        case p.And():
            return all(evaluate(part, scope) for part in expression.parts)
        case p.Or():
            return any(evaluate(part, scope) for part in expression.parts)
        case p.RoundOf():
            return evaluate(expression.block, scope).round
        case p.ParentOf():
            return parent(evaluate(expression.block, scope))
        case p.Conditional():
            return evaluate(expression.then if evaluate(expression.condition, scope) else expression.otherwise, scope)
        case p.Genesis():
            return GENESIS
        case p.IsLeader():
            return scope.leader
        case p.CommonCoin():
            return _coin(scope)
        case p.LocalCoin():
            return _chosen(Choice("local coin", COIN), scope)
        case p.AnyOf():
            return _chosen(Choice("any", expression.type), scope)
        case p.NewBlock():
            return _new_block(expression, scope)
        case p.StateOf() | p.FirstValue():
            process = evaluate(expression.process, scope)
            assert scope.inspect is not None, "only a quantifier names a process"
            return scope.inspect(process, expression)
        case _ if isinstance(expression, p.Query | p.Internal | p.ProcessQuantifier):
            raise p.misplaced(expression)
        case _:
            assert_never(expression)


def each_outcome(
    run: Callable[[Choose], T], options: Callable[[Choice, tuple[Datum, ...]], Iterable[Datum]]
) -> Iterator[tuple[tuple[Datum, ...], T]]:
    """What `run` gives for each way to make its choices. `options` also sees the choices made before."""
    pending: list[tuple[Datum, ...]] = [()]
    while pending:
        made = pending.pop()
        try:
            yield made, run(_following(made))
        except _Open as open_:
            pending += reversed([(*made, option) for option in options(open_.choice, made)])
        except Impossible:
            continue


class _Open(Exception):
    def __init__(self, choice: Choice) -> None:
        self.choice = choice


def _following(made: tuple[Datum, ...]) -> Choose:
    left = list(reversed(made))

    def choose(choice: Choice) -> Datum:
        if not left:
            raise _Open(choice)
        return left.pop()

    return choose


def _round(scope: Scope) -> int:
    if scope.round is None:
        raise Unbound
    return scope.round


def _coin(scope: Scope) -> int:
    if scope.coin is None:
        raise Untossed
    return scope.coin


def _chosen(choice: Choice, scope: Scope) -> Datum:
    assert scope.choose is not None, "a choice stands only in statements and first values"
    return scope.choose(choice)


def _new_block(expression: p.NewBlock, scope: Scope) -> Datum:
    below = evaluate(expression.parent, scope)
    if below.round >= _round(scope):
        raise Impossible
    return _chosen(Choice("new Block", p.BLOCK, below, _round(scope)), scope)


_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.floordiv,
    "%": operator.mod,
    "==": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    "extends": extends,
}
