"""Static analysis for bounded model checking: what each expression reads and each rule sends, computed once."""

from collections.abc import Sequence
from typing import NamedTuple, assert_never

from tacheck.core.terms import Linear
from tacheck.protocols.ast import nodes as tree
from tacheck.protocols.ast.nodes import Claim, Expression, Kind, Protocol, Statement, Upon
from tacheck.protocols.ast.walk import children, rule_parts, statements, walk

#: The names under which a scope holds what is not a variable.
ROUND, LEADER, COIN = "@round", "@leader", "@coin"


class Reads(NamedTuple):
    #: The free variables, of the process and bound ones, and the three names above.
    names: tuple[str, ...]
    #: The messages that it counts, also through what they carry.
    messages: tuple[str, ...]
    #: Whether it holds an `any`, a `new Block` or a `local coin`.
    chooses: bool


class Wanted(NamedTuple):
    """What is asked of a run, besides breaking the claim or reaching it."""

    #: The run must have so many good rounds in a row. Only for a `reachable` claim.
    good_rounds: int = 0
    most_rounds: int | None = None
    #: Whether to minimize the run.
    small: bool = True


def name_of(variable: tree.Bound) -> str:
    return f"{variable.name}#{variable.number}"


def conjuncts(condition: Expression) -> list[Expression]:
    if isinstance(condition, tree.And):
        return [conjunct for part in condition.parts for conjunct in conjuncts(part)]
    return [condition]


def sends(rule: Upon) -> set[str]:
    return {node.message for node in statements(rule.body) if isinstance(node, tree.Send)}


def always_leaves(body: Sequence[Statement]) -> bool:
    return any(
        isinstance(statement, tree.NextRound)
        or (isinstance(statement, tree.If) and always_leaves(statement.then) and always_leaves(statement.otherwise))
        for statement in body
    )


class Survey:
    """A protocol and a property, with the facts about them that all unrollings share."""

    def __init__(self, protocol: Protocol, claim: Claim, wanted: Wanted | None = None) -> None:
        self.protocol, self.claim = protocol, claim
        self.wanted = wanted or Wanted()
        self.is_safety = claim.kind in tree.SAFETY
        self.messages = {message.name: message for message in protocol.messages}
        # By identity: hashing a node would walk all of it.
        self._reads: dict[int, Reads] = {}
        roots = [claim.condition, *(message.carries for message in protocol.messages)]
        roots += [variable.initial for variable in protocol.variables if variable.initial]
        nodes = [*walk(*roots), *(node for rule in protocol.rules for node in rule_parts(rule))]
        numbers = [node.value for node in nodes if isinstance(node, tree.Constant)]
        self.constants = sorted({number for number in numbers if isinstance(number, int)})
        thresholds = [node.threshold for node in nodes if isinstance(node, tree.Count)]
        self.thresholds = list(dict.fromkeys([Linear(constant=1), *thresholds]))
        self.has_rounds = protocol.catch_up or any(
            isinstance(node, tree.NextRound) for rule in protocol.rules for node in statements(rule.body)
        )
        self.has_common_coin = any(isinstance(node, tree.CommonCoin) for node in nodes)
        self.has_leader = any(message.from_leader for message in protocol.messages) or any(
            isinstance(node, tree.IsLeader) for node in nodes
        )
        self.has_blocks = any(
            field.type.kind is Kind.BLOCK for message in protocol.messages for field in message.fields
        )
        self._stateless = {id(rule) for rule in protocol.rules if _is_stateless(rule)}

    def reads(self, node: Expression) -> Reads:
        if id(node) not in self._reads:
            self._reads[id(node)] = self._find_reads(node)
        return self._reads[id(node)]

    def is_stateless(self, rule: Upon) -> bool:
        """Whether the rule leaves the process as it was, so that it may run for many bindings in one layer."""
        return id(rule) in self._stateless

    def _find_reads(self, node: Expression) -> Reads:
        below = [self.reads(child) for child in children(node)]
        names = {name for part in below for name in part.names}
        messages = {message for part in below for message in part.messages}
        match node:
            case tree.Read(variable):
                names.add(variable)
            case tree.Bound():
                names.add(name_of(node))
            case tree.CurrentRound() | tree.NewBlock():
                names.add(ROUND)
            case tree.IsLeader():
                names.add(LEADER)
            case tree.CommonCoin():
                names.add(COIN)
            case tree.Count():
                names -= set(map(name_of, node.each))
                for pattern in node.patterns:
                    messages |= {pattern.message, *self.reads(self.messages[pattern.message].carries).messages}
            case tree.Exists(variables):
                names -= set(map(name_of, variables))
            case tree.AllRounds(variable=bound) | tree.AllOf(variable=bound):
                names.discard(name_of(bound))
            case _ if isinstance(node, tree.Internal):
                raise tree.misplaced(node)
            case _ if isinstance(node, tree.AboutProcesses):
                raise tree.misplaced(node)
            case _ if not isinstance(
                node,
                tree.Constant
                | tree.Genesis
                | tree.AnyOf
                | tree.LocalCoin
                | tree.RoundOf
                | tree.ParentOf
                | tree.Arithmetic
                | tree.Conditional
                | tree.Comparison
                | tree.Connective
                | tree.Decided,
            ):
                assert_never(node)
        chooses = isinstance(node, tree.Nondeterministic) or any(part.chooses for part in below)
        return Reads(tuple(sorted(names)), tuple(sorted(messages)), chooses)


def _is_stateless(rule: Upon) -> bool:
    changes = not all(isinstance(node, tree.Send | tree.Decide | tree.If) for node in statements(rule.body))
    chooses = any(isinstance(node, tree.Nondeterministic) for node in rule_parts(rule))
    return not (changes or chooses or rule.once or rule.kind == "entry")
