"""All runs of some processes over some rounds, as one circuit.

A condition reads only its own round and earlier ones, and more messages never make it false. So the steps of a run
can be sorted by round, with a `lasting` step in the round that it serves, and rounds are unrolled one by one.
Every solution is a run; a run is a solution if it fits the pools and the layers.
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
from tacheck.protocols.bmc.read_write_sets import COIN, LEADER, ROUND, Survey, conjuncts, name_of
from tacheck.protocols.bmc.statements import Effect
from tacheck.protocols.bmc.symbolic_values import Data, Pools, Symbolic
from tacheck.protocols.bmc.valuations import Valuation

#: A rule that only speaks may run for all its bindings in one layer, if it has no more than these.
_BINDINGS_AT_ONCE = 48


class Shape(NamedTuple):
    #: The processes that are not Byzantine.
    honest: int
    rounds: int
    values: int
    #: In each round.
    blocks: int
    #: Over the rules, in each round.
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


@dataclass
class Stay:
    """A process in a round. When the round is unrolled, this is how it ends."""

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


class Unrolled:
    def __init__(self, survey: Survey, shape: Shape, valuations: Sequence[Valuation], budget: Budget) -> None:
        self.survey, self.protocol, self.shape, self.valuations = survey, survey.protocol, shape, valuations
        self.circuit = Circuit(budget)
        self.data = Data(self.circuit, Pools(shape.rounds, shape.values, shape.blocks), survey.constants)
        self.evaluator = Evaluator(survey, self.data, shape.honest, valuations)
        self.network = self.evaluator.network
        #: In the order in which they happen.
        self.steps: list[Step] = []
        #: What every run satisfies.
        self.facts: list[int] = []
        self.coins: dict[int, Symbolic] = {}
        self._entry = next((index for index, rule in enumerate(self.protocol.rules) if rule.kind == "entry"), None)
        self._layers = layers(self.evaluator, shape.passes, budget)
        #: For each round, and for the one after the last, which is entered but has no steps.
        self.stays = {1: [self._enter(process, 1, TRUE, {}) for process in range(shape.honest)]}
        for _ in range(shape.rounds):
            self._add_round()

    def _add_round(self) -> None:
        round = self.evaluator.horizon = len(self.stays)
        stays = self.stays[round]
        self.coins[round] = self.data.choose([0, 1])
        for stay in stays:
            leads = self.network.leads(stay.process, round) if self.survey.has_leader else FALSE
            stay.scope = stay.scope | {LEADER: self.data.boolean(leads), COIN: self.coins[round]}
        if self._entry is not None:
            for stay in stays:
                self._catch_up(stay, stay.entered)
            self._add_layer(self._entry, stays)
            for stay in stays:
                stay.begun = self.circuit.either(stay.left, stay.done.get(self._entry, FALSE))
        for index in self._layers:
            self._add_layer(index, stays)
        for stay in stays:
            self._catch_up(stay, self.circuit.both(stay.begun, -stay.left))
        self.stays[round + 1] = [self._enter(stay.process, round + 1, stay.left, stay.scope) for stay in stays]

    def may_run(self, stay: Stay, index: int) -> int:
        """Whether the process may run the rule, if its condition is true."""
        kind = self.protocol.rules[index].kind
        place = [stay.entered if kind == "entry" else stay.begun, TRUE if kind == "lasting" else -stay.left]
        return self.circuit.every([*place, -stay.done.get(index, FALSE)])

    def _enter(self, process: int, round: int, entered: int, before: Scope) -> Stay:
        choices = self.evaluator.choices = Choices()
        scope = before | {ROUND: self.data.constant(round)}
        kept = [variable for variable in self.protocol.variables if variable.kind != "round"]
        renewed = [variable for variable in self.protocol.variables if variable.kind == "round"]
        for variable in renewed if round > 1 else kept + renewed:
            scope[variable.name] = self._first_value(variable, scope)
        self.facts += [self.circuit.either(-entered, need) for need in choices.needs]
        return Stay(process, round, entered, scope, choices.made, scope, entered if self._entry is None else FALSE)

    def _first_value(self, variable: Variable, scope: Scope) -> Symbolic:
        if variable.initial is None:
            return self.evaluator.choose(variable.type)
        return self.evaluator.value(variable.initial, scope)

    def _catch_up(self, stay: Stay, possible: int) -> None:
        if self.protocol.catch_up and possible != FALSE:
            taken = self.circuit.guarded(possible)
            self.steps.append(Step(taken, stay.process, stay.round, None, TRUE))
            stay.left = self.circuit.either(stay.left, taken)

    def _add_layer(self, index: int, stays: Sequence[Stay]) -> None:
        """All conditions are read before any step of the layer has its effect."""
        rule = self.protocol.rules[index]
        attempts = [(stay, *attempt) for stay in stays for attempt in self._attempts(stay, index)]
        for stay, taken, scope in attempts:
            self.circuit.spend()
            effect = Effect(self.evaluator, rule.body, scope)
            for need in effect.choices.needs:
                self.circuit.require(taken, need)
            bindings = [scope[name_of(variable)] for variable in rule.variables]
            self.steps.append(
                Step(taken, stay.process, stay.round, index, effect.leaves, bindings, effect.choices.made)
            )
            self._apply(stay, taken, effect)
            if rule.once or rule.kind == "entry":
                stay.done[index] = self.circuit.either(stay.done.get(index, FALSE), taken)

    def _attempts(self, stay: Stay, index: int) -> list[tuple[int, Scope]]:
        """The steps that the process may take with this rule, each with the scope in which its body runs."""
        evaluator, circuit, rule = self.evaluator, self.circuit, self.protocol.rules[index]
        allowed = self.may_run(stay, index)
        if allowed == FALSE:
            return []
        options = evaluator.candidates(rule.variables, rule.condition, stay.scope)
        if not all(options):
            return []
        if self.survey.only_speaks(rule) and prod(map(len, options)) <= _BINDINGS_AT_ONCE:
            names = [name_of(variable) for variable in rule.variables]
            attempts = [
                (circuit.guarded(circuit.both(allowed, evaluator.truth(rule.condition, scope))), dict(scope))
                for _, scope in evaluator.bindings(names, options, stay.scope)
            ]
        else:
            attempts = [self._bind(rule, allowed, options, stay.scope)]
        return [attempt for attempt in attempts if attempt[0] != FALSE]

    def _bind(self, rule: Upon, allowed: int, options: Sequence[Sequence[object]], scope: Scope) -> tuple[int, Scope]:
        """One step, in which the solver chooses the binding.

        A conjunct about one variable is asked of each of its values, since processes and layers share those answers.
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

    def _apply(self, stay: Stay, taken: int, effect: Effect) -> None:
        circuit, decided = self.circuit, self.evaluator.decided[stay.process]
        stay.scope = {name: self.data.switch(taken, effect.scope[name], old) for name, old in stay.scope.items()}
        stay.left = circuit.either(stay.left, circuit.both(taken, effect.leaves))
        for message, fields, literal in effect.sendings:
            if literal != FALSE:
                self.network.send(stay.process, message, fields, stay.round, circuit.both(taken, literal))
        for atom, literal in effect.decisions:
            decided[atom] = circuit.either(decided.get(atom, FALSE), circuit.both(taken, literal))
