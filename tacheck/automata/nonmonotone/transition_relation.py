"""The transition relation of an automaton, as a formula over a configuration and the next one.

It is exact: a pair of configurations satisfies `step` just if one firing leads from the first to the second.
Whoever solves it must declare every name a natural number.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.automata.schemas.normal_form import Normalizer
from tacheck.core.budget import Budget
from tacheck.core.formula import TRUE, Formula, compare, conjoin, disjoin, negate, substitute
from tacheck.core.terms import Linear


def primed(name: str) -> str:
    """A location or shared variable in the next configuration."""
    return f"{name}'"


def fired(index: int) -> str:
    """1 if the step is one of this rule, and otherwise 0."""
    return f"#{index}"


def additions(rule: Rule) -> Linear:
    """What one firing adds to each location and shared variable, assignments aside."""
    return Linear.of([(rule.source, -1), (rule.target, 1), *rule.increments])


class Relation:
    def __init__(self, automaton: Automaton, budget: Budget | None = None) -> None:
        self.automaton = automaton
        #: The property's whole budget. What is built here is built once, so no time slice cuts it short.
        self.budget = budget or Budget()
        self.variables = automaton.locations + automaton.shared
        #: The positions of the rules that can change something.
        self.moving = [index for index, rule in enumerate(automaton.rules) if not rule.idle]
        self._normalizer = Normalizer(automaton.locations)
        self._next = {name: Linear.variable(primed(name)) for name in self.variables}

    def normal(self, formula: Formula) -> Formula:
        self.budget.tick()
        return self._normalizer.normal(formula)

    def enabled(self, rule: Rule) -> Formula:
        """A rule is blocked if it would take a shared variable below zero."""
        results = [Linear.variable(name) + amount for name, amount in rule.increments]
        results += [value for _, value in rule.assignments]
        natural = [compare(value, ">=", 0) for value in results]
        return self.normal(conjoin([compare(Linear.variable(rule.source), ">=", 1), rule.guard, *natural]))

    def step(self, indices: Sequence[int]) -> Formula:
        """One of these rules fires once."""
        parts = [compare(Linear.total(map(fired, indices)), "==", 1)]
        added: defaultdict[str, list[tuple[str, int]]] = defaultdict(list)
        assigning: defaultdict[str, list[str]] = defaultdict(list)
        for index in indices:
            rule = self.automaton.rules[index]
            results = [compare(self._next[name], "==", value) for name, value in rule.assignments]
            parts.append(disjoin([negate(_any_of([fired(index)])), conjoin([self.enabled(rule), *results])]))
            for name, amount in additions(rule).terms:
                added[name].append((fired(index), amount))
            for name, _ in rule.assignments:
                assigning[name].append(fired(index))
        for name in self.variables:
            self.budget.tick()
            moved = compare(self._next[name], "==", Linear.of([(name, 1), *added[name]]))
            parts.append(disjoin([_any_of(assigning[name]), moved]))
        return conjoin(parts)

    def after(self, formula: Formula) -> Formula:
        """The formula, read in the next configuration."""
        return substitute(formula, self._next)

    def growth(self, term: Linear) -> Linear:
        """What the step adds to a term."""
        return term.substitute(self._next) - term

    @cached_property
    def can_move(self) -> Formula:
        return disjoin([self.enabled(self.automaton.rules[index]) for index in self.moving])

    @cached_property
    def can_rest(self) -> Formula:
        """A run may stay here for ever: an idle self-loop is enabled, or no rule is."""
        if self.automaton.rests_anywhere:
            return TRUE
        idling = [self.enabled(rule) for rule in self.automaton.rules if rule.idle]
        return self.normal(disjoin([*idling, negate(self.can_move)]))


def _any_of(names: Iterable[str]) -> Formula:
    return compare(Linear.total(names), ">=", 1)
