"""Vacuity detection for automata: nothing can happen, or the antecedent of an implication is never met."""

from contextlib import suppress
from typing import NamedTuple, assert_never

from tacheck.automata.frontend.short_printer import formula_text
from tacheck.automata.model.automaton import Property
from tacheck.check.dispatch import Dispatcher
from tacheck.core.budget import Budget
from tacheck.core.errors import Undecided
from tacheck.core.formula import (
    Always,
    And,
    At,
    Bool,
    Compare,
    Eventually,
    Exists,
    Forall,
    Formula,
    Implies,
    Not,
    Or,
    Order,
    conjoin,
    disjoin,
    eventually,
    negate,
)


class Vacuity(NamedTuple):
    reason: str
    #: Whether it leaves nothing of the property. Otherwise some conjunct may still say something.
    total: bool

    def warning(self, property: Property) -> str:
        return f"{property.name} holds, but the proof is vacuous{'' if self.total else ' in part'}: {self.reason}"


def vacuity(decider: Dispatcher, property: Property, budget: Budget) -> Vacuity | None:
    """For a property that holds. Raises Undecided."""
    if not decider.can_move(budget):
        return Vacuity("no rule can ever fire", total=True)
    found = premises(property.formula)
    unmet = next((premise for premise in found if not decider.can_meet(premise, budget)), None)
    if unmet is None:
        return None
    total = False
    with suppress(Undecided):
        total = _is_conditional(property.formula) and not any(decider.can_meet(premise, budget) for premise in found)
    return Vacuity(f"no run meets its premise {formula_text(unmet, decider.automaton, 120)}", total)


def premises(formula: Formula) -> list[Formula]:
    """For each implication in the property, a formula that is true of the runs that meet its antecedent."""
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
        case Bool() | Compare() | Order() | Not() | Or() | Eventually() | Exists():
            pass  # no implication in these needs to be exercised
        case _:
            assert_never(formula)
    return []


def _is_conditional(formula: Formula) -> bool:
    """Whether the formula is true of every run that meets none of its `premises`."""
    match formula:
        case And(parts):
            return all(map(_is_conditional, parts))
        case Implies(_, body) | Always(body) | Forall(_, body) | At(body, _) if premises(body):
            return _is_conditional(body)
        case Or(parts) if premises(formula):
            body = disjoin([part for part in parts if part.temporal or part.quantified])
            return not premises(body) or _is_conditional(body)
    return bool(premises(formula))


def _under(premise: Formula, conclusion: Formula) -> list[Formula]:
    return [conjoin([premise, inner]) for inner in premises(conclusion)] or [premise]
