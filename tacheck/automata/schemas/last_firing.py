"""Lemmas that strengthen the encoding of falling guards, by the last firing in a segment that needs them.

Take some moves, and the last of their firings in a segment. Its guard is true just before it, and by then all their
other firings have added their increments. So have all moves that a barrier in that guard closes. A falling comparison
that is true after more increments is true after fewer, so it is true at the start plus those. Every run therefore
satisfies what is asserted here. Rising comparisons are read at the end, where they are most true.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations

from tacheck.automata.schemas.moves import Move
from tacheck.automata.schemas.segment_encoding import Segment
from tacheck.core.budget import Budget
from tacheck.core.formula import And, Compare, Formula, Or, conjuncts
from tacheck.smt import smtlib
from tacheck.smt.smtlib import either, every, none_of


class LastFirings:
    def __init__(self, segment: Segment, tracked: Collection[Formula], budget: Budget) -> None:
        self._segment, self._budget = segment, budget
        self._problem = problem = segment.problem
        self._falling = {a for a in problem.comparisons if problem.system.slope[a] < 0 and a not in tracked}
        #: The moves that need each conjunct of a guard, for the conjuncts that can become false.
        self._needing: defaultdict[Formula, list[Move]] = defaultdict(list)
        for move in segment.count:
            for part in conjuncts(move.guard):
                if self._can_fall(part):
                    self._needing[part].append(move)

    def lemmas(self) -> list[str]:
        return [*self._choices(), *self._conflicts(), *self._behind_barriers()]

    def _can_fall(self, guard: Formula) -> bool:
        return not self._falling.isdisjoint(self._problem.system.atoms[guard])

    def _idle(self, moves: Sequence[Move]) -> str:
        return none_of(self._segment.counts(moves))

    def _choices(self) -> Iterator[str]:
        """A disjunction is true before the last firing that needs it. `Segment` covers single comparisons."""
        for part, moves in self._needing.items():
            if isinstance(part, Or):
                yield either([self._idle(moves), self._before_last(part, moves, moves)])

    def _conflicts(self) -> Iterator[str]:
        """Of two groups of moves that each falsify the other's guard, one fires last, after all the other's firings."""
        graph, atoms = self._problem.graph, self._problem.system.atoms
        harming = {
            part: {move for atom in atoms[part] if atom in self._falling for move in graph.effects(atom)}
            for part in self._needing
        }
        for (one, ones), (other, others) in combinations(self._needing.items(), 2):
            self._budget.tick()
            if not harming[one].isdisjoint(others) and not harming[other].isdisjoint(ones):
                both = list(dict.fromkeys([*ones, *others]))
                last = [self._before_last(one, ones, both), self._before_last(other, others, both)]
                yield either([self._idle(ones), self._idle(others), *last])

    def _before_last(self, guard: Formula, own: Sequence[Move], earlier: Sequence[Move]) -> str:
        """A guard before a firing of one of the `own` moves that is the last of all the `earlier` ones."""
        if isinstance(guard, And | Or):
            return smtlib.junctions(guard, lambda part: self._before_last(part, own, earlier))
        assert isinstance(guard, Compare)
        if guard not in self._falling:
            return self._most_true(guard)
        effects = self._problem.graph.effects(guard)
        still_to_come = max(-effects.get(move, 0) for move in own)
        return self._segment.after(guard, [(move, effects[move]) for move in earlier if move in effects], still_to_come)

    def _behind_barriers(self) -> Iterator[str]:
        barriers = self._problem.barriers
        groups: defaultdict[tuple[Formula, tuple[Compare, ...]], list[Move]] = defaultdict(list)
        for move in self._segment.count:
            if self._can_fall(move.guard):
                groups[move.guard, tuple(barriers.passed(move.source))].append(move)
        for (guard, passed), moves in groups.items():
            reading = self._after_barriers(guard, passed)
            if reading != self._most_true(guard):
                yield either([self._idle(moves), reading])

    def _after_barriers(self, guard: Formula, true: Sequence[Compare]) -> str:
        """A guard at a time when some rising comparisons are true."""
        barriers = self._problem.barriers
        if isinstance(guard, And):
            return every([self._after_barriers(part, [*true, *barriers.rising_parts(guard)]) for part in guard.parts])
        if isinstance(guard, Or):
            return either([self._after_barriers(part, true) for part in guard.parts])
        assert isinstance(guard, Compare)
        if guard not in self._falling:
            return self._most_true(guard)
        closed = {move for atom in true for move in barriers.closed_by(atom, self._budget)}
        effects = self._problem.graph.effects(guard)
        return self._segment.after(guard, [(move, change) for move, change in effects.items() if move in closed])

    def _most_true(self, guard: Formula) -> str:
        if isinstance(guard, And | Or):
            return smtlib.junctions(guard, self._most_true)
        assert isinstance(guard, Compare)
        rises = self._problem.system.slope[guard] > 0
        return smtlib.comparison(guard, self._segment.end if rises else self._segment.start)
