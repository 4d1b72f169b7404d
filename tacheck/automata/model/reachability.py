"""Translate a `reachable` property into the LTL formula that a witness run must satisfy."""

from tacheck.core.formula import At, Formula, always, eventually, rebuild


def reaching(formula: Formula) -> Formula:
    """The formula that is true of the runs that show `reachable formula`.

    With `[]` or `<>` it describes a run already. Without, it is a condition to meet at some moment, and what stands
    under an `@` at some moment of that round.
    """
    if formula.temporal:
        return formula
    return _at_some_moment(formula, negated=False) if formula.quantified else eventually(formula)


def _at_some_moment(formula: Formula, *, negated: bool) -> Formula:
    if isinstance(formula, At):
        # `!(p @ r)` asks for a moment at which p is false, and that is `!([] p @ r)`.
        return At(always(formula.body) if negated else eventually(formula.body), formula.round)
    signed = formula.signed_children(not negated)
    return rebuild(formula, [_at_some_moment(child, negated=not positive) for child, positive in signed])
