"""Prove almost-sure `Termination`: from every start of a round, some coin tosses make all correct processes decide.

All correct processes go through every round until they have. So the chance comes again and again, and for fixed
parameters it has a positive lower bound: they decide with probability 1. Without coins it is simply certain.

A set of states *wins* if, whatever has happened in a round that starts within it, one side of the coin is lucky:
however the round goes on, all decide in it, or all leave it within one set that is known to win. The question to the
engine is the opposite: one *prefix* up to the toss, and from its end a bad *continuation* for each side and each set.

- A common coin counts as tossed once a rule that mentions it runs, to whatever end, or a process leaves the round. That
  is no later than it is really read, and keeps the tosses in the order of their rounds.
- Whoever has not entered the round by then can still be steered, so each continuation chooses their states anew.
- Local coins are lucky if all fall on one side. Their adversary is round-rigid: after the prefix there are only tosses.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from tacheck.automata.schemas.cegar import RefinementLoop
from tacheck.automata.schemas.query import Links, at_end, at_start
from tacheck.core.budget import Budget
from tacheck.core.errors import Undecided
from tacheck.core.formula import Formula, compare, conjoin, disjoin, substitute
from tacheck.core.graphs import component_numbers, successors
from tacheck.core.terms import Linear
from tacheck.protocols.abstraction.arcs import Arc
from tacheck.protocols.abstraction.atoms import Toss
from tacheck.protocols.abstraction.control import State, Values
from tacheck.protocols.abstraction.counters import in_order
from tacheck.protocols.abstraction.liveness.fair_ending import Ending, FairFlow
from tacheck.protocols.abstraction.liveness.groundwork import (
    Groundwork,
    has_decided,
    has_left,
    is_undecided,
    some,
    stays,
)
from tacheck.protocols.abstraction.naming import Namer
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.walk import mentions

#: How many winning sets a round may choose among.
MAX_TARGETS = 4


class Region(NamedTuple):
    text: str
    states: frozenset[Values]


def termination(ground: Groundwork) -> list[str]:
    [fair] = ground.any_round(decisions=True, chained=True)
    if not ground.everyone_goes_on([fair]):
        raise Undecided("what is due for certain does not bring all correct processes through every round")
    lines = ["While a correct process is undecided, all correct ones go through every round."]
    if _tosses_without_end(fair):
        raise Undecided("a process may toss its coin again and again in one round, so luck has no fixed chance")
    has_local_coin = mentions(p.LocalCoin, *fair.phase.program.code)
    game = _Game(
        FairFlow(fair.phase, ground.duties, fair.watched, lucky=True) if has_local_coin else fair, ground.budget
    )
    lucky = "one side of the coin makes" if game.has_coin else "fairness makes"
    everything, *parts = _regions(fair)
    winners: list[Region] = []
    for region in [*parts, everything]:
        if game.decides(region):
            winners.append(region)
            lines.append(f"If a round starts {region.text}, {lucky} all correct processes decide in it.")
    while everything not in winners:
        targets = [one for one in winners if not any(one.states < other.states for other in winners)][-MAX_TARGETS:]
        open = [one for one in (everything, *parts) if not any(one.states <= other.states for other in winners)]
        leading = next((one for one in open if targets and game.leads(one, targets)), None)
        if leading is None:
            raise Undecided(
                "no few rounds were found in which lucky tosses, or none, make all correct processes decide"
            )
        winners.append(leading)
        lines.append(
            f"If a round starts {leading.text}, {lucky} the next start {', or '.join(one.text for one in targets)}."
        )
    return lines


def _tosses_without_end(fair: FairFlow) -> bool:
    """Whether a step that may toss a local coin lies on a cycle. Even one that changes nothing is another try."""
    edges, rules = fair.flow.edges, fair.phase.program.rules
    tossing = {index for index, rule in enumerate(rules) if _stays_after_a_toss(rule.body)}
    component = component_numbers(successors([edge[:2] for edge in edges]))
    return any(edge.rule in tossing and component[edge.source] == component[edge.target] for edge in edges)


def _stays_after_a_toss(body: Sequence[p.Statement]) -> bool:
    if any(isinstance(one, p.NextRound) for one in body):
        return False
    return any(
        mentions(p.LocalCoin, one.condition) or _stays_after_a_toss(one.then) or _stays_after_a_toss(one.otherwise)
        if isinstance(one, p.If)
        else mentions(p.LocalCoin, one)
        for one in body
    )


def _regions(fair: FairFlow) -> list[Region]:
    """All states, and then those in which one variable has one value."""
    program, classes, states = fair.phase.program, fair.phase.classes, frozenset(fair.start.states)
    namer = Namer(program, classes)
    found = {states: "in any way"}
    for at, variable in list(enumerate(program.variables))[1:]:
        for member in filter(classes.is_exact, classes.domain(variable.type)):
            if part := frozenset(values for values in states if values[at] == member):
                found.setdefault(part, f"with {variable.name} == {namer.thing(member)} everywhere")
    return [Region(text, part) for part, text in found.items()]


class _Game:
    def __init__(self, fair: FairFlow, budget: Budget) -> None:
        self._fair, self._budget = fair, budget
        self._sides = [fair.counters.formula(Toss(side)) for side in (0, 1)]
        program = fair.phase.program
        common = any(rule.shows_coin for rule in program.rules)
        self.has_coin = common or mentions(p.LocalCoin, *program.code)
        both_ways = self._either_side(fair.arcs)
        tosses = [arc for arc in fair.arcs if self._plain(arc) not in both_ways]
        states = fair.flow.states
        self._rigid = not common and all(
            has_left(states[arc.target]) and states[arc.target].sent == states[arc.source].sent for arc in tosses
        )
        #: For each state, when a step from it can be the one at which the coin counts as tossed.
        guards: dict[State, set[Formula]] = {state: set() for state in states}
        for arc in fair.arcs:
            if not arc.guard.isdisjoint(self._sides) or (has_left(states[arc.target]) and stays(states[arc.source])):
                guards[states[arc.source]].add(in_order(self._plain(arc).guard))
        self._about_to_toss = {state: disjoin(sorted(found, key=repr)) for state, found in guards.items()}

    def _plain(self, arc: Arc) -> Arc:
        return arc._replace(guard=arc.guard.difference(self._sides))

    def _either_side(self, arcs: Sequence[Arc]) -> set[Arc]:
        """The steps that can be taken whichever way the coin falls. Among them are all that do not toss it."""
        heads, tails = ({self._plain(arc) for arc in arcs if other not in arc.guard} for other in self._sides)
        return heads & tails

    def decides(self, region: Region) -> bool:
        ending = Ending(self._fair, lambda state: (has_decided(state), self._about_to_toss[state]), self._budget)

        def undecided(run: int) -> Links:
            fair = ending.fair_end(run)
            return Links(conjoin([fair.condition, some(ending, is_undecided, run)]), fair.variables)

        return self._is_lucky(ending, region, [undecided])

    def leads(self, region: Region, targets: Sequence[Region]) -> bool:
        """Those that crash later count too: they may still send in the next round."""
        # The next round has the same timeline, and in it each class stands for these.
        phase = self._fair.phase
        [(_, images)] = phase.timeline.following((), phase.setting.detail)

        def strays(state: State, target: Region) -> bool:
            afterwards = phase.classes.spread(state.values, images, phase.classes)
            # A start outside the invariant does not happen.
            return has_left(state) and any(
                one not in target.states and one in self._fair.start.states for one in afterwards
            )

        ending = Ending(
            self._fair,
            lambda state: (self._about_to_toss[state], *[strays(state, one) for one in targets]),
            self._budget,
            with_fairness=False,
        )

        def missing(target: Region) -> Callable[[int], Links]:
            return lambda run: Links(compare(ending.anyone(run, lambda state: strays(state, target)), ">=", 1))

        return self._is_lucky(ending, region, [missing(target) for target in targets])

    def _is_lucky(self, ending: Ending, region: Region, mishaps: Sequence[Callable[[int], Links]]) -> bool:
        """Whether after each prefix one side of the coin rules out one of the mishaps."""
        counters = self._fair.counters
        before = self._either_side(ending.arcs)
        prefix = [self._plain(arc) for arc in ending.arcs if (self._plain(arc) if self._rigid else arc) in before]
        problems = [ending.problem(ending.inits(region.states), counters.rules(prefix, ending.names))]
        links = [Links(self._at_the_toss(ending))] if self.has_coin and not self._rigid else []
        for side, other in (self._sides, self._sides[::-1]) if self.has_coin else (self._sides,):
            arcs = [arc for arc in ending.arcs if other not in arc.guard and (side in arc.guard or not self._rigid)]
            problem = ending.problem([side], counters.rules(map(self._plain, arcs), ending.names))
            for mishap in mishaps:
                links += [Links(self._continues(ending, region, len(problems))), mishap(len(problems))]
                problems.append(problem)
        together = Links(
            conjoin(link.condition for link in links), tuple(name for link in links for name in link.variables)
        )
        return RefinementLoop(problems, together).find(self._budget, claim="one side of the coin is lucky") is None

    def _at_the_toss(self, ending: Ending) -> Formula:
        """If that time never comes, nobody leaves the round, and so all correct processes have decided."""
        values = {name: Linear.variable(at_end(0, name)) for name in ending.shared}

        def ready(guard: Formula) -> Formula:
            there = ending.anyone(0, lambda state: self._about_to_toss[state] == guard)
            return conjoin([compare(there, ">=", 1), substitute(guard, values)])

        return disjoin(map(ready, dict.fromkeys(self._about_to_toss.values())))

    def _continues(self, ending: Ending, region: Region, run: int) -> Formula:
        late = ending.arrivals(region.states)
        counters = self._fair.counters
        # The flags are left open too, since those who lag behind can still make them true.
        same = [name for name in (*ending.names.values(), *counters.messages, counters.leaders) if name not in late]
        groups = [late, *[[name] for name in same]]
        return conjoin(
            compare(
                Linear.total(at_start(run, name) for name in group),
                "==",
                Linear.total(at_end(0, name) for name in group),
            )
            for group in groups
        )
