"""The round graph: an abstract product of round invariants with the Büchi monitor of the negated property.

A graph is *closed* if, for each node and each transition of its state, every round that starts with the node's facts
and satisfies the label is followed by a start with the facts of one of that transition's targets. Roots have no facts.
By induction on rounds, every run that breaks the property then follows a path from a root, to DONE or through
accepting edges for ever. A closed graph with no such path is a proof. `houdini` and `predicate_abstraction` build
closed graphs.
"""

from collections.abc import Sequence
from typing import NamedTuple

from tacheck.automata.rounds.accepting_paths import on_accepting_cycles
from tacheck.automata.rounds.buchi import DONE, Monitor, State, Transition
from tacheck.automata.rounds.labels import Label
from tacheck.automata.rounds.one_round import OneRound, Start
from tacheck.core.formula import Formula
from tacheck.core.graphs import breadth_first, reachable
from tacheck.text.style import counted


class Edge(NamedTuple):
    transition: Transition
    #: The transition's label, or one case of it.
    label: Label
    #: None if no round can do this.
    target: "Node | None"
    #: The start of some round that takes this edge, if one was seen.
    example: Start | None = None


class Node:
    def __init__(self, state: State, *, first: bool = False) -> None:
        self.state, self.first = state, first
        #: What is true of the round's start.
        self.facts: list[Formula] = []
        self.edges: list[Edge] = []

    @property
    def successors(self) -> list[tuple[Transition, "Node"]]:
        return [(edge.transition, edge.target) for edge in self.edges if edge.target]


class RoundGraph:
    def __init__(self, monitor: Monitor, rounds: OneRound, roots: Sequence[Node]) -> None:
        self.monitor, self.rounds, self.roots = monitor, rounds, roots

    def nodes(self) -> list[Node]:
        """Those that a root reaches, nearest first."""
        return list(breadth_first(self.roots, lambda node: [target for _, target in node.successors]))

    def report(self, name: str, size: int) -> None:
        """Have progress reports tell of a graph that is being built."""
        self.rounds.budget.phase = f"round graph by {name}, {counted(size, 'node')}"

    def dangerous(self) -> set[Node]:
        """The nodes on abstract counterexamples: a path leads from them to DONE or an accepting cycle."""
        successors = {node: node.successors for node in self.nodes()}
        ends = {node for node in successors if node.state == DONE}
        ends.update(on_accepting_cycles(successors))
        return reachable(ends, [(target, node) for node, edges in successors.items() for _, target in edges])


def has_accepting_cycle(monitor: Monitor) -> bool:
    """If not, every counterexample is a finite sequence of rounds."""
    successors = {state: [(t, t.target) for t in monitor.transitions(state)] for state in monitor.states()}
    return bool(on_accepting_cycles(successors))
