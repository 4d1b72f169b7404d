"""Counterexamples to almost-sure termination as data: an adversary's strategy, as a tree with back edges."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from tacheck.core.graphs import component_numbers, successors

#: What is fixed before the first step, and a step.
Start = TypeVar("Start")
Step = TypeVar("Step")


@dataclass(frozen=True)
class Return:
    """A back edge: the state equals that at the end of another branch, up to a shift of rounds and a renaming."""

    branch: int
    #: By how many rounds they lie after those of that branch.
    rounds: int
    #: Of a protocol: for each process, the one whose part it takes over.
    renaming: Mapping[int, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Branch(Generic[Step]):
    steps: tuple[Step, ...]
    #: How many rounds are over at its end: no later step is taken in them.
    over: int
    #: The positions of the branches that go on from its end. Two answer a toss, which is their first step: one for 0
    #: and one for 1. With none, it returns.
    following: tuple[int, ...] = ()
    back: Return | None = None
    #: Of a protocol: the leaders that are picked in this branch, and the common coins that are first read in it.
    leaders: Mapping[int, int] = field(default_factory=dict)
    coins: Mapping[int, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Strategy(Generic[Start, Step]):
    """A tree of branches, each after the one that it follows.

    The first is the opening. Its tosses fall as given, which has a positive chance. Every other toss has both answers.
    """

    start: Start
    branches: tuple[Branch[Step], ...]

    def way_to(self, index: int) -> list[int]:
        """The branches from the opening to this one."""
        before = {child: parent for parent, branch in enumerate(self.branches) for child in branch.following}
        way = [index]
        while way[-1]:
            way.append(before[way[-1]])
        return way[::-1]

    @property
    def leaves(self) -> list[int]:
        return [index for index in self.in_order() if not self.branches[index].following]

    def in_order(self) -> Iterator[int]:
        """The branches in preorder."""
        pending = [0]
        while pending:
            index = pending.pop()
            yield index
            pending += reversed(self.branches[index].following)

    def flaw(self) -> str | None:
        """Why the branches are no tree, or can be followed for ever while some round is never over."""
        branches = self.branches
        children = [child for branch in branches for child in branch.following]
        if not branches or sorted(children) != list(range(1, len(branches))):
            return "each branch but the first must follow exactly one"
        for index, branch in enumerate(branches):
            if len(branch.following) > 2 or bool(branch.following) == (branch.back is not None):
                return f"branch {index} must go on in one or two ways, or else return"
            if any(child <= index or branches[child].over < branch.over for child in branch.following):
                return f"what follows branch {index} must stand after it, with no fewer rounds over"
            if branch.back is not None:
                target = branch.back.branch
                if not 0 <= target < len(branches) or not branches[target].following:
                    return f"branch {index} must return to one that goes on"
                if branch.over != branches[target].over + branch.back.rounds:
                    return f"other rounds are over in branch {index} than in the one to which it returns"
        return self._standstill()

    def _standstill(self) -> str | None:
        branches = self.branches
        level = [
            (index, child)
            for index, branch in enumerate(branches)
            for child in branch.following
            if branches[child].over == branch.over
        ]
        level += [(index, branch.back.branch) for index, branch in enumerate(branches) if branch.back]
        component = component_numbers(successors(level))
        if any(component[source] == component[target] for source, target in level):
            return "the branches can be followed in a circle that ends no round"
        return None
