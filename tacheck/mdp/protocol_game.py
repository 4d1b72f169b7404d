"""`Termination` of a protocol at one size, as a game in which some rounds are open at once.

Steps are taken in the open rounds. The oldest can be closed once nothing is due in it; whoever is still there stays for
ever. Rounds that no condition can see any more are then forgotten and the others renumbered, so the states are finitely
many. The adversary has lost when all correct processes have decided.

These cost the adversary nothing:

- Steps sort by round, so one in a later round is of use only on the way to a common coin that is still unread.
- Processes crash finitely often. So all crashes lie in the opening, whose tosses are guessed rather than awaited.
- What every fair run does, and can only enable other steps, is done at once.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations_with_replacement, product
from typing import NamedTuple

from tacheck.mdp.arena import Turn
from tacheck.mdp.protocol_steps import Offer, Seat, Seats, View
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.walk import statements
from tacheck.protocols.explicit.finite_domains import Universe
from tacheck.protocols.semantics.effects import Process, started
from tacheck.protocols.semantics.instance import Instance
from tacheck.protocols.semantics.lookback import hindsight
from tacheck.protocols.semantics.mentions import counted, has_leaders, mentions


class Board(NamedTuple):
    #: The oldest open round.
    base: int
    #: The common coin of each open round, once it is read.
    coins: tuple[int | None, ...]
    #: The rounds that have a leader, and those in which it is Byzantine.
    led: frozenset[int] = frozenset()
    forged: frozenset[int] = frozenset()
    #: Whether a local coin of the oldest open round has been tossed.
    tossing: bool = False


class Standing(NamedTuple):
    board: Board
    #: The first is p1, and the Byzantine processes are numbered after the last.
    seats: tuple[int, ...]

    def with_seat(self, position: int, seat: int) -> tuple[int, ...]:
        return (*self.seats[:position], seat, *self.seats[position + 1 :])


class Deed(NamedTuple):
    """What happens in a move, all of it in one round. Processes are told by their position."""

    round: int
    steps: tuple[tuple[int, Offer], ...] = ()
    leader: int | None = None
    coin: int | None = None
    crashing: tuple[int, ...] = ()


Move = Turn[Standing, Deed]


class ProtocolGame:
    def __init__(self, instance: Instance, universe: Universe, open_rounds: int) -> None:
        """Raises Undecided if the rounds of the protocol never repeat."""
        protocol = instance.protocol
        self.instance, self._universe, self._open = instance, universe, open_rounds
        self.memory, self._distant = hindsight(protocol)
        self.seats = Seats(instance, universe, self.memory)
        self._has_leaders, self._has_common_coin = has_leaders(protocol), mentions(protocol, p.CommonCoin)
        served = [one for rule in protocol.rules if rule.kind == "lasting" for one in statements(rule.body)]
        #: Whether steps in a round that all have left can matter to later rounds.
        self._lingers = self.memory > 0 or any(isinstance(one, p.Decide) for one in served)
        self._closed: dict[tuple[int, int], int] = {}
        self.doubt: str | None = None
        if instance.crashes and counted(protocol, *[message.carries for message in protocol.messages]):
            self.doubt = "a crash amid the sends of a step is not explored"

    def starts(self) -> Iterator[Standing]:
        instance = self.instance
        firsts = [started(instance, values) for values in self._universe.starts(instance)]
        honest = instance.size - instance.byzantine
        for doomed in range(min(instance.crashes + 1, honest)):
            faulty = combinations_with_replacement([Seat(first, doomed=True) for first in firsts], doomed)
            correct = combinations_with_replacement([Seat(first) for first in firsts], honest - doomed)
            for some, others in product(faulty, correct):
                yield Standing(Board(1, (None,) * self._open), tuple(map(self.seats.number, others + some)))

    def key(self, state: Standing) -> Hashable | None:
        seats = self.seats.all
        if all(seats[one].doomed or seats[one].process.decided for one in state.seats):
            return None
        if self._distant and any(e.message in self._distant for one in state.seats for e in seats[one].process.sent):
            self.doubt = "what follows a message that is counted in any round is not explored"
            return None
        return state.board, *sorted(state.seats)

    def may_recur(self, state: Standing) -> bool:
        return not any(self.seats.all[one].doomed and self.seats.all[one].process.round for one in state.seats)

    def turns(self, state: Standing) -> list[Move]:
        board = state.board
        found: list[Move] = []
        for round_ in self._in_play(state):
            if self._has_leaders and round_ not in board.led:
                return [*found, *self._elections(state, round_)]
            view = self.seats.view(state.seats, round_, board.forged)
            urgent = [(at, self.seats.urgent(seat, view)) for at, seat in enumerate(state.seats)]
            steps = tuple((at, offer) for at, offer in urgent if offer)
            if steps and not (board.tossing and round_ == board.base):
                seats = tuple(offer.after if offer else state.seats[at] for at, offer in urgent)
                return [Turn(((Deed(round_, steps), Standing(board, seats)),))]
            for at, seat in enumerate(state.seats):
                if seat not in state.seats[:at]:
                    found += self._steps(state, at, view)
            if round_ == board.base and not any(self._is_due(seat, view, board) for seat in state.seats):
                found.append(self._closing(state))
        if not found and not board.tossing:
            self.doubt = self.doubt or "a rule stays due, and can go on only in ways that are not explored"
        return found

    def _in_play(self, state: Standing) -> range:
        board = state.board
        rounds = [self.seats.all[one].process.round for one in state.seats]
        unread = [ahead for ahead, coin in enumerate(board.coins) if coin is None]
        if not (unread and self._has_common_coin and self.may_recur(state) and (self._lingers or board.base in rounds)):
            return range(board.base, board.base + 1)
        return range(board.base, max(board.base, min(max(rounds), board.base + unread[-1])) + 1)

    def _elections(self, state: Standing, round_: int) -> Iterator[Move]:
        board = state.board._replace(led=state.board.led | {round_})
        for at, number in enumerate(state.seats):
            seat = self.seats.all[number]
            seats = state.with_seat(at, self.seats.number(seat._replace(leads=seat.leads | {round_})))
            yield Turn(((Deed(round_, leader=at), Standing(board, seats)),))
        if self.instance.byzantine:
            forged = Standing(board._replace(forged=board.forged | {round_}), state.seats)
            yield Turn(((Deed(round_, leader=len(state.seats)), forged),))

    def _is_due(self, seat: int, view: View, board: Board) -> bool:
        coins = (0, 1) if board.coins[0] is None and self._has_common_coin else (board.coins[0] or 0,)
        return not self.seats.all[seat].doomed and any(self.seats.is_due(seat, view, coin) for coin in coins)

    def _steps(self, state: Standing, at: int, view: View) -> Iterator[Move]:
        board, seat, round_ = state.board, state.seats[at], view.round
        coin = board.coins[round_ - board.base]
        offers = self.seats.offers(seat, view, coin or 0)
        if not (board.tossing and round_ == board.base):
            for offer in offers:
                if not offer.tosses and offer.after != seat and (coin is not None or not offer.reads):
                    yield Turn(((Deed(round_, ((at, offer),)), Standing(board, state.with_seat(at, offer.after))),))
            if coin is None and self._has_common_coin:
                yield from self._readings(state, at, view)
        tossing = [offer for offer in offers if offer.tosses and (coin is not None or not offer.reads)]
        if tossing and round_ == board.base:
            yield from self._tosses(state, at, view, tossing)

    def _readings(self, state: Standing, at: int, view: View) -> Iterator[Move]:
        """The adversary settles on a step before it knows the coin. A condition that reads the coin may redirect it."""
        board, ahead = state.board, view.round - state.board.base
        sides = [[one for one in self.seats.offers(state.seats[at], view, side) if one.reads] for side in (0, 1)]
        rules = [{one[:2] for one in side} for side in sides]
        pairs = [
            (heads, tails)
            for heads, tails in product(*sides)
            if not heads.tosses and not tails.tosses
            if heads[:3] == tails[:3] or (heads[:2] not in rules[1] and tails[:2] not in rules[0])
        ]
        for side, offers in enumerate(sides):
            if any(offer.choices or offer not in [pair[side] for pair in pairs] for offer in offers):
                self.doubt = "a step that reads the common coin makes a choice too, or is possible for one side only"
        for pair in pairs:
            outcomes = []
            for side, offer in enumerate(pair):
                known = board._replace(coins=(*board.coins[:ahead], side, *board.coins[ahead + 1 :]))
                after = Standing(known, state.with_seat(at, offer.after))
                outcomes.append((Deed(view.round, ((at, offer),), coin=side), after))
            yield Turn(tuple(outcomes))

    def _tosses(self, state: Standing, at: int, view: View, offers: Sequence[Offer]) -> Iterator[Move]:
        board, before = state.board._replace(tossing=True), self.seats.all[state.seats[at]].process
        for offer in offers:
            after = self.seats.all[offer.after].process
            if len(offer.choices) > 1 or after.round == view.round or after.sent != before.sent:
                self.doubt = "a step that tosses a local coin also chooses, sends or stays in its round"
        # After the first toss, nothing else that is due could be done.
        for seat in state.seats:
            others = self.seats.offers(seat, view, board.coins[0] or 0)
            if not any(one.tosses for one in others) and self._is_due(seat, view, board):
                return
        single = [offer for offer in offers if len(offer.tosses) == 1]
        for pair in product(single, single):
            outcomes = [offer.choices[offer.tosses[0]] for offer in pair]
            if outcomes == [0, 1] and _untossed(pair[0]) == _untossed(pair[1]):
                deeds = [Deed(view.round, ((at, offer),)) for offer in pair]
                states = [Standing(board, state.with_seat(at, offer.after)) for offer in pair]
                yield Turn(tuple(zip(deeds, states, strict=True)))

    def _closing(self, state: Standing) -> Move:
        board, seats = state.board, [self.seats.all[one] for one in state.seats]
        shift = 1 if board.base > self.memory else 0
        led, forged = (frozenset(r - shift for r in each if r > shift) for each in (board.led, board.forged))
        following = Board(board.base + 1 - shift, (*board.coins[1:], None), led, forged)
        for number, seat in zip(state.seats, seats, strict=True):
            if (number, board.base) not in self._closed:
                self._closed[number, board.base] = self.seats.number(_after_round(seat, board.base, shift))
        crashing = tuple(at for at, seat in enumerate(seats) if seat.doomed and seat.process.round == board.base)
        after = Standing(following, tuple(self._closed[number, board.base] for number in state.seats))
        return Turn(((Deed(board.base, crashing=crashing), after),), closes=True)


def _untossed(offer: Offer) -> Hashable:
    return offer.rule, offer.bindings, tuple(datum for at, datum in enumerate(offer.choices) if at not in offer.tosses)


def _after_round(seat: Seat, base: int, shift: int) -> Seat:
    """Once the round `base` is closed, and the first `shift` rounds are forgotten."""
    process = seat.process
    sent = frozenset(letter._replace(round=letter.round - shift) for letter in process.sent if letter.round > shift)
    leads = frozenset(round_ - shift for round_ in seat.leads if round_ > shift)
    if process.round <= base:
        # Of one that stays behind it only matters whether it has decided.
        decided = frozenset([True] if process.decided and not seat.doomed else [])
        return Seat(Process(0, (), entering=False, sent=sent, decided=decided), seat.doomed, leads)
    used = frozenset((rule, round_ - shift) for rule, round_ in process.used if round_ > base)
    return Seat(process._replace(round=process.round - shift, used=used, sent=sent), seat.doomed, leads)
