"""Find the strongest inductive invariants that a vocabulary can state.

The invariant of a stage starts as `false`, and is always all that the vocabulary can say of some sample points. While
an obligation fails, the solver gives a point that the invariant must take in. So must every point that steps lead to
from there, and a random walk finds those far more cheaply than the solver does.
"""

from random import Random

from tacheck.invariants.hull import Hull
from tacheck.invariants.implications import Implications
from tacheck.invariants.obligations import Examiner, Invariants, Obligations, Point
from tacheck.invariants.relation import Relation
from tacheck.invariants.stages import Stage
from tacheck.invariants.vocabulary import Vocabulary
from tacheck.model.budget import Budget
from tacheck.model.formula import FALSE, TRUE, Formula, conjoin, evaluate
from tacheck.semantics.steps import effect, enabled, moved

#: A walk ends after this many steps in a row that taught nothing.
_PATIENCE = 25
#: Assignments can double a counter at each step, and huge samples make equalities that are hard on the solver.
_LARGEST_SAMPLE = 10**6


def infer(obligations: Obligations, vocabulary: Vocabulary, budget: Budget) -> Invariants:
    """Invariants that meet `obligations.inductive`, whether or not they prove anything."""
    relation = obligations.relation
    examiner, random = Examiner(relation, budget), Random(0)
    invariants: dict[Stage, Formula] = dict.fromkeys(obligations.stages.order, FALSE)
    samples = {stage: _Samples(relation, vocabulary) for stage in invariants}
    for obligation in obligations.inductive:
        stage = obligation.target
        assert stage is not None
        while breach := examiner.breach(obligation, invariants):
            if stage.met:
                invariants[stage] = TRUE
            else:
                _walk(relation, breach[1], stage.kept, samples[stage], random, budget)
                invariants[stage] = samples[stage].invariant()
    return {stage: conjoin([invariant, *samples[stage].corollaries()]) for stage, invariant in invariants.items()}


class _Samples:
    """What is true of all the points that were added."""

    def __init__(self, relation: Relation, vocabulary: Vocabulary) -> None:
        self._variables = relation.automaton.parameters + relation.variables
        self._hull: Hull | None = None
        self._bounds = vocabulary.bounds
        self._implications = Implications(vocabulary.atoms)

    def add(self, point: Point) -> bool:
        """Whether the point was outside the invariant."""
        if self._hull is None:
            self._hull = Hull(self._variables, point)
        bounds, self._bounds = self._bounds, [bound for bound in self._bounds if bound.holds(point)]
        return any([self._hull.add(point), self._implications.add(point), len(self._bounds) < len(bounds)])

    def invariant(self) -> Formula:
        assert self._hull
        return conjoin([*self._hull.equalities(), *self._bounds, *self._implications.clauses()])

    def corollaries(self) -> list[Formula]:
        """These add nothing to the invariant, but may be the better ones to show."""
        return self._hull.short_equalities() if self._hull else []


def _walk(relation: Relation, point: Point, kept: Formula, samples: _Samples, random: Random, budget: Budget) -> None:
    rules = [relation.automaton.rules[index] for index in relation.moving]
    samples.add(point)
    fruitless = 0
    while fruitless < _PATIENCE:
        budget.tick()
        choices = [rule for rule in rules if point[rule.source] and enabled(rule, point)]
        if not choices:
            return
        following = moved(point, effect(random.choice(choices), point))
        fruitless += 1
        if evaluate(kept, following) and max(following.values()) <= _LARGEST_SAMPLE:
            point = following
            if samples.add(point):
                fruitless = 0
