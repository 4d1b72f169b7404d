"""An on-the-fly tableau from LTL (`[]` and `<>`) to a generalized Büchi automaton, after Gerth et al. (1995).

A state is a set of *obligations*: subformulas in negation normal form that the rest of the run must meet.
A run is accepted if no `<>` stays an obligation for ever. Sets are numbers, with a bit for each member.
"""

from collections.abc import Iterable

from tacheck.automata.semantics.steps import Values
from tacheck.core.budget import Budget
from tacheck.core.formula import (
    Always,
    And,
    Connective,
    Eventually,
    Formula,
    Not,
    Or,
    evaluate,
    negate,
    unexpected,
)

_Node = tuple[type[Formula], tuple[int, ...]]


def minimal(options: Iterable[int], budget: Budget) -> list[int]:
    """The antichain of minimal sets: an option with more obligations is never needed."""
    kept: list[int] = []
    for option in sorted(set(options)):
        budget.tick()
        if all(other & ~option for other in kept):
            kept.append(option)
    return kept


def combinations(factors: Iterable[list[int]], budget: Budget) -> list[int]:
    """The minimal unions of one set from each factor."""
    options = [0]
    for factor in factors:
        options = minimal([option | choice for option in options for choice in factor], budget)
        if not options:
            break
    return options


def members(bits: int) -> list[int]:
    found = []
    while bits:
        lowest = bits & -bits
        found.append(lowest.bit_length() - 1)
        bits ^= lowest
    return found


class Tableau:
    def __init__(self, goals: Iterable[tuple[Formula, bool]], budget: Budget) -> None:
        self._budget = budget
        self._nodes: list[_Node | Formula] = []
        self._numbers: dict[_Node | Formula, int] = {}
        self._translated: dict[tuple[Formula, bool], int] = {}
        #: For each goal, the obligation that its formula has the given value.
        self.goals = [1 << self._translate(formula, value) for formula, value in goals]
        numbered = list(enumerate(self._nodes))
        self._conditions = [(1 << i, node) for i, node in numbered if not isinstance(node, tuple)]
        self.eventualities = sum(1 << i for i, _ in numbered if self._body(i, Eventually) is not None)
        self._options: dict[tuple[int, int], list[int]] = {}
        self._resting: dict[int, int] = {}

    def letter(self, values: Values) -> int:
        """All that matters of a configuration: which of the parts without `[]` and `<>` are true."""
        return sum([bit for bit, condition in self._conditions if evaluate(condition, values)])

    def advance(self, obligations: int, letter: int) -> list[int]:
        """The ways to meet the obligations in this configuration, as obligations for the next."""
        options = self._options.get((obligations, letter))
        if options is None:
            if obligations.bit_count() == 1:
                options = self._unfold(obligations.bit_length() - 1, letter)
            else:
                factors = [self.advance(1 << i, letter) for i in members(obligations)]
                options = combinations(factors, self._budget)
            self._options[obligations, letter] = options
        return options

    def met_at_rest(self, obligations: int, letter: int) -> bool:
        """Whether staying in this configuration meets them. There `[]p` and `<>p` both say `p`."""
        if letter not in self._resting:
            true = letter
            for i, node in enumerate(self._nodes):
                if isinstance(node, tuple):
                    kind, children = node
                    combine = any if kind is Or else all
                    if combine(true >> child & 1 for child in children):
                        true |= 1 << i
            self._resting[letter] = true
        return not obligations & ~self._resting[letter]

    def _unfold(self, i: int, letter: int) -> list[int]:
        node = self._nodes[i]
        if not isinstance(node, tuple):
            return [0] if letter >> i & 1 else []
        kind, children = node
        below = [self.advance(1 << child, letter) for child in children]
        if kind in (Always, Eventually):
            below.append([1 << i])
        if kind in (Always, And):
            return combinations(below, self._budget)
        return minimal([option for options in below for option in options], self._budget)

    def _translate(self, formula: Formula, value: bool) -> int:
        if (formula, value) in self._translated:
            return self._translated[formula, value]
        if not formula.temporal:
            number = self._number(formula if value else negate(formula))
        elif isinstance(formula, Not):
            number = self._translate(formula.body, not value)
        elif isinstance(formula, Always | Eventually):
            body = self._translate(formula.body, value)
            number = self._number((Always if formula.needs_all(value) else Eventually, (body,)))
        elif isinstance(formula, Connective):
            parts = [self._translate(*child) for child in formula.signed_children(value)]
            number = self._conjunction(parts) if formula.needs_all(value) else self._number((Or, tuple(parts)))
        else:
            raise unexpected(formula)
        self._translated[formula, value] = number
        return number

    def _conjunction(self, parts: list[int]) -> int:
        """`<>[]p && <>[]q` becomes `<>[](p && q)`: one moment to guess, instead of one for each."""
        stable = {part: self._body(self._body(part, Eventually), Always) for part in parts}
        bodies = tuple(body for body in stable.values() if body is not None)
        if len(bodies) > 1:
            merged = self._number((Eventually, (self._number((Always, (self._number((And, bodies)),))),)))
            parts = [merged, *(part for part in parts if stable[part] is None)]
        return self._number((And, tuple(parts)))

    def _body(self, i: int | None, kind: type[Formula]) -> int | None:
        node = None if i is None else self._nodes[i]
        return node[1][0] if isinstance(node, tuple) and node[0] is kind else None

    def _number(self, node: _Node | Formula) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self._nodes)
            self._nodes.append(node)
        return self._numbers[node]
