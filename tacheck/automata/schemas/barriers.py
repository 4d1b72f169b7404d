"""Find *barriers*: rising comparisons, such as `done >= N - F`, that are true only once no process can add to them.

The claim: once a barrier is true, none of the moves that it *closes* fires any more. Give each location the most that
one process can still add to the comparison from there. No step raises the comparison's term plus these amounts over
all processes. If that sum starts at 0 or below, then wherever the term has reached 0, nobody has anything left to add:
each location from which something could be added is empty.
"""

from functools import cached_property

from tacheck.automata.schemas.initial_facts import InitialFacts
from tacheck.automata.schemas.moves import Graph, Move
from tacheck.automata.schemas.system import System
from tacheck.core.budget import Budget
from tacheck.core.formula import Compare, Formula, compare, conjuncts
from tacheck.core.terms import Linear


class Barriers:
    def __init__(self, system: System, graph: Graph, facts: InitialFacts) -> None:
        self._system, self._graph, self._facts = system, graph, facts
        self._closed: dict[Compare, list[Move]] = {}

    def closed_by(self, atom: Compare, budget: Budget) -> list[Move]:
        """The moves that cannot fire once a rising comparison is true. None, unless it is a barrier."""
        if atom not in self._closed:
            to_come = self._still_to_add(atom)
            spare = compare(atom.term + Linear.of(to_come.items()), ">=", 1)
            is_barrier = bool(to_come) and not self._facts.can_start(spare, budget)
            self._closed[atom] = [move for move in self._graph.moves if is_barrier and move.source in to_come]
        return self._closed[atom]

    def _still_to_add(self, atom: Compare) -> dict[str, int]:
        """For each location with a positive amount, the most that a path from it adds. Empty if a cycle adds."""
        graph = self._graph
        effects, component = graph.effects(atom), graph.component
        if any(move in effects for move in graph.cyclic):
            return {}
        most = dict.fromkeys(component.values(), 0)
        for move in reversed(self._along_the_graph):
            here = component[move.source]
            most[here] = max(most[here], effects.get(move, 0) + most[component[move.target]])
        return {location: most[number] for location, number in component.items() if most[number]}

    def passed(self, location: str) -> list[Compare]:
        """The rising comparisons that every path to a location needs, and so are true if anybody is there."""
        return self._passed.get(location, [])

    @cached_property
    def _passed(self) -> dict[str, list[Compare]]:
        starts = set(self._system.automaton.locations) - self._facts.zero
        # The moves into a cycle are not all met before those on it, so nothing is claimed there.
        found: dict[str, list[Compare]] = {name: [] for name in starts | {m.target for m in self._graph.cyclic}}
        for move in self._along_the_graph:
            true = [*found.get(move.source, []), *self.rising_parts(move.guard)]
            found[move.target] = [atom for atom in dict.fromkeys(found.get(move.target, true)) if atom in true]
        return found

    def rising_parts(self, guard: Formula) -> list[Compare]:
        return [part for part in conjuncts(guard) if isinstance(part, Compare) and self._system.slope[part] > 0]

    @cached_property
    def _along_the_graph(self) -> list[Move]:
        return sorted(self._graph.moves, key=lambda move: self._graph.component[move.source])
