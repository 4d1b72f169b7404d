"""The state space of the counter system at fixed parameters, built on the fly, with saturating shared variables.

A shared variable is *capped* where it is so large that no comparison depends on its value any more. If no
rule decrements it or reads it in an assignment, larger values behave alike, and one stands for them all.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from tacheck.automata.explicit.intervals import Solutions, saturation_points
from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.automata.model.flags import history
from tacheck.automata.semantics.replay import configurations
from tacheck.automata.semantics.steps import Values, effect, enabled
from tacheck.core.budget import Budget
from tacheck.core.counterexample import Run, Step
from tacheck.core.formula import FALSE, Formula, compare, comparisons, evaluate, names, substitute
from tacheck.core.graphs import edges_on_cycles
from tacheck.core.terms import Linear

#: The occupied locations with their counts, sorted by name. Large automata are mostly empty.
Places = tuple[tuple[str, int], ...]

#: The history flags that are set, in the order of declaration.
Flags = tuple[str, ...]

#: The size of the cache of successors. Searches revisit configurations, but caching all would fill the memory.
_REMEMBERED_MOVES = 100_000


class Configuration(NamedTuple):
    places: Places
    #: In the order of declaration.
    shared: tuple[int, ...]


class StateSpace:
    """Numbers the configurations. Saturation preserves the comparisons of guards, flags and `formulas`."""

    def __init__(self, automaton: Automaton, parameters: Values, formulas: Iterable[Formula], budget: Budget) -> None:
        self.automaton, self._parameters, self._budget = automaton, parameters, budget
        guards = {guard: substitute(guard, parameters) for guard in {rule.guard for rule in automaton.rules}}
        self._leaving: dict[str, list[tuple[int, Rule]]] = {name: [] for name in automaton.locations}
        for index, rule in enumerate(automaton.rules):
            if guards[rule.guard] != FALSE:
                self._leaving[rule.source].append((index, replace(rule, guard=guards[rule.guard])))
        self._rules = [rule for rules in self._leaving.values() for _, rule in rules if not rule.idle]
        cyclic = edges_on_cycles([(rule.source, rule.target) for rule in self._rules], budget.tick)
        self._repeatable = [rule for rule in self._rules if (rule.source, rule.target) in cyclic]
        #: Whether a run can take steps for ever, idle ones aside.
        self.cyclic = bool(self._repeatable)

        variables = automaton.locations + automaton.shared
        self.first = Solutions([substitute(f, parameters) for f in automaton.inits], variables, budget)
        self._round_inits = [substitute(f, parameters) for f in automaton.round_inits]
        self._carried = sorted(set(automaton.locations) & set().union(*map(names, self._round_inits)))
        self._later_shared: dict[tuple[tuple[int, ...], Flags], Solutions] = {}
        self._history = {name: substitute(formula, parameters) for name, formula in history(automaton).items()}
        #: Covers the starts of all later rounds, in the shared variables and the locations that they depend on.
        self.later = self._any_later() if automaton.switches else self.first
        self._caps = self._find_caps([*guards.values(), *self._history.values(), *formulas])
        self.first.cut_off(self._caps)
        self.later.cut_off(self._caps)

        self._zeros = {**parameters, **dict.fromkeys(automaton.locations, 0)}
        self._configurations: list[Configuration] = []
        self._numbers: dict[Configuration, int] = {}
        #: For a configuration, each enabled rule that is not idle, in file order, with where it leads.
        self.moves: Callable[[int], list[tuple[int, int]]] = lru_cache(_REMEMBERED_MOVES)(
            lambda number: sorted(self._fire_all(number))
        )

    def later_starts(self, places: Places, flags: Flags = ()) -> Iterator[Values]:
        """The first configurations of a later round that these processes enter, with these flags set.

        The shared variables can depend on the counts: under crash faults, `crashed` starts at the faulty ones.
        """
        counts = dict.fromkeys(self.automaton.locations, 0) | dict(places)
        key = tuple([counts[name] for name in self._carried]), flags
        if key not in self._later_shared:
            conditions = [substitute(f, counts) for f in self._round_inits]
            conditions += [compare(Linear.variable(name), "==", int(name in flags)) for name in self._history]
            self._later_shared[key] = Solutions(conditions, self.automaton.shared, self._budget)
            self._later_shared[key].cut_off(self._caps)
        return (counts | shared for shared in self._later_shared[key])

    def next_flags(self, number: int) -> Flags:
        """What a round that ends in this configuration sets for the next."""
        if not self._history:
            return ()
        values = self.values(number)
        return tuple([name for name, formula in self._history.items() if evaluate(formula, values)])

    def number(self, values: Values) -> int:
        places = tuple(sorted([(name, values[name]) for name in self.automaton.locations if values[name]]))
        return self._number(Configuration(places, self._capped(values, {})))

    def places(self, number: int) -> Places:
        return self._configurations[number].places

    def values(self, number: int) -> dict[str, int]:
        places, shared = self._configurations[number]
        values = self._zeros.copy()
        values.update(places)
        values.update(zip(self.automaton.shared, shared, strict=True))
        return values

    def run(self, initial: Values, stem: list[int], cycle: list[int]) -> Run:
        """The run that fires these rules from uncapped values. An empty cycle rests."""
        steps, repeated = self._steps(stem), self._steps(cycle)
        run = Run(initial, steps + repeated, len(steps))
        assigned = {name for index in cycle for name, _ in self.automaton.rules[index].assignments}
        if assigned:
            # Such a variable may enter the loop above its cap; one iteration later it repeats exactly.
            seen = configurations(self.automaton, self._parameters, run)
            if any(seen[len(steps)][name] != seen[-1][name] for name in assigned):
                return Run(initial, run.steps + repeated, len(run.steps))
        return run

    def _any_later(self) -> Solutions:
        """No round has more processes than the first."""
        processes = self.first.most(self.automaton.locations)
        bound = [] if processes is None else [compare(Linear.total(self._carried), "<=", processes)]
        return Solutions([*self._round_inits, *bound], [*self._carried, *self.automaton.shared], self._budget)

    def _steps(self, fired: list[int]) -> tuple[Step, ...]:
        rules = self.automaton.rules
        return tuple(Step(i, rules[i].source, rules[i].target, len(list(same))) for i, same in groupby(fired))

    def _fire_all(self, number: int) -> Iterator[tuple[int, int]]:
        values, places = self.values(number), self.places(number)
        for location, _ in places:
            for index, rule in self._leaving[location]:
                if not rule.idle and enabled(rule, values):
                    counts = dict(places)
                    counts[location] -= 1
                    counts[rule.target] = counts.get(rule.target, 0) + 1
                    if not counts[location]:
                        del counts[location]
                    shared = self._capped(values, effect(rule, values))
                    yield index, self._number(Configuration(tuple(sorted(counts.items())), shared))

    def _capped(self, values: Values, change: Mapping[str, int]) -> tuple[int, ...]:
        after = [(values[name] + change.get(name, 0), self._caps.get(name)) for name in self.automaton.shared]
        return tuple([value if cap is None or value < cap else cap for value, cap in after])

    def _number(self, configuration: Configuration) -> int:
        number = self._numbers.setdefault(configuration, len(self._configurations))
        if number == len(self._configurations):
            self._configurations.append(configuration)
        return number

    def _find_caps(self, formulas: list[Formula]) -> dict[str, int]:
        processes = self.first.most(self.automaton.locations)
        highs = dict.fromkeys(self.automaton.locations, processes)
        highs |= self._highest(processes)
        points = saturation_points({atom for formula in formulas for atom in comparisons(formula)}, highs)
        exact = {name for rule in self._rules for name, amount in rule.increments if amount < 0}
        exact.update(*[term.names for rule in self._rules for _, term in rule.assignments])
        found = [(name, points[name]) for name in self.automaton.shared if name not in exact]
        return {name: point for name, point in found if point is not None}

    def _highest(self, processes: int | None) -> dict[str, int | None]:
        """A bound on each shared variable, if it has one: a process takes a rule that is on no cycle at most once."""
        unbounded = {name for rule in self._rules for name, _ in rule.assignments}
        unbounded |= {name for rule in self._repeatable for name, amount in rule.increments if amount > 0}
        added = dict.fromkeys(self.automaton.shared, 0)
        for rule in self._rules:
            for name, amount in rule.increments:
                added[name] += max(0, amount)
        highs: dict[str, int | None] = dict.fromkeys(self.automaton.shared)
        for name in added.keys() - unbounded:
            first, later = self.first.highs[name], self.later.highs[name]
            if first is not None and later is not None and processes is not None:
                highs[name] = max(first, later) + processes * added[name]
        return highs
