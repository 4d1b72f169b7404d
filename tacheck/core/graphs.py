"""The graph routines on the path of `verify`, which cannot wait for networkx to be imported."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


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


def components(edges: Mapping[Node, Iterable[Node]], tick: Callable[[], None] = lambda: None) -> Iterator[list[Node]]:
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


def component_numbers(edges: Mapping[Node, Iterable[Node]], tick: Callable[[], None] = lambda: None) -> dict[Node, int]:
    """An edge lies on a cycle exactly if its ends have the same number. Any other leads to a lower one."""
    return {node: number for number, component in enumerate(components(edges, tick)) for node in component}
