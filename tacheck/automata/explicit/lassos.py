"""Breadth-first search of a graph that is built on the way, and the lassos in it."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Generic, NamedTuple, TypeVar

from tacheck.core.budget import Budget
from tacheck.core.graphs import components

Node = TypeVar("Node", bound=Hashable)
Label = TypeVar("Label")

#: Roots may be endless, so past this fraction of the state limit they join only now and then.
_ROOT_SHARE = 16


class Path(NamedTuple, Generic[Node, Label]):
    root: Node
    labels: list[Label]
    end: Node
    #: The labels of a cycle through `end`, if the path is a lasso.
    cycle: list[Label]


class Search(Generic[Node, Label]):
    def __init__(
        self, successors: Callable[[Node], Iterable[tuple[Label, Node]]], budget: Budget, cyclic: bool = True
    ) -> None:
        """With `cyclic` false the caller knows that there is no cycle, and the edges are not kept."""
        self._successors, self._budget, self._cyclic = successors, budget, cyclic
        self._parents: dict[Node, tuple[Label, Node] | None] = {}
        self._edges: dict[Node, dict[Node, Label]] = {}

    def visit(self, roots: Iterable[Iterable[Node]]) -> Iterator[Node]:
        """Each reachable node once, the nearest first. Roots come in groups, which may be empty."""
        queue: deque[Node] = deque()
        budget, waiting = self._budget, iter(roots)
        more, spent_on_roots = True, 0
        while more or queue:
            if more and (not queue or spent_on_roots * _ROOT_SHARE <= budget.max_states + budget.states):
                before = budget.states
                group = next(waiting, None)
                more = group is not None
                for root in group or ():
                    if root not in self._parents:
                        queue.append(self._add(root, None))
                        yield root
                spent_on_roots += budget.states - before
                continue
            budget.tick()
            node = queue.popleft()
            edges = self._edges.setdefault(node, {}) if self._cyclic else {}
            for label, successor in self._successors(node):
                if successor not in self._parents:
                    queue.append(self._add(successor, (label, node)))
                    yield successor
                edges.setdefault(successor, label)

    def path(self, end: Node) -> Path[Node, Label]:
        root, labels = _trace(self._parents, end)
        return Path(root, labels, end, [])

    def fair_components(self, owes: Callable[[Node], int]) -> list[list[Node]]:
        """The components with a cycle on which no bit of `owes` is always set; nearest nodes first."""
        order = {node: i for i, node in enumerate(self._edges)}
        found = []
        for component in components(self._edges, self._budget.tick):
            owed = -1  # every bit
            for node in component:
                self._budget.tick()
                owed &= owes(node)
            if not owed and (len(component) > 1 or component[0] in self._edges[component[0]]):
                found.append(sorted(component, key=order.__getitem__))
        return sorted(found, key=lambda component: order[component[0]])

    def lasso(self, component: list[Node], owes: Callable[[Node], int]) -> Path[Node, Label]:
        """A path into a fair component, and a cycle that clears each bit somewhere."""
        entry = node = component[0]
        inside, owed = set(component), owes(entry)
        cycle: list[Label] = []
        while owed or node != entry or not cycle:
            goals = {goal for goal in inside if owed & ~owes(goal)} if owed else {entry}
            node, labels = self._walk(node, goals, inside)
            owed &= owes(node)
            cycle += labels
        return self.path(entry)._replace(cycle=cycle)

    def _add(self, node: Node, parent: tuple[Label, Node] | None) -> Node:
        self._budget.count_state()
        self._parents[node] = parent
        return node

    def _walk(self, start: Node, goals: set[Node], inside: set[Node]) -> tuple[Node, list[Label]]:
        """The nearest goal that is at least one edge away, and the way there."""
        parents: dict[Node, tuple[Label, Node] | None] = {start: None}
        queue = deque([start])
        while True:
            self._budget.tick()
            node = queue.popleft()
            for successor, label in self._edges[node].items():
                if successor in goals:
                    return successor, [*_trace(parents, node)[1], label]
                if successor in inside and successor not in parents:
                    parents[successor] = label, node
                    queue.append(successor)


def _trace(parents: Mapping[Node, tuple[Label, Node] | None], node: Node) -> tuple[Node, list[Label]]:
    labels = []
    parent = parents[node]
    while parent:
        label, node = parent
        labels.append(label)
        parent = parents[node]
    return node, labels[::-1]
