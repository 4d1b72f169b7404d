"""Assemble a proof from inductive invariants, minimize it, and check it again from scratch.

The claim: if each invariant is true on entering its stage and kept by every step, and no run can get to a final stage
or stay there, then no run satisfies the goal. `confirm` asks the solver each of these afresh, so it does not matter
how the invariants were found or pruned.
"""

from contextlib import suppress
from typing import NamedTuple

from tacheck.automata.nonmonotone.obligations import Invariants, Obligation, ObligationChecker, Obligations
from tacheck.automata.nonmonotone.ranking import settle
from tacheck.automata.nonmonotone.stages import Stage
from tacheck.core.budget import Budget
from tacheck.core.errors import OutOfTime
from tacheck.core.formula import Formula, comparisons, conjoin, conjuncts, evaluate
from tacheck.core.portfolio import Fatal
from tacheck.core.terms import Linear


class Unconfirmed(Fatal):
    """Invariants fail an obligation that they were made to meet. That is a fault in tacheck, and must show."""


class Proof(NamedTuple):
    obligations: Obligations
    invariants: Invariants
    #: What is shown with the invariants, besides that they are inductive.
    conclusions: list[Obligation]
    #: The final stages that a run can get to, but not stay in; each with its ranking functions.
    restless: dict[Stage, list[Linear]]


def conclude(obligations: Obligations, invariants: Invariants, budget: Budget) -> Proof | None:
    """The proof that no run satisfies the goal, if these inductive invariants give one."""
    examiner = ObligationChecker(obligations.relation, budget)
    proof = Proof(obligations, invariants, [], {})
    for stage in obligations.finals:
        if examiner.meets(obligations.unreached(stage), invariants):
            proof.conclusions.append(obligations.unreached(stage))
            continue
        if not examiner.meets(obligations.closing(stage), invariants):
            return None
        settling = settle(obligations, stage, invariants, examiner)
        if settling is None:
            return None
        proof.conclusions.extend([obligations.closing(stage), *settling.obligations])
        proof.restless[stage] = settling.ranks
    return proof


def confirm(proof: Proof, budget: Budget) -> None:
    """Check every obligation afresh. These queries, and no others, are the certificate."""
    examiner = ObligationChecker(proof.obligations.relation, budget)
    for obligation in proof.obligations.inductive + proof.conclusions:
        budget.count_schema(len(proof.obligations.relation.moving) if obligation.steps else 0)
        if not examiner.meets(obligation, proof.invariants):
            raise Unconfirmed(f"internal error: the solver does not confirm that {obligation.claim}")


def pruned(proof: Proof, budget: Budget) -> Proof:
    """The same proof with only the conjuncts that it needs, as far as time allows."""
    examiner = ObligationChecker(proof.obligations.relation, budget)
    kept = dict(proof.invariants)
    with suppress(OutOfTime):
        for stage in reversed(proof.obligations.stages.order):  # what a stage needs depends on the later ones
            required = [found for found in proof.conclusions + proof.obligations.inductive if found.source == stage]
            kept[stage] = _gathered(examiner, required, kept, stage)
            for part in sorted(conjuncts(kept[stage]), key=_complexity, reverse=True):
                if part in conjuncts(kept[stage]):
                    kept[stage] = _without(part, examiner, required, kept, stage)
    return proof._replace(invariants=kept)


def _gathered(examiner: ObligationChecker, required: list[Obligation], invariants: Invariants, stage: Stage) -> Formula:
    """Enough conjuncts of a stage's invariant to meet its obligations, the simpler ones first."""
    offered, found = sorted(conjuncts(invariants[stage]), key=_complexity), conjoin([])
    while True:
        breaches = (examiner.breach(one, {**invariants, stage: found}) for one in required)
        breach = next(filter(None, breaches), None)
        if breach is None:
            return found
        # The whole invariant meets the obligations, so a configuration that breaches one breaks a conjunct of it.
        found = conjoin([found, next(part for part in offered if not evaluate(part, breach[0]))])


def _without(
    part: Formula, examiner: ObligationChecker, required: list[Obligation], invariants: Invariants, stage: Stage
) -> Formula:
    """Drop a conjunct, and those that are not inductive without it, if the rest still meets the obligations."""
    rest = conjoin([other for other in conjuncts(invariants[stage]) if other != part])
    steps = [one for one in required if one.steps]
    while all(examiner.meets(one, {**invariants, stage: rest}) for one in required if not one.steps):
        breach = examiner.breach(steps[0], {**invariants, stage: rest}) if steps else None
        if breach is None:
            return rest
        rest = conjoin([other for other in conjuncts(rest) if evaluate(other, breach[1])])
    return invariants[stage]


def _complexity(formula: Formula) -> tuple[int, int]:
    atoms = comparisons(formula)
    return len(atoms), sum([len(atom.term.terms) for atom in atoms])
