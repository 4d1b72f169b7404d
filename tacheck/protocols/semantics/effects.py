"""The local state of a process, and the operational semantics of statements: what one step does to that state."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar, assert_never

from tacheck.core.execution import Datum
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.semantics.evaluation import Choice, Choose, Scope, evaluate
from tacheck.protocols.semantics.instance import Instance

T = TypeVar("T")


class Letter(NamedTuple):
    """A message without its sender."""

    round: int
    message: str
    fields: tuple[Datum, ...]


class Process(NamedTuple):
    round: int
    #: In the order of declaration.
    values: tuple[Datum, ...]
    #: Whether `on entry` has yet to run in this round.
    entering: bool
    #: The `once` rules that are used up, each with its round.
    used: frozenset[tuple[int, int]] = frozenset()
    sent: frozenset[Letter] = frozenset()
    decided: frozenset[Datum] = frozenset()
    crashed: bool = False
    #: The values with which variables started, by name. No rule reads them, but `first(p.x)` does.
    first: tuple[tuple[str, Datum], ...] = ()


class Effect(NamedTuple):
    """What a step does. It does not depend on what the process has sent or decided before."""

    round: int
    values: tuple[Datum, ...]
    #: In order, and perhaps not for the first time.
    sends: tuple[Letter, ...] = ()
    decisions: tuple[Datum, ...] = ()


def started(instance: Instance, values: Mapping[str, Datum], remembered: Iterable[str] = ()) -> Process:
    """The initial state of a process. It keeps the first values of the `remembered` variables."""
    first = tuple((name, values[name]) for name in remembered)
    return Process(1, tuple(values[name] for name in instance.names), instance.has_entry, first=first)


def scope_of(instance: Instance, process: Process, round_: int, *, leader: bool, coin: int | None) -> Scope:
    return Scope(round_, {}, dict(zip(instance.names, process.values, strict=True)), leader, coin)


def why_disabled(instance: Instance, process: Process, index: int, round_: int) -> str | None:
    """Why the process may not run this rule for this round, whatever its condition."""
    rule = instance.protocol.rules[index]
    if process.crashed:
        return "it has crashed"
    if not (1 <= round_ <= process.round if rule.kind == "lasting" else round_ == process.round):
        return f"it is in round {process.round}"
    if rule.kind == "entry":
        return None if process.entering else "it has run `on entry` in this round"
    if process.entering and round_ == process.round:
        return "`on entry` comes first"
    if (index, round_) in process.used:
        return "it has run this `once` rule in this round"
    return None


def rounds_served(process: Process, rule: p.Upon) -> range:
    return range(1 if rule.kind == "lasting" else process.round, process.round + 1)


def run_body(instance: Instance, process: Process, rule: p.Upon, scope: Scope, choose: Choose) -> Effect:
    """`scope` binds the rule's variables. Raises Impossible if a `new Block` is."""
    assert scope.round is not None
    round_, variables = scope.round, dict(scope.variables)
    scope = scope._replace(variables=variables, choose=choose)
    sends: list[Letter] = []
    decisions: list[Datum] = []

    def leaves(statements: Sequence[p.Statement]) -> bool:
        for statement in statements:
            match statement:
                case p.Assign():
                    variables[statement.variable] = evaluate(statement.value, scope)
                case p.Send():
                    sends.append(Letter(round_, statement.message, tuple(evaluate(e, scope) for e in statement.fields)))
                case p.Decide():
                    decisions.append(evaluate(statement.value, scope))
                case p.If():
                    if leaves(statement.then if evaluate(statement.condition, scope) else statement.otherwise):
                        return True
                case p.NextRound():
                    return True
                case _:
                    assert_never(statement)
        return False

    after = process.round
    if leaves(rule.body):
        after += 1
        _set_round_variables(instance, variables, after, choose)
    return Effect(after, tuple(variables.values()), tuple(sends), tuple(decisions))


def catch_up(instance: Instance, process: Process, choose: Choose) -> Effect:
    variables = dict(zip(instance.names, process.values, strict=True))
    _set_round_variables(instance, variables, process.round + 1, choose)
    return Effect(process.round + 1, tuple(variables.values()))


def first_values(instance: Instance, choose: Choose) -> dict[str, Datum]:
    variables: dict[str, Datum] = dict.fromkeys(instance.names)
    for variable in instance.protocol.variables:
        if variable.kind != "round":
            variables[variable.name] = first_value(variable, variables, 1, choose)
    _set_round_variables(instance, variables, 1, choose)
    return variables


def first_value(variable: p.Variable, variables: Mapping[str, Datum], round_: int, choose: Choose) -> Datum:
    if variable.initial is None:
        return choose(Choice("any", variable.type))
    datum: Datum = evaluate(variable.initial, Scope(round_, {}, variables, choose=choose))
    return datum


def _set_round_variables(instance: Instance, variables: dict[str, Datum], round_: int, choose: Choose) -> None:
    for variable in instance.protocol.variables:
        if variable.kind == "round":
            variables[variable.name] = first_value(variable, variables, round_, choose)


def applied(instance: Instance, process: Process, effect: Effect, index: int | None, round_: int) -> Process:
    """The process after a step: of the rule with this index, or with None of catching up."""
    rules = instance.protocol.rules
    entering, used = process.entering, process.used
    if index is not None and rules[index].kind == "entry":
        entering = False
    elif index is not None and rules[index].once:
        used |= {(index, round_)}
    if effect.round > process.round:
        entering = instance.has_entry
        used = frozenset(mark for mark in used if rules[mark[0]].kind == "lasting")
    sent, decided = _with(process.sent, effect.sends), _with(process.decided, effect.decisions)
    return Process(effect.round, effect.values, entering, used, sent, decided, first=process.first)


def changes_something(process: Process, effect: Effect) -> bool:
    """Using up a `once` is no change by itself."""
    stays = (effect.round, effect.values) == (process.round, process.values)
    return not (stays and process.sent.issuperset(effect.sends) and process.decided.issuperset(effect.decisions))


def _with(old: frozenset[T], new: Iterable[T]) -> frozenset[T]:
    return old if old.issuperset(new) else old.union(new)
