"""Ask the threshold-automata engine which guards can become true in one abstract round.

The automaton has the round's control flow, cut down to what sends messages. Counters only grow, so a guard that a
step of the round has met is still true at its end; the election of the leader aside, which is never asked about.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.automata.schemas.cegar import Engine
from tacheck.automata.schemas.query import at_end
from tacheck.automata.schemas.system import System
from tacheck.core.budget import Budget
from tacheck.core.formula import FALSE, TRUE, Formula, compare, conjoin, disjoin, evaluate, negate, substitute
from tacheck.core.terms import Linear
from tacheck.protocols.abstraction.arcs import Arc, counted_once, merged, only_sending
from tacheck.protocols.abstraction.atoms import ELECTION, Atom, Cube
from tacheck.protocols.abstraction.control import Values
from tacheck.protocols.abstraction.counters import Counters, in_order, prefix_for
from tacheck.protocols.abstraction.flow import Edge, Flow

CLAIM = "in a round that starts within the invariant, no further guard becomes true"


class Bound(NamedTuple):
    """At most so many processes start the round outside these states."""

    most: Linear
    states: frozenset[Values]


class Round(NamedTuple):
    """What is assumed of a round."""

    assumptions: tuple[Formula, ...]
    #: Atoms that are true at its end.
    facts: Cube
    #: The bounds that hold, and those that hold if an atom of an earlier round is true.
    bounds: Sequence[Bound]
    conditional: Mapping[Atom, Bound]


def attainable(
    flow: Flow,
    round: Round,
    guard_of: Callable[[Edge], Cube],
    wanted: Collection[Cube],
    engine: Engine,
    budget: Budget,
) -> set[Cube]:
    """Those of the wanted cubes that are true at the end of some run of the round's automaton."""
    counters = Counters(flow)
    guards = {cube: counters.conjuncts(cube) for cube in dict.fromkeys(map(guard_of, flow.edges))}
    goals = {cube: in_order(counters.conjuncts(cube - {ELECTION})) for cube in wanted}
    facts = in_order(counters.conjuncts(round.facts))
    hits = {sends: counters.hits(sends) for sends in {edge.sends for edge in flow.edges}}
    arcs = [Arc(edge.source, edge.target, guards[guard_of(edge)], hits[edge.sends]) for edge in flow.edges]
    automaton = _automaton(flow, round, counters, list(dict.fromkeys(arcs)), budget)

    ends = {name: Linear.variable(at_end(0, name)) for name in automaton.shared}
    at_last = {goal: substitute(goal, ends) for goal in goals.values() if goal != FALSE}
    search = engine(System(automaton), TRUE, budget, whole=True)
    met: set[Formula] = set()
    while open_goals := [goal for goal in at_last if goal not in met]:
        condition = conjoin([substitute(facts, ends), disjoin([at_last[goal] for goal in open_goals])])
        found = search.find(budget, condition, CLAIM)
        if found is None:
            break
        met.update(goal for goal in open_goals if evaluate(at_last[goal], found.values))
    return {cube for cube, goal in goals.items() if goal in met}


def _automaton(flow: Flow, round: Round, counters: Counters, arcs: list[Arc], budget: Budget) -> Automaton:
    program = flow.control.program
    prefix = prefix_for(program.protocol.parameters)
    arcs, starts = reduced(arcs, flow.starts, frozenset(counters.distinct), budget)
    names = {node: f"{prefix}loc{node}" for arc in arcs for node in (arc.source, arc.target)}
    rules = counters.rules(arcs, names)
    sending = {arc.source for arc in arcs}

    # Processes that the bounds tell apart start in locations of their own.
    flagged = [(counters.formula(atom), round.conditional[atom]) for atom in counters.flags]
    bounds = [*[(TRUE, bound) for bound in round.bounds], *flagged]
    entries: dict[tuple[int, tuple[bool, ...]], str] = {}
    for values, node in starts.items():
        if node in sending:
            outside = tuple(values not in bound.states for _, bound in bounds)
            entries.setdefault((node, outside), f"{prefix}locIn{len(entries)}")
    rules += [Rule(entry, names[node]) for (node, _), entry in entries.items()]
    inits = [compare(Linear.total(entries.values()), "<=", program.correct)]
    for index, (condition, bound) in enumerate(bounds):
        outsiders = Linear.total([entry for (_, outside), entry in entries.items() if outside[index]])
        inits.append(disjoin([negate(condition), compare(outsiders, "<=", bound.most)]))
    zero = [*names.values(), *counters.messages, counters.leaders]
    inits += [compare(Linear.variable(name), "==", 0) for name in zero]
    return Automaton(
        program.protocol.name,
        program.protocol.parameters,
        (*counters.messages, *counters.flags.values(), counters.leaders, counters.coin),
        (*entries.values(), *names.values()),
        round.assumptions,
        tuple(inits),
        tuple(rules),
        rests_anywhere=True,
    )


def reduced(
    arcs: list[Arc], starts: Mapping[Values, int], distinct: frozenset[str], budget: Budget
) -> tuple[list[Arc], dict[Values, int]]:
    """A small graph in which each sender counts once and the counters can do the same, and where processes start."""
    arcs, block = _simplified(arcs, starts.values(), budget)
    first = list(dict.fromkeys(block[node] for node in starts.values()))
    arcs, finer = _simplified(counted_once(arcs, first, distinct, budget).arcs, range(len(first)), budget)
    return arcs, {values: finer[first.index(block[node])] for values, node in starts.items()}


def _simplified(arcs: list[Arc], starts: Iterable[int], budget: Budget) -> tuple[list[Arc], dict[int, int]]:
    starts = list(starts)
    return merged(only_sending(arcs, starts, budget), starts, budget)
