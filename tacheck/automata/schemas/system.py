"""Preprocess a monotone automaton for the schema engines: moves, rising and falling guards, and shared caches.

It has the same runs as the automaton. Idle self-loops are no moves, as they change no configuration; they come back
in `can_rest`. Every soundness argument of the engine starts from what is checked here: shared variables only grow,
and each comparison of a guard reads them with one sign, so it flips at most once in a run.
"""

from collections import defaultdict
from functools import cached_property

from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.automata.model.monotonicity import DIFFERENCE, about, why_not_increasing
from tacheck.automata.schemas.initial_facts import InitialFacts
from tacheck.automata.schemas.moves import Graph, Move
from tacheck.automata.schemas.normal_form import Normalizer, occupied
from tacheck.core.budget import Budget
from tacheck.core.errors import Undecided
from tacheck.core.formula import FALSE, TRUE, Compare, Formula, comparisons, conjoin, conjuncts, disjoin, names


class System(Normalizer):
    """Raises Undecided if the automaton is outside the decided class."""

    def __init__(self, automaton: Automaton, budget: Budget | None = None, *, many_queries: bool = False) -> None:
        """With `many_queries`, schemas state all lemmas at once: each query would find anew that it needs them."""
        super().__init__(automaton.locations)
        self.automaton, self.many_queries = automaton, many_queries
        self.shared = frozenset(automaton.shared)
        #: Each comparison of a guard: 1 if it is rising, -1 if it is falling, 0 if it reads parameters only.
        self.slope: dict[Compare, int] = {}
        #: The comparisons of each guard, and of each conjunct of one.
        self.atoms: dict[Formula, list[Compare]] = {}
        #: The guards that read each shared variable.
        self.readers: defaultdict[str, list[Formula]] = defaultdict(list)
        self._guards: set[Formula] = set()
        self._facts: dict[Formula, InitialFacts] = {}
        budget = budget or Budget()
        moves = []
        for index, rule in enumerate(automaton.rules):
            budget.tick()
            if not rule.idle:
                moves.append(self._move(index, rule))
        self.graph = Graph([move for move in moves if move.guard != FALSE])
        self.inits = self.normal(conjoin(automaton.inits))

    def _move(self, index: int, rule: Rule) -> Move:
        if fault := why_not_increasing(rule):
            raise Undecided(f"outside the decided class: {fault}")
        guard = self.normal(rule.guard)
        if guard not in self._guards:
            self._guards.add(guard)
            for name in names(guard) & self.shared:
                self.readers[name].append(guard)
            for part in (guard, *conjuncts(guard)):
                self.atoms[part] = comparisons(part)
            for atom in self.atoms[guard]:
                slope = self.shared_slope(atom)
                if slope is None:
                    raise Undecided(f"outside the decided class: {about(rule, DIFFERENCE)}")
                self.slope[atom] = slope
        return Move(index, rule.source, rule.target, guard, rule.increments)

    def shared_slope(self, atom: Compare) -> int | None:
        """The common sign of the shared variables in a comparison: 0 if it has none, None if they differ."""
        signs = {1 if c > 0 else -1 for name, c in atom.term.terms if name in self.shared}
        return None if len(signs) > 1 else sum(signs)

    def related(self, atom: Compare) -> list[Compare]:
        """The comparisons of guards that have a shared variable in common with this one."""
        return list({other: None for name, _ in atom.term.terms for other in self._reading.get(name, ())})

    @cached_property
    def _reading(self) -> dict[str, list[Compare]]:
        found: dict[str, list[Compare]] = {}
        for atom in self.slope:
            for name in self.shared.intersection(atom.term.names):
                found.setdefault(name, []).append(atom)
        return found

    def facts(self, premise: Formula = TRUE) -> InitialFacts:
        """What is known of runs whose first configuration satisfies a premise in normal form."""
        if premise not in self._facts:
            self._facts[premise] = InitialFacts(self.automaton, self.both([self.inits, premise]))
        return self._facts[premise]

    @cached_property
    def rests_anywhere(self) -> bool:
        automaton = self.automaton
        idling = {rule.source for rule in automaton.rules if rule.idle and self.normal(rule.guard) == TRUE}
        return automaton.rests_anywhere or idling.issuperset(automaton.locations)

    @cached_property
    def can_move(self) -> Formula:
        """Some rule that changes the configuration is enabled."""
        return self._enabled([rule for rule in self.automaton.rules if not rule.idle])

    @cached_property
    def can_rest(self) -> Formula:
        """An idle self-loop is enabled, or no other rule is."""
        idling = self._enabled([rule for rule in self.automaton.rules if rule.idle])
        return disjoin([idling, self.normal(self.can_move, positive=False)])

    def _enabled(self, rules: list[Rule]) -> Formula:
        sources: defaultdict[Formula, list[str]] = defaultdict(list)
        for rule in rules:
            sources[self.normal(rule.guard)].append(rule.source)
        return disjoin([conjoin([guard, occupied(found)]) for guard, found in sources.items()])
