"""Partial order reduction by rounds: all interleavings within a round, and the rounds one after the other.

This is the reduction to communication-closed layers (Elrad and Francez, 1982). A step reads only messages of its own
round and earlier ones, and no step of another process can disable it. So any run can be sorted by round, and ends in
the very same state. A `lasting` step goes to the round that it serves. A step that leaves the round and neither sends
nor decides anything new enables no step of that round, so it is put off to the round's end.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Iterator
from functools import cached_property
from itertools import combinations

from tacheck.core.execution import Block
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.explicit.finite_domains import FiniteDomains
from tacheck.protocols.explicit.state import GlobalState, SearchNode
from tacheck.protocols.explicit.successors import Step, Successors
from tacheck.protocols.explicit.symmetry import Symmetry
from tacheck.protocols.semantics.effects import Letter, Process, applied
from tacheck.protocols.semantics.instance import Instance
from tacheck.protocols.semantics.mentions import has_leaders, mentions
from tacheck.protocols.semantics.messages import Leaders, envelopes
from tacheck.protocols.semantics.network import Network
from tacheck.protocols.semantics.representatives import Named


class SortedSystem:
    """The transition system whose runs are sorted by round."""

    def __init__(self, instance: Instance, claim: p.Claim, universe: FiniteDomains) -> None:
        protocol = instance.protocol
        self.instance, self.successors = instance, Successors(instance, universe)
        self.symmetry = Symmetry(instance, claim, universe.rounds, universe.values)
        self.byzantine = range(instance.size - instance.byzantine + 1, instance.size + 1)
        self._has_leaders = has_leaders(protocol) or self.symmetry.visible.leader
        self._coins = (0, 1) if mentions(protocol, p.CommonCoin) else (0,)
        self._visible: dict[Hashable, int] = {}

    def initial_states(self, doomed: int) -> Iterator[GlobalState]:
        """The initial states, up to the order of the processes, and before a leader is chosen."""
        for processes in self.successors.initial(doomed, self.symmetry.visible.first):
            yield GlobalState(1, processes, self.symmetry.beginning(), doomed=doomed)

    def openings(self, state: GlobalState) -> Iterator[GlobalState]:
        """The state with each leader and each coin."""
        leaders = [*range(1, len(state.processes) + 1), *self.byzantine[:1]]
        if not self._has_leaders:
            leaders = [state.default_leader]
        return (state._replace(leader=leader, coin=coin) for leader in leaders for coin in self._coins)

    def closed(self, state: GlobalState) -> GlobalState:
        """The start of the next round, before its leader is chosen. Whoever has not left this one stays for ever."""
        past = self.symmetry.past_after(state, envelopes(dict(enumerate(state.processes, 1))))
        processes = tuple(process._replace(sent=frozenset(), used=frozenset()) for process in state.processes)
        return state._replace(round=state.round + 1, processes=processes, past=past, leader=0, coin=0)

    def view(self, state: GlobalState, names: frozenset[str]) -> Hashable:
        """All that a condition which counts these messages can see, but for the process that asks."""
        numbers = []
        for number, process in enumerate(state.processes, 1):
            index = process.sent, names, number == state.leader, number <= state.doomed
            visible = self._visible.get(index)
            if visible is None:
                visible = self._visible[index] = self._number_visible(*index)
            numbers.append(visible)
        forged = state.leader > len(state.processes)
        return state.round, state.past.numbers[0], forged, state.coin, *sorted(numbers)

    def _number_visible(self, sent: frozenset[Letter], names: frozenset[str], leads: bool, doomed: bool) -> int:
        messages = self.instance.messages
        letters = [e for e in sent if e.message in names and (leads or not messages[e.message].from_leader)]
        return self.symmetry.number((doomed, frozenset(letters)))


class Expansion:
    """The steps from one state. What several of them need is computed once, and only on demand."""

    def __init__(self, system: SortedSystem, state: GlobalState) -> None:
        self._system, self.state, self.round = system, state, state.round
        self._views: dict[frozenset[str], Hashable] = {}
        self._split: dict[tuple[Process, bool], tuple[list[Step], list[Step]]] = {}
        self._is_good = state.round in state.good
        #: The rules that may run in this round.
        self.rules = [
            index
            for index, rule in enumerate(system.instance.protocol.rules)
            if not self._is_good or rule.kind != "timeout"
        ]

    def key(self, messages: frozenset[str]) -> Hashable:
        if messages not in self._views:
            self._views[messages] = self._system.view(self.state, messages)
        return self._views[messages]

    @cached_property
    def existing(self) -> Network:
        state, processes = self.state, dict(enumerate(self.state.processes, 1))
        leaders = Leaders(dict(enumerate([*state.past.leaders, state.leader], 1)), state.default_leader)
        sent, correct = [*state.past.sent, *envelopes(processes)], range(state.doomed + 1, len(processes) + 1)
        return Network(self._system.instance, sent, self._system.byzantine, leaders, processes, correct)

    @cached_property
    def from_correct(self) -> Network:
        return self.existing.from_correct()

    def movers(self) -> list[tuple[int, Process]]:
        """The processes that may take steps, but only one of those that are symmetric."""
        state = self.state
        found: dict[Hashable, tuple[int, Process]] = {}
        for number, process in enumerate(state.processes, 1):
            if process.round >= state.round and not process.crashed:
                found.setdefault((process, number == state.leader, number <= state.doomed), (number, process))
        return list(found.values())

    def of_rule(self, number: int, process: Process, index: int, *, certain: bool = False) -> list[Step]:
        """The steps of one rule, were the process in this local state."""
        state = self.state
        return self._system.successors.of_rule(
            process, index, self, number == state.leader, state.coin, certain=certain
        )

    def steps(self, number: int) -> list[Step]:
        """What the process can do in the course of the round."""
        return self._steps_and_exits(number)[0]

    def exits(self, number: int) -> list[Step]:
        """The steps by which it can leave the round at its end."""
        return self._steps_and_exits(number)[1]

    def _steps_and_exits(self, number: int) -> tuple[list[Step], list[Step]]:
        process = self.state.processes[number - 1]
        leads = number == self.state.leader
        split = self._split.get((process, leads))
        if split is None:
            found: list[Step] = []
            successors, coin = self._system.successors, self.state.coin
            for index in self.rules:
                found += successors.of_rule(process, index, self, leads, coin)
            if process.round == self.round and not self._is_good and not process.crashed:
                found += successors.of_catching_up(process)
            steps, exits = [], {}
            for step in found:
                if _can_wait(process, step):
                    exits[step.after] = step
                elif not step.older_siblings or step.older_siblings <= self._blocks_in_use:
                    steps.append(step)
            split = self._split[process, leads] = steps, list(exits.values())
        return split

    def interrupted(self, process: Process, step: Step, messages: Collection[str]) -> Iterator[Step]:
        """The ways to crash in the middle of the step, with some of its sends of these messages left out."""
        sends = step.effect.sends
        positions = [at for at, letter in enumerate(sends) if letter.message in messages]
        for unsent in [chosen for size in range(1, len(positions) + 1) for chosen in combinations(positions, size)]:
            effect = step.effect._replace(sends=tuple(letter for at, letter in enumerate(sends) if at not in unsent))
            after = applied(self._system.instance, process, effect, step.rule, self.round)
            yield step._replace(after=after._replace(crashed=True), unsent=unsent)

    @cached_property
    def _blocks_in_use(self) -> frozenset[Block]:
        state = self.state
        data = [datum for process in state.processes for datum in (*process.values, *process.decided)]
        data += [datum for process in state.processes for letter in process.sent for datum in letter.fields]
        data += [datum for process in state.processes for _, datum in process.first]
        data += [datum for envelope in state.past.sent for datum in envelope.fields]
        return Named().including(set(data)).blocks

    def taking(self, node: SearchNode, steps: Iterable[tuple[int, Step]]) -> SearchNode:
        """`node` is the node of this state, and the steps are of different processes."""
        state, taken = self.state, tuple(steps)
        for number, step in taken:
            state = state.with_process(number, step.after)
        return SearchNode(state, taken, node)


def _can_wait(process: Process, step: Step) -> bool:
    """A process that skips `on entry` cannot wait: until it has left, it runs no lasting rule for this round."""
    after = step.after
    silent = after.round > process.round and after.sent == process.sent and after.decided == process.decided
    return silent and not process.entering
