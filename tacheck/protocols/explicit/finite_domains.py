"""Finite domains for `Value`, `Round` and `Block`, and the bindings and choices of a step within them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple, assert_never

from tacheck.core.execution import GENESIS, Block, Datum, Value
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.semantics.effects import Effect, Process, catch_up, first_values, run_body
from tacheck.protocols.semantics.evaluation import Choice, Scope, each_outcome, evaluate
from tacheck.protocols.semantics.instance import Instance
from tacheck.protocols.semantics.network import Network
from tacheck.protocols.semantics.representatives import Narrow, assignments
from tacheck.protocols.semantics.values import FINITE


class Move(NamedTuple):
    bindings: tuple[Datum, ...]
    choices: tuple[Datum, ...]
    effect: Effect


class FiniteDomains:
    """Only what a step picks freely comes from here. Conditions are still decided over the whole types."""

    def __init__(self, rounds: int, values: int) -> None:
        """A block has `values` children in each round."""
        self.rounds, self.values = rounds, values
        #: The infinite types that the search has truncated so far. The verdict is bounded in these.
        self.cut: set[p.Kind] = set()

    @cached_property
    def blocks(self) -> list[Block]:
        found = [GENESIS]
        for round_ in range(1, self.rounds + 1):
            found += [Block(round_, parent, number) for parent in found for number in range(self.values)]
        return found

    def members(self, type_: p.Type, narrow: Narrow = lambda path: None) -> Sequence[Datum]:
        found: Sequence[Datum]
        match type_.kind:
            case p.Kind.BOOL | p.Kind.RANGE | p.Kind.ENUM:
                found = type_.members
            case p.Kind.VALUE:
                found = [Value(number) for number in range(self.values)]
            case p.Kind.ROUND:
                # One more, so that in the last round too there is a later one to speak of.
                found = range(self.rounds + 2)
            case p.Kind.BLOCK:
                found = self._blocks(narrow)
            case p.Kind.PROCESS:
                raise TypeError("only a quantifier ranges over processes")
            case _:
                assert_never(type_.kind)
        if type_.kind not in FINITE:
            self.cut.add(type_.kind)
        return [*found, None] if type_.optional else found

    def _blocks(self, narrow: Narrow) -> list[Block]:
        rounds, parents = narrow(("round",)), narrow(("parent",))
        return [
            block
            for block in self.blocks
            if (rounds is None or block.round in rounds) and (parents is None or (block.parent or GENESIS) in parents)
        ]

    def options(self, choice: Choice, made: tuple[Datum, ...] = ()) -> Iterable[Datum]:
        if choice.kind != "new Block":
            return self.members(choice.type)
        self.cut.add(p.Kind.BLOCK)
        return [Block(choice.round, choice.parent, number) for number in range(self.values)]

    def starts(self, instance: Instance) -> list[dict[str, Datum]]:
        outcomes = each_outcome(partial(first_values, instance), self.options)
        return list({tuple(values.values()): values for _, values in outcomes}.values())

    def bindings(self, network: Network, rule: p.Upon, scope: Scope) -> list[tuple[Datum, ...]]:
        """The values of the rule's variables that make its condition true."""
        scopes = assignments(
            network, rule.variables, rule.condition, scope, lambda type_, _, narrow: self.members(type_, narrow)
        )
        true = [inner for inner in scopes if network.holds(rule.condition, inner)]
        return [tuple(evaluate(variable, inner) for variable in rule.variables) for inner in true]

    def moves(
        self, instance: Instance, process: Process, rule: p.Upon, scope: Scope, bindings: Iterable[tuple[Datum, ...]]
    ) -> Iterator[Move]:
        for binding in bindings:
            perform = partial(run_body, instance, process, rule, scope.bind(rule.variables, binding))
            yield from (Move(binding, choices, effect) for choices, effect in each_outcome(perform, self.options))

    def ways_to_catch_up(self, instance: Instance, process: Process) -> list[Move]:
        if not instance.protocol.catch_up:
            return []
        return [Move((), *outcome) for outcome in each_outcome(partial(catch_up, instance, process), self.options)]
