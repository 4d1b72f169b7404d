"""The members of the portfolio for a non-monotone one-round automaton: invariants, Spacer, projection, acceleration.

Each takes a time slice, and returns a result, or None if it never will. One that raises OutOfTime can be called again.
Only the check of a finished proof runs on the property's own budget, which keeps the certificate.
"""

from functools import cached_property

from tacheck.automata.model.automaton import Automaton, Property
from tacheck.automata.nonmonotone import predicates
from tacheck.automata.nonmonotone.acceleration import AcceleratedSearch
from tacheck.automata.nonmonotone.inference import Inference
from tacheck.automata.nonmonotone.obligations import Invariants, ObligationChecker, Obligations
from tacheck.automata.nonmonotone.projection import Projection
from tacheck.automata.nonmonotone.proof import Proof, conclude, confirm, pruned
from tacheck.automata.nonmonotone.stages import Stages
from tacheck.automata.nonmonotone.transition_relation import Relation
from tacheck.automata.schemas.search import decide
from tacheck.automata.schemas.system import System
from tacheck.automata.semantics.replay import refutes
from tacheck.core.budget import Budget
from tacheck.core.formula import negate
from tacheck.core.result import Result, Verdict, self_loop_warning

#: Seconds for making a proof short, if it is to be shown or kept.
_PRUNING = 3.0


class OneRound:
    def __init__(self, automaton: Automaton, property: Property, budget: Budget, *, explain: bool) -> None:
        self._automaton, self._property, self._budget, self._explain = automaton, property, budget, explain
        self._relation = Relation(automaton, budget)
        self._goal = self._relation.normal(negate(property.formula))
        self._bulk = AcceleratedSearch(self._relation, self._goal)
        #: The strongest inductive invariants so far.
        self._invariants: Invariants | None = None

    @cached_property
    def _obligations(self) -> Obligations:
        return Obligations(self._relation, Stages(self._goal))

    @cached_property
    def _coarse(self) -> Inference:
        return Inference(self._obligations, predicates.coarse(self._relation, self._goal))

    @cached_property
    def _fine(self) -> Inference:
        return Inference(self._obligations, predicates.fine(self._relation, self._goal))

    def by_coarse_invariants(self, allowance: Budget) -> Result | None:
        return self._concluded(self._known(allowance), allowance)

    def by_fine_invariants(self, allowance: Budget) -> Result | None:
        self._invariants = self._fine.run(allowance)
        return self._concluded(self._invariants, allowance)

    def by_spacer(self, allowance: Budget) -> Result | None:
        from tacheck.automata.nonmonotone.horn import strengthen

        obligations = self._obligations
        found = strengthen(obligations, self._known(allowance), allowance)
        examiner = ObligationChecker(self._relation, allowance)
        if found is None or not all(examiner.meets(obligation, found) for obligation in obligations.inductive):
            return None
        return self._concluded(found, allowance)

    def by_acceleration(self, allowance: Budget) -> Result | None:
        run = self._bulk.run(allowance)
        return Result(self._property.name, Verdict.VIOLATED, counterexample=run) if run else None

    def by_projection(self, allowance: Budget) -> Result | None:
        return self._projected(*self._dead_rules(allowance), allowance)

    def by_plain_projection(self, allowance: Budget) -> Result | None:
        """With all rules, so that it needs no invariants. On a large automaton those cost more than the engine does."""
        return self._projected([], None, allowance)

    def _projected(self, dead: list[int], proof: Proof | None, allowance: Budget) -> Result | None:
        projection = Projection(self._automaton, dead)
        trial = self._budget.turn(allowance.remaining)
        outcome = decide(System(projection.automaton, trial), projection.weakened(self._goal), trial, smallest=True)
        name = self._property.name
        if outcome.run:
            if not refutes(self._automaton, self._property.formula, outcome.run):
                return None
            # Every size with a real violation has one in the projection, so the smallest there is the smallest.
            return Result(name, Verdict.VIOLATED, counterexample=outcome.run, smallest=outcome.smallest)
        lines = self._confirmed(proof) if proof and dead else []
        self._budget.adopt(trial)
        if self._explain:
            from tacheck.automata.nonmonotone.explanation import explain_projection

            lines += explain_projection(self._automaton, projection, dead)
        warnings = (self_loop_warning(name, outcome.restless, outcome.needed),) if outcome.restless else ()
        return Result(name, Verdict.HOLDS, warnings=warnings, explanation=tuple(lines))

    def _dead_rules(self, allowance: Budget) -> tuple[list[int], Proof]:
        """The rules that a run does not fire before it has broken the property, and the proof of that."""
        obligations, invariants = self._obligations, self._known(allowance)
        examiner = ObligationChecker(self._relation, allowance)
        stages = [stage for stage in obligations.stages.order if not stage.met]
        dead = [
            index
            for index in self._relation.moving
            if all(examiner.meets(obligations.never_fire(stage, [index]), invariants) for stage in stages)
        ]
        return dead, Proof(obligations, invariants, [obligations.never_fire(stage, dead) for stage in stages], {})

    def _known(self, allowance: Budget) -> Invariants:
        if self._invariants is None:
            self._invariants = self._coarse.run(allowance)
        return self._invariants

    def _concluded(self, invariants: Invariants, allowance: Budget) -> Result | None:
        proof = conclude(self._obligations, invariants, allowance)
        if proof is None:
            return None
        name = self._property.name
        warnings = (
            (self_loop_warning(name, _without_self_loop(self._automaton), needed=False),) if proof.restless else ()
        )
        return Result(name, Verdict.HOLDS, warnings=warnings, explanation=tuple(self._confirmed(proof)))

    def _confirmed(self, proof: Proof) -> list[str]:
        """Check the proof, and explain it if that is wanted."""
        if self._explain or self._budget.proof is not None:
            proof = pruned(proof, self._budget.slice(min(_PRUNING, self._budget.remaining / 2)))
        confirm(proof, self._budget)
        if not self._explain:
            return []
        from tacheck.automata.nonmonotone.explanation import explain

        return explain(proof)


def _without_self_loop(automaton: Automaton) -> list[str]:
    idling = {rule.source for rule in automaton.rules if rule.idle}
    leaving = list(dict.fromkeys(rule.source for rule in automaton.rules if not rule.idle))
    return [name for name in leaving if name not in idling] or leaving
