"""Formula progression: an on-the-fly Büchi automaton, over rounds as letters, for a formula with round quantifiers.

Once the first round is known, the formula is a statement about the rounds after it: `exists r: p(r)` becomes
`p(1) || exists r: p(r + 1)`, what is said of round 1 is replaced by its truth, and the rounds are numbered
anew. In disjunctive normal form only finitely many formulas arise that way. The closed ones are the states of
an alternating automaton, which accepts unless an `exists` is put off for ever. The breakpoint construction
of Miyano and Hayashi checks that: it follows the `exists` that are open until all have been met.

A set of nodes is a number, with a bit for each; a normal form is a list of such sets.
"""

from collections.abc import Iterable
from typing import NamedTuple, assert_never

from tacheck.automata.explicit.tableau import combinations, members, minimal
from tacheck.core.budget import Budget
from tacheck.core.errors import Undecided
from tacheck.core.formula import (
    At,
    Bool,
    Connective,
    Exists,
    Forall,
    Formula,
    Order,
)
from tacheck.core.terms import Linear

_TRUE: list[int] = [0]
_FALSE: list[int] = []
_LARGEST_FORM = 2_000


class _Fact(NamedTuple):
    """That a round has one of the facts, given by its number."""

    fact: int
    round: Linear


class _Quantified(NamedTuple):
    universal: bool
    variable: str
    body: tuple[int, ...]


_Node = _Fact | Order | _Quantified


class State(NamedTuple):
    #: What the rounds to come must satisfy. If nothing, the formula has its value however they go.
    obligations: int
    #: The breakpoint set: the `exists` obligations being followed. A run is accepting if it is empty infinitely often.
    owed: int


class Progression:
    def __init__(self, formula: Formula, value: bool, budget: Budget) -> None:
        """Accept the sequences of rounds on which the formula has this value."""
        self._budget = budget
        #: The one-round formulas, with their values, that can be asked of a round.
        self.facts: list[tuple[Formula, bool]] = []
        self._nodes: list[_Node] = []
        self._numbers: dict[_Node, int] = {}
        #: For each node, the facts that it may ask of the next round.
        self._asks: list[int] = []
        self._existential = 0
        self._advanced: dict[tuple[int, frozenset[str], int], list[int]] = {}
        self.initial = [State(option, 0) for option in self._translate(formula, value)]

    def asks(self, obligations: int) -> int:
        facts = 0
        for i in members(obligations):
            facts |= self._asks[i]
        return facts

    def advance(self, state: State, facts: int) -> list[State]:
        """The states after a round of which these facts are known. More facts never add an obligation."""
        followed = state.owed or state.obligations & self._existential
        owing = self._advance_form([followed], frozenset(), facts)
        others = self._advance_form([state.obligations & ~followed], frozenset(), facts)
        return sorted({State(owed | rest, owed & self._existential) for owed in owing for rest in others})

    def _translate(self, formula: Formula, value: bool) -> list[int]:
        match formula:
            case Bool():
                return _TRUE if formula.value == value else _FALSE
            case At(body, round):
                if (body, value) not in self.facts:
                    self.facts.append((body, value))
                return self._single(_Fact(self.facts.index((body, value)), round))
            case Order(term):
                return self._order(term if value else -term - 1)
            case Connective():
                forms = [self._translate(*child) for child in formula.signed_children(value)]
                return self._all(forms) if formula.needs_all(value) else self._any(forms)
            case Forall(variable, body) | Exists(variable, body):
                return self._quantify(formula.needs_all(value), variable, self._translate(body, value))
        raise Undecided(
            f"the property mentions rounds, but a part of it ({type(formula).__name__}) stands under no `@`"
        )

    def _advance_form(self, form: Iterable[int], now: frozenset[str], facts: int) -> list[int]:
        """The variables in `now` stand for the round that is read, all others for later ones."""
        options = [self._all([self._advance(i, now, facts) for i in members(both)]) for both in form]
        return self._any(options)

    def _advance(self, i: int, now: frozenset[str], facts: int) -> list[int]:
        key = (i, now, facts & self._asks[i])
        if key in self._advanced:
            return self._advanced[key]
        match node := self._nodes[i]:
            case _Fact(fact, round):
                round = _renumbered(round, now) - 1
                if round.terms or round.constant:
                    form = self._single(_Fact(fact, round))
                else:
                    form = _TRUE if facts >> fact & 1 else _FALSE
            case Order(term):
                form = self._order(_renumbered(term, now))
            case _Quantified(universal, variable, body):
                later = self._quantify(universal, variable, self._advance_form(body, now, facts))
                this_round = self._advance_form(body, now | {variable}, facts)
                form = self._all([this_round, later]) if universal else self._any([this_round, later])
            case _:
                assert_never(node)
        self._advanced[key] = form
        return form

    def _order(self, term: Linear) -> list[int]:
        """Round variables are at least 1, which may decide the comparison."""
        at_first = term.constant + sum(coefficient for _, coefficient in term.terms)
        if at_first >= 0 and all(coefficient > 0 for _, coefficient in term.terms):
            return _TRUE
        if at_first < 0 and all(coefficient < 0 for _, coefficient in term.terms):
            return _FALSE
        return self._single(Order(term))

    def _quantify(self, universal: bool, variable: str, body: list[int]) -> list[int]:
        return body if body in (_TRUE, _FALSE) else self._single(_Quantified(universal, variable, tuple(body)))

    def _any(self, forms: list[list[int]]) -> list[int]:
        return minimal([option for form in forms for option in form], self._budget)

    def _all(self, forms: list[list[int]]) -> list[int]:
        joined = _TRUE
        for form in forms:
            joined = combinations([joined, form], self._budget)
            if len(joined) > _LARGEST_FORM:
                raise Undecided("the property has too many cases across rounds to be explored")
        return joined

    def _single(self, node: _Node) -> list[int]:
        if node not in self._numbers:
            self._numbers[node] = len(self._nodes)
            asks = 0
            if isinstance(node, _Fact) and _can_be_next(node.round):
                asks = 1 << node.fact
            elif isinstance(node, _Quantified):
                for option in node.body:
                    asks |= self.asks(option)
                if not node.universal:
                    self._existential |= 1 << len(self._nodes)
            self._nodes.append(node)
            self._asks.append(asks)
        return [1 << self._numbers[node]]


def _can_be_next(round: Linear) -> bool:
    """Whether this can be round 1, the next to be read. A round variable is at least 1."""
    return round.constant == 0 if round.terms else round.constant == 1


def _renumbered(term: Linear, now: frozenset[str]) -> Linear:
    return term.substitute({name: 1 if name in now else Linear.variable(name) + 1 for name in term.names})
