"""Warn of a property that holds for no good reason: nothing can happen, or its premise is never met."""

from tacheck.checking.decider import Decider
from tacheck.model.automaton import Property
from tacheck.model.budget import Budget
from tacheck.model.formula import (
    Always,
    And,
    At,
    Exists,
    Forall,
    Formula,
    Implies,
    Or,
    conjoin,
    disjoin,
    eventually,
    negate,
)
from tacheck.syntax.printing.brief import formula_text


def vacuity_warnings(decider: Decider, property: Property, budget: Budget) -> list[str]:
    """For a property that holds. Raises Undecided."""
    vacuous = f"{property.name} holds, but the proof is vacuous"
    if not decider.can_move(budget):
        return [f"{vacuous}: no rule can ever fire"]
    found = premises(property.formula)
    if len(found) > 1 or any(isinstance(node, And) for node in _spine(property.formula)):
        vacuous += " in part"
    for premise in found:
        if not decider.can_meet(premise, budget):
            return [f"{vacuous}: no run meets its premise {formula_text(premise, decider.automaton, 120)}"]
    return []


def premises(formula: Formula) -> list[Formula]:
    """For each implication in the property, a formula that is true of the runs that put it to the test."""
    match formula:
        case Implies(premise, conclusion):
            return _under(premise, conclusion)
        case Or(parts) if formula.temporal:  # `!p || [] q`, as generated files write `p -> [] q`
            if now := [part for part in parts if not part.temporal and not part.quantified]:
                return _under(negate(disjoin(now)), disjoin([part for part in parts if part not in now]))
        case And(parts):
            return [premise for part in parts for premise in premises(part)]
        case Always(body):
            return [eventually(premise) for premise in premises(body)]
        case Forall(variable, body):
            return [Exists(variable, premise) for premise in premises(body)]
        case At(body, round):
            return [At(premise, round) for premise in premises(body)]
    return []


def _spine(formula: Formula) -> list[Formula]:
    """The formula, its conclusion or body, and so on."""
    below = formula.children[-1:] if isinstance(formula, Implies | Always | Forall | At) else ()
    return [formula, *[node for child in below if premises(child) for node in _spine(child)]]


def _under(premise: Formula, conclusion: Formula) -> list[Formula]:
    return [conjoin([premise, inner]) for inner in premises(conclusion)] or [premise]
