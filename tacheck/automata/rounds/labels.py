"""Labels of monitor transitions, which are conjunctions of one-round formulas, and their equivalent case splits."""

from tacheck.core.formula import (
    Always,
    And,
    At,
    Eventually,
    Forall,
    Formula,
    Implies,
    Not,
    Or,
    always,
    conjoin,
    disjoin,
    eventually,
    negate,
)
from tacheck.core.terms import Linear

MAX_CASES = 16
#: One-round formulas that are all true of a round.
Label = tuple[Formula, ...]


def cases(label: Label) -> list[Label]:
    """Split a label at its outer disjunctions: each case has a stronger postcondition than their union."""
    found: list[Label] = [()]
    for part in label:
        choices = _choices(part)
        if len(found) * len(choices) > MAX_CASES:
            choices = [(part,)]
        found = [tuple(dict.fromkeys(old + new)) for old in found for new in choices]
    return found


def _choices(formula: Formula) -> list[Label]:
    if isinstance(formula, Not):
        formula = opposite(formula.body)
    if isinstance(formula, Implies):
        formula = disjoin([opposite(formula.premise), formula.conclusion])
    if not formula.temporal or not isinstance(formula, And | Or):
        return [(formula,)]
    if isinstance(formula, And):
        return cases(formula.parts)
    found = [choice for part in formula.parts for choice in _choices(part)]
    return found if len(found) <= MAX_CASES else [(formula,)]


def opposite(formula: Formula) -> Formula:
    """The negation, pushed inwards without rewriting comparisons, so that it still reads like the user's text."""
    match formula:
        case And(parts):
            return disjoin([opposite(part) for part in parts])
        case Or(parts):
            return conjoin([opposite(part) for part in parts])
        case Implies(premise, conclusion):
            return conjoin([premise, opposite(conclusion)])
        case Always(body):
            return eventually(opposite(body))
        case Eventually(body):
            return always(opposite(body))
    return negate(formula)  # right for any kind of node


def in_every_round(formula: Formula) -> Formula | None:
    """The `p` of `forall r: p @ r`, or None if the formula has any other shape."""
    match formula:
        case Forall(variable, At(body, round)) if round == Linear.variable(variable):
            return body
    return None
