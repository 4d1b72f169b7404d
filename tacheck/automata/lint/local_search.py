"""A breadth-first search around a known run for rules that can fire, which saves the dead-code lint most queries."""

from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.automata.semantics.replay import configurations
from tacheck.automata.semantics.steps import moved
from tacheck.core.budget import Budget
from tacheck.core.counterexample import Counterexample
from tacheck.core.formula import comparisons, evaluate
from tacheck.core.graphs import BreadthFirstSearch

#: A search gives up after this many visits in a row that show no new rule.
_PATIENCE = 3000

#: The truth of each comparison of the guards.
_Context = tuple[bool, ...]
#: A context and the location of one process, with the shared values and location counts at which they were reached.
_Visit = tuple[_Context, str, dict[str, int], dict[str, int]]


class LocalSearch:
    """For a monotone automaton. Each configuration that it visits is reachable.

    The context and the location decide which rules a process can take. So a search follows a process only
    into a pair of them that it has not seen; what it misses that way is left to the solver.
    """

    def __init__(self, automaton: Automaton, budget: Budget) -> None:
        self._automaton, self._budget = automaton, budget
        self._leaving: dict[str, list[tuple[int, Rule]]] = {name: [] for name in automaton.locations}
        for number, rule in enumerate(automaton.rules):
            if not rule.idle:
                self._leaving[rule.source].append((number, rule))
        guards = {rule.guard for rule in automaton.rules}
        self._atoms = list({atom for guard in guards for atom in comparisons(guard)})
        self._enabled: dict[tuple[_Context, str], list[tuple[int, Rule]]] = {}

    def enabled_near(self, run: Counterexample, wanted: set[int]) -> set[int]:
        """Wanted rules that fire in the run, or are enabled somewhere that it can branch off to."""
        found = wanted & {step.rule for step in run.steps}
        search: BreadthFirstSearch[_Visit, None] = BreadthFirstSearch(self._budget.tick, key=lambda visit: visit[:2])

        def arrive(context: _Context, values: dict[str, int], places: dict[str, int]) -> None:
            for location, count in places.items():
                if count:
                    search.add((context, location, values, places))

        automaton = self._automaton
        for start in reversed(configurations(automaton, run.parameters, run.rounds[0])):
            values = {name: start[name] for name in automaton.parameters + automaton.shared}
            arrive(self._context(values), values, {name: start[name] for name in automaton.locations if start[name]})
        fruitless = 0
        for context, location, values, places in search:
            if fruitless >= _PATIENCE or len(found) >= len(wanted):
                break
            fruitless += 1
            sent: dict[object, tuple[_Context, dict[str, int]]] = {(): (context, values)}
            for number, rule in self._moves(context, location, values):
                if number in wanted and number not in found:
                    found.add(number)
                    fruitless = 0
                if rule.increments not in sent:
                    after = moved(values, dict(rule.increments))
                    sent[rule.increments] = self._context(after), after
                counts = {**places, location: places[location] - 1}
                counts[rule.target] = counts.get(rule.target, 0) + 1
                arrive(*sent[rule.increments], counts)
        return found

    def _context(self, values: dict[str, int]) -> _Context:
        return tuple([atom.holds(values) for atom in self._atoms])

    def _moves(self, context: _Context, location: str, values: dict[str, int]) -> list[tuple[int, Rule]]:
        if (context, location) not in self._enabled:
            moves = [move for move in self._leaving[location] if evaluate(move[1].guard, values)]
            self._enabled[context, location] = moves
        return self._enabled[context, location]
