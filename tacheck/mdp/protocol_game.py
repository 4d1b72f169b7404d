"""The stochastic game of a protocol's `Termination` at one size, over a sliding window of open rounds.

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
from itertools import product
from typing import NamedTuple

from tacheck.mdp.arena import Turn
from tacheck.mdp.protocol_steps import LocalState, LocalStates, Transition, View
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.walk import statements
from tacheck.protocols.explicit.finite_domains import FiniteDomains
from tacheck.protocols.explicit.successors import Step
from tacheck.protocols.semantics.effects import Process
from tacheck.protocols.semantics.instance import Instance
from tacheck.protocols.semantics.lookback import lookback
from tacheck.protocols.semantics.mentions import counted, has_leaders, mentions


class Window(NamedTuple):
    #: The oldest open round.
    base: int
    #: The common coin of each open round, once it is read.
    coins: tuple[int | None, ...]
    #: The rounds that have a leader, and those in which it is Byzantine.
    led: frozenset[int] = frozenset()
    forged: frozenset[int] = frozenset()
    #: Whether a local coin of the oldest open round has been tossed.
    tossing: bool = False


class GameState(NamedTuple):
    window: Window
    #: The first is p1, and the Byzantine processes are numbered after the last.
    members: tuple[int, ...]

    def with_local(self, position: int, local: int) -> tuple[int, ...]:
        return (*self.members[:position], local, *self.members[position + 1 :])


class MoveLabel(NamedTuple):
    """What happens in a move, all of it in one round. Processes are told by their position."""

    round: int
    steps: tuple[tuple[int, Transition], ...] = ()
    leader: int | None = None
    coin: int | None = None
    crashing: tuple[int, ...] = ()


Move = Turn[GameState, MoveLabel]


class ProtocolGame:
    def __init__(self, instance: Instance, universe: FiniteDomains, open_rounds: int) -> None:
        """Raises Undecided if the rounds of the protocol never repeat."""
        protocol = instance.protocol
        self.instance, self._open = instance, open_rounds
        self.memory, self._distant = lookback(protocol)
        self.locals = LocalStates(instance, universe, self.memory)
        self._has_leaders, self._has_common_coin = has_leaders(protocol), mentions(protocol, p.CommonCoin)
        served = [one for rule in protocol.rules if rule.kind == "lasting" for one in statements(rule.body)]
        #: Whether steps in a round that all have left can matter to later rounds.
        self._left_rounds_matter = self.memory > 0 or any(isinstance(one, p.Decide) for one in served)
        self._closed: dict[tuple[int, int], int] = {}
        self.doubt: str | None = None
        if instance.crashes and counted(protocol, *[message.carries for message in protocol.messages]):
            self.doubt = "a crash amid the sends of a step is not explored"

    def starts(self) -> Iterator[GameState]:
        instance = self.instance
        for doomed in range(min(instance.crashes + 1, instance.size - instance.byzantine)):
            for processes in self.locals.successors.initial(doomed):
                members = [
                    *map(LocalState, processes[doomed:]),
                    *[LocalState(one, doomed=True) for one in processes[:doomed]],
                ]
                yield GameState(Window(1, (None,) * self._open), tuple(map(self.locals.number, members)))

    def key(self, state: GameState) -> Hashable | None:
        members = self.locals.all
        if all(members[one].doomed or members[one].process.decided for one in state.members):
            return None
        if self._distant and any(
            e.message in self._distant for one in state.members for e in members[one].process.sent
        ):
            self.doubt = "what follows a message that is counted in any round is not explored"
            return None
        return state.window, *sorted(state.members)

    def may_recur(self, state: GameState) -> bool:
        return not any(self.locals.all[one].doomed and self.locals.all[one].process.round for one in state.members)

    def turns(self, state: GameState) -> list[Move]:
        window = state.window
        found: list[Move] = []
        for round_ in self._in_play(state):
            if self._has_leaders and round_ not in window.led:
                return [*found, *self._elections(state, round_)]
            view = self.locals.view(state.members, round_, window.forged)
            eager = [(at, self.locals.eager(local, view)) for at, local in enumerate(state.members)]
            steps = tuple((at, arc) for at, arc in eager if arc)
            if steps and not (window.tossing and round_ == window.base):
                members = tuple(arc.after if arc else state.members[at] for at, arc in eager)
                return [Turn(((MoveLabel(round_, steps), GameState(window, members)),))]
            for at, local in enumerate(state.members):
                if local not in state.members[:at]:
                    found += self._steps(state, at, view)
            if round_ == window.base and not any(self._is_due(local, view, window) for local in state.members):
                found.append(self._closing(state))
        if not found and not window.tossing:
            self.doubt = self.doubt or "a rule stays due, and can go on only in ways that are not explored"
        return found

    def _in_play(self, state: GameState) -> range:
        window = state.window
        rounds = [self.locals.all[one].process.round for one in state.members]
        unread = [ahead for ahead, coin in enumerate(window.coins) if coin is None]
        if not (
            unread
            and self._has_common_coin
            and self.may_recur(state)
            and (self._left_rounds_matter or window.base in rounds)
        ):
            return range(window.base, window.base + 1)
        return range(window.base, max(window.base, min(max(rounds), window.base + unread[-1])) + 1)

    def _elections(self, state: GameState, round_: int) -> Iterator[Move]:
        window = state.window._replace(led=state.window.led | {round_})
        for at, number in enumerate(state.members):
            local = self.locals.all[number]
            members = state.with_local(at, self.locals.number(local._replace(leads=local.leads | {round_})))
            yield Turn(((MoveLabel(round_, leader=at), GameState(window, members)),))
        if self.instance.byzantine:
            forged = GameState(window._replace(forged=window.forged | {round_}), state.members)
            yield Turn(((MoveLabel(round_, leader=len(state.members)), forged),))

    def _is_due(self, local: int, view: View, window: Window) -> bool:
        coins = (0, 1) if window.coins[0] is None and self._has_common_coin else (window.coins[0] or 0,)
        return not self.locals.all[local].doomed and any(self.locals.is_due(local, view, coin) for coin in coins)

    def _steps(self, state: GameState, at: int, view: View) -> Iterator[Move]:
        window, local, round_ = state.window, state.members[at], view.round
        coin = window.coins[round_ - window.base]
        arcs = self.locals.arcs(local, view, coin or 0)
        if not (window.tossing and round_ == window.base):
            for arc in arcs:
                if not arc.step.tosses and arc.after != local and (coin is not None or not arc.step.reads_coin):
                    yield Turn(((MoveLabel(round_, ((at, arc),)), GameState(window, state.with_local(at, arc.after))),))
            if coin is None and self._has_common_coin:
                yield from self._readings(state, at, view)
        tossing = [arc for arc in arcs if arc.step.tosses and (coin is not None or not arc.step.reads_coin)]
        if tossing and round_ == window.base:
            yield from self._tosses(state, at, view, tossing)

    def _readings(self, state: GameState, at: int, view: View) -> Iterator[Move]:
        """The adversary settles on a step before it knows the coin. A condition that reads the coin may redirect it."""
        window, ahead = state.window, view.round - state.window.base
        sides = [
            [one for one in self.locals.arcs(state.members[at], view, side) if one.step.reads_coin] for side in (0, 1)
        ]
        if not any(sides):
            return
        rules = [{one.step[:2] for one in side} for side in sides]
        pairs = [
            (heads, tails)
            for heads, tails in product(*sides)
            if not heads.step.tosses and not tails.step.tosses
            if heads.step[:3] == tails.step[:3] or (heads.step[:2] not in rules[1] and tails.step[:2] not in rules[0])
        ]
        for side, arcs in enumerate(sides):
            if any(arc.step.choices or arc not in [pair[side] for pair in pairs] for arc in arcs):
                self.doubt = "a step that reads the common coin makes a choice too, or is possible for one side only"
        for pair in pairs:
            outcomes = []
            for side, arc in enumerate(pair):
                known = window._replace(coins=(*window.coins[:ahead], side, *window.coins[ahead + 1 :]))
                after = GameState(known, state.with_local(at, arc.after))
                outcomes.append((MoveLabel(view.round, ((at, arc),), coin=side), after))
            yield Turn(tuple(outcomes))

    def _tosses(self, state: GameState, at: int, view: View, arcs: Sequence[Transition]) -> Iterator[Move]:
        window, before = state.window._replace(tossing=True), self.locals.all[state.members[at]].process
        for arc in arcs:
            after = self.locals.all[arc.after].process
            if len(arc.step.choices) > 1 or after.round == view.round or after.sent != before.sent:
                self.doubt = "a step that tosses a local coin also chooses, sends or stays in its round"
        # After the first toss, nothing else that is due could be done.
        for local in state.members:
            others = self.locals.arcs(local, view, window.coins[0] or 0)
            if not any(one.step.tosses for one in others) and self._is_due(local, view, window):
                return
        single = [arc for arc in arcs if len(arc.step.tosses) == 1]
        for pair in product(single, single):
            outcomes = [arc.step.choices[arc.step.tosses[0]] for arc in pair]
            if outcomes == [0, 1] and _untossed(pair[0].step) == _untossed(pair[1].step):
                labels = [MoveLabel(view.round, ((at, arc),)) for arc in pair]
                states = [GameState(window, state.with_local(at, arc.after)) for arc in pair]
                yield Turn(tuple(zip(labels, states, strict=True)))

    def _closing(self, state: GameState) -> Move:
        window, members = state.window, [self.locals.all[one] for one in state.members]
        shift = 1 if window.base > self.memory else 0
        led, forged = (frozenset(r - shift for r in each if r > shift) for each in (window.led, window.forged))
        following = Window(window.base + 1 - shift, (*window.coins[1:], None), led, forged)
        for number, local in zip(state.members, members, strict=True):
            if (number, window.base) not in self._closed:
                self._closed[number, window.base] = self.locals.number(_after_round(local, window.base, shift))
        crashing = tuple(at for at, local in enumerate(members) if local.doomed and local.process.round == window.base)
        after = GameState(following, tuple(self._closed[number, window.base] for number in state.members))
        return Turn(((MoveLabel(window.base, crashing=crashing), after),), closes=True)


def _untossed(step: Step) -> Hashable:
    return step.rule, step.bindings, tuple(datum for at, datum in enumerate(step.choices) if at not in step.tosses)


def _after_round(local: LocalState, base: int, shift: int) -> LocalState:
    """Once the round `base` is closed, and the first `shift` rounds are forgotten."""
    process = local.process
    sent = frozenset(letter._replace(round=letter.round - shift) for letter in process.sent if letter.round > shift)
    leads = frozenset(round_ - shift for round_ in local.leads if round_ > shift)
    if process.round <= base:
        # Of one that stays behind it only matters whether it has decided.
        decided = frozenset([True] if process.decided and not local.doomed else [])
        return LocalState(Process(0, (), entering=False, sent=sent, decided=decided), local.doomed, leads)
    used = frozenset((rule, round_ - shift) for rule, round_ in process.used if round_ > base)
    return LocalState(process._replace(round=process.round - shift, used=used, sent=sent), local.doomed, leads)
