"""Case splitting for the proof of `Progress`: refine a set of runs by naming more of their values and blocks.

A *split* takes a case and gives some that have all its runs between them, with more things pinned. So any choice and
order of splits is sound.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from tacheck.protocols.abstraction.liveness.groundwork import Groundwork
from tacheck.protocols.abstraction.pins import Distance, Pins
from tacheck.protocols.abstraction.placement import Placement, placements, scenarios_at, with_parent
from tacheck.protocols.abstraction.program import YES
from tacheck.protocols.abstraction.scenario import Scenario
from tacheck.protocols.abstraction.send_sites import Site, departures, pinned, sites
from tacheck.protocols.abstraction.trees import cases, variables_of
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.nodes import Bound, Expression, Kind, Mark, Tally
from tacheck.protocols.ast.walk import mentions, rewritten


class Case(NamedTuple):
    placement: Placement
    #: Conjuncts that are true of the pins.
    parts: tuple[Expression, ...] = ()
    #: The variables that stay pinned even if no conjunct needs them.
    named: tuple[Bound, ...] = ()
    #: The messages that the leader of the last good round sends with those fields, and those that it does not send.
    sent: tuple[tuple[str, tuple[Bound, ...]], ...] = ()
    silent: tuple[str, ...] = ()


Split = Callable[[Case], Iterable[Case]]


class Splitter:
    def __init__(self, ground: Groundwork, count: int) -> None:
        self._ground, self._lowering = ground, ground.lowering
        self._good = [self._lowering.fresh("round", p.ROUND) for _ in range(count)]
        marks = {round.number: Mark(index) for index, round in enumerate(self._good)}
        #: All the runs with so many good rounds in a row.
        self.whole = Case(Placement(Pins((Distance.ANY, *[Distance.NEXT] * (count - 1))), marks))

    def scenarios(self, case: Case) -> list[Scenario]:
        placement = case.placement
        good = tuple(pin for pin in placement.named(self._good) if isinstance(pin, Mark))
        found = scenarios_at(self._ground.program, placement, case.parts, self._ground.budget)
        return [replace(one, good=good, named=placement.named(case.named)) for one in found]

    def by_proposal(self, name: str, case: Case) -> Iterator[Case]:
        """The leader sends no such message, or one with pinned fields."""
        if name in case.silent or name in dict(case.sent):
            yield case
            return
        yield case._replace(silent=(*case.silent, name))
        fields = tuple(self._lowering.fresh("field", kind) for kind in self._ground.program.fields[name])
        case = case._replace(named=(*case.named, *fields), sent=(*case.sent, (name, fields)))
        sent = self._lowering.sent(name, fields, self._good[-1])
        for parts in self._whereabouts(name, fields):
            yield from self._supposing(case, [*parts, sent], fields)

    def _whereabouts(self, name: str, fields: tuple[Bound, ...]) -> list[list[Expression]]:
        """A block or a round could lie anywhere. The tests in the leader's rules narrow that."""
        if not any(one.type.kind in (Kind.ROUND, Kind.BLOCK) for one in fields):
            return [[]]
        return [[part for part in parts if not mentions(Tally, part)] for parts in self._causes(name, fields)]

    def by_certificate(self, case: Case) -> list[Case]:
        """Pin what the proposals carry, where a correct leader is sure to have that."""
        found = [case]
        for name, fields in case.sent:
            [message] = [one for one in self._ground.protocol.messages if one.name == name]
            if message.carries != YES and name in self._ground.duties.vouched:
                names: Mapping[Bound, Expression] = dict(zip(message.fields, fields, strict=True))
                ways = cases(self._lowering.condition(message.carries, names, self._good[-1]))
                found = [after for one in found for parts in ways for after in self._supposing(one, parts, fields)]
        return found

    def by_ancestor(self, generation: int, case: Case) -> list[Case]:
        """Pin the parent of that ancestor of each proposed block."""
        found = [case.placement]
        for block in [field for _, fields in case.sent for field in fields if field.type.kind is Kind.BLOCK]:
            found = [after for one in found for after in with_parent(one, block, generation)]
        return [case._replace(placement=placement) for placement in found]

    def by_cause(self, case: Case) -> list[Case]:
        """Pin what made the leader send each of its proposals."""
        found = [case]
        for name, fields in case.sent:
            causes = self._causes(name, fields)
            found = [after for one in found for parts in causes for after in self._supposing(one, parts, fields)]
        return found

    def by_departure(self, index: int, ways_out: Container[int], case: Case) -> Iterator[Case]:
        """Pin a step by which a correct process leaves that good round, which must not be the last.

        There is one: the leader is correct, it enters the next round too, and it does not catch up. `ways_out` has
        the positions of all the rules by which it can.
        """
        program = self._ground.program
        for rule in program.rules:
            for site in departures(self._lowering, program, rule) if rule.origin in ways_out else ():
                yield from self._supposing(case, self._placed(site, (), self._good[index]), ())

    def with_pins(self, variables: Sequence[Bound], case: Case) -> Iterator[Case]:
        """Their pins come first among the named ones."""
        return self._supposing(case._replace(named=(*variables, *case.named)), [], variables)

    def _causes(self, name: str, fields: tuple[Bound, ...]) -> list[list[Expression]]:
        found = sites(self._lowering, self._ground.program, name)
        return [self._placed(site, fields, self._good[-1]) for site in found]

    def _placed(self, site: Site, fields: Sequence[Bound], now: Bound) -> list[Expression]:
        """Its conjuncts, with new variables: a case may speak of several steps of one rule."""
        names = {old: self._lowering.fresh(old.name, old.type) for old in variables_of(*site.parts)}
        names |= dict(zip((site.now, *site.fields), (now, *fields), strict=True))
        return [rewritten(part, names.get) for part in site.parts]

    def _supposing(self, case: Case, parts: Sequence[Expression], wanted: Sequence[Bound]) -> Iterator[Case]:
        ground, known = self._ground, case.placement.values
        variables, parts = pinned(self._lowering, parts, [*wanted, *self._good])
        new = [variable for variable in variables if variable.number not in known]
        for placement in placements(ground.program, new, parts, ground.budget, start=case.placement):
            yield case._replace(placement=placement, parts=(*case.parts, *parts))
