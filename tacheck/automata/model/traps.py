"""Reduce an `almost surely` property to a safety objective for the adversary: a *trap* that every round ends in.

`docs/explanation/coins.md` gives the reasons.
Such a property asks for one round that is not bad. Whether a round is bad must show in its last configuration, which
is the same in whatever order the steps of different rounds are taken.
"""

from collections.abc import Iterator
from typing import NamedTuple

from tacheck.automata.model.automaton import Automaton
from tacheck.automata.model.monotonicity import why_not_monotone
from tacheck.automata.model.process_count import number_of_processes
from tacheck.core.errors import Undecided
from tacheck.core.formula import (
    Always,
    At,
    Bool,
    Compare,
    Connective,
    Eventually,
    Exists,
    Forall,
    Formula,
    Not,
    compare,
    conjoin,
    fold,
    negate,
    rebuild,
    unexpected,
)
from tacheck.core.graphs import edges_on_cycles
from tacheck.core.terms import Linear

_SHAPE = "with coins, only `(forall r: fair @ r) -> exists r: goal @ r` is decided, with premises on the first start"
_AT_THE_END = "with coins, a round is judged by its end: write `<>[] p`, or `<> p` with a p that no rule makes false"


class Trap(NamedTuple):
    """The state formulas that the adversary must keep true."""

    #: True of the first configuration.
    start: Formula
    #: True at the end of every round.
    every: Formula


def trap_of(automaton: Automaton, formula: Formula) -> Trap:
    """A run breaks the formula exactly if it stays in the trap. Raises Undecided if there is no such trap."""
    if fault := why_not_monotone(automaton):
        raise Undecided(f"with coins, shared variables must only grow, but {fault}")
    moves = [(rule.source, rule.target) for rule in automaton.rules if not rule.idle]
    cyclic = edges_on_cycles(moves)
    for source, target in moves:
        if (source, target) in cyclic:
            raise Undecided(f"with coins, a round must come to rest, but the rule {source} -> {target} is on a cycle")
    starts, rounds = [], []
    for part, true in _demands(formula, true=False):
        if isinstance(part, At) and part.round == Linear((), 1) and not part.body.temporal:
            starts.append(part.body if true else negate(part.body))
        elif isinstance(part, Forall if true else Exists):
            assert isinstance(part, Forall | Exists)
            body = _EndConditions(automaton).of(_in_round(part.body, Linear.variable(part.variable)))
            rounds.append(body if true else negate(body))
        else:
            raise Undecided(_SHAPE)
    if not rounds:
        raise Undecided(_SHAPE)
    return Trap(conjoin(starts), conjoin(rounds))


def _demands(formula: Formula, *, true: bool) -> Iterator[tuple[Formula, bool]]:
    """The parts that must all be true, or false, for the formula to be."""
    if isinstance(formula, Not) or (isinstance(formula, Connective) and formula.needs_all(true)):
        for part, wanted in formula.signed_children(true):
            yield from _demands(part, true=wanted)
    else:
        yield formula, true


def _in_round(formula: Formula, round_: Linear) -> Formula:
    """The formula with each `@` removed. All must name this round."""

    def combine(node: Formula, children: list[Formula]) -> Formula:
        if isinstance(node, At) and node.round == round_:
            return node.body
        plain = rebuild(node, children)
        if plain.quantified:
            raise Undecided(_SHAPE)
        return plain

    return fold(formula, combine)


class _EndConditions:
    def __init__(self, automaton: Automaton) -> None:
        self._automaton, self._processes = automaton, number_of_processes(automaton)

    def of(self, formula: Formula) -> Formula:
        """The condition on the end of a round under which a one-round formula is true."""
        match formula:
            case Eventually(Always(body)) | Always(Eventually(body)) if not body.temporal:
                return body
            case Eventually(body) | Always(body):
                if body.temporal or not self._is_stable(body, true=isinstance(formula, Eventually)):
                    raise Undecided(_AT_THE_END)
                return body
            case Compare() if not (self._is_stable(formula, true=True) and self._is_stable(formula, true=False)):
                raise Undecided(_AT_THE_END)
            case Bool() | Compare() | Connective():
                return rebuild(formula, [self.of(child) for child in formula.children])
        raise unexpected(formula)

    def _is_stable(self, formula: Formula, *, true: bool) -> bool:
        """Whether the formula is stable: no step changes it from this truth value."""
        if not isinstance(formula, Compare):
            return all(self._is_stable(part, true=wanted) for part, wanted in formula.signed_children(true))
        if not true:
            return self._is_stable(negate(formula), true=True)
        atom = self._one_sided(formula)
        if not isinstance(atom, Compare):
            return True
        factors = dict(atom.term.terms)
        changes = [
            factors.get(rule.target, 0)
            - factors.get(rule.source, 0)
            + sum(factors.get(name, 0) * amount for name, amount in rule.increments)
            for rule in self._automaton.rules
        ]
        return all(change >= 0 if atom.relation == ">=" else change == 0 for change in changes)

    def _one_sided(self, atom: Compare) -> Formula:
        """An equation as an inequality, where a sum of locations meets its bound: 0, or the number of processes."""
        counted = Linear.total(atom.term.names.intersection(self._automaton.locations))
        if atom.relation == ">=":
            return atom
        if atom.term == counted:
            return compare(counted, "<=" if atom.relation == "==" else ">")
        if self._processes is not None and counted - self._processes in (atom.term, -atom.term):
            return compare(counted, ">=" if atom.relation == "==" else "<", self._processes)
        return atom
