"""Graph algorithms: reachability, breadth-first search with paths and lassos, and Tarjan's components.

They are written here because importing networkx would double the time of a small check, and because most of our
graphs are built on the fly. A `tick` is called at each step, and stops the work by raising.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Generic, NamedTuple, TypeVar

Node = TypeVar("Node", bound=Hashable)
Label = TypeVar("Label")


def _nothing() -> None:
    pass


def successors(edges: Iterable[tuple[Node, ...]]) -> dict[Node, list[Node]]:
    """For each node at either end of a (source, target) pair, where its edges lead."""
    found: dict[Node, list[Node]] = defaultdict(list)
    for source, target in edges:
        found[source].append(target)
        found.setdefault(target, [])
    return dict(found)


def reachable(starts: Iterable[Node], edges: Iterable[tuple[Node, ...]]) -> set[Node]:
    """The nodes that a walk along (source, target) pairs can get to, the starts included."""
    following = successors(edges)
    return closure(starts, lambda node: following.get(node, ()))


def closure(starts: Iterable[Node], following: Callable[[Node], Iterable[Node]]) -> set[Node]:
    """Like `reachable`, in a graph that is built on the way."""
    found = set(starts)
    stack = list(found)
    while stack:
        for target in following(stack.pop()):
            if target not in found:
                found.add(target)
                stack.append(target)
    return found


def components(edges: Mapping[Node, Iterable[Node]], tick: Callable[[], None] = _nothing) -> Iterator[list[Node]]:
    """The strongly connected components among the keys of `edges`, each after all that it leads to.

    This is Tarjan's algorithm, without recursion. It calls `tick` at each step, so that a time limit can stop it.
    """
    #: The lowest position in `open_nodes` that a node is known to get back to.
    low: dict[Node, int] = {}
    open_nodes: list[Node] = []
    closed = len(edges)  # above every position, so an edge into a finished component lowers nothing
    for root in edges:
        if root in low:
            continue
        low[root] = 0
        open_nodes.append(root)
        stack = [(root, 0, iter(edges[root]))]
        while stack:
            tick()
            node, position, targets = stack[-1]
            for target in targets:
                if target in low:
                    low[node] = min(low[node], low[target])
                elif target in edges:
                    low[target] = len(open_nodes)
                    stack.append((target, len(open_nodes), iter(edges[target])))
                    open_nodes.append(target)
                    break
            else:
                stack.pop()
                if low[node] == position:
                    component = open_nodes[position:]
                    del open_nodes[position:]
                    low.update(dict.fromkeys(component, closed))
                    yield component
                else:
                    parent = stack[-1][0]
                    low[parent] = min(low[parent], low[node])


def component_numbers(edges: Mapping[Node, Iterable[Node]], tick: Callable[[], None] = _nothing) -> dict[Node, int]:
    """An edge lies on a cycle exactly if its ends have the same number. Any other leads to a lower one."""
    return {node: number for number, component in enumerate(components(edges, tick)) for node in component}


def edges_on_cycles(edges: Iterable[tuple[Node, Node]], tick: Callable[[], None] = _nothing) -> set[tuple[Node, Node]]:
    """The (source, target) pairs that lie on a cycle, self-loops included."""
    following = successors(edges)
    number = component_numbers(following, tick)
    return {(node, target) for node in following for target in following[node] if number[node] == number[target]}


class Path(NamedTuple, Generic[Node, Label]):
    root: Node
    labels: list[Label]
    end: Node
    #: The labels of a cycle through `end`, if the path is a lasso.
    cycle: list[Label]


class BreadthFirstSearch(Generic[Node, Label]):
    """The queue and the search tree. The caller adds roots, iterates, and expands each node that it gets.

    `count` is called for each new node. Of nodes with the same `key`, only the first is visited.
    """

    def __init__(
        self,
        tick: Callable[[], None] = _nothing,
        count: Callable[[], None] = _nothing,
        key: Callable[[Node], Hashable] | None = None,
    ) -> None:
        self._tick, self._count, self._key = tick, count, key
        self._parents: dict[Hashable, tuple[Label, Node] | None] = {}
        self.queue: deque[Node] = deque()

    def add(self, node: Node, parent: tuple[Label, Node] | None = None) -> bool:
        """Queue a root, or a node with the label and the source of the edge to it. False if it was seen before."""
        key = self._key(node) if self._key else node
        if key in self._parents:
            return False
        self._count()
        self._parents[key] = parent
        self.queue.append(node)
        return True

    def __contains__(self, node: Node) -> bool:
        return (self._key(node) if self._key else node) in self._parents

    def __iter__(self) -> Iterator[Node]:
        """Take nodes from the queue until it is empty. The search goes on if more are added later."""
        while self.queue:
            self._tick()
            yield self.queue.popleft()

    def path(self, end: Node) -> Path[Node, Label]:
        """The path in the search tree from a root to a node that was added."""
        node, labels = end, []
        while parent := self._parents[self._key(node) if self._key else node]:
            label, node = parent
            labels.append(label)
        return Path(node, labels[::-1], end, [])


def breadth_first(roots: Iterable[Node], following: Callable[[Node], Iterable[Node]]) -> Iterator[Node]:
    """Each reachable node once, the nearest first."""
    search: BreadthFirstSearch[Node, None] = BreadthFirstSearch()
    for root in roots:
        search.add(root)
    for node in search:
        yield node
        for target in following(node):
            search.add(target)


def shortest_path(
    roots: Iterable[Node],
    edges: Callable[[Node], Iterable[tuple[Label, Node]]],
    is_last: Callable[[Label, Node], bool],
    tick: Callable[[], None] = _nothing,
) -> Path[Node, Label] | None:
    """A shortest path that ends with an edge whose label and target satisfy `is_last`. It has at least that edge."""
    search: BreadthFirstSearch[Node, Label] = BreadthFirstSearch(tick)
    for root in roots:
        search.add(root)
    for node in search:
        for label, target in edges(node):
            if is_last(label, target):
                before = search.path(node)
                return Path(before.root, [*before.labels, label], target, [])
            search.add(target, (label, node))
    return None


class LassoSearch(BreadthFirstSearch[Node, Label]):
    """A search that keeps its edges, for the emptiness check of a generalized Büchi automaton.

    `pending` gives the acceptance sets that a node is not in, as bits. A cycle is fair if no bit is set all along it.
    """

    def __init__(self, pending: Callable[[Node], int], tick: Callable[[], None], count: Callable[[], None]) -> None:
        super().__init__(tick, count)
        self._pending = pending
        self._edges: dict[Node, dict[Node, Label]] = {}

    def expand(self, node: Node, edges: Iterable[tuple[Label, Node]], *, keep: bool = True) -> Iterator[Node]:
        """Add the targets of a node's edges, and yield the new ones. Edges that lie on no cycle need not be kept."""
        kept = self._edges.setdefault(node, {}) if keep else {}
        for label, target in edges:
            if self.add(target, (label, node)):
                yield target
            kept.setdefault(target, label)

    def fair_components(self) -> list[list[Node]]:
        """The strongly connected components that have a fair cycle. Nearer ones, and their nearer nodes, come first."""
        order = {node: i for i, node in enumerate(self._edges)}
        found = []
        for component in components(self._edges, self._tick):
            pending = -1  # every bit
            for node in component:
                self._tick()
                pending &= self._pending(node)
            if not pending and (len(component) > 1 or component[0] in self._edges[component[0]]):
                found.append(sorted(component, key=order.__getitem__))
        return sorted(found, key=lambda component: order[component[0]])

    def lasso(self, component: list[Node]) -> Path[Node, Label]:
        """A path to the first node of a fair component, and a fair cycle through that node."""
        entry = node = component[0]
        inside, pending = set(component), self._pending(entry)
        cycle: list[Label] = []

        def edges(source: Node) -> list[tuple[Label, Node]]:
            return [(label, target) for target, label in self._edges[source].items() if target in inside]

        def is_goal(_: Label, target: Node) -> bool:
            return bool(pending & ~self._pending(target)) if pending else target == entry

        while pending or node != entry or not cycle:
            part = shortest_path([node], edges, is_goal, self._tick)
            assert part, "the component is strongly connected and fair"
            node = part.end
            pending &= self._pending(node)
            cycle += part.labels
        return self.path(entry)._replace(cycle=cycle)
