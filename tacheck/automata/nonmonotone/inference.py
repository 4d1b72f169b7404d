"""Infer the strongest inductive invariants over given predicates, by Houdini-style weakening with counterexamples.

The invariant of a stage starts as `false`, and is always all that the vocabulary can say of some sample points. While
an obligation fails, the solver gives a point that the invariant must take in. So must every point that steps lead to
from there, and a random walk finds those far more cheaply than the solver does.
"""

from random import Random

from tacheck.automata.nonmonotone.affine_hull import Hull
from tacheck.automata.nonmonotone.implications import Implications
from tacheck.automata.nonmonotone.obligations import Invariants, ObligationChecker, Obligations, Point
from tacheck.automata.nonmonotone.predicates import Vocabulary
from tacheck.automata.nonmonotone.stages import Stage
from tacheck.automata.nonmonotone.transition_relation import Relation
from tacheck.automata.semantics.steps import effect, enabled, moved
from tacheck.core.budget import Budget
from tacheck.core.formula import FALSE, TRUE, Formula, conjoin, evaluate

#: A walk ends after this many steps in a row that weaken nothing, and after this many in all.
_PATIENCE, _LONGEST_WALK = 25, 300
#: Assignments can double a counter at each step, and huge samples make equalities that are hard on the solver.
_LARGEST_SAMPLE = 10**6


class Inference:
    """Resumes after OutOfTime."""

    def __init__(self, obligations: Obligations, vocabulary: Vocabulary) -> None:
        self._relation, self._random = obligations.relation, Random(0)
        self._open = list(obligations.inductive)
        self._invariants: dict[Stage, Formula] = dict.fromkeys(obligations.stages.order, FALSE)
        self._samples = {stage: _Samples(self._relation, vocabulary) for stage in self._invariants}

    def run(self, budget: Budget) -> Invariants:
        """Invariants that meet `obligations.inductive`, whether or not they prove anything."""
        examiner = ObligationChecker(self._relation, budget)
        # An invariant only gets weaker, and is complete before any obligation of another stage relies on it.
        while self._open:
            stage = self._open[0].target
            assert stage is not None
            breach = examiner.breach(self._open[0], self._invariants)
            if breach is None:
                self._open.pop(0)
            elif stage.met:
                self._invariants[stage] = TRUE
            else:
                self._walk(stage, breach[1])
                self._invariants[stage] = self._samples[stage].invariant()
        return {
            stage: conjoin([invariant, *self._samples[stage].corollaries()])
            for stage, invariant in self._invariants.items()
        }

    def _walk(self, stage: Stage, point: Point) -> None:
        rules = [self._relation.automaton.rules[index] for index in self._relation.moving]
        samples, kept = self._samples[stage], stage.kept
        samples.add(point)
        fruitless = 0
        for _ in range(_LONGEST_WALK):
            self._relation.budget.tick()
            choices = [rule for rule in rules if point[rule.source] and enabled(rule, point)]
            if not choices or fruitless == _PATIENCE:
                return
            following = moved(point, effect(self._random.choice(choices), point))
            fruitless += 1
            if evaluate(kept, following) and max(following.values()) <= _LARGEST_SAMPLE:
                point = following
                if samples.add(point):
                    fruitless = 0


class _Samples:
    """The abstraction of a set of sample points: their affine hull, bounds and binary clauses."""

    def __init__(self, relation: Relation, vocabulary: Vocabulary) -> None:
        self._variables = relation.automaton.parameters + relation.variables
        self._budget = relation.budget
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
        # Of bounds that differ only in their constants, the tightest is enough.
        loosest_first = sorted(self._bounds, key=lambda bound: -bound.term.constant)
        tightest = {(bound.term.terms, bound.relation): bound for bound in loosest_first}
        return conjoin([*self._hull.equalities(), *tightest.values(), *self._implications.clauses()])

    def corollaries(self) -> list[Formula]:
        """These add nothing to the invariant, but may be the better ones to show."""
        return self._hull.short_equalities(self._budget) if self._hull else []
