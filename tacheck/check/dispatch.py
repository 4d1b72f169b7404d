"""Dispatch a query about an automaton to its engine: explicit-state, schemas, rounds, invariants or coins."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from tacheck.automata.model.automaton import Automaton, Property
from tacheck.automata.model.monotonicity import why_not_monotone
from tacheck.automata.schemas.minimization import same_parameters
from tacheck.automata.schemas.search import decide
from tacheck.automata.schemas.system import System
from tacheck.check.options import Options
from tacheck.core.budget import Budget
from tacheck.core.counterexample import Counterexample
from tacheck.core.errors import OutOfTime, TacheckError, Undecided, suppress_undecided
from tacheck.core.formula import At, Formula, compare, conjoin, negate
from tacheck.core.result import Result, Verdict, automaton_run, self_loop_warning
from tacheck.core.terms import Linear
from tacheck.text.diagnostics import error_at

if TYPE_CHECKING:
    from tacheck.automata.rounds.reduction import Reduction


class Dispatcher:
    """Its methods raise Undecided."""

    def __init__(self, automaton: Automaton, options: Options) -> None:
        self.automaton, self.options = automaton, options
        #: What `--at` says of the parameters.
        self.size = same_parameters(options.at or {})
        self._met: dict[Formula, bool] = {}
        #: Cached, and built on the budget of the first query that needs them.
        self._system: System | None = None
        self._reduced: Reduction | None = None

    @cached_property
    def monotone(self) -> bool:
        """If not, there is no System for the automaton, and `tacheck.automata.nonmonotone` answers in its place."""
        return why_not_monotone(self.automaton) is None

    def _first_round(self, budget: Budget) -> System:
        if self.automaton.switches:
            return self._reduction(budget).first
        self._system = self._system or System(self.automaton, budget)
        return self._system

    def _reduction(self, budget: Budget) -> "Reduction":
        from tacheck.automata.rounds.reduction import Reduction

        self._reduced = self._reduced or Reduction(self.automaton, budget)
        return self._reduced

    def decide(self, property: Property, lemmas: Sequence[Formula], budget: Budget, share: tuple[int, int]) -> Result:
        if property.almost_surely and self.automaton.coins:
            return self._with_coins(property, lemmas, budget)
        if self.options.at is not None:
            return self._explore(property, budget)
        if property.formula in self.options.proved:
            return Result(property.name, Verdict.HOLDS)
        if not self.monotone:
            from tacheck.automata.nonmonotone import portfolio

            return portfolio.decide(self.automaton, property, lemmas, budget, explain=self.options.explain)
        if self.automaton.switches:
            return self._over_rounds(property, lemmas, budget, share)
        goal = negate(property.formula)
        run, smallest, restless, needed = decide(
            self._first_round(budget), goal, budget, smallest=True, engine=self.options.schema_engine(share)
        )
        if run:
            return Result(property.name, Verdict.VIOLATED, counterexample=run, smallest=smallest)
        explanation = (
            "One round, so no invariant is needed: every run that breaks the property would fit "
            + ("the last schema" if self.options.engine == "lazy" else "one of the schemas")
            + ", and the solver shows that none does."
        )
        return Result(
            property.name,
            Verdict.HOLDS,
            warnings=(self_loop_warning(property.name, restless, needed),) if restless else (),
            explanation=(explanation,) if self.options.explain else (),
        )

    def _over_rounds(
        self, property: Property, lemmas: Sequence[Formula], budget: Budget, share: tuple[int, int]
    ) -> Result:
        from tacheck.automata.rounds.prove import prove

        engine = self.options.schema_engine
        part = engine(share) if share[1] > 1 and not self.options.explain else None
        proof, run, smallest = prove(
            self._reduction(budget),
            property.formula,
            budget,
            lemmas,
            smallest=True,
            engine=engine(),
            share=part,
        )
        if proof is None:
            return Result(property.name, Verdict.VIOLATED, counterexample=run, smallest=smallest)
        if not self.options.explain:
            return Result(property.name, Verdict.HOLDS)
        from tacheck.automata.rounds.explanation import explain

        return Result(property.name, Verdict.HOLDS, explanation=tuple(explain(proof)))

    def _with_coins(self, property: Property, lemmas: Sequence[Formula], budget: Budget) -> Result:
        from tacheck.check.almost_sure import decide_with_coins

        try:
            return decide_with_coins(self.automaton, self.options, property, lemmas, budget)
        except OutOfTime:
            raise
        except Undecided:
            # What is true of every run has probability 1.
            with suppress_undecided():
                certain = self.decide(replace(property, almost_surely=False), lemmas, budget, (0, 1))
                if certain.verdict is Verdict.HOLDS:
                    return certain
            raise

    def _explore(self, property: Property, budget: Budget) -> Result:
        from tacheck.automata.explicit.explore import explore_within

        options = self.options
        assert options.at is not None
        try:
            return explore_within(self.automaton, property, options.at, budget.aside(max_states=options.max_states))
        except TacheckError as error:  # the semantics knows positions, but not the text that they point into
            raise error_at(error.position, error.message, *error.notes) from None

    def can_move(self, budget: Budget) -> bool:
        """Whether a rule that changes something, or a switch rule, is enabled in some first configuration."""
        if not self.monotone:
            from tacheck.automata.nonmonotone import portfolio

            return portfolio.can_move(self.automaton, self.size, budget)
        system = self._first_round(budget)
        finished = Linear.total([switch.source for switch in self.automaton.switches])
        enabled = system.either([system.can_move, system.normal(compare(finished, ">", 0))])
        return system.facts().can_start(conjoin([enabled, self.size]), budget)

    def can_meet(self, premise: Formula, budget: Budget) -> bool:
        """Whether some run satisfies the formula; with rounds, a plain formula may be met in any round."""
        if premise not in self._met:
            self._met[premise] = self._find_witness(premise, budget)
        return self._met[premise]

    def can_meet_in_round(self, formula: Formula, budget: Budget, *, later: bool) -> bool:
        """Whether the first round can satisfy the formula, or the second. The second is over-approximated."""
        if self.options.at is not None:
            return self.can_meet(At(formula, Linear((), 2 if later else 1)), budget)
        if not self.monotone:
            from tacheck.automata.nonmonotone import portfolio
            from tacheck.automata.nonmonotone.over_rounds import single_round

            return portfolio.can_meet(single_round(self.automaton, budget, later=later), formula, budget)
        system = self._reduction(budget).later if later else self._first_round(budget)
        return decide(system, formula, budget).run is not None

    def breaking_run(self, formula: Formula, lemmas: Sequence[Formula], budget: Budget) -> Counterexample | None:
        """Any run that breaks the formula, small or not. None is a proof that there is none."""
        if self.options.at is None and self.monotone and self.automaton.switches:
            from tacheck.automata.rounds.prove import prove

            return prove(self._reduction(budget), formula, budget, lemmas, smallest=False).counterexample
        result = self.decide(Property("question", formula), lemmas, budget, (0, 1))
        if result.verdict is Verdict.UNKNOWN:
            budget.tick()  # tells a lack of time from other reasons
            raise Undecided(result.reason)
        return automaton_run(result)

    def _find_witness(self, premise: Formula, budget: Budget) -> bool:
        if self.options.at is not None:
            return self.breaking_run(negate(premise), (), budget) is not None
        if not self.monotone:
            from tacheck.automata.nonmonotone import portfolio

            return portfolio.can_meet(self.automaton, premise, budget)
        if not premise.quantified:
            system = self._first_round(budget)
            if premise.temporal:
                if decide(system, premise, budget).run:
                    return True
            elif system.facts().can_start(premise, budget):
                return True
        return bool(self.automaton.switches) and self.breaking_run(negate(premise), (), budget) is not None
