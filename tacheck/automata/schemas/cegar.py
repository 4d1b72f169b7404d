"""Counterexample-guided abstraction refinement (CEGAR; Clarke et al., 2000) over schemas: the default engine.

Solve a schema and try to schedule the solution as a run. If it is spurious, track the comparisons that blocked it.

Neither answer depends on how well the loop refines. "No run" is the `unsat` of a schema that every run fits,
whatever is tracked; a schema with sufficient conditions is used to find runs only. A run is returned only after
`semantics` has replayed it. The loop ends because each iteration tracks more, of finitely many comparisons.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, Protocol

from tacheck.automata.schemas.concretization import Blocked, schedule
from tacheck.automata.schemas.precision import Inside, Plan
from tacheck.automata.schemas.problem import Problem
from tacheck.automata.schemas.query import FIRINGS, Hypotheses, Links, SchemaQuery
from tacheck.automata.schemas.simplify import without_order
from tacheck.automata.schemas.system import System
from tacheck.automata.semantics.replay import refutes
from tacheck.core.budget import Budget
from tacheck.core.counterexample import Counterexample, Run
from tacheck.core.errors import Undecided, suppress_undecided
from tacheck.core.formula import TRUE, Compare, Formula, conjoin, negate

#: How many of the comparisons that block a schedule are tracked at once.
TRACKED_AT_ONCE = 2
#: A last search for a run may have this many segments, so that small runs can go step by step.
MAX_STRETCHED = 72
NO_LINKS = Links()
CLAIM = "no run breaks the property"


class FoundRuns(NamedTuple):
    """Real runs, one for each problem, and the value of every variable that a side condition can read."""

    parameters: Mapping[str, int]
    runs: tuple[Run, ...]
    values: Mapping[str, int]


class Searcher(Protocol):
    def find(
        self, budget: Budget, condition: Formula = TRUE, claim: str = CLAIM, hypotheses: Hypotheses | None = None
    ) -> FoundRuns | None: ...


class Engine(Protocol):
    """A way to search for the runs of one problem. `Problem` explains `strict` and `whole`."""

    def __call__(
        self,
        system: System,
        formula: Formula,
        budget: Budget,
        *,
        strict: bool = False,
        whole: bool = False,
        links: Links = NO_LINKS,
    ) -> Searcher: ...


class CegarEngine:
    """The default engine. It first forgets the order of the goal's events: that saves segments, and often suffices."""

    def __init__(
        self,
        system: System,
        formula: Formula,
        budget: Budget,
        *,
        strict: bool = False,
        whole: bool = False,
        links: Links = NO_LINKS,
    ) -> None:
        self._formula, self._links = formula, links
        self._problem = partial(Problem, system, strict=strict, whole=whole)
        normal = system.normal(formula)
        weaker = without_order(normal)
        self._weaker = None if weaker == normal else RefinementLoop([self._problem(weaker, budget)], links)
        self._exact: RefinementLoop | None = None

    def find(
        self, budget: Budget, condition: Formula = TRUE, claim: str = CLAIM, hypotheses: Hypotheses | None = None
    ) -> FoundRuns | None:
        if self._weaker:
            with suppress_undecided():
                if self._weaker.find(budget, condition, claim, hypotheses) is None:
                    return None
            self._weaker = None  # a run of the weaker goal says nothing of the goal
        self._exact = self._exact or RefinementLoop([self._problem(self._formula, budget)], self._links)
        return self._exact.find(budget, condition, claim, hypotheses)


class _NothingToRefine(Exception):
    """A solution is a real run on which the goal fails inside a segment, and nothing is left to track."""


class RefinementLoop:
    """The refinement loop. It keeps its precision from one call of `find` to the next."""

    def __init__(self, problems: Sequence[Problem], links: Links = NO_LINKS, plan: Plan | None = None) -> None:
        self.problems, self._links = problems, links
        self._plans = [plan or Plan(last_firings=problem.system.many_queries) for problem in problems]
        self._query: SchemaQuery | None = None

    def find(
        self, budget: Budget, condition: Formula = TRUE, claim: str = CLAIM, hypotheses: Hypotheses | None = None
    ) -> FoundRuns | None:
        """None is a proof that there are no such runs. Raises Undecided if there is neither."""
        with suppress(_NothingToRefine):
            return self._refine(self._plans, condition, budget, claim, hypotheses)
        # A `[]` fails inside a segment. Under-approximate, then try the full precision, then more segments.
        everything = conjoin([condition, *hypotheses.offered]) if hypotheses else condition
        if found := self._try_sufficient((1, 3), everything, budget):
            return found
        self._plans = [_most_precise(*pair) for pair in zip(self.problems, self._plans, strict=True)]
        with suppress(_NothingToRefine):
            return self._refine(self._plans, condition, budget, claim, hypotheses)
        segments = sum(sum(plan.segments(problem)) for problem, plan in zip(self.problems, self._plans, strict=True))
        roomy = [stretch for stretch in (8, 24) if segments * stretch <= MAX_STRETCHED]
        if found := self._try_sufficient((1, 2, *roomy), everything, budget):
            return found
        raise Undecided(
            "outside the decided class: no run and no proof was found for a condition that must stay true "
            "while processes move (several occupied sets, a choice between empty sets, or a comparison "
            "that can change both ways)"
        )

    def _try_sufficient(self, stretches: Sequence[int], condition: Formula, budget: Budget) -> FoundRuns | None:
        for stretch in stretches:
            plans = [plan._replace(inside=Inside.SUFFICIENT, stretch=stretch) for plan in self._plans]
            with suppress(_NothingToRefine):
                if found := self._refine(plans, condition, budget, None):
                    return found
        return None

    def _refine(
        self,
        plans: list[Plan],
        condition: Formula,
        budget: Budget,
        claim: str | None,
        hypotheses: Hypotheses | None = None,
    ) -> FoundRuns | None:
        while True:
            if self._query is None or self._query.plans != tuple(plans):
                self._query = SchemaQuery(self.problems, plans, self._links, budget)
            query = self._query
            model = query.solve(condition, budget, claim, hypotheses)
            if model is None:
                return None
            values = {name: model.get(symbol, 0) for name, symbol in query.symbols.items()}
            parameters = {name: values[name] for name in self.problems[0].automaton.parameters}
            runs = []
            for index, (problem, plan) in enumerate(zip(self.problems, query.plans, strict=True)):
                try:
                    run = schedule(query.schemas[index], model, budget)
                except Blocked as blocked:
                    plans[index] = _refined(problem, plan, blocked.comparisons)
                    continue
                if refutes(problem.automaton, negate(problem.formula), Counterexample(parameters, (run,))):
                    runs.append(run)
                else:  # a real run, on which a `[]` fails inside a segment
                    plans[index] = plan._replace(switches=frozenset(problem.goal.switches()))
            if len(runs) == len(plans):
                values[FIRINGS] = sum(step.times for run in runs for step in run.steps)
                return FoundRuns(parameters, tuple(runs), values)
            if query.plans == tuple(plans):
                raise _NothingToRefine


def _refined(problem: Problem, plan: Plan, obstacles: Sequence[Compare]) -> Plan:
    """The next precision. It adds the lemmas of `last_firing` before it tracks more, as they cost no segment."""
    fresh = [atom for atom in obstacles if atom not in plan.tracked]
    if not plan.last_firings and any(problem.system.slope[atom] < 0 for atom in fresh):
        return plan._replace(last_firings=True)
    return plan._replace(tracked=plan.tracked.union(fresh[:TRACKED_AT_ONCE]))


def _most_precise(problem: Problem, plan: Plan) -> Plan:
    loose = problem.goal.loose_parts(looping=problem.loop_segments > 0)
    exact = len(loose) == 1 and problem.system.occupied_set(loose[0])
    return plan._replace(
        tracked=plan.tracked.union(problem.comparisons),
        switches=frozenset(problem.goal.switches()),
        inside=Inside.PARKED if exact else Inside.NOTHING,
    )
