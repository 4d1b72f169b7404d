"""Skolem witnesses for `highest` and `all`, with which the must-analysis can show that such a rule is enabled.

Each is chosen by how a fair run of the round ends, in a way that always gives something.

- *The highest message.* Take the lowest M of each correct sender, and the highest of those. A correct process has sent
  it, and each correct sender of an M has sent one that is no higher. With no sender, any fields will do.
- *The witness of an `all`.* Take a thing of which its body is not certain in the end. If there is none, the `all`
  becomes true, even in a run with infinitely many messages. At some time a message of each class has been sent. The
  things that nothing has named by then are alike, but for finitely many classes of their rounds, and the run can be
  renamed so that one of each kind is never named. What is certain of that one is true of them all. The other things
  are finitely many.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from tacheck.core.formula import Formula, compare, conjoin, disjoin
from tacheck.protocols.abstraction.abstract_eval import Env
from tacheck.protocols.abstraction.atoms import NO_MESSAGES
from tacheck.protocols.abstraction.control import State
from tacheck.protocols.abstraction.liveness.fair_ending import Ending, FairFlow, Where
from tacheck.protocols.abstraction.liveness.fairness import Conditions
from tacheck.protocols.abstraction.lowering import NOW, Lowering
from tacheck.protocols.abstraction.trees import INFINITE, either, every, free_variables
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.nodes import Bound, Expression, Pin, Pinned, Tally
from tacheck.protocols.ast.walk import introduced, mentions, rewritten, walk

Goal = Callable[[Ending], Formula]


class Highest(NamedTuple):
    message: str
    fields: tuple[Bound, ...]
    #: The rule's variables that stand in the pattern, each with the field that it stands for.
    variables: tuple[tuple[Bound, Bound], ...]
    #: A process has sent any such message, one that is no higher than the pinned one, and that very one.
    tallies: tuple[Tally, Tally, Tally]


class Witnesses(NamedTuple):
    """Its methods take the pins of `variables`, in that order."""

    highest: Highest | None
    #: Its variable is the one to pin, and stands for that of each copy of it.
    forall: p.AllOf | None

    @property
    def variables(self) -> list[Bound]:
        return [*(self.highest.fields if self.highest else ()), *([self.forall.variable] if self.forall else ())]

    @property
    def templates(self) -> list[int]:
        """A slice must keep what they read."""
        return [tally.template for tally in self.highest.tallies] if self.highest else []

    @property
    def words(self) -> str:
        parts = [f"the highest {self.highest.message} that correct processes send"] if self.highest else []
        return " and ".join([*parts, *(["the witness at which an `all` fails"] if self.forall else [])])

    def conditions(self, conditions: Conditions, pins: Sequence[Pin]) -> Conditions:
        """The `all` is also true where its variables are the pinned ones, and its body is true of the witness."""
        if self.forall is None:
            return conditions
        forall, pinned = self.forall, dict(zip(self.variables, map(Pinned, pins), strict=True))
        fields = dict(self.highest.variables if self.highest else ())
        same = [p.Comparison("==", variable, pinned[fields[variable]]) for variable in free_variables(forall)]
        instance = every([*same, rewritten(forall.body, {forall.variable: pinned[forall.variable]}.get)])

        def change(node: Expression) -> Expression | None:
            return either([node, instance]) if isinstance(node, p.AllOf) and _is_copy(node, forall) else None

        return [[[rewritten(form, change) for form in forms] for forms in rule] for rule in conditions]

    def can_end(self, fair: FairFlow, pins: Sequence[Pin], seen: Where, goal: Goal, claim: str) -> bool:
        """Like `Ending.can_end`, of the fair runs in which these are the pins that one would choose."""
        flow, classes = fair.flow, fair.phase.classes
        env: Env = {one.number: classes.resolve(pin) for one, pin in zip(self.variables, pins, strict=True)}
        fitting = [
            NO_MESSAGES.union(*map(flow.fitting, flow.evaluator.atoms(tally, env)))
            for tally in (self.highest.tallies if self.highest else ())
        ]

        def sent(state: State) -> tuple[bool, ...]:
            """For each tally, whether the process has sent a message that may fit."""
            return tuple(not messages.isdisjoint(state.sent) for messages in fitting)

        ending = Ending(fair, lambda state: (seen(state), sent(state)), flow.evaluator.budget)
        parts = [goal(ending)]
        if self.highest:
            senders = ending.correct(0, lambda state: sent(state)[0])
            higher = ending.correct(0, lambda state: sent(state)[:2] == (True, False))
            highest = ending.correct(0, lambda state: sent(state)[2])
            parts += [compare(higher, "<=", 0), disjoin([compare(senders, "<=", 0), compare(highest, ">=", 1)])]
        return ending.can_end(conjoin(parts), claim)


NO_WITNESSES = Witnesses(None, None)


def witnesses(lowering: Lowering, conditions: Conditions) -> list[Witnesses]:
    """The choices that are worth a try."""
    found = []
    for rule, names, own in zip(lowering.protocol.rules, lowering.names, conditions, strict=True):
        alls = _distinct_alls([form for forms in own for form in forms])
        for highest in [None, *_highests(lowering, rule.condition, names)]:
            known = dict(highest.variables if highest else ())
            usable = [one for one in alls if all(variable in known for variable in free_variables(one))]
            found += [Witnesses(highest, forall) for forall in usable] or [Witnesses(highest, None)]
    return [one for one in dict.fromkeys(found) if one != NO_WITNESSES]


def _highests(lowering: Lowering, condition: Expression, names: Mapping[Bound, Bound]) -> Iterator[Highest]:
    """Those of this round of which the condition asks more than that there is one."""
    nodes = [one for node in walk(condition) for one in (node, *introduced(node))]
    for node in dict.fromkeys(nodes):
        if not isinstance(node, p.Count) or not node.highest or node.round != NOW:
            continue
        [pattern] = node.patterns
        if all(one is None or (isinstance(one, Bound) and nodes.count(one) == 1) for one in pattern.fields):
            continue
        message = pattern.message
        fields = tuple(lowering.fresh("field", kind) for kind in lowering.fields[message])
        pairs = zip(pattern.fields, fields, strict=True)
        variables = {names[one]: field for one, field in pairs if isinstance(one, Bound) and one in names}
        tallies = (
            lowering.sent(message, (None,) * len(fields), NOW),
            lowering.sent_no_higher(message, fields[0], NOW),
            lowering.sent(message, fields, NOW),
        )
        yield Highest(message, fields, tuple(variables.items()), tallies)


def _distinct_alls(forms: Sequence[Expression]) -> list[p.AllOf]:
    """Those over infinitely many things that are true or false for all processes alike."""
    found: list[p.AllOf] = []
    for node in walk(*forms):
        if isinstance(node, p.AllOf) and node.variable.type.kind in INFINITE:
            private = mentions((p.Read, p.IsLeader, p.CommonCoin), node)
            if not private and not any(_is_copy(node, other) for other in found):
                found.append(node)
    return found


def _is_copy(node: p.AllOf, other: p.AllOf) -> bool:
    return node.variable.type == other.variable.type and rewritten(node, {node.variable: other.variable}.get) == other
