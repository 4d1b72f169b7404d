"""Validate an adversary's strategy: it must keep a correct process undecided with positive probability.

Each branch is taken step by step. The opening has finitely many tosses, so it has a positive chance, and every later
toss has an answer to both outcomes. A branch returns only to a state that no condition can tell from its own, so
the branches can be followed for ever. Every round is then over at some time, with nothing due in it: the run is fair.
At each return a correct process is undecided, and as there are finitely many, one of them always is.

The adversary knows no more than it may. It learns a common coin by a step that reads it, and settles on that step
before. It tosses a round's local coins after all other steps of that round and of earlier ones.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from copy import copy
from dataclasses import replace
from typing import TypeAlias

from tacheck.core.errors import Undecided
from tacheck.core.execution import Action, Execution
from tacheck.core.strategy import Branch, Return, Strategy
from tacheck.protocols.ast.nodes import Protocol
from tacheck.protocols.semantics.fairness import due
from tacheck.protocols.semantics.interpreter import Interpreter, ReplayError, title
from tacheck.protocols.semantics.lookback import Lookback, lookback
from tacheck.protocols.semantics.mentions import has_leaders
from tacheck.protocols.semantics.messages import Leaders
from tacheck.protocols.semantics.record import Event

#: Its start is an execution with no steps.
ProtocolStrategy: TypeAlias = Strategy[Execution, Action]


def play(strategy: ProtocolStrategy, index: int) -> Execution:
    """The run from the start to the end of a branch."""
    way = [strategy.branches[each] for each in strategy.way_to(index)]
    return replace(
        strategy.start,
        steps=tuple(step for branch in way for step in branch.steps),
        leaders={round_: leader for branch in way for round_, leader in branch.leaders.items()},
        coins={round_: coin for branch in way for round_, coin in branch.coins.items()},
    )


def replay_strategy(protocol: Protocol, strategy: ProtocolStrategy) -> list[Interpreter]:
    """Raise ReplayError unless it breaks `Termination`. Return how things stand at the end of each branch."""
    if flaw := strategy.flaw():
        raise ReplayError(flaw)
    try:
        checker = _StrategyReplay(protocol, strategy, lookback(protocol))
    except Undecided as reason:
        raise ReplayError(f"a strategy cannot be judged: {reason}") from None
    return checker.judge()


def local_tosses(event: Event) -> list[object]:
    pairs = zip(event.asked, event.action.choices, strict=True)
    return [datum for choice, datum in pairs if choice.kind == "local coin"]


class _StrategyReplay:
    def __init__(self, protocol: Protocol, strategy: ProtocolStrategy, reach: Lookback) -> None:
        self._protocol, self._strategy = protocol, strategy
        self._memory, self._distant = reach
        self._led = has_leaders(protocol)

    def judge(self) -> list[Interpreter]:
        branches = self._strategy.branches
        start = Interpreter(self._protocol, replace(play(self._strategy, 0), leaders={}, coins={}))
        ends = {0: self._taken(start, 0, 0, given=len(branches[0].steps))}
        for index, branch in enumerate(branches):
            forks = len(branch.following) == 2
            for child in branch.following:
                ends[child] = self._taken(ends[index], child, branch.over, given=1 if forks else 0)
            if forks:
                self._require_one_toss(ends[index], [ends[child] for child in branch.following])
        for index, branch in enumerate(branches):
            if branch.back is not None:
                self._require_return(ends[index], branch.over, branch.back, ends[branch.back.branch])
        return [ends[index] for index in range(len(branches))]

    def _taken(self, before: Interpreter, index: int, over: int, *, given: int) -> Interpreter:
        """Only the first `given` steps may toss a coin."""
        branch = self._strategy.branches[index]
        machine = _continued(before, branch)
        read = {event.action.round for event in machine.events if event.coin is not None}
        for position, action in enumerate(branch.steps):
            if action.round <= over:
                raise ReplayError(f"p{action.process} takes a step in round {action.round}, which is over")
            self._require_leader(machine, action.round)
            tossing = _tossing(machine)
            event = machine.take(action)
            if any(letter.message in self._distant for letter in event.sent):
                raise ReplayError(f"p{action.process} sends a message that every later round can count")
            if event.after.crashed and index:
                raise ReplayError("a process can crash only in the opening")
            if position >= given and (local_tosses(event) or (event.coin is not None and action.round not in read)):
                raise ReplayError(f"p{action.process} tosses a coin in round {action.round}, with only one answer")
            if action.kind != "crash" and (action.round, bool(local_tosses(event))) < (tossing, True):
                raise ReplayError(f"p{action.process} takes a step in round {action.round} after a local coin")
            if event.coin is not None:
                read.add(action.round)
        machine.coins = {round_: machine.coins.get(round_, 0) for round_ in read}
        for round_ in range(over + 1, branch.over + 1):
            self._require_leader(machine, round_)
            _require_nothing_due(machine, round_)
        return machine

    def _require_leader(self, machine: Interpreter, round_: int) -> None:
        if self._led and not 1 <= machine.leaders.given.get(round_, 0) <= machine.instance.size:
            raise ReplayError(f"round {round_} has no leader")

    def _require_one_toss(self, before: Interpreter, answers: list[Interpreter]) -> None:
        at = len(before.events)
        if any(len(answer.events) == at for answer in answers):
            raise ReplayError("the answer to a toss must begin with that toss")
        events = [answer.events[at] for answer in answers]
        first, second = (event.action for event in events)
        if (first.process, first.round) != (second.process, second.round):
            raise ReplayError("the two answers to a toss begin with different processes or rounds")
        is_new = first.round not in before.coins
        common = [[event.coin] if is_new and event.coin is not None else [] for event in events]
        outcomes = [[*coins, *local_tosses(event)] for coins, event in zip(common, events, strict=True)]
        if outcomes != [[0], [1]] or bool(common[0]) != bool(common[1]):
            raise ReplayError(f"p{first.process} must toss one coin, with an answer to 0 and one to 1")
        if _committed(events[0]) != _committed(events[1]):
            # Only a condition that reads the coin can make the two steps differ.
            swapped = zip(answers, (second, first), strict=True)
            if not common[0] or any(_could_take(before, answer, other) for answer, other in swapped):
                raise ReplayError(f"the step of p{first.process} depends on how its own toss will fall")

    def _require_return(self, machine: Interpreter, over: int, back: Return, target: Interpreter) -> None:
        if all(machine.processes[number].decided for number in machine.correct):
            raise ReplayError("all correct processes decide")
        numbers = sorted(machine.processes)
        if sorted(back.renaming) != numbers or sorted(back.renaming.values()) != numbers:
            raise ReplayError("a return must give each process the part of one other")
        if back.rounds and min(over, over - back.rounds) < self._memory:
            raise ReplayError(f"the first {self._memory} rounds are not like later ones")
        same = {number: number for number in numbers}
        if self._future_key(machine, over, back.renaming) != self._future_key(target, over - back.rounds, same):
            raise ReplayError(f"after round {over}, things do not stand as at the end of branch {back.branch}")

    def _future_key(self, machine: Interpreter, over: int, names: Mapping[int, int]) -> Hashable:
        """All that the rounds still to come depend on, with rounds counted from the last that is over."""
        seen = over - self._memory
        parts = {}
        for number, process in machine.processes.items():
            sent = frozenset(one._replace(round=one.round - over) for one in process.sent if one.round > seen)
            if process.crashed or process.round <= over:
                state: Hashable = (number in machine.correct and not process.decided,)
            else:
                used = frozenset((rule, round_ - over) for rule, round_ in process.used if round_ > over)
                state = process.round - over, process.values, process.entering, used, process.decided
            parts[names[number]] = number in machine.correct, sent, state
        leaders = {r - over: names.get(leader) for r, leader in machine.leaders.given.items() if r > seen and self._led}
        coins = {round_ - over: coin for round_, coin in machine.coins.items() if round_ > over}
        return *(frozenset(each.items()) for each in (parts, leaders, coins)), max(_tossing(machine) - over, 0)


def _continued(before: Interpreter, branch: Branch[Action]) -> Interpreter:
    if branch.leaders.keys() & before.leaders.given.keys() or branch.coins.keys() & before.coins.keys():
        raise ReplayError("the leader or the coin of a round is given twice")
    if not set(branch.coins.values()) <= {0, 1}:
        raise ReplayError("a coin must be 0 or 1")
    machine = copy(before)
    machine.processes, machine.events = dict(before.processes), list(before.events)
    machine.leaders = Leaders({**before.leaders.given, **branch.leaders}, before.leaders.otherwise)
    machine.coins = {**before.coins, **branch.coins}
    return machine


def _tossing(machine: Interpreter) -> int:
    """The last round in which a local coin was tossed, or 0."""
    return max([event.action.round for event in machine.events if local_tosses(event)], default=0)


def _committed(event: Event) -> Action:
    """The step without the outcomes of its tosses."""
    pairs = zip(event.asked, event.action.choices, strict=True)
    return replace(event.action, choices=tuple(datum for choice, datum in pairs if choice.kind != "local coin"))


def _could_take(before: Interpreter, answer: Interpreter, action: Action) -> bool:
    """Whether the condition of the step was true with the coin of that answer."""
    assert action.rule is not None
    machine = copy(before)
    machine.coins, machine.leaders = answer.coins, answer.leaders
    rule = machine.instance.protocol.rules[action.rule]
    scope = machine.scope(action.process, action.round).bind(rule.variables, action.bindings)
    return machine.existing().holds(rule.condition, scope)


def _require_nothing_due(machine: Interpreter, round_: int) -> None:
    """A coin that nobody has read may have fallen either way."""
    network = machine.from_correct()
    for number in machine.correct:
        for coin in [machine.coins[round_]] if round_ in machine.coins else [0, 1]:
            scope = machine.scope(number, round_)._replace(coin=coin)
            for index, rule in enumerate(machine.instance.protocol.rules):
                if due(network, machine.processes[number], index, scope):
                    why = f"{title(rule, index)} is due for p{number} in round {round_}, and never runs"
                    raise ReplayError(f"the run is unfair: {why}")
