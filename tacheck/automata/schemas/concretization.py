"""Concretization: schedule the firing counts of an SMT model as a run, or name the guards that make it spurious.

No verdict rests on this module: its runs are replayed, and its obstacles only choose what is tracked next.
"""

from collections.abc import Mapping

from tacheck.automata.schemas.encoding import Schema
from tacheck.automata.schemas.moves import Graph, Move
from tacheck.automata.schemas.segment_encoding import Segment
from tacheck.core.budget import Budget
from tacheck.core.counterexample import Run, Step
from tacheck.core.errors import Undecided
from tacheck.core.formula import Compare, conjuncts, evaluate
from tacheck.smt import smtlib

MAX_STEPS = 100_000


class Blocked(Exception):
    """No move that is still to fire is enabled."""

    def __init__(self, comparisons: list[Compare]) -> None:
        #: The false comparisons that a process is waiting for, the earliest first.
        self.comparisons = comparisons


def schedule(schema: Schema, model: Mapping[str, int], budget: Budget) -> Run:
    automaton = schema.problem.automaton
    values = {name: 0 if s == smtlib.ZERO else model.get(s, 0) for name, s in schema.boundaries[0].items()}
    initial = {name: values[name] for name in automaton.locations + automaton.shared}
    prefix: list[Step] = []
    loop: list[Step] = []
    for index, segment in enumerate(schema.segments):
        _Scheduler(segment, model, values, prefix if index < schema.tail else loop).run(budget)
    return Run(initial, (*prefix, *loop), len(prefix))


class _Scheduler:
    """Fires moves along the graph, each as often as it can, and updates `values` and `steps`."""

    def __init__(self, segment: Segment, model: Mapping[str, int], values: dict[str, int], steps: list[Step]):
        self.values, self.steps = values, steps
        self.system, self.graph = segment.problem.system, segment.problem.graph
        self.exact = segment.exact_components
        self.parked = {location for location, flag in segment.parked.items() if model.get(flag)}
        fired = [move for move, count in segment.count.items() if model.get(count)]
        fired.sort(key=lambda move: self.graph.component[move.source])
        self.remaining = {move: model[segment.count[move]] for move in fired}
        self._wanted = self._falling_needs()

    def _falling_needs(self) -> dict[Compare, list[Move]]:
        """The comparisons that fall in this segment, each with the moves that cannot wait until it has."""
        end = dict(self.values)
        for move, times in self.remaining.items():
            for name, amount in move.increments:
                end[name] += amount * times
        found: dict[Compare, list[Move]] = {}
        for move in self.remaining:
            falling = [a for a in self.system.atoms[move.guard] if self.system.slope[a] < 0 and not a.holds(end)]
            if falling and not evaluate(move.guard, end):
                for atom in falling:
                    found.setdefault(atom, []).append(move)
        return found

    def run(self, budget: Budget) -> None:
        if self.graph.cyclic:
            self._drop_idle_circulation()
        while self.remaining:
            budget.tick()
            fired = [self._fire(move, self._harmless(move)) for move in list(self.remaining)]
            if not any(fired) and not self._fire_any():
                raise Blocked(self._obstacles())
            if len(self.steps) > MAX_STEPS:
                raise Undecided(f"the run that was found has more than {MAX_STEPS:,} steps")

    def _free(self, location: str) -> int:
        count = self.values[location]
        return count - 1 if location in self.parked else count

    def _harmless(self, move: Move) -> int:
        """How often a move can fire without switching off a comparison that another one is waiting to use."""
        times = self.remaining[move]
        for atom, waiting in self._wanted.items():
            change = self.graph.effects(atom).get(move, 0)
            if change and atom.holds(self.values) and any(o is not move and o in self.remaining for o in waiting):
                times = min(times, atom.term.value(self.values) // -change)
        return times

    def _fire_any(self) -> bool:
        """Fire the first enabled move, even if that falsifies a comparison: the others may have another disjunct."""
        return any(self._fire(move, count) for move, count in list(self.remaining.items()))

    def _fire(self, move: Move, times: int) -> int:
        """Fire a move up to so many times, and say how often it did."""
        if not times or self._free(move.source) <= 0 or not evaluate(move.guard, self.values):
            return 0
        if move.source != move.target:
            times = min(times, self._free(move.source))
        for atom in self.system.atoms[move.guard]:
            change = self.graph.effects(atom).get(move, 0)
            if change < 0 and atom.holds(self.values):  # stop where the move would switch off its own guard
                times = min(times, atom.term.value(self.values) // -change + 1)
        if self.graph.component[move.source] in self.exact and self._strands_a_cycle(move, times):
            times -= 1  # one process and one firing stay behind, and keep the rest connected
        if times:
            self.values[move.source] -= times
            self.values[move.target] += times
            for name, amount in move.increments:
                self.values[name] += amount * times
            self._use(move, times)
            earlier = self.steps.pop().times if self.steps and self.steps[-1].rule == move.rule else 0
            self.steps.append(Step(move.rule, move.source, move.target, earlier + times))
        return times

    def _use(self, move: Move, times: int) -> None:
        self.remaining[move] -= times
        if not self.remaining[move]:
            del self.remaining[move]

    def _strands_a_cycle(self, move: Move, times: int) -> bool:
        """Whether, after these firings, no process could reach some move that is still to fire."""
        left = [other for other, count in self.remaining.items() if other is not move or count > times]
        held = [o.source for o in left if self._free(o.source) > (times if o.source == move.source else 0)]
        reached = Graph(left).reachable([move.target, *held])
        return any(other.source not in reached for other in left)

    def _drop_idle_circulation(self) -> None:
        """Firings that go round a cycle and change nothing are not needed, and may have no process to carry them."""
        while cycle := _find_cycle([m for m in self.remaining if self.graph.component[m.source] not in self.exact]):
            times = min(self.remaining[move] for move in cycle)
            for move in cycle:
                self._use(move, times)

    def _obstacles(self) -> list[Compare]:
        found: dict[Compare, None] = {}
        for move in self.remaining:
            if self._free(move.source) > 0:
                for part in conjuncts(move.guard):
                    if not evaluate(part, self.values):
                        found.update({a: None for a in self.system.atoms[part] if not a.holds(self.values)})
        return list(found)


def _find_cycle(moves: list[Move]) -> list[Move]:
    onward = {move.source: move for move in Graph(moves).cyclic}
    path: list[Move] = []
    move = next(iter(onward.values()), None)
    while move is not None and move not in path:
        path.append(move)
        move = onward[move.target]
    return path[path.index(move) :] if move else []
