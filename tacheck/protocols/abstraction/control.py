"""The abstract transition relation of one process in one round: its states and steps over the abstract domain.

Every real step of a process that is not Byzantine is an edge between the classes of its states, with a cube that is
true when the step happens, and with the classes of what it sends. A crash needs no edge: a process may stop anywhere,
and a message that it failed to send is one that nobody happens to read.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from enum import IntEnum
from itertools import product
from typing import NamedTuple, TypeAlias

from tacheck.protocols.abstraction.abstract_eval import COIN, LEADER, Env, Evaluator, choices
from tacheck.protocols.abstraction.atoms import (
    ALWAYS,
    ELECTION,
    FREE,
    NO_MESSAGES,
    Cube,
    Guard,
    Sent,
    Toss,
    all_of,
    any_of,
)
from tacheck.protocols.abstraction.classes import Abstract
from tacheck.protocols.abstraction.program import Reaction
from tacheck.protocols.abstraction.statements import outcomes
from tacheck.protocols.abstraction.trees import conjuncts, reads, reads_process, variables_of
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.nodes import Expression
from tacheck.protocols.ast.walk import walk

#: The class of each variable of the program. Between rounds, that of a round variable is None.
Values: TypeAlias = tuple[Abstract, ...]


class Stage(IntEnum):
    #: It has yet to learn whether it leads, and to set its round variables.
    ARRIVED = 0
    #: It has yet to run `on entry`.
    WAITING = 1
    RUNNING = 2
    #: It has gone on to a later round, and serves this one with its `lasting` rules.
    LEFT = 3


class State(NamedTuple):
    stage: Stage
    values: Values
    leader: bool = False
    #: The `once` rules that it has run.
    spent: frozenset[int] = frozenset()
    #: What it has sent in this round. Only liveness needs to know.
    sent: frozenset[Sent] = NO_MESSAGES


class Offer(NamedTuple):
    """A rule with classes for its variables, and the guard of the conjuncts that read no variable of the process."""

    #: The position among the program's rules, and among all the offers.
    rule: int
    number: int
    env: Env
    guard: Guard


class Effect(NamedTuple):
    #: That of the remaining conjuncts.
    guard: Guard
    writes: tuple[tuple[int, Abstract], ...]
    sends: frozenset[Sent]
    leaves: bool


class _Shape(NamedTuple):
    """What a rule needs of a process."""

    tests: list[Expression]
    reads: list[int]
    writes: list[int]


class Control:
    def __init__(self, evaluator: Evaluator, screen: Callable[[frozenset[Sent]], frozenset[Sent] | None]) -> None:
        """`screen` gives those of a step's messages that matter, or None if the step is assumed not to happen."""
        self.evaluator, self._screen = evaluator, screen
        self.program = program = evaluator.program
        self._names = [variable.name for variable in program.variables]
        nodes = list(walk(*program.code))
        nodes += walk(*[variable.initial for variable in program.variables if variable.initial])
        self.elects = any(
            isinstance(node, p.IsLeader) or (isinstance(node, p.Send) and node.message in program.from_leader)
            for node in nodes
        )
        self._first_stage = Stage.WAITING if any(rule.kind == "entry" for rule in program.rules) else Stage.RUNNING
        self._lasting = frozenset(rule.origin for rule in program.rules if rule.kind == "lasting")
        self._shapes = [self._shape(rule) for rule in program.rules]
        self.offers: list[Offer] = []
        for index, rule in enumerate(program.rules):
            self._add_offers(index, rule)
        self._effects: dict[tuple[int, bool, Values], list[Effect]] = {}

    def _shape(self, rule: Reaction) -> _Shape:
        tests = [part for part in conjuncts(rule.condition) if reads_process(part)]
        read = reads(*tests, *rule.body)
        written = {node.variable for node in walk(*rule.body) if isinstance(node, p.Assign)}
        places = list(enumerate(self._names))
        return _Shape(
            tests, [at for at, name in places if name in read], [at for at, name in places if name in written]
        )

    def _add_offers(self, index: int, rule: Reaction) -> None:
        tests = self._shapes[index].tests
        order = choices(
            rule.variables, [part for part in conjuncts(rule.condition) if part not in tests], *tests, *rule.body
        )
        read_later = [variable.number for variable in rule.variables if variable in variables_of(*tests, *rule.body)]
        for side in self.sides(rule):
            tossed: Guard = [frozenset([Toss(side[COIN])])] if side else ALWAYS
            guards: dict[Values, list[Guard]] = {}
            for env, guard in self.evaluator.bindings(order, side, tossed):
                guards.setdefault(tuple(env[number] for number in read_later), []).append(guard)
            for values, found in guards.items():
                env = side | dict(zip(read_later, values, strict=True))
                self.offers.append(Offer(index, len(self.offers), env, any_of(found)))

    def sides(self, rule: Reaction) -> list[Env]:
        """How the coins can fall that the rule shares with the rest of its round."""
        return [{COIN: 0}, {COIN: 1}] if rule.shows_coin else [{}]

    def may_run(self, rule: Reaction, state: State) -> bool:
        if state.stage is Stage.ARRIVED or rule.origin in state.spent:
            return False
        return rule.kind == "lasting" or state.stage is (Stage.WAITING if rule.kind == "entry" else Stage.RUNNING)

    def entrances(self, state: State) -> Iterator[tuple[Cube, State]]:
        """How a process that has arrived can begin its round."""
        for leader in (False, True) if self.elects else (False,):
            envs = [self.env(state._replace(leader=leader))]
            for variable in self.program.variables:
                if variable.kind == "round":
                    envs = [env | {variable.name: one} for env in envs for one in self.first_classes(variable, env)]
            for env in envs:
                values = tuple(env[name] for name in self._names)
                yield frozenset([ELECTION]) if leader else FREE, State(self._first_stage, values, leader)

    def first_classes(self, variable: p.Variable, env: Env) -> list[Abstract]:
        classes = self.evaluator.classes
        values = self.evaluator.values(variable.initial or p.AnyOf(variable.type), env)
        return list(dict.fromkeys(one for value in values for one in classes.settled(value, variable.type)))

    def env(self, state: State) -> Env:
        return {LEADER: state.leader, **dict(zip(self._names, state.values, strict=True))}

    def left(self, state: State) -> State:
        kept = [
            None if one.kind == "round" else value
            for one, value in zip(self.program.variables, state.values, strict=True)
        ]
        return State(Stage.LEFT, tuple(kept), state.leader and bool(self._lasting), state.spent & self._lasting)

    def steps(self, state: State, offer: Offer) -> Iterator[tuple[Guard, State, frozenset[Sent]]]:
        """For a process that may run the rule: the rest of the guard, where the step leads, and what it sends."""
        rule = self.program.rules[offer.rule]
        key = offer.number, state.leader, tuple([state.values[at] for at in self._shapes[offer.rule].reads])
        if key not in self._effects:
            self._effects[key] = self._find_effects(state, offer)
        for guard, writes, sends, leaves in self._effects[key]:
            values = list(state.values)
            for at, value in writes:
                values[at] = value
            stage = Stage.RUNNING if rule.kind == "entry" else state.stage
            spent = state.spent | {rule.origin} if rule.once else state.spent
            target = State(stage, tuple(values), state.leader, spent)
            yield guard, self.left(target) if leaves else target, sends

    def _find_effects(self, state: State, offer: Offer) -> list[Effect]:
        evaluator, shape = self.evaluator, self._shapes[offer.rule]
        env: Env = {LEADER: state.leader, **offer.env, **{self._names[at]: state.values[at] for at in shape.reads}}
        guard = all_of(evaluator.guard(test, env) for test in shape.tests)
        if not guard:
            return []
        found: dict[tuple[tuple[tuple[int, Abstract], ...], frozenset[Sent], bool], None] = {}
        for after, sends, leaves in outcomes(evaluator, self.program.rules[offer.rule].body, env):
            screened = self._screen(sends)
            if screened is None:
                continue
            # A variable that this path neither read nor wrote is not in the environment.
            written = [at for at in shape.writes if self._names[at] in after]
            settled = [
                evaluator.classes.settled(after[self._names[at]], self.program.variables[at].type) for at in written
            ]
            for values in product(*settled):
                found[tuple(zip(written, values, strict=True)), screened, leaves] = None
        return [Effect(guard, *outcome) for outcome in found]
