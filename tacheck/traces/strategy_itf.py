"""Write and read the adversary's strategy against coin tosses in the metadata of an ITF trace."""

from collections.abc import Callable
from typing import Any

from tacheck.core.strategy import Branch, Return, Start, Step, Strategy
from tacheck.traces.itf_envelope import Json

#: Rounds that may pass with no step in the first branch. Without a limit, a damaged number could stall the replay.
_IDLE_ROUNDS = 1_000


def saved_branches(strategy: Strategy[Any, Step], saved: Callable[[Step], Json]) -> list[Json]:
    return [
        {
            "steps": [saved(step) for step in branch.steps],
            "over": branch.over,
            "following": list(branch.following),
            "returns": branch.back and [branch.back.branch, branch.back.rounds, sorted(branch.back.renaming.items())],
            "leaders": sorted(branch.leaders.items()),
            "coins": sorted(branch.coins.items()),
        }
        for branch in strategy.branches
    ]


def read_branches(start: Start, branches: list[Json], read: Callable[[Json], Step]) -> Strategy[Start, Step]:
    """Raises KeyError, IndexError, TypeError or ValueError if they are damaged."""
    strategy = Strategy(start, tuple(_branch(branch, read) for branch in branches))
    if flaw := strategy.flaw():
        raise ValueError(flaw)
    most = len(branches) + len(strategy.branches[0].steps) + _IDLE_ROUNDS
    if any(not 0 <= branch.over <= most for branch in strategy.branches):
        raise ValueError("more rounds are over than its steps can account for")
    return strategy


def _branch(saved: Json, read: Callable[[Json], Step]) -> Branch[Step]:
    back = None
    if saved["returns"] is not None:
        target, rounds, renaming = saved["returns"]
        back = Return(_whole(target), _whole(rounds), _pairs(renaming))
    steps, following = tuple(map(read, saved["steps"])), tuple(map(_whole, saved["following"]))
    return Branch(steps, _whole(saved["over"]), following, back, _pairs(saved["leaders"]), _pairs(saved["coins"]))


def _pairs(pairs: list[list[object]]) -> dict[int, int]:
    return {_whole(key): _whole(value) for key, value in pairs}


def _whole(number: object) -> int:
    if type(number) is not int:
        raise ValueError(f"expected a whole number, not {str(number)[:40]}")
    return number
