"""A schema engine without refinement, which over-approximates the runs of an automaton by the coarsest schema.

Its "no run" is the same proof as the default engine's. A solution that is no run only makes the prover take a guard
for one that can become true, which weakens the invariant, and a finer attempt follows if that matters.
"""

from tacheck.automata.schemas.cegar import CLAIM, NO_LINKS, FoundRuns
from tacheck.automata.schemas.precision import Plan
from tacheck.automata.schemas.problem import Problem
from tacheck.automata.schemas.query import Hypotheses, Links, SchemaQuery
from tacheck.automata.schemas.system import System
from tacheck.core.budget import Budget
from tacheck.core.formula import TRUE, Formula


class Roughly:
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
        problem = Problem(system, formula, budget, strict=strict, whole=whole)
        self._query = SchemaQuery([problem], [Plan(last_firings=True)], links, budget)

    def find(
        self, budget: Budget, condition: Formula = TRUE, claim: str = CLAIM, hypotheses: Hypotheses | None = None
    ) -> FoundRuns | None:
        """What it finds has values, and no runs."""
        model = self._query.solve(condition, budget, claim, hypotheses)
        if model is None:
            return None
        return FoundRuns({}, (), {name: model.get(symbol, 0) for name, symbol in self._query.symbols.items()})
