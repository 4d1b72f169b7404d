"""Reorder the independent steps of a run for reading: by round, and with equal steps next to each other."""

from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace

from tacheck.core.execution import Action, Execution
from tacheck.protocols.ast.nodes import Protocol
from tacheck.protocols.semantics.interpreter import Interpreter, ReplayError
from tacheck.protocols.semantics.record import Event


def arranged(protocol: Protocol, execution: Execution) -> Execution:
    """Each process keeps the order of its own steps, so it ends in the same state, and so does the run."""
    machine = Interpreter(protocol, execution)
    start = len(execution.steps) if execution.loop is None else execution.loop.start
    for part in execution.steps[:start], execution.steps[start:]:
        left = list(part)
        while left:
            for action in _next_group(machine, left):
                machine.take(action)
                left.remove(action)
    return replace(execution, steps=tuple(event.action for event in machine.events))


def _next_group(machine: Interpreter, left: Sequence[Action]) -> list[Action]:
    """The first step that is left can always be taken, and taking one process's step disables no other's."""
    heads = {action.process: action for action in reversed(left)}
    ready: list[Event] = []
    for action in sorted(heads.values(), key=left.index):
        with suppress(ReplayError):
            ready.append(machine.foresee(action))
    if not ready:
        return [left[0]]
    waiting = Counter(map(_kind, left)) - Counter(_kind(event.action) for event in ready)
    first = min(ready, key=lambda event: (event.action.round, _kind(event.action) in waiting))
    alike = [event for event in ready if _kind(event.action) == _kind(first.action)]
    effects = [(event.sent, event.changed, event.decided) for event in alike]
    order = sorted(zip(alike, effects, strict=True), key=lambda pair: (effects.index(pair[1]), pair[0].action.process))
    return [event.action for event, _ in order]


def _kind(action: Action) -> Hashable:
    return replace(action, process=0)
