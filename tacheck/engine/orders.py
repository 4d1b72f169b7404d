"""Classic schema enumeration: one query for each feasible order in which the comparisons of guards flip.

It shares the segment encoding with the lazy engine, and none of its lemmas or simplifications.
"""

from collections.abc import Iterator
from itertools import count, pairwise

from tacheck.engine import smtlib
from tacheck.engine.lazy import CLAIM, Found, Search
from tacheck.engine.moves import Graph
from tacheck.engine.plan import Plan
from tacheck.engine.problem import Passes, Problem
from tacheck.engine.query import Links, SchemaQuery
from tacheck.engine.schema import Schema
from tacheck.engine.smtlib import either, every, negation
from tacheck.engine.system import System
from tacheck.model.budget import Budget
from tacheck.model.errors import OutOfTime, Undecided
from tacheck.model.formula import TRUE, Compare, Formula, conjoin, conjuncts

Order = tuple[Compare, ...]
#: Orders of this length, with all that extend them, are dealt out among the shares of a check.
DEALT_AT = 3


class Enumeration:
    """Every run flips some comparisons in some order; those that flip together count in the order of the file.

    With `share=(i, n)` it covers the i-th of n parts of the orders. A run is never cut short, as that could move
    it into another part.
    """

    def __init__(
        self,
        system: System,
        formula: Formula,
        budget: Budget,
        strict: bool,
        whole: bool,
        links: Links,
        share: tuple[int, int] = (0, 1),
    ) -> None:
        self._problem = Problem(system, formula, budget, strict=strict, whole=True, passes=Passes.NONE)
        premise = conjoin([part for part in conjuncts(system.normal(formula)) if not part.temporal])
        self._reaching = Problem(system, premise, budget, passes=Passes.NONE)
        self._links, self._share = links, share

    def find(self, budget: Budget, condition: Formula = TRUE, claim: str = CLAIM) -> Found | None:
        undecided = None
        for order in _feasible_orders(self._reaching, self._share, budget):
            search = Search([self._problem], self._links, _exactly(self._problem, order))
            try:
                if found := search.find(budget, condition, f"for one order of flips, {claim}"):
                    return found
            except OutOfTime:
                raise
            except Undecided as trouble:
                undecided = trouble
        if undecided:
            raise undecided
        return None


def _feasible_orders(reaching: Problem, share: tuple[int, int], budget: Budget) -> Iterator[Order]:
    index, shares = share
    turn = count()
    todo: list[Order] = [()]
    while todo:
        order = todo.pop()
        mine = len(order) > DEALT_AT or next(turn) % shares == index
        if mine:
            yield order
        if mine or len(order) < DEALT_AT:
            todo += [(*order, atom) for atom in reversed(_next_flips(reaching, order, budget))]


def _next_flips(reaching: Problem, order: Order, budget: Budget) -> list[Compare]:
    """The comparisons that can be the next to flip. The run is cut off there, and that step has a segment."""
    others = [atom for atom in reaching.comparisons if atom not in order]
    if not others:
        return []
    query = SchemaQuery([reaching], [_context(reaching, order)._replace(spare=1)], Links(), budget)
    (schema,) = query.schemas
    found = []
    for position, atom in enumerate(others):
        parts = _in_order(schema, (*order, atom))
        parts += [negation(_flipped(schema, other)[-1]) for other in others[:position]]
        parts += [_not_before(schema, atom, other) for other in others[position + 1 :]]
        if query.allows(every(parts), budget, "no run begins with this order of flips"):
            found.append(atom)
    return found


def _exactly(problem: Problem, order: Order) -> Plan:
    """The runs in which these comparisons flip, in this order, and no others."""
    plan = _context(problem, order)
    frozen = [atom for atom in problem.comparisons if atom in plan.frozen]
    return plan._replace(
        shape=lambda schema: _in_order(schema, order) + [negation(_flipped(schema, atom)[-1]) for atom in frozen]
    )


def _context(problem: Problem, order: Order) -> Plan:
    frozen = frozenset(problem.comparisons).difference(order)
    false = {atom for atom in frozen if problem.system.slope[atom] > 0}
    unlocked = Graph([move for move in problem.graph.moves if false.isdisjoint(conjuncts(move.guard))])
    reached = unlocked.reachable(set(problem.automaton.locations) - problem.facts.zero)
    locked = frozenset(problem.graph.moves).difference([move for move in unlocked.moves if move.source in reached])
    return Plan(tracked=frozenset(problem.comparisons), frozen=frozen, locked=locked)


def _in_order(schema: Schema, order: Order) -> list[str]:
    rank = schema.problem.comparisons.index
    found = [_flipped(schema, atom)[schema.tail] for atom in order[-1:]]
    for early, late in pairwise(order):
        found.append(_not_before(schema, early, late))
        if rank(late) < rank(early):  # had they flipped together, they would count in the other order
            found.append(negation(_not_before(schema, late, early)))
    return found


def _not_before(schema: Schema, early: Compare, late: Compare) -> str:
    pairs = zip(_flipped(schema, early), _flipped(schema, late), strict=True)
    return every([either([first, negation(second)]) for first, second in pairs])


def _flipped(schema: Schema, atom: Compare) -> list[str]:
    """At each boundary, whether the comparison has its final value."""
    truths = [smtlib.comparison(atom, boundary) for boundary in schema.boundaries]
    return truths if schema.problem.system.slope[atom] > 0 else [negation(truth) for truth in truths]
