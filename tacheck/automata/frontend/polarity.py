"""Monotonicity analysis: whether increasing a variable can make a state formula true, false, or both."""

from collections import defaultdict
from collections.abc import Container
from enum import Flag, auto

from tacheck.core.formula import Compare, Formula, signed_subformulas


class Direction(Flag):
    """What a larger value can do to a formula."""

    NONE = 0
    HELPS = auto()
    HURTS = auto()
    BOTH = HELPS | HURTS

    def through(self, outer: "Direction") -> "Direction":
        """The direction in a larger formula, of which this one is a part that has the `outer` direction."""
        found = Direction.NONE
        for own in self:
            for other in outer:
                found |= Direction.HELPS if own is other else Direction.HURTS
        return found


def directions(formula: Formula, flags: Container[str] = ()) -> dict[str, Direction]:
    """For each variable of a formula without temporal operators. It may say BOTH where one would do."""
    found: defaultdict[str, Direction] = defaultdict(lambda: Direction.NONE)
    for node, positive in signed_subformulas(formula):
        if isinstance(node, Compare):
            outer = Direction.HELPS if positive else Direction.HURTS
            for name, coefficient in node.term.terms:
                found[name] |= _in_comparison(node, name, coefficient, flags).through(outer)
    return dict(found)


def _in_comparison(atom: Compare, name: str, coefficient: int, flags: Container[str]) -> Direction:
    if atom.relation == ">=":
        return Direction.HELPS if coefficient > 0 else Direction.HURTS
    if len(atom.term.terms) == 1 and name in flags:
        return Direction.HELPS if atom.holds({name: 1}) else Direction.HURTS
    if atom.term.constant == 0 and all(other > 0 for _, other in atom.term.terms):
        return Direction.HURTS if atom.relation == "==" else Direction.HELPS  # no variable goes below zero
    return Direction.BOTH
