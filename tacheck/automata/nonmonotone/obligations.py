"""Verification conditions for inductive invariants (initiation, consecution, safety), and their check by SMT.

If all of `inductive` are met, a run that satisfies the goal satisfies the invariant of each stage while it is in
that stage, by induction on its steps and passages. Such a run ends in a final stage, so the property holds if that
cannot be: see `closing`. How the invariants were found plays no part.
"""

from collections.abc import Mapping
from typing import NamedTuple

from tacheck.automata.nonmonotone.stages import Stage, Stages
from tacheck.automata.nonmonotone.transition_relation import Relation, fired, primed
from tacheck.core.budget import Budget
from tacheck.core.formula import TRUE, Formula, conjoin, conjuncts
from tacheck.smt import smtlib
from tacheck.smt.solver import Solver

Invariants = Mapping[Stage, Formula]
Point = dict[str, int]


class Obligation(NamedTuple):
    """The source's invariant and `given` imply the target's. With no target, they contradict each other."""

    claim: str
    source: Stage | None
    given: Formula
    target: Stage | None = None

    @property
    def steps(self) -> bool:
        """Whether the target's invariant is read in the next configuration."""
        return self.target is not None and self.target == self.source


class Obligations:
    def __init__(self, relation: Relation, stages: Stages) -> None:
        self.relation, self.stages = relation, stages
        self.names = {stage: f"S{number}" for number, stage in enumerate(stages.order)}
        self.finals = [stage for stage in stages.order if stage.final]
        #: Those with one target come after all whose target is an earlier stage, and the one that steps comes last.
        self.inductive = [found for stage in stages.order for found in self._into(stage)]

    def _into(self, stage: Stage) -> list[Obligation]:
        name, found = self.names[stage], []
        for entry in self.stages.entries:
            if entry.target == stage:
                given = conjoin([*self.relation.automaton.inits, entry.condition, stage.kept])
                found.append(Obligation(f"the invariant of {name} is true at the start", None, given, stage))
        for source, passages in self.stages.passages.items():
            for passage in passages:
                if passage.target == stage:
                    claim = f"the invariant of {name} is true on coming from {self.names[source]}"
                    given = conjoin([source.kept, passage.condition, stage.kept])
                    found.append(Obligation(claim, source, given, stage))
        if not stage.met:  # no run may get that far, so its steps from there are of no interest
            given = self.step(stage, self.relation.moving)
            found.append(Obligation(f"every step keeps the invariant of {name}", stage, given, stage))
        return found

    def step(self, stage: Stage, rules: list[int]) -> Formula:
        """A run takes a step by one of these rules while it is in the stage."""
        return conjoin([stage.kept, self.relation.step(rules), self.relation.after(stage.kept)])

    def unreached(self, stage: Stage) -> Obligation:
        return Obligation(f"no run gets to {self.names[stage]}", stage, stage.kept)

    def closing(self, stage: Stage) -> Obligation:
        """No run rests in a final stage. Where runs cannot rest anywhere, `ranking` must add that all do rest."""
        if stage.met or self.relation.can_rest == TRUE:
            return self.unreached(stage)
        return Obligation(f"no run rests in {self.names[stage]}", stage, conjoin([stage.kept, self.relation.can_rest]))

    def never_fire(self, stage: Stage, rules: list[int]) -> Obligation:
        claim = f"in {self.names[stage]} none of the rules {', '.join(map(str, rules))} fires"
        return Obligation(claim, stage, self.step(stage, rules))


class ObligationChecker:
    """Puts obligations to the solver."""

    def __init__(self, relation: Relation, budget: Budget) -> None:
        automaton = relation.automaton
        self.budget = budget
        parameters = {name: smtlib.symbol("p", name) for name in automaton.parameters}
        self._now = parameters | {name: smtlib.symbol("now", name) for name in relation.variables}
        self._next = parameters | {name: smtlib.symbol("next", name) for name in relation.variables}
        self._symbols = self._now | {primed(name): self._next[name] for name in relation.variables}
        self._symbols |= {fired(index): f"fired.{index}" for index in relation.moving}
        self._texts: dict[tuple[Formula, bool], str] = {}
        self._given: Formula | None = None
        self._solver = Solver(budget)
        self._solver.add("\n".join([smtlib.natural(symbol) for symbol in self._symbols.values()]))
        self._solver.add(smtlib.assertion(smtlib.state_formula(conjoin(automaton.assumptions), parameters)))
        self._solver.push()

    def meets(self, obligation: Obligation, invariants: Invariants) -> bool:
        """If so, and the budget keeps a proof, the query goes into it."""
        return self.breach(obligation, invariants) is None

    def breach(self, obligation: Obligation, invariants: Invariants) -> tuple[Point, Point] | None:
        """A counterexample to the obligation: a configuration of its source, and one of its target."""
        solver = self._solver
        if obligation.given != self._given:  # the same one is asked many times, and the solver learns from each
            solver.pop()
            solver.push()
            solver.add(smtlib.assertion(smtlib.state_formula(obligation.given, self._symbols)))
            self._given = obligation.given
        facts = [] if obligation.source is None else [self._text(invariants[obligation.source], after=False)]
        if obligation.target is not None:
            facts.append(smtlib.negation(self._text(invariants[obligation.target], after=obligation.steps)))
        with solver.scope("\n".join(map(smtlib.assertion, facts))):
            if not solver.check(obligation.claim):
                return None
            model = solver.model()
        before = {name: model.get(symbol, 0) for name, symbol in self._now.items()}
        after = {name: model.get(symbol, 0) for name, symbol in self._next.items()}
        return before, after if obligation.steps else before

    def _text(self, invariant: Formula, *, after: bool) -> str:
        parts = conjuncts(invariant)
        for part in parts:
            if (part, after) not in self._texts:
                self._texts[part, after] = smtlib.state_formula(part, self._next if after else self._now)
        return smtlib.every([self._texts[part, after] for part in parts])
