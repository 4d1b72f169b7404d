"""Warn if a fairness assumption that one conjunct of a property needs is thereby made for the others too.

Whether every process that finishes a round starts the next is settled for a property as a whole (`must_switch`). A
conjunct that needs no such assumption can then hold beside one that does, and be violated by itself.
"""

from typing import assert_never

from tacheck.automata.model.automaton import Property
from tacheck.automata.model.round_properties import mentions_round
from tacheck.core.errors import located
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
    fold,
    rebuild,
)

#: For the conjuncts of a formula, and for those of its negation: the values that `must_switch` has on them.
_Kinds = tuple[set[bool], set[bool]]


def mixing_warnings(property: Property) -> list[str]:
    if property.reachable or not property.formula.quantified or _is_uniform(property.formula):
        return []
    message = (
        f"{property.name} assumes that every process that finishes a round starts the next, although only some of "
        "its conjuncts need that: state them as separate properties"
    )
    return [located(property.position, message)]


def _is_uniform(formula: Formula) -> bool:
    plain, _ = fold(fold(formula, _narrowed), _kinds)
    return len(plain) < 2


def _narrowed(node: Formula, children: list[Formula]) -> Formula:
    """Miniscoping: `exists r: p && q` is `p && exists r: q` if p lacks r. Likewise for `forall` and `||`."""
    node = rebuild(node, children)
    match node:
        case Exists(variable, And(parts)):
            join = conjoin
        case Forall(variable, Or(parts)):
            join = disjoin
        case _:
            return node
    apart = [part for part in parts if not mentions_round(part, variable)]
    bound = [part for part in parts if part not in apart]
    return join([*apart, rebuild(node, [join(bound)])]) if bound else node


def _kinds(node: Formula, below: list[_Kinds]) -> _Kinds:
    """Conjunctions are pulled out of `forall`, `||` and `->`, as far as they go."""
    if isinstance(node, Not | Implies):
        below = [below[0][::-1], *below[1:]]
    plain, negated = [kinds for kinds, _ in below], [kinds for _, kinds in below]
    match node:
        case Not():
            return below[0]
        case And():
            return set().union(*plain), _of_disjunction(negated)
        case Or() | Implies():
            return _of_disjunction(plain), set().union(*negated)
        case Forall():
            return plain[0], {True}
        case Exists():
            return {True}, negated[0]
        case Bool() | Compare() | Order() | At() | Always() | Eventually():
            return {False}, {False}
    assert_never(node)


def _of_disjunction(parts: list[set[bool]]) -> set[bool]:
    """Each of its conjuncts takes one conjunct from every part, and needs the assumption if one of those does."""
    found = {False}
    for kinds in parts:
        found = {before or kind for before in found for kind in kinds}
    return found
