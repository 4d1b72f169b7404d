"""The hand-written graph routines, against networkx."""

import random

import networkx
import pytest

from tacheck.automata.schemas.moves import Graph, Move
from tacheck.core.formula import TRUE
from tacheck.core.graphs import components, reachable, successors


@pytest.mark.parametrize("seed", range(10))
def test_components_and_reachability(seed):
    choose = random.Random(seed)
    for _ in range(30):
        size = choose.randint(1, 9)
        edges = [(str(choose.randrange(size)), str(choose.randrange(size))) for _ in range(choose.randint(1, 14))]
        reference, start = networkx.DiGraph(edges), edges[0][0]
        expected = set(map(frozenset, networkx.strongly_connected_components(reference)))
        assert set(map(frozenset, components(successors(edges)))) == expected
        assert reachable([start], edges) == {start} | networkx.descendants(reference, start)
        level = Graph([Move(0, source, target, TRUE, ()) for source, target in edges]).component
        for source, target in edges:
            assert level[source] <= level[target]
            assert (level[source] == level[target]) == networkx.has_path(reference, target, source)


def test_a_long_cycle_needs_no_recursion():
    size = 30_000
    assert [len(found) for found in components({node: [(node + 1) % size] for node in range(size)})] == [size]
