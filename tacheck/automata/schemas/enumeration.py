"""Schema enumeration as in ByMC (Konnov et al., 2017): one SMT query for each feasible order in which guards flip.

Every run has exactly one order, and an order is pruned only if the solver shows that no run begins with it, so the
queries together cover all runs. It shares the segment encoding with `cegar`, and none of its lemmas or
simplifications.
"""

from collections.abc import Iterator, Sequence
from itertools import count, pairwise

from tacheck.automata.schemas.cegar import CLAIM, NO_LINKS, FoundRuns, RefinementLoop
from tacheck.automata.schemas.moves import Graph
from tacheck.automata.schemas.precision import Plan
from tacheck.automata.schemas.problem import Passes, Problem
from tacheck.automata.schemas.query import Hypotheses, Links, SchemaQuery
from tacheck.automata.schemas.system import System
from tacheck.core.budget import Budget
from tacheck.core.errors import OutOfTime, Undecided
from tacheck.core.formula import TRUE, Compare, Formula, conjoin, conjuncts
from tacheck.smt import smtlib
from tacheck.smt.smtlib import Symbols, either, every, negation

Order = tuple[Compare, ...]
#: Orders of this length, with all that extend them, are distributed among the workers of a parallel check.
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
        *,
        strict: bool = False,
        whole: bool = False,
        links: Links = NO_LINKS,
        share: tuple[int, int] = (0, 1),
    ) -> None:
        self._problem = Problem(system, formula, budget, strict=strict, whole=True, passes=Passes.NONE)
        premise = conjoin([part for part in conjuncts(system.normal(formula)) if not part.temporal])
        self._reaching = Problem(system, premise, budget, passes=Passes.NONE)
        self._links, self._share = links, share

    def find(
        self, budget: Budget, condition: Formula = TRUE, claim: str = CLAIM, hypotheses: Hypotheses | None = None
    ) -> FoundRuns | None:
        undecided = None
        for order in _feasible_orders(self._reaching, self._share, budget):
            search = RefinementLoop([self._problem], self._links, _exactly(self._problem, order))
            try:
                if found := search.find(budget, condition, f"for one order of flips, {claim}", hypotheses):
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
        # All workers enumerate the short orders in the same sequence, so they agree on who takes which.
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
    flips = _Flips(reaching, query.schemas[0].boundaries, query.schemas[0].tail)
    found = []
    for position, atom in enumerate(others):
        parts = flips.in_order((*order, atom))
        # One that flips in the same step counts as the next if it comes earlier in the file.
        parts += [flips.never(other) for other in others[:position]]
        parts += [flips.not_before(atom, other) for other in others[position + 1 :]]
        if query.allows(every(parts), budget, "no run begins with this order of flips"):
            found.append(atom)
    return found


def _exactly(problem: Problem, order: Order) -> Plan:
    """The runs in which these comparisons flip, in this order, and no others."""
    plan = _context(problem, order)
    frozen = [atom for atom in problem.comparisons if atom in plan.frozen]

    def shape(boundaries: Sequence[Symbols], tail: int) -> list[str]:
        flips = _Flips(problem, boundaries, tail)
        return flips.in_order(order) + [flips.never(atom) for atom in frozen]

    return plan._replace(shape=shape)


def _context(problem: Problem, order: Order) -> Plan:
    """Only the comparisons of the order flip. Moves that need another rising one, and those behind them, are out."""
    frozen = frozenset(problem.comparisons).difference(order)
    false = {atom for atom in frozen if problem.system.slope[atom] > 0}
    unlocked = Graph([move for move in problem.graph.moves if false.isdisjoint(conjuncts(move.guard))])
    reached = unlocked.reachable(set(problem.automaton.locations) - problem.facts.zero)
    locked = frozenset(problem.graph.moves).difference([move for move in unlocked.moves if move.source in reached])
    return Plan(tracked=frozenset(problem.comparisons), frozen=frozen, locked=locked)


class _Flips:
    """Statements about the boundaries by which comparisons have flipped."""

    def __init__(self, problem: Problem, boundaries: Sequence[Symbols], tail: int) -> None:
        self._problem, self._boundaries, self._tail = problem, boundaries, tail

    def in_order(self, order: Order) -> list[str]:
        rank = self._problem.comparisons.index
        found = [self._flipped(atom)[self._tail] for atom in order[-1:]]
        for early, late in pairwise(order):
            found.append(self.not_before(early, late))
            if rank(late) < rank(early):  # had they flipped together, they would count in the other order
                found.append(negation(self.not_before(late, early)))
        return found

    def not_before(self, early: Compare, late: Compare) -> str:
        """`late` does not flip before `early`."""
        pairs = zip(self._flipped(early), self._flipped(late), strict=True)
        return every([either([first, negation(second)]) for first, second in pairs])

    def never(self, atom: Compare) -> str:
        return negation(self._flipped(atom)[-1])

    def _flipped(self, atom: Compare) -> list[str]:
        """At each boundary, whether the comparison has its final value."""
        truths = [smtlib.comparison(atom, boundary) for boundary in self._boundaries]
        return truths if self._problem.system.slope[atom] > 0 else [negation(truth) for truth in truths]
