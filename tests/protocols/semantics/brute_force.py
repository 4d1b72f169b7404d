"""Conditions and explorations as the language's page defines them, over finite domains and with no reduction."""

import os
from dataclasses import replace
from functools import cache
from itertools import combinations, product

from tacheck.core.execution import GENESIS, Action, Block, Execution, Loop, Value
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.nodes import SAFETY, Kind
from tacheck.protocols.ast.walk import is_monotone, rewritten
from tacheck.protocols.ast.walk import mentions as has_node
from tacheck.protocols.semantics.effects import applied, rounds_served, why_disabled
from tacheck.protocols.semantics.evaluation import Scope, evaluate
from tacheck.protocols.semantics.instance import Instance
from tacheck.protocols.semantics.interpreter import Interpreter
from tacheck.protocols.semantics.mentions import has_leaders, mentions
from tacheck.protocols.semantics.replay import ReplayError, replay
from tacheck.protocols.semantics.safety import breach, inputs

#: Set it to run that many times more cases.
EFFORT = int(os.environ.get("TACHECK_INTERPRETER_EFFORT", "1"))


class Truth:
    """Tries every datum of a domain that is well beyond what the run uses, and every message of every sender."""

    def __init__(self, machine, last_round, execution=None):
        """The execution is needed only for `first(p.x)`."""
        self.machine, self.execution = machine, execution
        blocks = [GENESIS]
        for round_ in range(1, last_round + 1):
            blocks += [Block(round_, parent, number) for parent in blocks for number in range(2)]
        self.domains = {Kind.VALUE: [Value(n) for n in range(5)], Kind.ROUND: range(last_round + 5), Kind.BLOCK: blocks}
        self.messages = cache(self._messages)

    def members(self, type_):
        return [*self.domains.get(type_.kind, type_.members), *([None] if type_.optional else [])]

    def scopes(self, variables, scope):
        return (scope.bind(variables, data) for data in product(*[self.members(v.type) for v in variables]))

    def _messages(self, sender, name, round_):
        machine, message = self.machine, self.machine.instance.messages[name]
        if message.from_leader and sender != machine.leaders.of(round_):
            return []
        if sender in machine.byzantine:
            every = product(*[self.members(field.type) for field in message.fields])
        else:
            every = [e.fields for e in machine.processes[sender].sent if (e.round, e.message) == (round_, name)]
        return [fields for fields in every if self.holds(message.carries, Scope(round_).bind(message.fields, fields))]

    def holds(self, node, scope):
        match node:
            case p.And(parts):
                return all(self.holds(part, scope) for part in parts)
            case p.Or(parts):
                return any(self.holds(part, scope) for part in parts)
            case p.Exists(variables, body):
                return any(self.holds(body, inner) for inner in self.scopes(variables, scope))
            case p.AllOf(variable, body):
                return all(self.holds(body, inner) for inner in self.scopes([variable], scope))
            case p.AllRounds(variable, low, high, body):
                rounds = range(evaluate(low, scope), evaluate(high, scope) + 1)
                return all(self.holds(body, scope.bind([variable], [k])) for k in rounds)
            case p.Not(body):
                return not self.holds(body, scope)
            case p.AllProcesses(variable, among, body) | p.SomeProcess(variable, among, body):
                cases = [self.holds(self._of_process(body, variable, n), scope) for n in self._among(among)]
                return all(cases) if isinstance(node, p.AllProcesses) else any(cases)
            case p.Decided(value, by):
                numbers = self._among("honest") if by is None else [by.value]
                return any(evaluate(value, scope) in self.machine.processes[n].decided for n in numbers)
            case p.Count():
                return self._count(node, scope)
        return evaluate(node, scope)

    def _among(self, who):
        machine = self.machine
        return {"any": range(1, machine.instance.size + 1), "honest": machine.processes, "correct": machine.correct}[
            who
        ]

    def _of_process(self, body, variable, number):
        """The body with constants for the process and for all that is read of it."""
        machine, process = self.machine, self.machine.processes[number]
        known = {variable: number, p.StateOf(variable, p.CurrentRound()): process.round}
        known[p.StateOf(variable, p.IsLeader())] = machine.leaders.of(process.round) == number
        for name, datum in zip(machine.instance.names, process.values, strict=True):
            known[p.StateOf(variable, p.Read(name))] = datum
            known[p.FirstValue(variable, name)] = self.execution.initial[number][name]
        return rewritten(body, lambda node: p.Constant(known[node]) if node in known else None)

    def _count(self, count, scope):
        instance, round_ = self.machine.instance, evaluate(count.round, scope)
        open_ = round_ >= 1 and (scope.round is None or round_ <= scope.round)
        everyone = self._among(count.senders) if open_ else []

        def fits(sender):
            return any(
                all(e is None or evaluate(e, inner) == datum for e, datum in zip(pattern.fields, fields, strict=True))
                for inner in self.scopes(count.each, scope)
                if evaluate(count.side, inner)
                for pattern in count.patterns
                for fields in self.messages(sender, pattern.message, round_)
            )

        def is_lower(sender):
            limit = _rank(evaluate(count.patterns[0].fields[0], scope))
            return any(_rank(fields[0]) <= limit for fields in self.messages(sender, count.patterns[0].message, round_))

        needed = count.threshold.value(instance.parameters)
        if count.highest:
            return any(map(fits, everyone)) and sum(map(is_lower, everyone)) >= needed
        return sum(map(fits, everyone)) >= needed


def _rank(datum):
    return datum.round if isinstance(datum, Block) else datum


class TooLarge(Exception):
    pass


def broken_claims(protocol, at, universe, most_states):
    """The claims that some interleaving breaks or reaches. For liveness, only by a run that rests."""
    instance, found, states = Instance(protocol, at), set(), 0
    numbers, rounds = range(1, instance.size + 1), range(1, universe.rounds + 1)
    honest = numbers[instance.byzantine :]
    conditions = [claim.condition for claim in protocol.properties]
    # No crash helps to break a monotone claim, and those within a step multiply the states.
    interrupts = not all(map(is_monotone, conditions))
    led = has_leaders(protocol) or has_node(p.IsLeader, *conditions)
    leaders = product(numbers if led else honest[-1:], repeat=universe.rounds)
    coins = product((0, 1) if mentions(protocol, p.CommonCoin) else (0,), repeat=universe.rounds)
    for starts, leader, coin in product(product(universe.starts(instance), repeat=len(honest)), leaders, coins):
        start = Execution(
            at,
            frozenset(numbers[: instance.byzantine]),
            dict(zip(honest, starts, strict=True)),
            (),
            leaders=dict(zip(rounds, leader, strict=True)),
            coins=dict(zip(rounds, coin, strict=True)),
        )
        machine = Interpreter(protocol, start)
        queue, seen = [(machine.processes, ())], set()
        for processes, steps in queue:
            states += 1
            if states > most_states:
                raise TooLarge
            machine.processes = processes
            machine.correct = [number for number, process in processes.items() if not process.crashed]
            following = list(_steps(machine, universe, interrupts))
            for claim in protocol.properties:
                if claim.name not in found and _breaks(machine, claim, replace(start, steps=steps), universe):
                    found.add(claim.name)
            for action, after in following:
                key = tuple((processes | {action.process: after}).values())
                if key not in seen:
                    seen.add(key)
                    queue.append((processes | {action.process: after}, (*steps, action)))
    return found


def _breaks(machine, claim, execution, universe):
    protocol = machine.instance.protocol
    if claim.kind in SAFETY:
        valid = inputs(protocol, execution.initial.values())
        return breach(claim, machine.existing(), valid) is not None
    if any(process.round > universe.rounds and not process.crashed for process in machine.processes.values()):
        return False
    try:
        replay(protocol, claim, replace(execution, loop=Loop(len(execution.steps))))
    except ReplayError:
        return False
    return True


def _steps(machine, universe, interrupts):
    instance, network = machine.instance, machine.existing()
    for number, process in machine.processes.items():
        if process.crashed:
            continue
        may_crash = sum(other.crashed for other in machine.processes.values()) < instance.crashes
        if may_crash:
            yield Action(number, process.round, "crash"), process._replace(crashed=True)
        if process.round <= universe.rounds:
            for _, choices, effect in universe.ways_to_catch_up(instance, process):
                action = Action(number, process.round, "catch up", choices=choices)
                yield action, applied(instance, process, effect, None, process.round)
        for index, rule in enumerate(instance.protocol.rules):
            for round_ in rounds_served(process, rule):
                if round_ > universe.rounds or why_disabled(instance, process, index, round_):
                    continue
                scope = machine.scope(number, round_)
                for move in universe.moves(instance, process, rule, scope, universe.bindings(network, rule, scope)):
                    action = Action(number, round_, "rule", index, move.bindings, move.choices)
                    yield action, applied(instance, process, move.effect, index, round_)
                    sends = range(len(move.effect.sends) if may_crash and interrupts else 0)
                    for unsent in [chosen for size in sends for chosen in combinations(sends, size + 1)]:
                        cut = replace(action, unsent=unsent)
                        yield cut, machine.foresee(cut).after
