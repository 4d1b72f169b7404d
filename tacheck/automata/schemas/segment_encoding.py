"""The SMT encoding of one segment of a schema: a firing count for each move, flow equations, and guard constraints.

The claim: the counts of any stretch of a run satisfy all that is asserted here, if no tracked comparison flips before
its last step. The flow equations are true of every stretch. `_read` decides how a comparison of a guard is read:

| comparison | untracked: where it is most true           | tracked: where it is least true            |
|------------|--------------------------------------------|--------------------------------------------|
| rising     | the start, plus what its supporters add    | the start                                  |
| falling    | the start, and before its last firing      | the end, less the move's own increment     |

With all comparisons tracked the converse holds too: the counts of a solution can be scheduled.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from tacheck.automata.schemas.moves import Increments, Move
from tacheck.automata.schemas.problem import Problem
from tacheck.core.budget import Budget
from tacheck.core.formula import And, Compare, Formula, Or, conjuncts, disjuncts
from tacheck.smt import smtlib
from tacheck.smt.smtlib import ZERO, Symbols, assertion, either, every, none_of, some_of


class Segment:
    """Writes its declarations and its flow equations into `lines`."""

    def __init__(self, name: str, problem: Problem, moves: Sequence[Move], start: Symbols, lines: list[str]):
        self.name, self.problem, self.start, self.lines = name, problem, start, lines
        self.count = {move: f"{name}.rule{move.rule}" for move in moves}
        #: For some locations, a Boolean: one process stays there throughout the segment.
        self.parked: dict[str, str] = {}
        #: The components of the graph in which every firing counts, so that no circulation may be dropped.
        self.exact_components: set[int] = set()
        lines += [smtlib.natural(count) for count in self.count.values()]
        change: defaultdict[str, list[tuple[str, int]]] = defaultdict(list)
        for move, count in self.count.items():
            if move.source != move.target:
                change[move.source].append((count, -1))
                change[move.target].append((count, 1))
            for variable, amount in move.increments:
                change[variable].append((count, amount))
        self.end = end = dict(start)
        for variable, parts in change.items():
            end[variable] = smtlib.symbol(f"{name}.end", variable)
            lines.append(smtlib.natural(end[variable]))
            lines.append(assertion(f"(= {end[variable]} {smtlib.total([(start[variable], 1), *parts])})"))

    def counts(self, moves: Iterable[Move]) -> list[str]:
        return [self.count[move] for move in moves if move in self.count]

    def after(self, atom: Compare, effects: Iterable[tuple[Move, int]], slack: int = 0) -> str:
        """A comparison at the start, plus the effects of some moves, plus a constant."""
        added = [(self.count[move], change) for move, change in effects if move in self.count]
        return smtlib.at_least(smtlib.summands(atom.term, self.start) + added, -atom.term.constant - slack)

    def single_step(self) -> str:
        return smtlib.at_least([(count, -1) for count in self.count.values()], -1)

    def require_guards(self, tracked: Collection[Formula], budget: Budget) -> None:
        """A move that fires needs each conjunct of its guard: under-approximated if tracked, over- if not."""
        system = self.problem.system
        own_effect_matters = {atom for atom, slope in system.slope.items() if slope < 0 and atom in tracked}
        # Moves share one assertion for a conjunct, unless its reading depends on what the move itself adds.
        groups: defaultdict[tuple[Formula, Increments], list[Move]] = defaultdict(list)
        for move in self.count:
            for part in conjuncts(move.guard):
                apart = own_effect_matters and not own_effect_matters.isdisjoint(system.atoms[part])
                groups[part, move.increments if apart else ()].append(move)
        for (part, _), moves in groups.items():
            budget.tick()
            reading = self._read(part, moves[0], tracked, budget)
            if isinstance(part, Compare) and system.slope[part] < 0 and part not in tracked:
                reading = every([reading, self._before_last(part, moves)])
            self.lines.append(assertion(either([none_of(self.counts(moves)), reading])))

    def _read(self, guard: Formula, move: Move, tracked: Collection[Formula], budget: Budget) -> str:
        if isinstance(guard, And):
            return every([self._read(part, move, tracked, budget) for part in guard.parts])
        slopes = self.problem.system.slope
        parts = disjuncts(guard)
        choice = tuple([p for p in parts if isinstance(p, Compare) and slopes[p] > 0 and p not in tracked])
        # No self-support: the first of these to become true does so by moves that can fire while all are false.
        rising = [self.after(atom, self.problem.supporters(atom, choice, budget)) for atom in choice]
        if choice or isinstance(guard, Or):
            return either([*rising, *[self._read(p, move, tracked, budget) for p in parts if p not in choice]])
        assert isinstance(guard, Compare)
        if slopes[guard] < 0 and guard in tracked:
            # Before any firing of this move, at least that firing's own increment is still to come.
            own = move.effect(dict(guard.term.terms))
            return smtlib.at_least(smtlib.summands(guard.term, self.end), own - guard.term.constant)
        # At the start, a tracked rising comparison is least true and an untracked falling one most. Others are fixed.
        return smtlib.comparison(guard, self.start)

    def _before_last(self, atom: Compare, moves: list[Move]) -> str:
        """A falling comparison is true before the last of the firings that need it, so after all the others.

        For the crash pattern, where all moves that add to it need it and add the same amount, this is exact.
        """
        effects = self.problem.graph.effects(atom)
        own = [(move, effects[move]) for move in moves if move in effects]
        return self.after(atom, own, max([-change for _, change in own], default=0))

    def require_guards_at_start(self) -> None:
        """In the loop no comparison of a guard changes, so the start decides them."""
        groups: defaultdict[Formula, list[str]] = defaultdict(list)
        for move, count in self.count.items():
            groups[move.guard].append(count)
        for guard, counts in groups.items():
            self.lines.append(assertion(either([none_of(counts), smtlib.state_formula(guard, self.start)])))

    def park_in(self, locations: Iterable[str]) -> str:
        """One process stays in one of these locations throughout the segment."""
        flags = []
        for location in locations:
            if location not in self.parked:
                flag = self.parked[location] = smtlib.symbol(f"{self.name}.parked", location)
                there = every([some_of([self.start[location]]), some_of([self.end[location]])])
                self.lines += [f"(declare-const {flag} Bool)", f"(assert (=> {flag} {there}))"]
            flags.append(self.parked[location])
        return either(flags)

    def require_processes_on_cycles(self, significant: Iterable[Move]) -> None:
        """The flow equations let a cycle fire with no process on it. Forbid that where a firing matters.

        Each location that is left must have held a process at the start, or have been entered from outside its
        component, or from a location of lower rank: one that was reached earlier. Call this after `park_in`.
        """
        graph = self.problem.graph
        self.exact_components = {graph.component[move.source] for move in significant}
        left: defaultdict[str, list[str]] = defaultdict(list)
        for move in graph.cyclic:
            if move in self.count and graph.component[move.source] in self.exact_components:
                left[move.source].append(self.count[move])
        rank = {location: smtlib.symbol(f"{self.name}.rank", location) for location in left}
        self.lines += [f"(declare-const {name} Int)" for name in rank.values()]
        for location, counts in left.items():
            parked = [(f"(ite {self.parked[location]} 1 0)", -1)] if location in self.parked else []
            held = "false" if self.start[location] == ZERO else smtlib.at_least([(self.start[location], 1), *parked], 1)
            reasons = [none_of(counts), held]
            for move in graph.entering[location]:
                if move in self.count and move.source != location:
                    inside = graph.component[move.source] == graph.component[location]
                    earlier = f"(< {rank[move.source]} {rank[location]})" if inside else "true"
                    reasons.append(every([some_of([self.count[move]]), earlier]))
            self.lines.append(assertion(either(reasons)))
