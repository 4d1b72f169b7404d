"""Over-approximate a non-monotone automaton by a monotone one that simulates it, for the schema engine to check.

Rules that no violating run fires are taken out. If the rest still reset or decrement a variable, it is *inflated*: it
keeps its increments, adds a constant where it was set to one, and never falls. So it is at least its real value. A
variable that is assigned anything but a constant is *unrelated* to its real value. Every comparison is then weakened
until it is true of these values whenever it was true of the real ones, and until it is monotone.

Each violating run thus has a *twin* with the same steps, which satisfies the weakened goal, so a proof carries over.
A run that is found is a violation only if it replays on the real automaton.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.automata.model.monotonicity import is_difference, why_not_monotone
from tacheck.automata.schemas.normal_form import Normalizer
from tacheck.core.formula import (
    FALSE,
    TRUE,
    Compare,
    Formula,
    compare,
    conjoin,
    map_comparisons,
    names,
    negate,
    rebuild,
)
from tacheck.core.terms import Linear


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
        #: The variables whose values differ between a run and its twin.
        self.inexact = frozenset(lowered | {name for rule in rules for name, _ in rule.assignments})
        self.unrelated = frozenset(name for rule in rules for name, value in rule.assignments if value.terms)
        self._shared, self._normal = frozenset(automaton.shared), Normalizer(automaton.locations).normal
        if not self.exact:
            flags = [flag if self.keeps(flag.next or TRUE) else replace(flag, next=None) for flag in automaton.flags]
            # A weaker guard can leave a rule enabled where the real run is in a deadlock.
            self.automaton = replace(
                automaton, rules=tuple(map(self._rule, rules)), flags=tuple(flags), rests_anywhere=True
            )

    def keeps(self, formula: Formula) -> bool:
        """Whether the formula means the same on a run and on its twin."""
        return self.inexact.isdisjoint(names(formula))

    def weakened(self, formula: Formula) -> Formula:
        """True of the twin of every run that satisfies the formula."""
        return self._approximated(formula, weaker=True)

    def strengthened(self, formula: Formula) -> Formula:
        """False of the twin of every run that breaks the formula."""
        return self._approximated(formula, weaker=False)

    def _approximated(self, formula: Formula, *, weaker: bool) -> Formula:
        """Every operator is monotone in each child, or antitone where `signed_children` flips the sign."""
        if self.keeps(formula):
            return formula
        if isinstance(formula, Compare):
            bound = self._each_bound(formula if weaker else negate(formula), self._for_twin)
            return bound if weaker else negate(bound)
        children = formula.signed_children(weaker)
        return rebuild(formula, [self._approximated(child, weaker=sign) for child, sign in children])

    def _rule(self, rule: Rule) -> Rule:
        unblocked = [compare(Linear.variable(name), ">=", -amount) for name, amount in rule.increments if amount < 0]
        guard = self._each_bound(self.weakened(conjoin([rule.guard, *unblocked])), self._monotone)
        amounts = [*rule.increments, *[(name, value.constant) for name, value in rule.assignments]]
        increments = sorted([(name, amount) for name, amount in amounts if amount > 0 and name not in self.unrelated])
        return replace(rule, guard=guard, increments=tuple(increments), assignments=())

    def _for_twin(self, atom: Compare) -> Formula:
        if any(c > 0 and name in self.unrelated for name, c in atom.term.terms):
            return TRUE
        return _not_subtracting(atom, self.inexact)

    def _monotone(self, atom: Compare) -> Formula:
        return _not_subtracting(atom, self._shared) if is_difference(atom, self._shared) else atom

    def _each_bound(self, formula: Formula, change: Callable[[Compare], Formula]) -> Formula:
        """In normal form every comparison is a `>=` under no negation, so weakening one weakens the formula."""
        return map_comparisons(self._normal(formula), change)


def _not_subtracting(atom: Compare, variables: Collection[str]) -> Formula:
    """`term >= 0` stays true if natural numbers are not subtracted."""
    rest = tuple([(name, c) for name, c in atom.term.terms if c > 0 or name not in variables])
    return compare(Linear(rest, atom.term.constant), ">=", 0)
