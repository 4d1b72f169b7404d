"""Decide quantifiers over infinite types by a small-model argument: the active domain and a few fresh data.

A condition sees a datum only through its relations to those that the state and the scope name. So it is enough to try:

- of `Value`, the named ones and one more;
- of `Round`, all up to some way past the last named one. Later rounds are alike but for their distances, and a
  condition can measure a distance only as far as its offsets and variables reach, or twice that with each `all`;
- of `Block`, the named ones, their ancestors, and from each of those every chain of new blocks in such rounds. A link
  that no `.parent` and no variable can land on may be cut out without changing a comparison, which bounds the length.

Each quantifier adds the variables that are already bound to the named data, so this also holds under alternation and
negation. A negated "for some" counts as an `all`.

The last step fails if `extends` lets an `all` walk along a chain. A search that then finds nothing is undecided.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple, TypeAlias, assert_never

from tacheck.core.errors import Undecided
from tacheck.core.execution import GENESIS, Block, Datum, Value
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.semantics.evaluation import Choice, Scope
from tacheck.protocols.semantics.instance import SmallModelBounds
from tacheck.protocols.semantics.messages import Messages
from tacheck.protocols.semantics.narrowing import Path, Place, narrowed
from tacheck.protocols.semantics.values import ancestors, fits, order

#: All that a part of the datum, such as its parent's round, can be. None if nothing is known.
Narrow: TypeAlias = Callable[[Path], set[Datum] | None]
#: The members of a type that a search has to try.
Pool: TypeAlias = Callable[[p.Type, Scope, Narrow], Iterable[Datum]]


class Named(NamedTuple):
    """The values and blocks that occur in a state or a scope, and the last round that does."""

    values: frozenset[Value] = frozenset()
    blocks: frozenset[Block] = frozenset([GENESIS])
    round: int = 0

    def including(self, data: Iterable[Datum]) -> Named:
        values, blocks, last = set(self.values), set(self.blocks), self.round
        for datum in data:
            if isinstance(datum, Value):
                values.add(datum)
            elif isinstance(datum, Block):
                blocks.update(ancestors(datum))
                last = max(last, datum.round)
            elif isinstance(datum, int):
                last = max(last, datum)
        return Named(frozenset(values), frozenset(blocks), last)

    def seen_from(self, scope: Scope) -> Named:
        return self.including([scope.round, *scope.bound.values(), *scope.variables.values()])

    def new_value(self) -> Value:
        return next(Value(number) for number in count() if Value(number) not in self.values)

    def new_block(self, round_: int, parent: Block) -> Block:
        children = (Block(round_, parent, number) for number in count())
        return next(child for child in children if child not in self.blocks)


def assignments(
    network: Messages, variables: Sequence[p.Bound], condition: p.Expression, scope: Scope, pool: Pool
) -> Iterator[Scope]:
    """Scopes that bind the variables, from the pool where the condition leaves them open. Not all make it true."""
    if not variables:
        yield scope
        return

    def narrow(variable: p.Bound) -> Narrow:
        return lambda path: narrowed(network, Place((variable.name, variable.number), path), condition, scope)

    data: Iterable[Datum]
    for variable in variables:
        candidates = narrow(variable)(())
        if candidates is not None:
            data = sorted([datum for datum in candidates if fits(datum, variable.type)], key=order)
            break
    else:
        variable = variables[0]
        data = pool(variable.type, scope, narrow(variable))
    others = [other for other in variables if other is not variable]
    for datum in data:
        yield from assignments(network, others, condition, scope.bind([variable], [datum]), pool)


def options(choice: Choice, named: Named, bounds: SmallModelBounds) -> Iterable[Datum]:
    """The representatives of a choice."""
    if choice.kind != "new Block":
        return representatives(choice.type, named, bounds)
    old = [block for block in named.blocks if block.round == choice.round and block.parent == choice.parent]
    return [*sorted(old, key=order), named.new_block(choice.round, choice.parent)]


def representatives(
    type_: p.Type, named: Named, bounds: SmallModelBounds, narrow: Narrow = lambda path: None
) -> Iterator[Datum]:
    last = max(named.round, bounds.constant) + bounds.gap
    match type_.kind:
        case p.Kind.BOOL | p.Kind.RANGE | p.Kind.ENUM:
            yield from type_.members
        case p.Kind.VALUE:
            yield from [*sorted(named.values), named.new_value()]
        case p.Kind.ROUND:
            yield from range(last + 1)
        case p.Kind.BLOCK:
            yield from _blocks((), bounds.links, last, named, narrow)
        case p.Kind.PROCESS:
            raise TypeError("only a quantifier ranges over processes")
        case _:
            assert_never(type_.kind)
    if type_.optional:
        yield None
    if type_.kind is p.Kind.BLOCK and bounds.unbounded:
        rounds = narrow(("round",))
        if rounds is None or any(isinstance(round_, int) and round_ > bounds.links for round_ in rounds):
            raise Undecided("a condition joins `extends` with `all`, and blocks that nobody sent may decide it")


def _blocks(path: Path, links: int, last: int, named: Named, narrow: Narrow) -> Iterator[Block]:
    """Blocks up to round `last`, of which at most the top `links` are new."""
    candidates = narrow(path)
    old = named.blocks if candidates is None else [block for block in candidates if isinstance(block, Block)]
    yield from sorted([block for block in old if block.round <= last], key=order)
    if candidates is not None or links == 0:
        return
    rounds = narrow((*path, "round"))
    for round_ in range(1, last + 1):
        if rounds is None or round_ in rounds:
            for parent in _blocks((*path, "parent"), links - 1, round_ - 1, named, narrow):
                yield named.new_block(round_, parent)
