"""Build the round graph by predicate abstraction (Graf and Saïdi, 1997), with a node for each reachable cube.

That can count rounds and hold disjunctive invariants, which `houdini` cannot, but it proves every predicate that it
keeps. The graph is closed because the cubes of an edge are given out only once the solver has shown that every next
start satisfies one of them. With no predicates it is the monitor, less the last rounds that cannot happen.
"""

from collections import deque
from collections.abc import Callable, Iterator

from tacheck.automata.rounds.buchi import DONE, Monitor, State, Transition
from tacheck.automata.rounds.cubes import Cube, Predicates
from tacheck.automata.rounds.graph import Edge, Node, RoundGraph, has_accepting_cycle
from tacheck.automata.rounds.labels import Label, cases
from tacheck.automata.rounds.one_round import IMPOSSIBLE, Fact, OneRound, Round
from tacheck.core.errors import OutOfTime, Undecided
from tacheck.core.formula import Formula, conjoin, disjoin, evaluate

#: A real round after which some of these formulas are false, or None if there is none.
_Refute = Callable[[list[Formula]], Round | None]


class TooLarge(Exception):
    """The graph has more nodes than were allowed."""


class PredicateAbstraction:
    def __init__(
        self, monitor: Monitor, rounds: OneRound, predicates: Predicates, max_nodes: int, *, disjunctive: bool = False
    ) -> None:
        """If `disjunctive`, one round may lead to several nodes. Raises TooLarge."""
        self._monitor, self._rounds, self._predicates = monitor, rounds, predicates
        self._max_nodes, self._disjunctive = max_nodes, disjunctive
        alike = not predicates and rounds.reduction.later_covers_first
        self.graph = RoundGraph(monitor, rounds, [Node(state, first=not alike) for state in monitor.initial])
        self._done = Node(DONE)
        self._nodes: dict[State, dict[Cube, Node]] = {}
        if alike:
            self._nodes = {root.state: {predicates.nothing: root} for root in self.graph.roots}
        self._todo = deque(self.graph.roots)
        #: Whether a node may be subsumed by one with fewer facts. That can add spurious cycles, which is harmless
        #: only if the monitor has no accepting one.
        self._covering = not has_accepting_cycle(monitor)
        while self._todo:
            self.graph.report(predicates.name, max(1, self._size))
            self._expand(self._todo.popleft())

    @property
    def _size(self) -> int:
        return sum(map(len, self._nodes.values()))

    def _expand(self, node: Node) -> None:
        if node.state == DONE:
            return
        for transition in self._monitor.transitions(node.state):
            for label in cases(transition.label) if self._predicates else [transition.label]:
                self._rounds.budget.tick()
                try:
                    edges = list(self._edges(node, transition, label))
                except OutOfTime:
                    raise
                except Undecided:  # over-approximate: the round may do anything
                    edges = [Edge(transition, label, self._node(transition.target, self._predicates.nothing))]
                node.edges += edges or [Edge(transition, label, None)]

    def _edges(self, node: Node, transition: Transition, label: Label) -> Iterator[Edge]:
        rounds, state = self._rounds, transition.target
        if state != DONE and not self._predicates:
            yield Edge(transition, label, self._node(state, self._predicates.nothing))
            return
        facts = conjoin(node.facts)
        seen = [real for real in rounds.seen.get((node.first, label), ()) if evaluate(facts, real.before)]

        def refute(conclusions: list[Formula]) -> Round | None:
            unproved = [part for part in conclusions if not rounds.known(label, node.facts, part, first=node.first)]
            if not unproved:
                return None
            answer = rounds.settle(Fact(node.first, tuple(node.facts), label, tuple(unproved)), last=state == DONE)
            return answer if isinstance(answer, Round) else None

        example = seen[0] if seen else refute(list(IMPOSSIBLE))
        if example is None:
            return
        if state == DONE:
            yield Edge(transition, label, self._done, example.before)
        elif self._disjunctive:
            for cube, real in self._weakest_cubes(refute, example, state):
                yield Edge(transition, label, self._node(state, cube), real.before)
        else:
            cube = self._common_cube(refute, seen or [example], state)
            yield Edge(transition, label, self._node(state, cube), example.before)

    def _common_cube(self, refute: _Refute, seen: list[Round], state: State) -> Cube:
        """Drop the predicates that some next start refutes, until the rest is proved."""
        predicates = self._predicates
        cube = predicates.everything
        for real in seen:
            cube = predicates.weakened(cube, real.after)
        while True:
            claim = self._subsumed(state, cube)
            other = refute(predicates.formulas(claim))
            if other is None:
                return claim
            cube = predicates.weakened(cube, other.after)

    def _weakest_cubes(self, refute: _Refute, example: Round, state: State) -> Iterator[tuple[Cube, Round]]:
        """Cubes of real next starts, each with as few predicates as any has, until they cover all."""
        predicates = self._predicates
        covered: list[Formula] = []
        real: Round | None = example
        while real:
            cube, real = self._descend(refute, real, state)
            yield cube, real
            covered.append(conjoin(predicates.formulas(cube)))
            real = refute([disjoin(covered)])

    def _descend(self, refute: _Refute, real: Round, state: State) -> tuple[Cube, Round]:
        """Go from a next start to one that satisfies only some of its predicates, for as long as there is one."""
        predicates = self._predicates
        cube = predicates.weakened(predicates.everything, real.after)
        while self._subsumed(state, cube) == cube:
            no_weaker = disjoin([conjoin(predicates.formulas(cube)), *predicates.false_at(real.after)])
            weaker = refute([no_weaker])
            if weaker is None:
                break
            cube, real = predicates.weakened(cube, weaker.after), weaker
        return self._subsumed(state, cube), real

    def _subsumed(self, state: State, cube: Cube) -> Cube:
        """The cube, or that of an existing node which subsumes it."""
        if self._covering:
            for other in self._nodes.get(state, ()):
                if cube.implies(other):
                    return other
        return cube

    def _node(self, state: State, cube: Cube) -> Node:
        if state == DONE:
            return self._done
        nodes = self._nodes.setdefault(state, {})
        if cube not in nodes:
            if self._predicates and self._size >= self._max_nodes:
                raise TooLarge
            node = nodes[cube] = Node(state)
            node.facts = self._predicates.formulas(cube)
            self._todo.append(node)
        return nodes[cube]
