"""Eliminate integer division, which rounds down, from linear comparisons by multiplying out."""

from collections.abc import Callable
from math import lcm

from tacheck.core.formula import Compare, Formula, compare, conjoin, disjoin
from tacheck.core.terms import Linear, Quotient

EXACT_IN_TACO = "TACO appears to divide exactly, so its verdicts can differ"


def quotients(term: Linear) -> list[Quotient]:
    return [name for name, _ in term.terms if isinstance(name, Quotient)]


def without_quotient(formula: Formula, fixed: Callable[[Quotient], bool] = lambda _: True) -> Formula:
    """An equivalent of a comparison, with as few quotients as multiplying out can leave.

    A quotient q = d / k with coefficient 1 or -1 goes exactly: q >= r is d >= k*r, and q <= r is
    d <= k*r + k - 1. Beside other quotients it is taken out only if it may not stay, not being `fixed`;
    by default all may stay, as those of parameters do.
    """
    if not isinstance(formula, Compare):
        return formula
    term = formula.term
    candidates = quotients(term)
    if len(candidates) > 1:
        candidates = [quotient for quotient in candidates if not fixed(quotient)]
    if len(candidates) != 1:
        return formula
    quotient = candidates[0]
    sign = dict(term.terms)[quotient]
    if abs(sign) != 1:
        return formula
    if formula.relation == "==":
        return conjoin([without_quotient(compare(term, side), fixed) for side in (">=", "<=")])
    if formula.relation == "!=":
        return disjoin([without_quotient(compare(term, side), fixed) for side in ("<", ">")])
    rest = term - Linear.variable(quotient) * sign
    if sign > 0:
        scaled = quotient.dividend + rest * quotient.divisor
    else:
        scaled = rest * quotient.divisor + (quotient.divisor - 1) - quotient.dividend
    return without_quotient(compare(scaled, ">="), fixed)


def as_fraction(term: Linear) -> tuple[Linear, int]:
    """The numerator and the positive denominator of the term if its divisions were exact."""
    parts = []
    for name, coefficient in term.terms:
        if isinstance(name, Quotient):
            numerator, denominator = as_fraction(name.dividend)
            parts.append((numerator * coefficient, denominator * name.divisor))
        else:
            parts.append((Linear(((name, coefficient),)), 1))
    common = lcm(*[denominator for _, denominator in parts])
    scaled = [numerator * (common // denominator) for numerator, denominator in parts]
    constant = term.constant * common + sum(part.constant for part in scaled)
    return Linear.of([summand for part in scaled for summand in part.terms], constant), common
