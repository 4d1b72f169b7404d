"""The SMT encoding of a schema: a prefix of segments, perhaps a loop, and the LTL goal unrolled over the boundaries.

The claim: every run that satisfies the goal gives a solution, so `unsat` proves that there is none. Cut the run as
the plan says and leave spare segments empty. `segment_encoding` and `goal_encoding` show that their assertions
then hold; those made here say that the run starts in an initial configuration, and ends in a loop or at rest.
"""

from tacheck.automata.schemas.goal_encoding import Unrolling
from tacheck.automata.schemas.last_firing import LastFirings
from tacheck.automata.schemas.precision import Inside, Plan
from tacheck.automata.schemas.problem import Problem
from tacheck.automata.schemas.segment_encoding import Segment
from tacheck.core.budget import Budget
from tacheck.core.formula import comparisons
from tacheck.smt import smtlib
from tacheck.smt.smtlib import Symbols, assertion, either, every, negation, some_of


class Schema:
    def __init__(self, name: str, problem: Problem, plan: Plan, parameters: Symbols, budget: Budget) -> None:
        self.problem, self.plan = problem, plan
        self.lines: list[str] = []
        graph, automaton = problem.graph, problem.automaton
        first = dict(parameters)
        for variable in automaton.locations + automaton.shared:
            if variable in problem.facts.zero:
                first[variable] = smtlib.ZERO
            else:
                first[variable] = smtlib.symbol(f"{name}start", variable)
                self.lines.append(smtlib.natural(first[variable]))
        self.lines.append(assertion(smtlib.state_formula(problem.facts.start, first)))

        #: The configuration at each boundary. The loop starts, or the run rests, at boundary `tail`.
        self.boundaries: list[Symbols] = [first]
        self.segments: list[Segment] = []
        self.tail, looping = plan.segments(problem)
        for index in range(self.tail + looping):
            budget.tick()
            moves = [m for m in (graph.moves if index < self.tail else graph.cyclic) if m not in plan.locked]
            segment = Segment(f"{name}s{index}", problem, moves, self.boundaries[-1], self.lines)
            if index < self.tail:
                segment.require_guards(plan.tracked, budget)
                if plan.last_firings:
                    self.lines += map(assertion, LastFirings(segment, plan.tracked, budget).lemmas())
            else:
                segment.require_guards_at_start()
            self.segments.append(segment)
            self.boundaries.append(segment.end)

        goal = Unrolling(name, problem, plan, self.segments, self.tail, self.lines, budget)
        self.lines.append(assertion(goal.at(problem.goal.formula, 0)))
        self._require_processes_on_cycles()
        if looping:
            self._close_loop()
        if problem.strict:
            going = some_of([count for segment in self.segments[self.tail :] for count in segment.count.values()])
            rests = smtlib.state_formula(problem.system.can_rest, self.boundaries[self.tail])
            self.lines.append(assertion(either([going, rests])))
        if plan.shape:
            self.lines += map(assertion, plan.shape(self.boundaries, self.tail))

    @property
    def counts(self) -> list[str]:
        return [count for segment in self.segments for count in segment.count.values()]

    def _require_processes_on_cycles(self) -> None:
        """In the prefix, a circulation that adds nothing and visits nothing is harmless: the schedule drops it."""
        graph = self.problem.graph
        if graph.cyclic:
            counted = {move for moves in self.problem.goal.visits.values() for move in moves}
            significant = [move for move in graph.cyclic if move.increments or move in counted]
            for index, segment in enumerate(self.segments):
                segment.require_processes_on_cycles(significant if index < self.tail else graph.cyclic)

    def _close_loop(self) -> None:
        """The loop returns to the same counts, and a comparison that it moves has reached its final value."""
        problem = self.problem
        system, loop = problem.system, self.boundaries[self.tail :]
        start, end = loop[0], loop[-1]
        for location in problem.automaton.locations:
            if start[location] != end[location]:
                self.lines.append(assertion(f"(= {start[location]} {end[location]})"))
        guards = [atom for move in problem.graph.cyclic for atom in system.atoms[move.guard]]
        for atom in dict.fromkeys(guards + comparisons(problem.goal.formula)):
            grown = [(name, c) for name, c in atom.term.terms if name in system.shared and start[name] != end[name]]
            # Where signs differ the comparison can swing for ever, so only a search may ask that it settles.
            if not grown or (system.shared_slope(atom) is None and self.plan.inside is not Inside.SUFFICIENT):
                continue
            drift = [part for name, c in grown for part in ((end[name], c), (start[name], -c))]
            truths = [smtlib.comparison(atom, boundary) for boundary in loop]
            up, level_or_up = smtlib.at_least(drift, 1), smtlib.at_least(drift, 0)
            # A term that gains in each turn ends up true for ever, and one that loses, false.
            self.lines.append(assertion(either([negation(up), every(truths)])))
            self.lines.append(assertion(either([level_or_up, negation(either(truths))])))
