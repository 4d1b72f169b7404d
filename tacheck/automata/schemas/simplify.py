"""Simplification passes that remove dead moves and moves outside the cone of influence of the goal.

Each keeps, for every parameter value, whether some run satisfies the goal.

Removing a move adds no run, so a run of what is left is a run of the automaton. The other direction is the one that
a `holds` needs, and each pass says how it turns a run that satisfies the goal into one without the removed moves.
"""

from collections import deque
from collections.abc import Collection, Iterator

from tacheck.automata.schemas.initial_facts import InitialFacts
from tacheck.automata.schemas.moves import Graph, Move
from tacheck.automata.schemas.system import System
from tacheck.core.budget import Budget
from tacheck.core.formula import (
    Always,
    And,
    Compare,
    Eventually,
    Formula,
    Or,
    comparisons,
    conjoin,
    conjuncts,
    eventually,
    fold,
    rebuild,
)


def forbidden_locations(system: System, formula: Formula) -> set[str]:
    """The locations that the formula keeps empty throughout."""
    bodies = [part.body for part in conjuncts(formula) if isinstance(part, Always)]
    return {name for body in bodies for part in conjuncts(body) for name in system.empty_set(part)}


def may_fire(
    system: System, graph: Graph, facts: InitialFacts, budget: Budget, false: Collection[Compare] = ()
) -> Iterator[Move]:
    """Each move that may be able to fire as long as the comparisons in `false` are false.

    A move needs a source that can be occupied and a guard that can be true. A comparison can be true if it can
    be at the start or, being rising, if a move that can fire adds to it.
    """
    reached = {name for name in system.automaton.locations if name not in facts.zero}
    raised: set[str] = set()

    def possible(guard: Formula) -> bool:
        if isinstance(guard, And | Or):
            decisive = isinstance(guard, Or)
            for part in guard.parts:
                if possible(part) == decisive:
                    return decisive
            return not decisive
        if not isinstance(guard, Compare):  # nothing is claimed of any other guard, such as `true`
            return True
        if guard in false:
            return False
        if system.slope[guard] > 0 and any(name in raised for name, _ in guard.term.terms):
            return True
        return facts.can_start(guard, budget)

    opened: set[Formula] = set()
    # A guard that cannot be true yet is asked again only when a variable that it reads is first raised.
    waiting: dict[Formula, list[Move]] = {}
    todo = deque(move for move in graph.moves if move.source in reached)
    while todo:
        move = todo.popleft()
        if move.guard not in opened:
            budget.tick()
            if move.guard in waiting or not possible(move.guard):
                waiting.setdefault(move.guard, []).append(move)
                continue
            opened.add(move.guard)
        yield move
        if move.target not in reached:
            reached.add(move.target)
            todo += graph.leaving[move.target]
        for name, _ in move.increments:
            if name not in raised:
                raised.add(name)
                for guard in system.readers[name]:
                    todo += waiting.pop(guard, ())


def without_dead(system: System, graph: Graph, facts: InitialFacts, forbidden: set[str], budget: Budget) -> Graph:
    """Remove the moves that no run which satisfies the goal can fire."""
    allowed = Graph([move for move in graph.moves if move.target not in forbidden]) if forbidden else graph
    return restricted(allowed, set(may_fire(system, allowed, facts, budget)))


def without_useless(system: System, graph: Graph, formula: Formula) -> Graph:
    """Remove the moves that help neither the goal nor a guard, now or by where they lead.

    If a process stops before its first such move, every comparison of the goal and of the remaining guards is
    at least as true as before, at every position. That needs a run that may rest anywhere.
    """
    useful: set[Move] = set()
    #: The locations and guards whose helpers have been taken up.
    seen: set[str | Formula] = set()
    atoms = comparisons(formula)
    followed: set[int] = set()
    todo: list[Move] = []
    while (atoms or todo) and len(useful) < len(graph.moves):
        if not todo:
            effects = graph.effects(atoms.pop())
            if id(effects) not in followed:  # many thresholds on one variable share their effects
                followed.add(id(effects))
                todo = [move for move, change in effects.items() if change > 0 and move not in useful]
            continue
        move = todo.pop()
        if move not in useful:
            useful.add(move)
            if move.guard not in seen:
                seen.add(move.guard)
                atoms += system.atoms[move.guard]
            if move.source not in seen:
                seen.add(move.source)
                todo += graph.entering[move.source]
    return restricted(graph, useful)


def without_order(formula: Formula) -> Formula:
    """A weaker formula that forgets the order of events: `<>(p && <> q)` becomes `<> p && <> q`."""

    def combine(node: Formula, children: list[Formula]) -> Formula:
        if not isinstance(node, Eventually):
            return rebuild(node, children) if node.temporal else node
        later = [part for part in conjuncts(children[0]) if isinstance(part, Eventually)]
        return conjoin([eventually(conjoin([part for part in conjuncts(children[0]) if part not in later])), *later])

    return fold(formula, combine)


def restricted(graph: Graph, wanted: set[Move]) -> Graph:
    """The same graph if nothing goes, so that what it has worked out is kept."""
    moves = [move for move in graph.moves if move in wanted]
    return graph if len(moves) == len(graph.moves) else Graph(moves)
