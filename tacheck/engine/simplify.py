"""Passes that remove moves. Each keeps, for every parameter value, whether some run satisfies the goal.

Removing a move adds no run, so a run of what is left is a run of the automaton. The other direction is the one that
a `holds` needs, and each pass says how it turns a run that satisfies the goal into one without the removed moves.
"""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator
from itertools import product

from tacheck.engine.facts import Facts
from tacheck.engine.goal import Goal
from tacheck.engine.moves import Graph, Increments, Move
from tacheck.engine.system import System
from tacheck.model.budget import Budget
from tacheck.model.formula import (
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
    system: System, graph: Graph, facts: Facts, budget: Budget, false: Collection[Compare] = ()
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
        if not isinstance(guard, Compare):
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


def without_dead(system: System, graph: Graph, facts: Facts, forbidden: set[str], budget: Budget) -> Graph:
    """Remove the moves that no run which satisfies the goal can fire."""
    allowed = Graph([move for move in graph.moves if move.target not in forbidden]) if forbidden else graph
    return _keep(allowed, set(may_fire(system, allowed, facts, budget)))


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
    return _keep(graph, useful)


def without_shortcuts(system: System, graph: Graph, facts: Facts, goal: Goal, budget: Budget) -> Graph:
    """Remove a move if another, or two in a row, can always stand in for it.

    Two moves pass through one more configuration. Nothing under a `[]` may tell that one from its neighbours, so
    one of the two must leave all those comparisons unchanged. Moves go one at a time, the longest first, and only
    moves that are still there stand in.
    """
    # Sets of conjuncts of guards are bit masks: generated automata have thousands of pairs to compare.
    bit = {part: 1 << i for i, part in enumerate(system.atoms)}
    guards = {move.guard: None for move in graph.moves}
    needs = {guard: _mask(bit, conjuncts(guard)) for guard in guards}
    used = {part: None for guard in guards for part in conjuncts(guard)}
    consequences: dict[Formula, int] = {}

    def gives(guard: Formula) -> int:
        """The conjuncts of guards that this guard implies."""
        if guard not in consequences:
            if isinstance(guard, Compare):
                weaker = [p for p in system.related(guard) if p in used and facts.implies(guard, p, budget)]
                consequences[guard] = _mask(bit, [guard, *weaker])
            else:
                consequences[guard] = needs.get(guard, bit[guard])
                for part in guard.parts if isinstance(guard, And) else ():
                    consequences[guard] |= gives(part)
        return consequences[guard]

    falling = [atom for atom, slope in system.slope.items() if slope < 0]

    def spoils(move: Move) -> int:
        """The conjuncts of guards that this move can make false."""
        budget.tick()
        hit = {atom for atom in falling if move.effect(dict(atom.term.terms))}
        if not hit:
            return 0
        return _mask(bit, [part for part in used if not hit.isdisjoint(system.atoms[part])])

    spoiled = {move.increments: move for move in graph.moves if move.source != move.target}
    spoiled_by = {increments: spoils(move) for increments, move in spoiled.items()}
    visible_in_prefix = {move for atom in goal.watched(looping=False) for move in graph.effects(atom)}
    visible_in_loop = {move for atom in goal.watched(looping=True) for move in graph.effects(atom)}
    # The moves that are still there between two locations: one list, found from either end.
    leaving: defaultdict[str, dict[str, list[Move]]] = defaultdict(dict)
    entering: defaultdict[str, dict[str, list[Move]]] = defaultdict(dict)
    for move in graph.moves:
        if move.source != move.target:
            entering[move.target][move.source] = leaving[move.source].setdefault(move.target, [])
            leaving[move.source][move.target].append(move)
    level = graph.component

    def has_twin(move: Move) -> bool:
        twins = [o for o in leaving[move.source][move.target] if o is not move and o.increments == move.increments]
        return any(not needs[twin.guard] & ~gives(move.guard) for twin in twins)

    def has_detour(move: Move) -> bool:
        on_cycle = level[move.source] == level[move.target]
        seen = visible_in_loop if on_cycle else visible_in_prefix
        firsts, seconds = leaving[move.source], entering[move.target]
        for middle in filter(seconds.__contains__, firsts):
            for first, second in product(firsts[middle], seconds[middle]):
                if _add(first.increments, second.increments) != move.increments:
                    continue
                middle_shows = first in seen and second in seen
                second_spoiled = needs[second.guard] & spoiled_by[first.increments]
                if middle_shows or second_spoiled:
                    continue
                if not (needs[first.guard] | needs[second.guard]) & ~gives(move.guard):
                    return True
        return False

    removed = set()
    for move in sorted(graph.moves, key=lambda move: level[move.source] - level[move.target]):
        budget.tick()
        if move.source != move.target and (has_detour(move) or has_twin(move)):
            removed.add(move)
            leaving[move.source][move.target].remove(move)
            if not leaving[move.source][move.target]:
                del leaving[move.source][move.target], entering[move.target][move.source]
    return _keep(graph, set(graph.moves) - removed)


def without_order(formula: Formula) -> Formula:
    """A weaker formula that forgets the order of events: `<>(p && <> q)` becomes `<> p && <> q`."""

    def combine(node: Formula, children: list[Formula]) -> Formula:
        if not isinstance(node, Eventually):
            return rebuild(node, children) if node.temporal else node
        later = [part for part in conjuncts(children[0]) if isinstance(part, Eventually)]
        return conjoin([eventually(conjoin([part for part in conjuncts(children[0]) if part not in later])), *later])

    return fold(formula, combine)


def _mask(bit: dict[Formula, int], parts: Iterable[Formula]) -> int:
    return sum({bit[part] for part in parts})


def _add(first: Increments, second: Increments) -> Increments:
    if not first or not second:
        return first or second
    total = dict(first)
    for name, amount in second:
        total[name] = total.get(name, 0) + amount
    return tuple(sorted(total.items()))


def _keep(graph: Graph, wanted: set[Move]) -> Graph:
    """The same graph if nothing goes, so that what it has worked out is kept."""
    moves = [move for move in graph.moves if move in wanted]
    return graph if len(moves) == len(graph.moves) else Graph(moves)
