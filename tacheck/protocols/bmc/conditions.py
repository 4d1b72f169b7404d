"""Symbolic evaluation: the expressions and conditions of a protocol as circuits, in the state unrolled so far."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import prod
from typing import NamedTuple, assert_never

from tacheck.core.terms import Linear
from tacheck.protocols.ast import nodes as tree
from tacheck.protocols.ast.nodes import BLOCK, Bound, Expression, Kind, Type
from tacheck.protocols.bmc.circuit import FALSE, TRUE
from tacheck.protocols.bmc.network import WILDCARD, Alternative, Fields, Network, Source
from tacheck.protocols.bmc.read_write_sets import COIN, LEADER, ONE_SENDER, ROUND, BmcProblem, Reads, conjuncts, name_of
from tacheck.protocols.bmc.symbolic_values import POOL_GENESIS, Atom, Domains, PoolBlock, Symbolic
from tacheck.protocols.bmc.valuations import Valuation

Scope = dict[str, Symbolic]

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.floordiv, "%": operator.mod}
#: The type of a choice that is a local coin, by identity.
TOSS = Type(Kind.RANGE, (0, 1))
#: A quantifier is expanded if it has at most this many bindings.
_MOST_ENUMERATED = 400


class Choice(NamedTuple):
    #: Whether the step gets as far as this choice.
    made: int
    datum: Symbolic
    type: Type


@dataclass
class Choices:
    """The nondeterministic choices of one step, in order, and the constraints on them."""

    #: The path condition of the expression that is being evaluated.
    path: int = TRUE
    made: list[Choice] = field(default_factory=list)
    needs: list[int] = field(default_factory=list)
    #: Whether some choice meets the constraints, among all blocks and not only those of the pool.
    possible: int = TRUE


class Evaluator:
    def __init__(self, problem: BmcProblem, data: Domains, honest: int, valuations: Sequence[Valuation]) -> None:
        self.problem, self.data, self.circuit = problem, data, data.circuit
        self.network = Network(problem, data, honest, valuations, self._carried)
        #: For each process, whether it has decided each value.
        self.decided: list[dict[Atom, int]] = [{} for _ in range(honest)]
        #: For each process, its variables and round in the first and in the last state. Only a claim reads these.
        self.first: list[Scope] = []
        self.last: list[Scope] = []
        self.choices = Choices()
        self.source: Source = "any"
        #: Counts of later rounds are zero. None in a claim, which sees all rounds.
        self.horizon: int | None = None
        self._depth = 0
        self._truths: dict[object, int] = {}
        self._candidates: dict[object, list[list[Atom]]] = {}

    def value(self, expression: Expression, scope: Scope) -> Symbolic:
        data = self.data
        match expression:
            case Bound():
                return scope[name_of(expression)]
            case tree.Read(variable):
                return scope[variable]
            case tree.RoundOf(block):
                return data.round_of(self.value(block, scope))
            case tree.ParentOf(block):
                return data.parent_of(self.value(block, scope))
            case tree.CurrentRound():
                return scope[ROUND]
            case tree.Constant(constant):
                return data.constant(constant)
            case tree.Genesis():
                return data.constant(POOL_GENESIS)
            case tree.Arithmetic(sign, left, right):
                return data.combine(_ARITHMETIC[sign], self.value(left, scope), self.value(right, scope))
            case tree.IsLeader():
                return scope[LEADER]
            case tree.CommonCoin():
                return scope[COIN]
            case tree.Conditional():
                return self._conditional(expression, scope)
            case tree.AnyOf(kind):
                return self.choose(kind)
            case tree.LocalCoin():
                return self.choose(TOSS)
            case tree.NewBlock(parent):
                return self._new_block(self.value(parent, scope), scope)
            case tree.StateOf(process, part):
                return self._of_process(process, scope, lambda number: self.value(part, self.last[number]))
            case tree.FirstValue(process, variable):
                return self._of_process(process, scope, lambda number: self.first[number][variable])
            case _ if isinstance(expression, tree.Internal):
                raise tree.misplaced(expression)
            case _ if not isinstance(
                expression, tree.Comparison | tree.Connective | tree.Query | tree.ProcessQuantifier
            ):
                assert_never(expression)
        return data.boolean(self.truth(expression, scope))

    def truth(self, condition: Expression, scope: Scope) -> int:
        reads = self.problem.reads(condition)
        if reads.chooses:
            return self._truth(condition, scope)
        key = (id(condition), *[scope[name] for name in reads.names], self._view(reads))
        literal = self._truths.get(key)
        if literal is None:
            literal = self._truths[key] = self._truth(condition, scope)
            self.circuit.spend()
        return literal

    def choose(self, kind: Type, among: Sequence[Atom] | None = None) -> Symbolic:
        datum = self.data.choose(among or self.data.members(kind))
        self.choices.made.append(Choice(self.choices.path, datum, kind))
        return datum

    def candidates(self, variables: Sequence[Bound], condition: Expression, scope: Scope) -> list[list[Atom]]:
        """For each variable, its values without those for which a conjunct of the condition folds to false."""
        own = [name_of(variable) for variable in variables]
        reads = self.problem.reads(condition)
        key = (id(condition), *own, *[scope[name] for name in reads.names if name not in own], self._view(reads))
        if key in self._candidates:
            return self._candidates[key]
        left = {name: self.data.witnesses(variable.type) for name, variable in zip(own, variables, strict=True)}
        parts = [(self.variables_of(part, own), part) for part in conjuncts(condition)]
        for read, part in sorted(parts, key=lambda entry: len(entry[0])):
            if len(read) == 1 or prod(len(left[name]) for name in read) <= _MOST_ENUMERATED:
                tried = self.bindings(read, [left[name] for name in read], scope)
                possible = [atoms for atoms, inner in tried if self.truth(part, inner) != FALSE]
                for position, name in enumerate(read):
                    left[name] = list(dict.fromkeys(atoms[position] for atoms in possible))
        self._candidates[key] = list(left.values())
        return self._candidates[key]

    def variables_of(self, condition: Expression, among: Sequence[str]) -> list[str]:
        return [name for name in self.problem.reads(condition).names if name in among]

    def bindings(
        self, names: Sequence[str], options: Sequence[Sequence[Atom]], scope: Scope
    ) -> Iterator[tuple[Fields, Scope]]:
        """Each way to give the names one of their options. The scope is reused: copy it to keep it."""
        inner = dict(scope)
        for atoms in product(*options):
            self.circuit.spend()
            inner.update(zip(names, map(self.data.constant, atoms), strict=True))
            yield atoms, inner

    def cases(self, data: Sequence[Symbolic]) -> Iterator[tuple[Fields, int]]:
        """Each tuple of values that the data may have together, and the literal that says so."""
        for parts in product(*[datum.cases.items() for datum in data]):
            self.circuit.spend()
            yield tuple([atom for atom, _ in parts]), self.circuit.every([literal for _, literal in parts])

    def _view(self, reads: Reads) -> object:
        """All that an encoding depends on besides the scope, as part of a cache key."""
        if not reads.quantifies:
            return None
        if not reads.messages:
            return self.data.negated
        changes = [self.network.changes[message] for message in reads.messages]
        return (self.data.negated, self.source, self.horizon, *changes)

    def _of_process(self, process: Expression, scope: Scope, read: Callable[[int], Symbolic]) -> Symbolic:
        return self.data.gather(
            (atom, self.circuit.both(is_process, literal))
            for number, is_process in self.value(process, scope).cases.items()
            for atom, literal in read(number).cases.items()
        )

    def _each_process(self, quantifier: tree.ProcessQuantifier, scope: Scope) -> Iterator[tuple[int, int]]:
        """For each process that is not Byzantine: whether the quantifier ranges over it, and the body for it."""
        for (number,), inner in self.bindings([name_of(quantifier.variable)], [self.network.processes], scope):
            inside = self.network.correct[number] if quantifier.among == "correct" else TRUE
            yield inside, self.truth(quantifier.body, inner)

    def _decided(self, condition: tree.Decided, scope: Scope) -> int:
        deciders = dict.fromkeys(self.network.processes, TRUE)
        if condition.by is not None:
            deciders = self.value(condition.by, scope).cases
        return self.circuit.some(
            self.circuit.every([literal, is_decider, self.decided[number].get(atom, FALSE)])
            for atom, literal in self.value(condition.value, scope).cases.items()
            for number, is_decider in deciders.items()
        )

    def _truth(self, condition: Expression, scope: Scope) -> int:
        circuit = self.circuit
        match condition:
            case tree.Comparison(relation, left, right):
                return self._compare(relation, self.value(left, scope), self.value(right, scope))
            case tree.And(parts) if self.problem.reads(condition).chooses:
                return self._short_circuit(parts, scope, 1)
            case tree.Or(parts) if self.problem.reads(condition).chooses:
                return -self._short_circuit(parts, scope, -1)
            case tree.And(parts):
                return circuit.every(self.truth(part, scope) for part in parts)
            case tree.Or(parts):
                return circuit.some(self.truth(part, scope) for part in parts)
            case tree.Not(body):
                self.data.negated = not self.data.negated
                literal = -self.truth(body, scope)
                self.data.negated = not self.data.negated
                return literal
            case tree.Count():
                outer = self.source
                self.source = outer if condition.senders == "any" else condition.senders
                literal = self._count(condition, scope)
                self.source = outer
                return literal
            case tree.AllProcesses():
                return circuit.every(
                    circuit.either(-inside, body) for inside, body in self._each_process(condition, scope)
                )
            case tree.SomeProcess():
                return circuit.some(circuit.both(inside, body) for inside, body in self._each_process(condition, scope))
            case tree.Exists(variables, body):
                return self._exists(variables, body, scope)
            case tree.AllRounds():
                return circuit.every(self._each_round(condition, scope))
            case tree.AllOf(variable, body):
                atoms = self.data.representatives(variable.type, self._depth)
                self._depth += 1
                tried = self.bindings([name_of(variable)], [atoms], scope)
                literal = circuit.every(self.truth(body, inner) for _, inner in tried)
                self._depth -= 1
                return literal
            case tree.Decided():
                return self._decided(condition, scope)
            case _ if isinstance(condition, tree.Internal):
                raise tree.misplaced(condition)
            case _ if not isinstance(condition, tree.Term | tree.StateOf | tree.FirstValue):
                assert_never(condition)
        return self.value(condition, scope).cases.get(1, FALSE)

    def _compare(self, relation: str, left: Symbolic, right: Symbolic) -> int:
        match relation:
            case "==":
                return self.data.equal(left, right)
            case "<":
                return self.data.less(left, right)
            case "<=":
                return -self.data.less(right, left)
        return self.data.extends(left, right)

    def _short_circuit(self, parts: Sequence[Expression], scope: Scope, sign: int) -> int:
        """Whether each part is true, or with the sign -1 false. A part makes its choices only if it is reached."""
        path, so_far = self.choices.path, TRUE
        for part in parts:
            self.choices.path = self.circuit.both(path, so_far)
            so_far = self.circuit.both(so_far, sign * self.truth(part, scope))
        self.choices.path = path
        return so_far

    def _conditional(self, expression: tree.Conditional, scope: Scope) -> Symbolic:
        condition, path = self.truth(expression.condition, scope), self.choices.path
        if condition in (TRUE, FALSE):
            return self.value(expression.then if condition == TRUE else expression.otherwise, scope)
        self.choices.path = self.circuit.both(path, condition)
        then = self.value(expression.then, scope)
        self.choices.path = self.circuit.both(path, -condition)
        otherwise = self.value(expression.otherwise, scope)
        self.choices.path = path
        return self.data.ite(condition, then, otherwise)

    def _new_block(self, parent: Symbolic, scope: Scope) -> Symbolic:
        (round,) = scope[ROUND].cases
        block = self.choose(BLOCK, self.data.blocks_of(round))
        fits = self.data.equal(self.data.parent_of(block), parent)
        self.choices.needs.append(self.circuit.either(-self.choices.path, fits))
        too_late = self.circuit.both(self.choices.path, self.data.at_least(self.data.round_of(parent), round))
        self.choices.possible = self.circuit.both(self.choices.possible, -too_late)
        return block

    def _exists(self, variables: Sequence[Bound], body: Expression, scope: Scope) -> int:
        names = [name_of(variable) for variable in variables]
        options = self.candidates(variables, body, scope)
        if self.problem.is_safety and not self.data.negated and prod(map(len, options)) > _MOST_ENUMERATED:
            # Skolemize. That needs positive polarity, and fairness has the conditions of rules under a negation.
            return self.truth(body, scope | dict(zip(names, map(self.data.choose, options), strict=True)))
        return self.circuit.some(self.truth(body, inner) for _, inner in self.bindings(names, options, scope))

    def _each_round(self, condition: tree.AllRounds, scope: Scope) -> Iterator[int]:
        low, high = self.value(condition.low, scope), self.value(condition.high, scope)
        if not (low.cases and high.cases):
            return
        for round in range(min(low.cases), max(high.cases) + 1):
            self.circuit.spend()
            inside = self.circuit.both(-self.data.at_least(low, round + 1), self.data.at_least(high, round))
            inner = scope | {name_of(condition.variable): self.data.constant(round)}
            yield self.circuit.either(-inside, self.truth(condition.body, inner))

    def _count(self, count: tree.Count, scope: Scope) -> int:
        both, rounds = self.circuit.both, self.value(count.round, scope).cases
        if count.each or len(count.patterns) > 1 or not isinstance(count.side, tree.Constant):
            wanted = self._wanted(count, scope)
            return self.circuit.some(
                [both(literal, self._enough(count.threshold, wanted, round)) for round, literal in rounds.items()]
            )
        if not count.side.value:
            return self._enough(count.threshold, (), 0)
        (pattern,) = count.patterns
        # In `Vote(b) @ b.round` the block fixes the round, so the other pairs of block and round are skipped.
        dated = count.round.block if isinstance(count.round, tree.RoundOf) else None
        position = pattern.fields.index(dated) if dated and dated in pattern.fields else None
        ways = []
        for fields, literal in self._fields(pattern, scope):
            for round, then in rounds.items() if position is None else [(fields[position].round, TRUE)]:
                if count.highest:
                    enough = self._highest(count.threshold, pattern.message, fields, round)
                else:
                    enough = self._enough(count.threshold, (Alternative(pattern.message, fields),), round)
                ways.append(self.circuit.every([enough, literal, then]))
        return self.circuit.some(ways)

    def _highest(self, threshold: Linear, message: str, fields: Fields, round: int) -> int:
        """The sender of the witness is among those who are counted, since its first field is low enough."""
        witness = self._enough(ONE_SENDER, (Alternative(message, fields),), round)
        if witness == FALSE:
            return FALSE
        first, *others = self.problem.messages[message].fields
        atoms = dict.fromkeys([*self.data.witnesses(first.type), fields[0]])
        rest = [WILDCARD for _ in others]
        lower = tuple([Alternative(message, (atom, *rest)) for atom in atoms if _rank(atom) <= _rank(fields[0])])
        return self.circuit.both(witness, self._enough(threshold, lower, round))

    def _wanted(self, count: tree.Count, scope: Scope) -> tuple[Alternative, ...]:
        names = [name_of(variable) for variable in count.each]
        ways: dict[tuple[str, Fields], list[int]] = {}
        for _, inner in self.bindings(names, [self.data.witnesses(variable.type) for variable in count.each], scope):
            side = self.truth(count.side, inner)
            if side != FALSE:
                for pattern in count.patterns:
                    for fields, literal in self._fields(pattern, inner):
                        ways.setdefault((pattern.message, fields), []).append(self.circuit.both(side, literal))
        return tuple([Alternative(*message, self.circuit.some(literals)) for message, literals in ways.items()])

    def _fields(self, pattern: tree.Pattern, scope: Scope) -> Iterator[tuple[Fields, int]]:
        wildcard = self.data.constant(WILDCARD)
        return self.cases([wildcard if part is None else self.value(part, scope) for part in pattern.fields])

    def _enough(self, threshold: Linear, wanted: tuple[Alternative, ...], round: int) -> int:
        visible = self.horizon is None or round <= self.horizon
        return self.network.enough(threshold, wanted, round if visible else 0, self.source)

    def _carried(self, message: tree.Message, fields: Fields, round: int) -> int:
        self.circuit.spend()
        if isinstance(message.carries, tree.Constant):
            return TRUE if message.carries.value else FALSE
        scope = dict(zip(map(name_of, message.fields), map(self.data.constant, fields), strict=True))
        scope[ROUND] = self.data.constant(round)
        outer = self.source, self.horizon
        self.source, self.horizon = "any", round
        literal = self.truth(message.carries, scope)
        self.source, self.horizon = outer
        return literal


def _rank(atom: Atom) -> int:
    if atom is None:
        return -1
    return atom.round if isinstance(atom, PoolBlock) else int(atom)
