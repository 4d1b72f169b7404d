"""Minimize a counterexample: delete one step at a time, as long as the run still replays."""

from collections.abc import Callable
from dataclasses import replace

from tacheck.core.errors import OutOfTime, Undecided
from tacheck.core.execution import Execution
from tacheck.protocols.ast.nodes import Claim, Protocol
from tacheck.protocols.semantics.replay import ReplayError, replay


def shorten(
    protocol: Protocol, claim: Claim, execution: Execution, tick: Callable[[], None] = lambda: None
) -> Execution:
    """The execution replays, and so does the result. If `tick` raises OutOfTime, it is the shortest so far."""
    try:
        length = len(execution.steps) + 1
        while len(execution.steps) < length:
            length = len(execution.steps)
            for position in reversed(range(length if execution.loop is None else execution.loop.start)):
                tick()
                shorter = _without(execution, position)
                if _replays(protocol, claim, shorter):
                    execution = shorter
    except OutOfTime:
        pass
    return execution


def _without(execution: Execution, position: int) -> Execution:
    steps, loop = execution.steps, execution.loop
    earlier = None if loop is None else replace(loop, start=loop.start - 1)
    return replace(execution, steps=steps[:position] + steps[position + 1 :], loop=earlier)


def _replays(protocol: Protocol, claim: Claim, execution: Execution) -> bool:
    try:
        replay(protocol, claim, execution)
    except (ReplayError, Undecided):
        return False
    return True
