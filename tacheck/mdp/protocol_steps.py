"""The processes of a protocol as numbers, and the steps between them. Each question goes to the interpreter once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import NamedTuple

from tacheck.core.execution import Action, Datum
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.walk import statements, walk
from tacheck.protocols.explicit.finite_domains import Move, Universe
from tacheck.protocols.semantics.effects import Process, applied, hindrance, run_body, scope_of
from tacheck.protocols.semantics.evaluation import Choice, Scope, Untossed
from tacheck.protocols.semantics.fairness import due
from tacheck.protocols.semantics.instance import Instance
from tacheck.protocols.semantics.mentions import counted
from tacheck.protocols.semantics.messages import Leaders, envelopes
from tacheck.protocols.semantics.network import Network

Bindings = tuple[Datum, ...]


class Seat(NamedTuple):
    #: In round 0 if it takes no more steps.
    process: Process
    #: Whether it is one of those that crash.
    doomed: bool = False
    leads: frozenset[int] = frozenset()


class Offer(NamedTuple):
    """A step that a seat can take."""

    #: None for catching up.
    rule: int | None
    bindings: Bindings
    choices: tuple[Datum, ...]
    after: int
    #: Whether the condition reads the common coin, and whether the step does at all.
    peeks: bool = False
    reads: bool = False
    #: The positions of the local coins among the choices.
    tosses: tuple[int, ...] = ()

    def action(self, position: int, round_: int) -> Action:
        kind = "catch up" if self.rule is None else "rule"
        return Action(position + 1, round_, kind, self.rule, self.bindings, self.choices)  # type: ignore[arg-type]


class View:
    """What the conditions of one round can see: the messages of that round and of those just before it."""

    def __init__(self, instance: Instance, seats: Sequence[Seat], round_: int, forged: frozenset[int]) -> None:
        """`forged` are the rounds with a Byzantine leader."""
        self.round, self._seats, self._forged = round_, seats, forged
        byzantine = range(len(seats) + 1, instance.size + 1)
        given = {led: number for number, seat in enumerate(seats, 1) for led in seat.leads}
        leaders = Leaders(given | dict.fromkeys(forged, byzantine.start), 0)
        sent = envelopes({number: seat.process for number, seat in enumerate(seats, 1)})
        self.existing = Network(instance, sent, byzantine, leaders)
        sure = [envelope for envelope in sent if not seats[envelope.sender - 1].doomed]
        self.sure = Network(instance, sure, (), leaders, existing=self.existing)
        self._parts: dict[frozenset[str], Hashable] = {}

    def part(self, names: frozenset[str]) -> Hashable:
        """What a condition that counts only these messages can see."""
        if names not in self._parts:
            rows = [
                (seat.doomed, seat.leads, frozenset(one for one in seat.process.sent if one.message in names))
                for seat in self._seats
            ]
            self._parts[names] = self.round, self._forged, frozenset((row, rows.count(row)) for row in rows)
        return self._parts[names]


class Seats:
    def __init__(self, instance: Instance, universe: Universe, memory: int) -> None:
        self._instance, self._universe, self._memory = instance, universe, memory
        rules = self._rules = instance.protocol.rules
        self.all: list[Seat] = []
        self._numbers: dict[Seat, int] = {}
        self._counts = [frozenset(counted(instance.protocol, rule.condition)) for rule in rules]
        self._reads = [
            sorted({instance.names.index(node.variable) for node in walk(rule.condition) if isinstance(node, p.Read)})
            for rule in rules
        ]
        self._insistent = [index for index, rule in enumerate(rules) if _is_insistent(instance.protocol, rule)]
        self._mail: dict[tuple[int, int], int] = {}
        self._views: dict[Hashable, View] = {}
        self._bindings: dict[Hashable, tuple[tuple[Bindings, bool], ...]] = {}
        self._made: dict[Hashable, list[Offer]] = {}
        self._offers: dict[Hashable, list[Offer]] = {}
        self._urgent: dict[Hashable, Offer | None] = {}
        self._due: dict[Hashable, bool] = {}

    def number(self, seat: Seat) -> int:
        number = self._numbers.setdefault(seat, len(self.all))
        if number == len(self.all):
            self.all.append(seat)
        return number

    def view(self, seats: Sequence[int], round_: int, forged: frozenset[int]) -> View:
        mail = sorted([self._posted(seat, round_) for seat in seats])
        key = round_, forged, *mail
        if key not in self._views:
            self._views[key] = View(self._instance, [self.all[one] for one in mail], round_, forged)
        return self._views[key]

    def _posted(self, number: int, round_: int) -> int:
        """A seat that has only what the others can see of this one in that round."""
        if (number, round_) not in self._mail:
            process, doomed, leads = self.all[number]
            seen = range(round_ - self._memory, round_ + 1)
            sent = frozenset(letter for letter in process.sent if letter.round in seen)
            shadow = Seat(Process(0, (), entering=False, sent=sent), doomed, leads.intersection(seen))
            self._mail[number, round_] = self.number(shadow)
        return self._mail[number, round_]

    def offers(self, number: int, view: View, coin: int) -> list[Offer]:
        """The steps that change the seat or read the coin."""
        key = number, view, coin
        if key not in self._offers:
            seat = self.all[number]
            found = [one for index in range(len(self._rules)) for one in self._of(number, index, view, coin)]
            if seat.process.round == view.round:
                moves = self._universe.ways_to_catch_up(self._instance, seat.process)
                found += [Offer(None, (), move.choices, self._after(seat, None, view.round, move)) for move in moves]
            self._offers[key] = found
        return self._offers[key]

    def urgent(self, number: int, view: View) -> Offer | None:
        """A step that every fair run takes sooner or later, and that can only enable others."""
        key = number, view
        if key not in self._urgent:
            certain = (one for index in self._insistent for one in self._of(number, index, view, 0, sure=True))
            self._urgent[key] = None if self.all[number].doomed else next(certain, None)
        return self._urgent[key]

    def is_due(self, number: int, view: View, coin: int) -> bool:
        """Whether any rule is."""
        key = number, view, coin
        if key not in self._due:
            seat = self.all[number]
            self._due[key] = seat.process.round >= view.round and any(
                due(view.sure, seat.process, index, self._scope(seat, view.round, coin))
                for index in range(len(self._rules))
            )
        return self._due[key]

    def _scope(self, seat: Seat, round_: int, coin: int) -> Scope:
        return scope_of(self._instance, seat.process, round_, leader=round_ in seat.leads, coin=coin)

    def _of(self, number: int, index: int, view: View, coin: int, *, sure: bool = False) -> list[Offer]:
        seat, rule, round_ = self.all[number], self._rules[index], view.round
        if hindrance(self._instance, seat.process, index, round_):
            return []
        read = [seat.process.values[at] for at in self._reads[index]]
        asked = index, view.part(self._counts[index]), sure, coin, round_ in seat.leads, *read
        if asked not in self._bindings:
            network, scope = view.sure if sure else view.existing, self._scope(seat, round_, coin)
            self._bindings[asked] = tuple(
                (one, _needs_coin(partial(network.holds, rule.condition), scope.bind(rule.variables, one)))
                for one in self._universe.bindings(network, rule, scope)
            )
        done = number, index, round_, coin, self._bindings[asked]
        if done not in self._made:
            scope = self._scope(seat, round_, coin)
            offers = [
                self._offer(seat, index, scope, move, peeks=peeks)
                for bindings, peeks in self._bindings[asked]
                for move in self._universe.moves(self._instance, seat.process, rule, scope, [bindings])
            ]
            self._made[done] = [one for one in offers if one.after != number or one.reads or one.tosses]
        return self._made[done]

    def _offer(self, seat: Seat, index: int, scope: Scope, move: Move, *, peeks: bool) -> Offer:
        assert scope.round is not None
        rule, asked = self._rules[index], list[Choice]()

        def choose(choice: Choice) -> Datum:
            asked.append(choice)
            return move.choices[len(asked) - 1]

        def perform(scope: Scope) -> None:
            asked.clear()
            run_body(self._instance, seat.process, rule, scope.bind(rule.variables, move.bindings), choose)

        reads = _needs_coin(perform, scope)
        perform(scope)
        tosses = tuple(at for at, choice in enumerate(asked) if choice.kind == "local coin")
        after = self._after(seat, index, scope.round, move)
        return Offer(index, move.bindings, move.choices, after, peeks, peeks or reads, tosses)

    def _after(self, seat: Seat, index: int | None, round_: int, move: Move) -> int:
        return self.number(seat._replace(process=applied(self._instance, seat.process, move.effect, index, round_)))


def _needs_coin(evaluation: Callable[[Scope], object], scope: Scope) -> bool:
    try:
        evaluation(scope._replace(coin=None))
    except Untossed:
        return True
    return False


def _is_insistent(protocol: p.Protocol, rule: p.Upon) -> bool:
    """Whether it stays due until it has run, and its variables fix what it does."""
    if any(isinstance(node, p.AnyOf | p.LocalCoin | p.CommonCoin) for node in walk(rule)):
        return False
    if rule.kind == "entry":
        chosen = [one for one in protocol.variables if one.kind == "round" and not isinstance(one.initial, p.Constant)]
        leaves = any(isinstance(one, p.NextRound) for one in statements(rule.body))
        return not protocol.catch_up and not (leaves and chosen)
    return rule.kind == "lasting" and not rule.once
