"""A round's control-flow graph for liveness: history variables record what was sent, and dead variables are reset."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from tacheck.protocols.abstraction.abstract_eval import COIN, OWN_COIN, Env
from tacheck.protocols.abstraction.atoms import Cube, Guard, Sent
from tacheck.protocols.abstraction.classes import SURELY
from tacheck.protocols.abstraction.control import Control, Offer, Stage, State
from tacheck.protocols.abstraction.lowering import ONE
from tacheck.protocols.abstraction.phases import Phase
from tacheck.protocols.abstraction.program import Reaction
from tacheck.protocols.abstraction.trees import conjuncts, reads
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.walk import mentions


class Remembering(Control):
    def __init__(self, phase: Phase, watched: Collection[str], silent: Collection[str]) -> None:
        """`watched`: the variables that matter even where no rule of this round will read them.

        `silent`: the messages that nobody is supposed to send in it.
        """
        templates = phase.program.templates
        unsent = [
            one for one in phase.never if one.span == phase.timeline.now and templates[one.template].threshold == ONE
        ]

        def screen(sends: frozenset[Sent]) -> frozenset[Sent] | None:
            """A step cannot happen if it would make a comparison true that stays false."""
            if any(phase.evaluator.fits(atom, message) == SURELY for atom in unsent for message in sends):
                return None
            return None if any(message.name in silent for message in sends) else phase.screen(sends)

        super().__init__(phase.evaluator, screen)
        self._watched = watched
        self._reads = [reads(rule.condition, *rule.body) for rule in self.program.rules]
        self._useful: dict[tuple[Stage, bool, frozenset[int]], list[bool]] = {}

    def entrances(self, state: State) -> Iterator[tuple[Cube, State]]:
        return ((cube, self.tidied(target)) for cube, target in super().entrances(state))

    def left(self, state: State) -> State:
        return self.tidied(super().left(state)._replace(leader=state.leader, sent=state.sent))

    def steps(self, state: State, offer: Offer) -> Iterator[tuple[Guard, State, frozenset[Sent]]]:
        for guard, target, sends in super().steps(state, offer):
            yield guard, self.tidied(target._replace(leader=state.leader, sent=state.sent | sends)), sends

    def tidied(self, state: State) -> State:
        """With None for each variable that no rule can read any more."""
        values = zip(state.values, self.useful(state), strict=True)
        return state._replace(values=tuple([value if useful else None for value, useful in values]))

    def useful(self, state: State) -> list[bool]:
        """For each variable, whether the state keeps it."""
        key = state.stage, state.leader, state.spent
        if key not in self._useful:
            rules = zip(self.program.rules, self._reads, strict=True)
            read = set(self._watched).union(*[names for rule, names in rules if self._lies_ahead(rule, state)])
            self._useful[key] = [variable.name in read for variable in self.program.variables]
        return self._useful[key]

    def may_run(self, rule: Reaction, state: State) -> bool:
        return super().may_run(rule, state) and (state.leader or p.IsLeader() not in conjuncts(rule.condition))

    def _lies_ahead(self, rule: Reaction, state: State) -> bool:
        after_entry = state._replace(stage=Stage.RUNNING) if state.stage is Stage.WAITING else state
        return self.may_run(rule, state) or self.may_run(rule, after_entry)


class Lucky(Remembering):
    """Only the runs in which all coins of the round fall on one side, the local ones too."""

    def sides(self, rule: Reaction) -> list[Env]:
        # As written: a step whose toss is sliced away may still come after other tosses, and profit from them.
        if mentions(p.LocalCoin, *self.program.protocol.rules[rule.origin].body):
            return [{COIN: side, OWN_COIN: side} for side in (0, 1)]
        return super().sides(rule)
