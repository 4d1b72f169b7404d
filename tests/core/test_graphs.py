"""The hand-written graph routines, against networkx."""

import random

import networkx
import pytest

from tacheck.automata.schemas.moves import Graph, Move
from tacheck.core.formula import TRUE
from tacheck.core.graphs import (
    BreadthFirstSearch,
    LassoSearch,
    breadth_first,
    components,
    edges_on_cycles,
    reachable,
    shortest_path,
    successors,
)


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
        assert edges_on_cycles(edges) == {edge for edge in edges if networkx.has_path(reference, edge[1], edge[0])}
        level = Graph([Move(0, source, target, TRUE, ()) for source, target in edges]).component
        for source, target in edges:
            assert level[source] <= level[target]
            assert (level[source] == level[target]) == networkx.has_path(reference, target, source)


def test_a_long_cycle_needs_no_recursion():
    size = 30_000
    assert [len(found) for found in components({node: [(node + 1) % size] for node in range(size)})] == [size]


def random_graphs():
    choose = random.Random(0)
    for _ in range(300):
        size = choose.randint(1, 8)
        graph = networkx.gnm_random_graph(size, choose.randint(0, 14), seed=choose, directed=True)
        graph.add_edges_from((node, node) for node in range(size) if choose.random() < 0.1)
        yield graph, [choose.randrange(4) for _ in range(size)]


def labelled(graph):
    """Each edge is its own label."""
    return lambda node: [((node, target), target) for target in graph[node]]


def is_walk(start, edges, end):
    return [start, *(target for _, target in edges)] == [*(source for source, _ in edges), end]


def test_breadth_first_order_and_shortest_paths():
    for graph, _ in random_graphs():
        distance = networkx.shortest_path_length(graph, 0)
        assert [distance[node] for node in breadth_first([0], graph.successors)] == sorted(distance.values())
        for goal in graph:
            path = shortest_path([0], labelled(graph), lambda _, target, goal=goal: target == goal)
            lengths = [distance[node] + 1 for node in graph.predecessors(goal) if node in distance]
            assert (path and len(path.labels)) == min(lengths, default=None)
            assert path is None or is_walk(0, path.labels, goal)


def test_a_lasso_is_found_for_each_fair_component():
    lassos = 0
    for graph, pending in random_graphs():
        search = LassoSearch(pending.__getitem__, lambda: None, lambda: None)
        search.add(0)
        seen = [0, *(new for node in search for new in search.expand(node, labelled(graph)(node)))]
        fair = {
            frozenset(nodes)
            for nodes in networkx.strongly_connected_components(graph.subgraph(seen))
            if graph.subgraph(nodes).edges and all(any(not pending[node] & bit for node in nodes) for bit in (1, 2))
        }
        assert set(map(frozenset, search.fair_components())) == fair
        for path in map(search.lasso, search.fair_components()):
            assert is_walk(0, path.labels, path.end)
            assert is_walk(path.end, path.cycle, path.end)
            assert all(any(not pending[node] & bit for node, _ in path.cycle) for bit in (1, 2))
            lassos += 1
    assert lassos > 100


def test_nodes_with_one_key_are_visited_once():
    search = BreadthFirstSearch(key=abs)
    assert [search.add(1), search.add(-2, ("a", 1)), search.add(2, ("b", 1))] == [True, True, False]
    assert list(search) == [1, -2]
    assert search.path(-2).labels == ["a"]
