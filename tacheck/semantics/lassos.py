"""Breadth-first search of a graph that is built on the way, and the lassos in it."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Generic, NamedTuple, TypeVar

from tacheck.semantics.limits import Limits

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
        self, successors: Callable[[Node], Iterable[tuple[Label, Node]]], limits: Limits, cyclic: bool = True
    ) -> None:
        """With `cyclic` false the caller knows that there is no cycle, and the edges are not kept."""
        self._successors, self._limits, self._cyclic = successors, limits, cyclic
        self._parents: dict[Node, tuple[Label, Node] | None] = {}
        self._edges: dict[Node, dict[Node, Label]] = {}

    def visit(self, roots: Iterable[Iterable[Node]]) -> Iterator[Node]:
        """Each reachable node once, the nearest first. Roots come in groups, which may be empty."""
        queue: deque[Node] = deque()
        limits, waiting = self._limits, iter(roots)
        more, spent_on_roots = True, 0
        while more or queue:
            if more and (not queue or spent_on_roots * _ROOT_SHARE <= limits.max_states + limits.states):
                before = limits.states
                group = next(waiting, None)
                more = group is not None
                for root in group or ():
                    if root not in self._parents:
                        queue.append(self._add(root, None))
                        yield root
                spent_on_roots += limits.states - before
                continue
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
        for component in components(self._edges, self._limits):
            owed = -1
            for node in component:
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
        self._limits.count_state()
        self._parents[node] = parent
        return node

    def _walk(self, start: Node, goals: set[Node], inside: set[Node]) -> tuple[Node, list[Label]]:
        """The nearest goal that is at least one edge away, and the way there."""
        parents: dict[Node, tuple[Label, Node] | None] = {start: None}
        queue = deque([start])
        while True:
            node = queue.popleft()
            for successor, label in self._edges[node].items():
                if successor in goals:
                    return successor, [*_trace(parents, node)[1], label]
                if successor in inside and successor not in parents:
                    parents[successor] = label, node
                    queue.append(successor)


def _trace(parents: Mapping[Node, tuple[Label, Node] | None], node: Node) -> tuple[Node, list[Label]]:
    labels = []
    while parent := parents[node]:
        label, node = parent
        labels.append(label)
    return node, labels[::-1]


def components(edges: Mapping[Node, Iterable[Node]], limits: Limits) -> Iterator[list[Node]]:
    """The strongly connected components among the keys of `edges`, by Tarjan's algorithm.

    networkx would need a second copy of a graph with millions of edges, and could not watch the clock.
    """
    low: dict[Node, int] = {}
    open_nodes: list[Node] = []
    closed = len(edges)
    for root in edges:
        if root in low:
            continue
        low[root] = 0
        open_nodes.append(root)
        stack = [(root, 0, iter(edges[root]))]
        while stack:
            limits.watch_clock()
            node, height, successors = stack[-1]
            for successor in successors:
                if successor in low:
                    low[node] = min(low[node], low[successor])
                elif successor in edges:
                    low[successor] = len(open_nodes)
                    stack.append((successor, len(open_nodes), iter(edges[successor])))
                    open_nodes.append(successor)
                    break
            else:
                stack.pop()
                if low[node] == height:
                    component = open_nodes[height:]
                    del open_nodes[height:]
                    low.update(dict.fromkeys(component, closed))
                    yield component
                else:
                    parent = stack[-1][0]
                    low[parent] = min(low[parent], low[node])
