"""Turn a round's control-flow graph into the locations of a threshold automaton that counts each sender once."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import NamedTuple

from tacheck.core.budget import Budget
from tacheck.core.errors import Undecided
from tacheck.core.formula import Formula
from tacheck.core.graphs import closure, components, successors

MAX_LOCATIONS = 20_000
NOWHERE: frozenset[str] = frozenset()


class Arc(NamedTuple):
    source: int
    target: int
    #: Conjuncts.
    guard: frozenset[Formula]
    #: The counters for which a message of this step may count.
    hits: frozenset[str]


def ahead(arcs: Iterable[Arc], budget: Budget) -> dict[int, frozenset[str]]:
    """For each node, the counters that a process there can still add to."""
    leaving: dict[int, list[Arc]] = {}
    for arc in arcs:
        leaving.setdefault(arc.source, []).append(arc)
        leaving.setdefault(arc.target, [])
    found: dict[int, frozenset[str]] = {}
    for component in components({node: [arc.target for arc in out] for node, out in leaving.items()}, budget.tick):
        parts = {
            part for node in component for arc in leaving[node] for part in (arc.hits, found.get(arc.target, NOWHERE))
        }
        found |= dict.fromkeys(component, NOWHERE.union(*parts))
    return found


def only_sending(arcs: list[Arc], starts: Iterable[int], budget: Budget) -> list[Arc]:
    """Leave out what comes after a process's last message. It may stop there, and no counter can tell."""
    later = ahead(arcs, budget)
    kept = [arc for arc in arcs if arc.hits or (later[arc.target] and arc.source != arc.target)]
    following = successors([(arc.source, arc.target) for arc in kept])
    reached = closure(starts, lambda node: following.get(node, ()))
    return [arc for arc in kept if arc.source in reached]


def merged(
    arcs: list[Arc], nodes: Iterable[int], budget: Budget, colour: Callable[[int], Hashable] = lambda _: 0
) -> tuple[list[Arc], dict[int, int]]:
    """Make one node of those of one colour that can do the same, and say what became of each.

    Merging only ever adds runs. Here it adds none, as merged nodes have the same arcs but for silent ones among them.
    """
    leaving: dict[int, list[Arc]] = {node: [] for node in nodes}
    for arc in arcs:
        leaving.setdefault(arc.source, []).append(arc)
        leaving.setdefault(arc.target, [])
    block = _numbered({node: colour(node) for node in leaving})
    while True:
        budget.tick()
        finer = _numbered({node: (block[node], frozenset(_visible(out, block))) for node, out in leaving.items()})
        if finer == block:
            return list(dict.fromkeys(_visible(arcs, block))), block
        block = finer


def _visible(arcs: Iterable[Arc], block: Mapping[int, int]) -> list[Arc]:
    return [
        Arc(block[source], block[target], guard, hits)
        for source, target, guard, hits in arcs
        if hits or block[source] != block[target]
    ]


def _numbered(keys: Mapping[int, Hashable]) -> dict[int, int]:
    numbers: dict[Hashable, int] = {}
    return {node: numbers.setdefault(key, len(numbers)) for node, key in keys.items()}


class Counted(NamedTuple):
    arcs: list[Arc]
    #: For each new node, the old one and the counters that its processes are in. The starts come first.
    nodes: list[tuple[int, frozenset[str]]]


def counted_once(arcs: list[Arc], starts: Iterable[int], distinct: frozenset[str], budget: Budget) -> Counted:
    """Let a process add to each counter of `distinct` only with its first message that counts for it."""
    later = ahead(arcs, budget)
    leaving: dict[int, list[Arc]] = {}
    for arc in arcs:
        leaving.setdefault(arc.source, []).append(arc)
    nodes = [(start, NOWHERE) for start in starts]
    numbers = {node: number for number, node in enumerate(nodes)}
    found = []
    for source, (node, inside) in enumerate(nodes):  # the list grows meanwhile
        budget.tick()
        if len(nodes) > MAX_LOCATIONS:
            raise Undecided(f"the automaton of a round has more than {MAX_LOCATIONS:,} locations")
        for arc in leaving.get(node, ()):
            after = arc.target, (inside | arc.hits) & distinct & later[arc.target]
            if after not in numbers:
                numbers[after] = len(nodes)
                nodes.append(after)
            found.append(Arc(source, numbers[after], arc.guard, arc.hits - inside))
    return Counted(found, nodes)
