"""The SMT encoding of the LTL goal, unrolled over the segment boundaries of a schema as in bounded model checking.

The claim: if a subformula is true of the run at a boundary, its text for that boundary can be made true. The goal is
in normal form, where everything occurs positively, so it is sound to make a subformula true more often than it is.
Between boundaries a `[]` asks only what follows from it, unless the plan is `Inside.SUFFICIENT`.
"""

from collections.abc import Sequence

from tacheck.automata.schemas.goal import inflow
from tacheck.automata.schemas.precision import Inside, Plan
from tacheck.automata.schemas.problem import Problem
from tacheck.automata.schemas.segment_encoding import Segment
from tacheck.core.budget import Budget
from tacheck.core.formula import Always, And, Compare, Eventually, Formula, Or, disjoin, unexpected
from tacheck.smt import smtlib
from tacheck.smt.smtlib import either, every, none_of, some_of


class Unrolling:
    def __init__(
        self,
        name: str,
        problem: Problem,
        plan: Plan,
        segments: Sequence[Segment],
        tail: int,
        lines: list[str],
        budget: Budget,
    ) -> None:
        self._name, self._problem, self._plan, self._budget = name, problem, plan, budget
        self._goal, self._segments, self._tail, self._lines = problem.goal, segments, tail, lines
        self._boundaries = [segments[0].start, *[segment.end for segment in segments]]
        self._done: dict[tuple[Formula, int], str] = {}

    def at(self, formula: Formula, position: int) -> str:
        """The truth of a subformula at a boundary."""
        if isinstance(formula, Always | Eventually):
            position = min(position, self._tail)  # these no longer change in the loop
        key = formula, position
        if key not in self._done:
            self._budget.tick()
            text = self._unroll(formula, position)
            if len(text) > 80:  # named, so that a subformula that is read in many places is written once
                name = f"{self._name}f{len(self._done)}"
                # Not `define-fun`: Z3 would write each definition out in full in its models.
                self._lines.append(f"(declare-const {name} Bool) (assert (=> {name} {text}))")
                text = name
            self._done[key] = text
        return self._done[key]

    def _unroll(self, formula: Formula, position: int) -> str:
        goal, end = self._goal, len(self._segments)
        if not formula.temporal:
            return smtlib.state_formula(formula, self._boundaries[position])
        if isinstance(formula, And | Or):
            parts = [self.at(part, position) for part in formula.parts]
            return every(parts) if isinstance(formula, And) else either(parts)
        if not isinstance(formula, Always | Eventually):
            raise unexpected(formula)
        body, forever = formula.body, isinstance(formula, Always)
        if position == end:
            return self.at(body, position)
        if goal.rises(body) or goal.falls(body):
            # `[]` is decided where its body is least true, and `<>` where it is most true.
            least, most = (position, self._tail) if goal.rises(body) else (self._tail, position)
            return self.at(body, least if forever else most)
        if forever:
            kept = [self._throughout(body, index) for index in range(position, end)]
            return every([*[self.at(body, later) for later in range(position, end + 1)], *kept])
        if formula in goal.visits:
            # A set is occupied at some time exactly if it is now, or a process enters it later.
            entered = [count for later in self._segments[position:] for count in later.counts(goal.visits[formula])]
            return either([self.at(body, position), some_of(entered)])
        return either([self.at(body, later) for later in range(position, end + 1)])

    def _throughout(self, body: Formula, index: int) -> str:
        """What it takes for the body of a `[]`, true at both ends of a segment, to be true in between."""
        self._budget.tick()
        kept = self._keep(body, index)
        if kept != "true" and (self._plan.switches or self._plan.inside is not Inside.NOTHING):
            # A segment of one step has no inner configuration, so one of `Plan.switches` may flip there.
            return either([self._segments[index].single_step(), kept])
        return kept

    def _keep(self, formula: Formula, index: int) -> str:
        goal, system, segment = self._goal, self._problem.system, self._segments[index]
        sufficient = self._plan.inside is Inside.SUFFICIENT
        if isinstance(formula, And):
            return every([self._keep(part, index) for part in formula.parts])
        if goal.is_slow(formula):
            return self._read(formula, index)
        if isinstance(formula, Or):
            slow = [part for part in formula.parts if goal.is_slow(part)]
            fast = [part for part in formula.parts if not goal.is_slow(part)]
            # Of several fast parts none need be true throughout: they can take turns.
            if sufficient or len(fast) == 1:
                others = [self._keep(part, index) for part in fast]
            else:
                others = [self._at_both_ends(disjoin(fast), index)]
            return either([*[self._read(part, index) for part in slow], *others])
        assert isinstance(formula, Compare)
        graph = self._problem.graph
        if locations := system.empty_set(formula):
            return every([self.at(formula, index), none_of(segment.counts(inflow(graph, locations)))])
        if self._plan.inside is Inside.NOTHING:
            return self._at_both_ends(formula, index)
        # It is true in any order of the firings if it is true after all those that lower it, and no others.
        survives = segment.after(formula, [item for item in graph.effects(formula).items() if item[1] < 0])
        return either([survives, segment.park_in(system.occupied_set(formula))])

    def _at_both_ends(self, formula: Formula, index: int) -> str:
        return every([self.at(formula, index), self.at(formula, index + 1)])

    def _read(self, formula: Formula, index: int) -> str:
        """A slow formula in a segment: its tracked parts where they are least true, the others where most."""
        if isinstance(formula, And | Or):
            return smtlib.junctions(formula, lambda part: self._read(part, index))
        safely = formula in self._plan.switches or self._plan.inside is Inside.SUFFICIENT
        least, most = (index, index + 1) if self._goal.rises(formula) else (index + 1, index)
        return self.at(formula, least if safely else most)
