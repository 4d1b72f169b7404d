"""Bounded model checking: unroll a fixed number of processes and rounds of a protocol into one circuit.

Rounds are communication-closed: a rule's condition reads no later round, and more messages never make it false. So
the steps of a run can be sorted by round, with a `lasting` step in the round that it serves, and it ends in the same
state. Every solution is a run. A run is a solution if its data fit the pools and its steps fit the layers.

Every step is optional, so each state of a run is the last state of a solution, and a claim is evaluated only there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import prod
from typing import NamedTuple

from tacheck.core.budget import Budget
from tacheck.protocols.ast.nodes import Upon, Variable
from tacheck.protocols.bmc.circuit import FALSE, TRUE, Circuit
from tacheck.protocols.bmc.conditions import Choice, Choices, Evaluator, Scope
from tacheck.protocols.bmc.layers import layers
from tacheck.protocols.bmc.read_write_sets import COIN, LEADER, ROUND, BmcProblem, conjuncts, name_of
from tacheck.protocols.bmc.statements import Effect
from tacheck.protocols.bmc.symbolic_values import Domains, Pools, Symbolic
from tacheck.protocols.bmc.valuations import Valuation

#: A stateless rule may run for all its bindings in one layer, if it has no more than these.
_BINDINGS_AT_ONCE = 48


class Bounds(NamedTuple):
    #: The processes that are not Byzantine.
    honest: int
    rounds: int
    values: int
    #: The blocks of each round.
    blocks: int
    #: The passes over the rules in each round.
    passes: int


class Step(NamedTuple):
    """A step that the run has if `taken` is true."""

    taken: int
    process: int
    round: int
    #: None for catching up.
    rule: int | None
    leaves: int
    bindings: Sequence[Symbolic] = ()
    choices: Sequence[Choice] = ()
    #: For each message that the step may send: whether it does, and whether a crash in this step loses it.
    sends: Sequence[tuple[int, int]] = ()


@dataclass
class RoundState:
    """The symbolic state of one process in one round, updated as the layers of that round are added."""

    process: int
    round: int
    entered: int
    #: The variables on entering, and what was chosen for them.
    first: Scope
    choices: Sequence[Choice]
    scope: Scope
    #: Whether it is past `on entry`, or has skipped that.
    begun: int
    left: int = FALSE
    #: For each `once` rule, whether it has run.
    done: dict[int, int] = field(default_factory=dict)


class Unrolling:
    def __init__(self, problem: BmcProblem, bounds: Bounds, valuations: Sequence[Valuation], budget: Budget) -> None:
        self.problem, self.protocol, self.bounds, self.valuations = problem, problem.protocol, bounds, valuations
        self.circuit = Circuit(budget)
        self.data = Domains(self.circuit, Pools(bounds.rounds, bounds.values, bounds.blocks), problem.constants)
        self.evaluator = Evaluator(problem, self.data, bounds.honest, valuations)
        self.network = self.evaluator.network
        #: In the order in which they happen.
        self.steps: list[Step] = []
        #: What every run satisfies.
        self.facts = self.network.allow_crashes() if problem.has_crashes else []
        #: For each process, whether it has not crashed in the middle of a step.
        self._running = [TRUE] * bounds.honest
        self.coins: dict[int, Symbolic] = {}
        self._entry = next((index for index, rule in enumerate(self.protocol.rules) if rule.kind == "entry"), None)
        self._layers = layers(self.evaluator, bounds.passes, budget)
        #: For each round, and for the one after the last, which is entered but has no steps.
        self.states = {1: [self._enter(process, 1, TRUE, {}) for process in range(bounds.honest)]}
        for _ in range(bounds.rounds):
            self._add_round()

    def _add_round(self) -> None:
        round = self.evaluator.horizon = len(self.states)
        states = self.states[round]
        self.coins[round] = self.data.choose([0, 1])
        for state in states:
            state.scope = state.scope | {LEADER: self._leads(state), COIN: self.coins[round]}
        if self._entry is not None:
            for state in states:
                self._catch_up(state, state.entered)
            self._add_layer(self._entry, states)
            for state in states:
                state.begun = self.circuit.either(state.left, state.done.get(self._entry, FALSE))
        for index in self._layers:
            self._add_layer(index, states)
        for state in states:
            self._catch_up(state, self.circuit.both(state.begun, -state.left))
        self.states[round + 1] = [self._enter(state.process, round + 1, state.left, state.scope) for state in states]

    def last_state(self, process: int) -> Scope:
        """The variables, the round and the leadership of a process at the end of the run, in whichever round it is."""
        *earlier, last = [states[process] for states in self.states.values()]
        scope = last.scope | {LEADER: self._leads(last)}
        # A kept variable is carried through the rounds that the process does not enter, but these are set anew.
        renewed = [ROUND, LEADER, *(variable.name for variable in self.protocol.variables if variable.kind == "round")]
        for state in reversed(earlier):
            scope |= {name: self.data.ite(state.left, scope[name], state.scope[name]) for name in renewed}
        return scope

    def _leads(self, state: RoundState) -> Symbolic:
        return self.data.boolean(self.network.leads(state.process, state.round) if self.problem.has_leader else FALSE)

    def may_run(self, state: RoundState, index: int) -> int:
        """Whether the process may run the rule, if its condition is true."""
        kind = self.protocol.rules[index].kind
        place = [state.entered if kind == "entry" else state.begun, TRUE if kind == "lasting" else -state.left]
        return self.circuit.every([*place, -state.done.get(index, FALSE)])

    def _enter(self, process: int, round: int, entered: int, before: Scope) -> RoundState:
        choices = self.evaluator.choices = Choices()
        scope = before | {ROUND: self.data.constant(round)}
        kept = [variable for variable in self.protocol.variables if variable.kind != "round"]
        renewed = [variable for variable in self.protocol.variables if variable.kind == "round"]
        for variable in renewed if round > 1 else kept + renewed:
            scope[variable.name] = self._first_value(variable, scope)
        self.facts += [self.circuit.either(-entered, need) for need in choices.needs]
        return RoundState(
            process, round, entered, scope, choices.made, scope, entered if self._entry is None else FALSE
        )

    def _first_value(self, variable: Variable, scope: Scope) -> Symbolic:
        if variable.initial is None:
            return self.evaluator.choose(variable.type)
        return self.evaluator.value(variable.initial, scope)

    def _catch_up(self, state: RoundState, possible: int) -> None:
        if self.protocol.catch_up and possible != FALSE:
            taken = self.circuit.guarded(self.circuit.both(possible, self._running[state.process]))
            self.steps.append(Step(taken, state.process, state.round, None, TRUE))
            state.left = self.circuit.either(state.left, taken)

    def _add_layer(self, index: int, states: Sequence[RoundState]) -> None:
        """All conditions are read before any step of the layer has its effect."""
        rule = self.protocol.rules[index]
        attempts = [(state, *attempt) for state in states for attempt in self._attempts(state, index)]
        for state, taken, scope in attempts:
            self.circuit.spend()
            effect = Effect(self.evaluator, rule.body, scope)
            for need in (*effect.choices.needs, self._running[state.process]):
                self.circuit.require(taken, need)
            bindings = [scope[name_of(variable)] for variable in rule.variables]
            sends = self._send(state, taken, effect)
            self.steps.append(
                Step(taken, state.process, state.round, index, effect.leaves, bindings, effect.choices.made, sends)
            )
            self._apply(state, taken, effect)
            if rule.once or rule.kind == "entry":
                state.done[index] = self.circuit.either(state.done.get(index, FALSE), taken)

    def _attempts(self, state: RoundState, index: int) -> list[tuple[int, Scope]]:
        """The steps that the process may take with this rule, each with the scope in which its body runs."""
        evaluator, circuit, rule = self.evaluator, self.circuit, self.protocol.rules[index]
        allowed = self.may_run(state, index)
        if allowed == FALSE:
            return []
        options = evaluator.candidates(rule.variables, rule.condition, state.scope)
        if not all(options):
            return []
        if self.problem.is_stateless(rule) and prod(map(len, options)) <= _BINDINGS_AT_ONCE:
            names = [name_of(variable) for variable in rule.variables]
            attempts = [
                (circuit.guarded(circuit.both(allowed, evaluator.truth(rule.condition, scope))), dict(scope))
                for _, scope in evaluator.bindings(names, options, state.scope)
            ]
        else:
            attempts = [self._bind(rule, allowed, options, state.scope)]
        return [attempt for attempt in attempts if attempt[0] != FALSE]

    def _bind(self, rule: Upon, allowed: int, options: Sequence[Sequence[object]], scope: Scope) -> tuple[int, Scope]:
        """One step, in which the solver chooses the binding.

        A conjunct over one variable is encoded for each of its values, since processes and layers share those gates.
        """
        evaluator, circuit = self.evaluator, self.circuit
        names = [name_of(variable) for variable in rule.variables]
        parts = [(evaluator.variables_of(part, names), part) for part in conjuncts(rule.condition)]
        taken = circuit.guarded(circuit.every([allowed, *(evaluator.truth(p, scope) for read, p in parts if not read)]))
        if taken == FALSE:
            return FALSE, scope
        bound = dict(scope)
        for name, atoms in zip(names, options, strict=True):
            own = [part for read, part in parts if read == [name]]
            conditions = [
                circuit.every(evaluator.truth(part, inner) for part in own)
                for _, inner in evaluator.bindings([name], [atoms], scope)
            ]
            bound[name] = self.data.of(zip(atoms, circuit.one_if(taken, conditions), strict=True))
        for read, part in parts:
            if len(read) > 1:
                circuit.require(taken, evaluator.truth(part, bound))
        return taken, bound

    def _send(self, state: RoundState, taken: int, effect: Effect) -> list[tuple[int, int]]:
        """A process that crashes in a step may lose any of its messages. Only a negated count can profit from that."""
        circuit, process, sends = self.circuit, state.process, []
        crashes = -self.network.correct[process] if self.problem.negated_thresholds else FALSE
        for message, fields, literal in effect.sent:
            if literal != FALSE:
                sent = circuit.both(taken, literal)
                lost = circuit.guarded(circuit.both(sent, crashes))
                self.network.send(process, message, fields, state.round, circuit.both(sent, -lost))
                self._running[process] = circuit.both(self._running[process], -lost)
                sends.append((sent, lost))
        return sends

    def _apply(self, state: RoundState, taken: int, effect: Effect) -> None:
        circuit, decided = self.circuit, self.evaluator.decided[state.process]
        state.scope = {name: self.data.ite(taken, effect.scope[name], old) for name, old in state.scope.items()}
        state.left = circuit.either(state.left, circuit.both(taken, effect.leaves))
        for atom, literal in effect.decisions:
            decided[atom] = circuit.either(decided.get(atom, FALSE), circuit.both(taken, literal))
