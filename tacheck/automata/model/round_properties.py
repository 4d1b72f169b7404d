"""Lift a one-round property to all rounds of a multi-round automaton, and say what that assumes of runs.

`docs/explanation/rounds.md` gives the reasons.
"""

from tacheck.core.formula import (
    At,
    Exists,
    Forall,
    Formula,
    Implies,
    Order,
    conjoin,
    conjuncts,
    implies,
    is_fairness,
    occurs,
)
from tacheck.core.terms import Linear


def over_rounds(formula: Formula) -> Formula:
    """A plain property means "in every round", with its fairness assumed of that round and all before it."""
    if formula.quantified:
        return formula
    now, earlier = Linear.variable("r"), Linear.variable("q")
    fairness = _fairness(formula)
    if not fairness:
        return Forall("r", At(formula, now))
    fair_so_far = Forall("q", implies(Order(now - earlier), At(conjoin(fairness), earlier)))
    return Forall("r", implies(fair_so_far, At(formula, now)))


def must_switch(formula: Formula) -> bool:
    """Whether, for this quantified property, every process that finishes a round starts the next.

    That is assumed only if a counterexample has to say something of all rounds. Otherwise a process may
    also stay behind in a final location.
    """
    return occurs(formula, Exists, Forall)


def mentions_round(formula: Formula, variable: str) -> bool:
    if isinstance(formula, At | Order):
        return variable in (formula.round if isinstance(formula, At) else formula.term).names
    return any(mentions_round(child, variable) for child in formula.children)


def _fairness(formula: Formula) -> list[Formula]:
    """The premises of the form `<>[]p` or `[]<>p`."""
    found: list[Formula] = []
    while isinstance(formula, Implies):
        found += filter(is_fairness, conjuncts(formula.premise))
        formula = formula.conclusion
    return found
