"""Evaluate conditions, with their counts and quantifiers, on the set of all messages that exist.

The condition of a rule is monotone, and any message may arrive at any time. So a process can find it true exactly
if it is true on all messages that exist, and no state needs to say which have arrived. A claim speaks of the messages
that exist in the first place, so it may also negate a count.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import assert_never

from tacheck.core.execution import Datum
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.nodes import Certified
from tacheck.protocols.semantics.evaluation import Scope, evaluate
from tacheck.protocols.semantics.instance import Demand, Shape
from tacheck.protocols.semantics.messages import Envelope, Messages
from tacheck.protocols.semantics.representatives import Named, Pool, assignments, representatives
from tacheck.protocols.semantics.values import fits


class Network(Messages):
    """Evaluates conditions on its messages."""

    @cached_property
    def _certified(self) -> dict[tuple[str, tuple[Datum, ...], int], bool]:
        return {}

    @cached_property
    def named(self) -> Named:
        envelopes = [e for rounds in self.existing.sent.values() for group in rounds.values() for e in group]
        data = [datum for envelope in envelopes for datum in (envelope.round, *envelope.fields)]
        for process in self.processes.values():
            data += [process.round, *process.values, *[datum for _, datum in process.first]]
        return Named().including([*data, *self.decided, *self.leaders.given])

    def holds(self, condition: p.Expression, scope: Scope) -> bool:
        match condition:
            case p.And():
                return all(self.holds(part, scope) for part in condition.parts)
            case p.Or():
                return any(self.holds(part, scope) for part in condition.parts)
            case p.Not():
                return not self.holds(condition.body, scope)
            case p.Count():
                round_ = evaluate(condition.round, scope)
                return all(self._met(demand, round_, scope) for demand in self.instance.demands(condition))
            case Certified():
                fields = tuple(evaluate(field, scope) for field in condition.fields)
                return self.certified(condition.message, fields, evaluate(condition.round, scope))
            case p.Decided():
                if condition.by is None:
                    return evaluate(condition.value, scope) in self.decided
                return evaluate(condition.value, scope) in self.processes[evaluate(condition.by, scope).number].decided
            case p.Exists():
                return any(True for _ in self.solutions(condition.variables, condition.body, scope, condition))
            case p.AllOf():
                return not any(
                    True for _ in self.solutions([condition.variable], p.Not(condition.body), scope, condition)
                )
            case p.AllRounds() | p.AllProcesses():
                return all(self.holds(condition.body, inner) for inner in self.cases(condition, scope))
            case p.SomeProcess():
                return any(self.holds(condition.body, inner) for inner in self.cases(condition, scope))
            case _ if isinstance(condition, p.Lowered):
                raise p.misplaced(condition)
            case _ if not isinstance(condition, p.Plain | p.StateOf | p.FirstValue):
                assert_never(condition)
        return bool(evaluate(condition, scope))

    def solutions(
        self, variables: Sequence[p.Bound], condition: p.Expression, scope: Scope, within: p.Expression | p.Upon
    ) -> Iterator[Scope]:
        """Scopes in which the condition is true, up to what the enclosing formula `within` can tell apart."""
        candidates = assignments(self, variables, condition, scope, self.pool(within))
        return (inner for inner in candidates if self.holds(condition, inner))

    def pool(self, within: p.Expression | p.Upon) -> Pool:
        return lambda type_, scope, narrow: representatives(
            type_, self.named.seen_from(scope), self.instance.small_model(within), narrow
        )

    def cases(self, condition: p.AllRounds | p.AllOf | p.ProcessQuantifier, scope: Scope) -> Iterator[Scope]:
        """The scopes that an `all` or a `some` ranges over."""
        if isinstance(condition, p.ProcessQuantifier):
            return self.each_process(condition, scope)
        data: Iterable[Datum]
        if isinstance(condition, p.AllRounds):
            data = range(evaluate(condition.low, scope), evaluate(condition.high, scope) + 1)
        else:
            data = representatives(
                condition.variable.type, self.named.seen_from(scope), self.instance.small_model(condition)
            )
        return (scope.bind([condition.variable], [datum]) for datum in data)

    def certified(self, name: str, fields: tuple[Datum, ...], round_: int) -> bool:
        """Whether there is such a message, and what it carries is true."""
        key = name, fields, round_
        if key not in self._certified:
            message = self.instance.messages[name]
            typed = all(fits(datum, field.type) for datum, field in zip(fields, message.fields, strict=True))
            scope = Scope(round_).bind(message.fields, fields)
            self._certified[key] = typed and self.existing.holds(message.carries, scope)
        return self._certified[key]

    def _met(self, demand: Demand, round_: int, scope: Scope) -> bool:
        return len(self.gathered(demand, round_, scope)) >= demand.senders

    def gathered(self, demand: Demand, round_: int, scope: Scope) -> list[Envelope]:
        """A fitting message from each of as many senders as are needed, or else as there are. Byzantine ones last."""
        found: dict[int, Envelope] = {}
        if round_ < 1 or (scope.round is not None and round_ > scope.round):
            return []
        sources: tuple[Callable[[Shape, int, Scope], Iterator[Envelope]], ...] = (self._fitting, self._forged)
        for source in sources:
            for shape in demand.shapes:
                if len(found) < demand.senders:
                    for envelope in source(shape, round_, scope):
                        found.setdefault(envelope.sender, envelope)
        return list(found.values())[: max(demand.senders, 0)]

    def _fitting(self, shape: Shape, round_: int, scope: Scope) -> Iterator[Envelope]:
        verdicts: dict[tuple[Datum, ...], bool] = {}
        for envelope in self.sent[shape.message.name].get(round_, ()):
            if shape.among == "correct" and envelope.sender not in self.correct:
                continue
            fields = envelope.fields
            if fields not in verdicts:
                verdicts[fields] = self._fits(fields, shape, scope) and self.certified(envelope.message, fields, round_)
            if verdicts[fields]:
                yield envelope

    def _fits(self, fields: tuple[Datum, ...], shape: Shape, scope: Scope) -> bool:
        open_ = []
        for variable in shape.variables:
            if variable not in shape.fields:
                open_.append(variable)
                continue
            datum = fields[shape.fields.index(variable)]
            if not fits(datum, variable.type):
                return False
            scope = scope.bind([variable], [datum])
        scopes = self.solutions(open_, shape.side, scope, shape.search) if open_ else [scope]
        return any(
            tuple(evaluate(field, inner) for field in shape.fields) == fields and evaluate(shape.side, inner)
            for inner in scopes
        )

    def _forged(self, shape: Shape, round_: int, scope: Scope) -> Iterator[Envelope]:
        senders = self.forgers(shape, round_)
        if not senders:
            return
        inner = next(self.solutions(shape.variables, shape.search.body, scope, shape.search), None)
        if inner is not None:
            fields = tuple(evaluate(field, inner) for field in shape.fields)
            yield from (Envelope(sender, round_, shape.message.name, fields) for sender in senders)
