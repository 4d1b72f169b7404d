"""The steps between situations: all interleavings within a round, and the rounds one after the other.

A step reads only messages of its own round and earlier ones, and no step of another process can disable it. So any run
can be sorted by round without changing what each process does. A `lasting` step goes to the round that it serves.
A step that leaves the round and tells nobody anything matters to no one in that round, so it is put off to its end.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import combinations_with_replacement, product
from typing import NamedTuple

from tacheck.core.execution import Action, Block, Datum
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.walk import walk
from tacheck.protocols.explicit.finite_domains import Move, Universe
from tacheck.protocols.explicit.state import Situation, Visit
from tacheck.protocols.explicit.symmetry import Likeness
from tacheck.protocols.semantics.effects import Letter, Process, applied, hindrance, scope_of, started
from tacheck.protocols.semantics.evaluation import Scope
from tacheck.protocols.semantics.instance import Instance
from tacheck.protocols.semantics.mentions import counted, has_leaders, mentions
from tacheck.protocols.semantics.messages import Envelope, Leaders, envelopes
from tacheck.protocols.semantics.network import Network
from tacheck.protocols.semantics.representatives import Named
from tacheck.protocols.semantics.values import ancestors


class Option(NamedTuple):
    """A step that changes a process."""

    #: None for catching up.
    rule: int | None
    move: Move
    after: Process
    #: Children of a block are alike, so the second is taken only once the first is in use. These are the first ones.
    elder: frozenset[Block]

    def action(self, number: int, round_: int) -> Action:
        bindings, choices, _ = self.move
        return Action(number, round_, "catch up" if self.rule is None else "rule", self.rule, bindings, choices)


class SortedRuns:
    def __init__(self, instance: Instance, claim: p.Claim, universe: Universe) -> None:
        protocol = instance.protocol
        self.instance, self.universe = instance, universe
        self.likeness = Likeness(instance, claim, universe.rounds, universe.values)
        self.byzantine = range(instance.size - instance.byzantine + 1, instance.size + 1)
        self.has_leaders = has_leaders(protocol)
        self._coins = (0, 1) if mentions(protocol, p.CommonCoin) else (0,)
        self.counts = [frozenset(counted(protocol, rule.condition)) for rule in protocol.rules]
        self._reads = [
            sorted({instance.names.index(node.variable) for node in walk(rule.condition) if isinstance(node, p.Read)})
            for rule in protocol.rules
        ]
        constants = [instance.sight(rule).constant for rule in protocol.rules]
        self._last_round = universe.rounds + 1 + max(constants, default=0)
        self._visible: dict[Hashable, int] = {}
        self._bindings: dict[Hashable, tuple[tuple[Datum, ...], ...]] = {}
        self._options: dict[Hashable, list[Option]] = {}

    def casts(self, doomed: int) -> Iterator[Situation]:
        """The first situations, up to the order of the processes, and before a leader is chosen."""
        starts = [started(self.instance, values) for values in self.universe.starts(self.instance)]
        sizes = doomed, self.instance.size - self.instance.byzantine - doomed
        for faulty, correct in product(*[combinations_with_replacement(starts, size) for size in sizes]):
            yield Situation(1, faulty + correct, self.likeness.beginning(), doomed=doomed)

    def openings(self, situation: Situation) -> Iterator[Situation]:
        """The situation with each leader and each coin."""
        leaders = [*range(1, len(situation.processes) + 1), *self.byzantine[:1]]
        if not self.has_leaders:
            leaders = [situation.doomed + 1]
        return (situation._replace(leader=leader, coin=coin) for leader in leaders for coin in self._coins)

    def closed(self, situation: Situation) -> Situation:
        """The start of the next round, before its leader is chosen. Whoever has not left this one stays for ever."""
        past = self.likeness.past_after(situation, self._sent(situation))
        processes = tuple(process._replace(sent=frozenset(), used=frozenset()) for process in situation.processes)
        return situation._replace(round=situation.round + 1, processes=processes, past=past, leader=0, coin=0)

    def _sent(self, situation: Situation) -> list[Envelope]:
        return envelopes(dict(enumerate(situation.processes, 1)))

    def network(self, situation: Situation) -> Network:
        processes = dict(enumerate(situation.processes, 1))
        correct = range(situation.doomed + 1, len(processes) + 1)
        leaders = Leaders(dict(enumerate([*situation.past.leaders, situation.leader], 1)), min(correct, default=1))
        sent = [*situation.past.sent, *envelopes(processes)]
        return Network(self.instance, sent, self.byzantine, leaders, processes, correct)

    def from_correct(self, situation: Situation) -> Network:
        existing = self.network(situation)
        sent = [e for e in (*situation.past.sent, *self._sent(situation)) if e.sender > situation.doomed]
        return Network(self.instance, sent, (), existing.leaders, existing=existing)

    def scope(self, situation: Situation, number: int, process: Process) -> Scope:
        return scope_of(self.instance, process, situation.round, leader=number == situation.leader, coin=situation.coin)

    def view(self, situation: Situation, names: frozenset[str]) -> Hashable:
        """All that a condition which counts these messages can see, but for the process that asks."""
        numbers = []
        for number, process in enumerate(situation.processes, 1):
            index = process.sent, names, number == situation.leader, number <= situation.doomed
            if index not in self._visible:
                self._visible[index] = self._number_visible(*index)
            numbers.append(self._visible[index])
        forged = situation.leader > len(situation.processes)
        return situation.round, situation.past.numbers[0], forged, situation.coin, *sorted(numbers)

    def _number_visible(self, sent: frozenset[Letter], names: frozenset[str], leads: bool, doomed: bool) -> int:
        messages = self.instance.messages
        letters = [e for e in sent if e.message in names and (leads or not messages[e.message].from_leader)]
        return self.likeness.number((doomed, frozenset(letters)))

    def _cut(self, move: Move) -> bool:
        """Rounds that a rule adds to again and again would have no end."""
        data = [*zip(move.effect.values, self.instance.protocol.variables, strict=True)]
        rounds = [datum for datum, variable in data if variable.type.kind is p.Kind.ROUND]
        for letter in move.effect.sends:
            fields = zip(letter.fields, self.instance.messages[letter.message].fields, strict=True)
            rounds += [datum for datum, field in fields if field.type.kind is p.Kind.ROUND]
        if any(isinstance(round_, int) and round_ > self._last_round for round_ in rounds):
            self.universe.cut.add(p.Kind.ROUND)
            return True
        return False

    def _made(self, process: Process, index: int | None, round_: int, moves: Iterable[Move]) -> list[Option]:
        found: dict[Hashable, Option] = {}
        for move in moves:
            after = applied(self.instance, process, move.effect, index, round_)
            if after != process and not self._cut(move):
                elder = _elder([*move.bindings, *move.choices])
                found.setdefault((after, move.effect.sends, elder), Option(index, move, after, elder))
        return list(found.values())

    def certain_options(self, outlook: Outlook, number: int, process: Process, index: int) -> list[Option]:
        """Those of a lasting rule that rest on the messages of correct processes alone."""
        situation, rule = outlook.situation, self.instance.protocol.rules[index]
        if not self.rule_options(outlook, number, process, index):
            return []
        asked = "certain", index, outlook.view(self.counts[index])
        if asked not in self._bindings:
            scope = self.scope(situation, number, process)
            self._bindings[asked] = tuple(self.universe.bindings(self.from_correct(situation), rule, scope))
        return self._with_bindings(situation, number, process, index, self._bindings[asked])

    def ways_to_catch_up(self, process: Process) -> list[Option]:
        if process not in self._options:
            moves = self.universe.ways_to_catch_up(self.instance, process)
            self._options[process] = self._made(process, None, process.round, moves)
        return self._options[process]

    def rule_options(self, outlook: Outlook, number: int, process: Process, index: int) -> list[Option]:
        situation, rule = outlook.situation, self.instance.protocol.rules[index]
        if hindrance(self.instance, process, index, situation.round):
            return []
        leads = number == situation.leader
        asked = index, outlook.view(self.counts[index]), leads, *[process.values[at] for at in self._reads[index]]
        if asked not in self._bindings:
            scope = self.scope(situation, number, process)
            self._bindings[asked] = tuple(self.universe.bindings(outlook.network(), rule, scope))
        return self._with_bindings(situation, number, process, index, self._bindings[asked])

    def _with_bindings(
        self, situation: Situation, number: int, process: Process, index: int, bindings: tuple[tuple[Datum, ...], ...]
    ) -> list[Option]:
        if not bindings:
            return []
        rule = self.instance.protocol.rules[index]
        done = index, bindings, process, situation.round, number == situation.leader, situation.coin
        if done not in self._options:
            moves = self.universe.moves(self.instance, process, rule, self.scope(situation, number, process), bindings)
            self._options[done] = self._made(process, index, situation.round, moves)
        return self._options[done]


class Outlook:
    """The steps from one situation. What several of them need is worked out once, and only on demand."""

    def __init__(self, runs: SortedRuns, situation: Situation) -> None:
        self._runs, self.situation = runs, situation
        self._views: dict[frozenset[str], Hashable] = {}
        self._all: dict[int, list[Option]] = {}
        self._network: Network | None = None
        self._blocks: frozenset[Block] | None = None

    def view(self, names: frozenset[str]) -> Hashable:
        if names not in self._views:
            self._views[names] = self._runs.view(self.situation, names)
        return self._views[names]

    def network(self) -> Network:
        if self._network is None:
            self._network = self._runs.network(self.situation)
        return self._network

    def movers(self) -> list[tuple[int, Process]]:
        """The processes that may take steps, but only one of those that are alike."""
        situation = self.situation
        found: dict[Hashable, tuple[int, Process]] = {}
        for number, process in enumerate(situation.processes, 1):
            if process.round >= situation.round and not process.crashed:
                found.setdefault((process, number == situation.leader, number <= situation.doomed), (number, process))
        return list(found.values())

    def _all_options(self, number: int) -> list[Option]:
        if number not in self._all:
            runs, situation, process = self._runs, self.situation, self.situation.processes[number - 1]
            rules = enumerate(runs.instance.protocol.rules)
            good = situation.round in situation.good
            allowed = [index for index, rule in rules if not (good and rule.kind == "timeout")]
            found = [option for index in allowed for option in runs.rule_options(self, number, process, index)]
            if process.round == situation.round and not good and not process.crashed:
                found += runs.ways_to_catch_up(process)
            self._all[number] = found
        return self._all[number]

    def options(self, number: int) -> list[Option]:
        """What the process can do in the course of the round."""
        process = self.situation.processes[number - 1]
        found = [option for option in self._all_options(number) if not _can_wait(process, option)]
        return [option for option in found if not option.elder or option.elder <= self._in_use()]

    def exits(self, number: int) -> list[Option]:
        """How it can leave at the end."""
        process = self.situation.processes[number - 1]
        if process.round != self.situation.round:
            return []
        return list({o.after: o for o in self._all_options(number) if _can_wait(process, o)}.values())

    def _in_use(self) -> frozenset[Block]:
        if self._blocks is None:
            situation = self.situation
            data = [datum for process in situation.processes for datum in (*process.values, *process.decided)]
            data += [datum for process in situation.processes for letter in process.sent for datum in letter.fields]
            data += [datum for envelope in situation.past.sent for datum in envelope.fields]
            self._blocks = Named().including(set(data)).blocks
        return self._blocks

    def taking(self, visit: Visit, steps: Iterable[tuple[int, Option]]) -> Visit:
        """`visit` is that of this situation, and the steps are of different processes."""
        situation, actions = self.situation, []
        for number, option in steps:
            situation = situation.with_process(number, option.after)
            actions.append(option.action(number, situation.round))
        return Visit(situation, tuple(actions), visit)


def _can_wait(process: Process, option: Option) -> bool:
    """A process that skips `on entry` cannot wait: until it has left, it runs no lasting rule for this round."""
    after = option.after
    silent = after.round > process.round and after.sent == process.sent and after.decided == process.decided
    return silent and not process.entering


def _elder(data: Sequence[Datum]) -> frozenset[Block]:
    blocks = {link for datum in data if isinstance(datum, Block) for link in ancestors(datum)}
    return frozenset({block._replace(number=block.number - 1) for block in blocks if block.number} - blocks)
