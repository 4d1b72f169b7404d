"""Paths that the monitor accepts, in any graph whose edges carry its transitions."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

from tacheck.automata.rounds.buchi import DONE, Transition
from tacheck.core.graphs import component_numbers

V = TypeVar("V", bound=Hashable)
Successors = Mapping[V, Sequence[tuple[Transition, V]]]
#: An edge: its source, its transition and its target.
Hop = tuple[V, Transition, V]


def on_accepting_cycles(successors: Successors[V]) -> list[V]:
    """The vertices with an accepting edge from whose target they can be reached again."""
    component = component_numbers({vertex: [target for _, target in edges] for vertex, edges in successors.items()})
    return [
        vertex
        for vertex, edges in successors.items()
        if any(transition.accepting and component.get(target) == component[vertex] for transition, target in edges)
    ]


def path_to_done(successors: Successors[V], roots: Iterable[V]) -> list[Hop[V]]:
    """A shortest one, or an empty one if there is none."""
    return _shortest(successors, roots, lambda hop: hop[1].target == DONE)


def lasso(successors: Successors[V], roots: Sequence[V], knots: Iterable[V]) -> tuple[list[Hop[V]], int]:
    """A path to the nearest of some vertices on accepting cycles and round one, with the position where that begins."""
    wanted = set(knots)
    knot = next((root for root in roots if root in wanted), None)
    stem = [] if knot is not None else _shortest(successors, roots, lambda hop: hop[2] in wanted)
    knot = stem[-1][2] if knot is None else knot
    cycles = []
    for transition, target in successors[knot]:
        if transition.accepting:
            back = [] if target == knot else _shortest(successors, [target], lambda hop: hop[2] == knot)
            if back or target == knot:
                cycles.append([(knot, transition, target), *back])
    return stem + min(cycles, key=len), len(stem)


def _shortest(successors: Successors[V], sources: Iterable[V], wanted: Callable[[Hop[V]], bool]) -> list[Hop[V]]:
    """A path that ends with a wanted hop, or an empty one if there is none."""
    paths: dict[V, list[Hop[V]]] = {source: [] for source in sources}
    todo = deque(paths)
    while todo:
        vertex = todo.popleft()
        for transition, target in successors[vertex]:
            hop = vertex, transition, target
            if wanted(hop):
                return [*paths[vertex], hop]
            if target not in paths:
                paths[target] = [*paths[vertex], hop]
                todo.append(target)
    return []
