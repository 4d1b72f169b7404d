"""Invariants with the obligations that they meet: put together, cut down to what is needed, and checked."""

from typing import NamedTuple

from tacheck.invariants.obligations import Examiner, Invariants, Obligation, Obligations
from tacheck.invariants.settling import settle
from tacheck.invariants.stages import Stage
from tacheck.model.budget import Budget
from tacheck.model.errors import Undecided
from tacheck.model.formula import FALSE, TRUE, Formula, comparisons, conjoin, conjuncts, evaluate
from tacheck.model.linear import Linear


class Proof(NamedTuple):
    obligations: Obligations
    invariants: Invariants
    #: What is shown with the invariants, besides that they are inductive.
    conclusions: list[Obligation]
    #: The final stages that a run can get to, but not stay in; each with the terms that its rules use up.
    restless: dict[Stage, list[Linear]]


def conclude(obligations: Obligations, invariants: Invariants, budget: Budget) -> Proof | None:
    """The proof that no run satisfies the goal, if these inductive invariants give one."""
    examiner = Examiner(obligations.relation, budget)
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
    examiner = Examiner(proof.obligations.relation, budget)
    for obligation in proof.obligations.inductive + proof.conclusions:
        budget.count_schema(len(proof.obligations.relation.moving) if obligation.steps else 0)
        if not examiner.meets(obligation, proof.invariants):
            raise Undecided(f"internal error: the solver does not confirm that {obligation.claim}")


def pruned(proof: Proof, budget: Budget) -> Proof:
    """The same proof with only the conjuncts that it needs, and the simpler ones where there is a choice."""
    examiner = Examiner(proof.obligations.relation, budget)
    kept: dict[Stage, Formula] = dict.fromkeys(proof.invariants, TRUE)
    for stage in reversed(proof.obligations.stages.order):  # what a stage needs depends on the later ones
        duties = [found for found in proof.conclusions + proof.obligations.inductive if found.source == stage]
        offered = sorted(conjuncts(proof.invariants[stage]), key=_complexity)
        # The whole invariant meets the obligations, so a configuration that breaches one breaks a conjunct of it.
        while breach := next(filter(None, (examiner.breach(duty, kept) for duty in duties)), None):
            broken = next((part for part in offered if not evaluate(part, breach[0])), None)
            if broken is None:
                return proof
            kept[stage] = conjoin([kept[stage], broken])
        for part in sorted(conjuncts(kept[stage]), key=_complexity, reverse=True):
            without = kept | {stage: conjoin([other for other in conjuncts(kept[stage]) if other != part])}
            if all(examiner.meets(duty, without) for duty in duties):
                kept = without
    return proof._replace(invariants=kept)


def _complexity(formula: Formula) -> tuple[int, int]:
    atoms = comparisons(formula) if formula != FALSE else []
    return len(atoms), sum([len(atom.term.terms) for atom in atoms])
