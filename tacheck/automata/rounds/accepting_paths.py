"""Büchi emptiness check with witnesses: accepting paths and lassos in a graph labelled with monitor transitions."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

from tacheck.automata.rounds.buchi import DONE, Transition
from tacheck.core.graphs import component_numbers, shortest_path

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
    """A shortest path on which the monitor reaches DONE, or an empty one if there is none."""
    return _shortest(successors, roots, lambda hop: hop[1].target == DONE)


def lasso(successors: Successors[V], roots: Sequence[V], entries: Iterable[V]) -> tuple[list[Hop[V]], int]:
    """A path to the nearest of the given vertices and an accepting cycle through it, with the length of the stem."""
    wanted = set(entries)
    entry = next((root for root in roots if root in wanted), None)
    stem = [] if entry is not None else _shortest(successors, roots, lambda hop: hop[2] in wanted)
    entry = stem[-1][2] if entry is None else entry
    cycles = []
    for transition, target in successors[entry]:
        if transition.accepting:
            back = [] if target == entry else _shortest(successors, [target], lambda hop: hop[2] == entry)
            if back or target == entry:
                cycles.append([(entry, transition, target), *back])
    return stem + min(cycles, key=len), len(stem)


def _shortest(successors: Successors[V], sources: Iterable[V], wanted: Callable[[Hop[V]], bool]) -> list[Hop[V]]:
    """A path that ends with a wanted hop, or an empty one if there is none."""
    path = shortest_path(
        sources, lambda at: [((at, label, to), to) for label, to in successors[at]], lambda hop, _: wanted(hop)
    )
    return path.labels if path else []
