"""A monotone automaton that can follow every violating run, so that the ordinary engines can take over.

Rules that no violating run fires are taken out. If what is left still resets or decrements some variables, those are
forgotten: no rule updates them, and every comparison that reads one is weakened until it does not. A guard on a
difference is weakened likewise. Each violating run then has a twin with the same steps, which breaks the weakened
property, so a proof is a proof. A run that is found is a violation only if it replays on the real automaton.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

from tacheck.engine.normal import Normalizer
from tacheck.model.automaton import Automaton, Rule
from tacheck.model.formula import (
    FALSE,
    TRUE,
    Compare,
    Formula,
    Implies,
    Not,
    compare,
    map_comparisons,
    names,
    negate,
    rebuild,
)
from tacheck.model.linear import Linear
from tacheck.model.monotone import is_difference, why_not_monotone


class Projection:
    def __init__(self, automaton: Automaton, dead: Collection[int] = ()) -> None:
        # A dead rule keeps its place, so that a run has the same rule numbers in both automata.
        rules = [
            replace(rule, guard=FALSE, increments=(), assignments=()) if index in dead else rule
            for index, rule in enumerate(automaton.rules)
        ]
        self.automaton = replace(automaton, rules=tuple(rules))
        #: Whether taking out the dead rules was enough.
        self.exact = why_not_monotone(self.automaton) is None
        lowered = {name for rule in rules for name, amount in rule.increments if amount < 0}
        self.forgotten = frozenset(lowered | {name for rule in rules for name, _ in rule.assignments})
        self._shared, self._normal = frozenset(automaton.shared), Normalizer(automaton.locations).normal
        if not self.exact:
            flags = [flag if self.keeps(flag.next or TRUE) else replace(flag, next=None) for flag in automaton.flags]
            # A weaker guard can leave a rule enabled where the real run is in a deadlock.
            self.automaton = replace(
                automaton, rules=tuple(map(self._rule, rules)), flags=tuple(flags), rests_anywhere=True
            )

    def keeps(self, formula: Formula) -> bool:
        """Whether the formula means the same on a run and on its twin."""
        return self.forgotten.isdisjoint(names(formula))

    def weakened(self, formula: Formula) -> Formula:
        """True of the twin of every run that satisfies the formula."""
        if self.keeps(formula):
            return formula
        if isinstance(formula, Compare):
            return self._each_bound(formula, lambda atom: _without(atom, self.forgotten))
        if isinstance(formula, Not):
            return negate(self.strengthened(formula.body))
        if isinstance(formula, Implies):
            return rebuild(formula, [self.strengthened(formula.premise), self.weakened(formula.conclusion)])
        return rebuild(formula, [self.weakened(child) for child in formula.children])

    def strengthened(self, formula: Formula) -> Formula:
        """False of the twin of every run that breaks the formula."""
        if self.keeps(formula):
            return formula
        if isinstance(formula, Compare):
            return negate(self.weakened(negate(formula)))
        if isinstance(formula, Not):
            return negate(self.weakened(formula.body))
        if isinstance(formula, Implies):
            return rebuild(formula, [self.weakened(formula.premise), self.strengthened(formula.conclusion)])
        return rebuild(formula, [self.strengthened(child) for child in formula.children])

    def _rule(self, rule: Rule) -> Rule:
        def monotone(atom: Compare) -> Formula:
            subtracted = {name for name, c in atom.term.terms if c < 0 and name in self._shared}
            return _without(atom, subtracted) if is_difference(atom, self._shared) else atom

        guard = self._each_bound(self.weakened(rule.guard), monotone)
        increments = tuple([item for item in rule.increments if item[0] not in self.forgotten])
        return replace(rule, guard=guard, increments=increments, assignments=())

    def _each_bound(self, formula: Formula, change: Callable[[Compare], Formula]) -> Formula:
        """In normal form every comparison is a `>=` under no negation, so weakening one weakens the formula."""
        return map_comparisons(self._normal(formula), change)


def _without(atom: Compare, variables: Collection[str]) -> Formula:
    """What `term >= 0` says if these natural numbers can have any value."""
    if any(c > 0 and name in variables for name, c in atom.term.terms):
        return TRUE
    rest = tuple([(name, c) for name, c in atom.term.terms if name not in variables])
    return compare(Linear(rest, atom.term.constant), ">=", 0)
