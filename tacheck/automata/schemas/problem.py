"""A reachability problem for the schema engines: an automaton and an LTL goal, after the simplification passes.

For each parameter value, the moves that are left have such a run exactly if the system has; `simplify` gives the
reason for each pass. The numbers of segments are enough to cut any such run at the witnesses of its `<>` and at the
start of its tail. A plan adds those for the flips that it tracks.
"""

from dataclasses import replace
from enum import Flag, auto
from itertools import islice

from tacheck.automata.schemas import simplify
from tacheck.automata.schemas.barriers import Barriers
from tacheck.automata.schemas.goal import Goal, with_monotone_sets
from tacheck.automata.schemas.moves import Move
from tacheck.automata.schemas.normal_form import empty
from tacheck.automata.schemas.shortcuts import Shortcuts
from tacheck.automata.schemas.system import System
from tacheck.core.budget import Budget
from tacheck.core.formula import TRUE, Compare, Formula, conjuncts


class Passes(Flag):
    NONE = 0
    DEAD = auto()
    USELESS = auto()
    SHORTCUTS = auto()
    ALL = DEAD | USELESS | SHORTCUTS


class Problem:
    def __init__(
        self,
        system: System,
        formula: Formula,
        budget: Budget,
        *,
        strict: bool = False,
        whole: bool = False,
        passes: Passes = Passes.ALL,
    ) -> None:
        """`strict`: a run stutters for ever only at an idle self-loop or a deadlock, not anywhere.

        `whole`: the caller reads the end of the run too, so it is neither cut short nor thinned out.
        """
        self.system, self.formula, self.strict = system, formula, strict
        #: The automaton on which found runs are judged.
        self.automaton = replace(system.automaton, rests_anywhere=not strict)
        normal = system.normal(formula)
        forbidden = simplify.forbidden_locations(system, normal)
        premise = system.both([empty(forbidden), *[part for part in conjuncts(normal) if not part.temporal]])
        # What the goal says of the first configuration can be assumed there, which makes more moves dead.
        self.facts = system.facts(premise if passes else TRUE)
        graph = system.graph
        if Passes.DEAD in passes:
            graph = simplify.without_dead(system, graph, self.facts, forbidden, budget)
        if Passes.USELESS in passes and not strict and not whole:
            graph = simplify.without_useless(system, graph, normal)
        if Passes.SHORTCUTS in passes:
            shortcuts = Shortcuts(system, graph, self.facts, Goal(system, graph, normal), budget)
            graph = simplify.restricted(graph, set(graph.moves) - shortcuts.needless())
        self.graph = graph
        self.goal = goal = with_monotone_sets(system, graph, Goal(system, graph, normal))
        # A run that may rest anywhere can stop at its last witness, unless something reads on from there.
        goes_on = goal.needs_tail or strict or whole
        #: Segments of the prefix before any flip is tracked.
        self.base_segments = goal.witnesses + 1 if goes_on else max(1, goal.witnesses)
        #: Segments of the loop. A run that may rest anywhere can rest at its one recurring witness instead.
        recurring = len(goal.recurring)
        self.loop_segments = max(1, recurring) if graph.cyclic and (strict or recurring > 1) else 0
        #: The comparisons of guards that some move changes.
        self.comparisons = list(
            {atom: None for move in graph.moves for atom in system.atoms[move.guard] if graph.effects(atom)}
        )
        self.barriers = Barriers(system, graph, self.facts)
        self._early: dict[tuple[Compare, ...], set[Move]] = {}

    def supporters(self, atom: Compare, choice: tuple[Compare, ...], budget: Budget) -> list[tuple[Move, int]]:
        """The moves that add to a rising comparison, with what they add, of those that can fire while it and the
        other rising comparisons of a choice are all false."""
        if choice not in self._early:
            system = self.system
            wanted = {move for part in choice for move in self.graph.effects(part)}
            # While one is false, so is every comparison that implies it.
            stronger = {o for part in choice for o in system.related(part) if self.facts.implies(o, part, budget)}
            firing = simplify.may_fire(system, self.graph, self.facts, budget, stronger)
            adding = (move for move in firing if move in wanted)
            self._early[choice] = set(islice(adding, len(wanted)))  # the walk can stop once it has met them all
        early = self._early[choice]
        return [(move, change) for move, change in self.graph.effects(atom).items() if move in early]
