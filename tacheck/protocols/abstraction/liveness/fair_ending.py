"""The threshold automaton of one round for liveness, and constraints on the last configuration of a fair run.

A location tells what its processes have sent, so nothing of the past is needed to count correct senders: they are a
sum of locations. Which processes are correct is chosen at the end too. One that crashes simply stops somewhere, and
may have got as far as it likes before.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable
from functools import cache

from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.automata.schemas.cegar import RefinementLoop
from tacheck.automata.schemas.problem import Problem
from tacheck.automata.schemas.query import Links, at_end
from tacheck.automata.schemas.system import System
from tacheck.core.budget import Budget
from tacheck.core.formula import TRUE, Formula, compare, conjoin, disjoin, negate, substitute
from tacheck.core.terms import Linear
from tacheck.protocols.abstraction.arcs import Arc, merged
from tacheck.protocols.abstraction.atoms import Atom, Cube, Literal, Sent
from tacheck.protocols.abstraction.classes import SURELY
from tacheck.protocols.abstraction.control import Stage, State, Values
from tacheck.protocols.abstraction.counters import Counters, in_order, prefix_for
from tacheck.protocols.abstraction.flow import Flow
from tacheck.protocols.abstraction.liveness.fairness import Duties, Forcing, Push
from tacheck.protocols.abstraction.liveness.history_flow import Lucky, Remembering
from tacheck.protocols.abstraction.phases import Phase, Questions

Where = Callable[[State], bool]


class FairFlow:
    """The control flow of a phase whose invariant is settled, and for each state when it cannot be the last."""

    def __init__(
        self,
        phase: Phase,
        duties: Duties,
        watched: Collection[str],
        *,
        conditional: bool = False,
        lucky: bool = False,
        silent: Collection[str] = (),
    ) -> None:
        """`conditional`: also use the quorums that hold only if a state is occupied or a flag is set.

        `lucky`: only the runs in which all coins of the round fall on one side. `silent`: only those in which
        nobody sends these messages.
        """
        start = phase.start
        assert start is not None
        self.phase, self.start = phase, start
        self.watched = watched
        control = (Lucky if lucky else Remembering)(phase, watched, silent)
        self.flow = flow = Flow(
            control,
            phase.unaided,
            lambda atom: atom in phase.never or phase.is_absent(atom),
            catch_up=phase.program.protocol.catch_up,
        )
        flow.grow(start.states, start.flags)
        self.counters = counters = Counters(flow)
        self.round = phase.assumed(start, conditional=conditional)
        questions = Questions(flow, start, self.round)
        guards = {cube: counters.conjuncts(cube) for cube in dict.fromkeys(map(questions.of, flow.edges))}
        self.facts = in_order(counters.conjuncts(phase.facts))
        #: A stand-in for the number of correct senders of each set of messages.
        self.senders: dict[frozenset[Sent], str] = {}
        pushes = Forcing(flow, control, duties).pushes()
        pushed = cache(self._pushed)
        self.forced = {node: disjoin(map(pushed, found)) for node, found in pushes.items()}
        hits = {sent: counters.hits(sent) for sent in {state.sent for state in flow.states}}
        self.arcs = [
            Arc(
                edge.source,
                edge.target,
                guards[questions.of(edge)],
                hits[flow.states[edge.target].sent] - hits[flow.states[edge.source].sent],
            )
            for edge in flow.edges
        ]

    def _pushed(self, push: Push) -> Formula:
        now = self.phase.timeline.now
        escapes = [
            cube.difference(one for one in cube if isinstance(one, Atom) and one.span != now) for cube in push.escapes
        ]
        open = [in_order(self.counters.conjuncts(cube)) for cube in escapes]
        return conjoin([self._delivered(push.due), negate(disjoin(open))])

    def _delivered(self, guard: Iterable[Cube]) -> Formula:
        return disjoin(sorted((in_order(map(self._surely, cube)) for cube in guard), key=repr))

    def _surely(self, literal: Literal) -> Formula:
        if not isinstance(literal, Atom):
            return self.counters.formula(literal)
        messages = frozenset(one for one in self.flow.sent if self.flow.evaluator.fits(literal, one) == SURELY)
        count = (
            Linear.variable(self.senders.setdefault(messages, f"#senders{len(self.senders)}")) if messages else Linear()
        )
        return compare(count, ">=", self.phase.program.templates[literal.template].threshold)


class Ending:
    """Locations for the states that fairness, the counters or the `seen` tell apart."""

    def __init__(
        self, fair: FairFlow, seen: Callable[[State], Hashable], budget: Budget, *, with_fairness: bool = True
    ) -> None:
        self.fair, self._budget, self._with_fairness = fair, budget, with_fairness
        flow, program = fair.flow, fair.phase.program
        self._correct, self._crashes = program.correct, program.protocol.crashes

        def colour(node: int) -> Hashable:
            state = flow.states[node]
            counted = [not messages.isdisjoint(state.sent) for messages in fair.senders]
            pushed = (fair.forced[node], state.leader, *counted) if with_fairness else ()
            return seen(state), state.values if state.stage is Stage.ARRIVED else None, pushed

        self.arcs, block = merged(list(dict.fromkeys(fair.arcs)), range(len(flow.states)), budget, colour)
        prefix = prefix_for(program.protocol.parameters)
        self.names = {number: f"{prefix}loc{number}" for number in block.values()}
        #: For each location, one of the states that it stands for.
        self._nodes = {self.names[number]: node for node, number in block.items()}
        self.block = block
        counters = fair.counters
        self.shared = (*counters.messages, *counters.flags.values(), counters.leaders, counters.coin)
        self.rules = counters.rules(self.arcs, self.names)

    def where(self, test: Where) -> list[str]:
        """The test may read only what is `seen`, and whether a process has just arrived."""
        return [name for name, node in self._nodes.items() if test(self.fair.flow.states[node])]

    def arrivals(self, states: Collection[Values]) -> list[str]:
        return self.where(lambda state: state.stage is Stage.ARRIVED and state.values in states)

    def inits(self, states: Collection[Values]) -> list[Formula]:
        """A round in which processes arrive in these states, within the invariant."""
        fair, arrivals = self.fair, self.arrivals(states)
        counters, everyone = fair.counters, fair.start.states.keys()
        zero = [*[name for name in self._nodes if name not in arrivals], *counters.messages, counters.leaders]
        found = [compare(Linear.variable(name), "==", 0) for name in zero]
        found.append(compare(Linear.total(arrivals), "<=", self._correct))
        flagged = [(counters.formula(atom), fair.round.conditional[atom]) for atom in counters.flags]
        for condition, bound in [*[(TRUE, bound) for bound in fair.round.bounds], *flagged]:
            outsiders = Linear.total(self.arrivals(everyone - bound.states))
            found.append(disjoin([negate(condition), compare(outsiders, "<=", bound.most)]))
        return found

    def problem(self, inits: Iterable[Formula], rules: Iterable[Rule] | None = None) -> Problem:
        protocol = self.fair.phase.program.protocol
        automaton = Automaton(
            protocol.name,
            protocol.parameters,
            self.shared,
            tuple(self._nodes),
            self.fair.round.assumptions,
            tuple(inits),
            tuple(self.rules if rules is None else rules),
            rests_anywhere=True,
        )
        return Problem(System(automaton), TRUE, self._budget, whole=True)

    def anyone(self, run: int, test: Where) -> Linear:
        """How many processes end in such a state, in the run of that problem."""
        return Linear.total(at_end(run, name) for name in self.where(test))

    def correct(self, run: int, test: Where) -> Linear:
        return self._correct_in(run, self.where(test))

    def _correct_in(self, run: int, names: Iterable[str]) -> Linear:
        return Linear.total(
            at_end(run, name) if self._crashes == Linear() else f"{run}.correct.{name}" for name in names
        )

    def fair_end(self, run: int) -> Links:
        """All correct processes have entered the round, what is assumed of it is true, and nobody is pushed on."""
        assert self._with_fairness
        fair, states = self.fair, self.fair.flow.states
        values = {name: Linear.variable(at_end(run, name)) for name in self.shared}
        for messages, name in fair.senders.items():
            names = [location for location, node in self._nodes.items() if not messages.isdisjoint(states[node].sent)]
            values[name] = self._correct_in(run, names)
        groups: dict[Formula, list[str]] = {}
        for name, node in self._nodes.items():
            groups.setdefault(fair.forced[node], []).append(name)
        everyone = self._correct_in(run, self._nodes)
        parts = [substitute(fair.facts, values), compare(everyone, ">=", self._correct - self._crashes)]
        for forced, names in groups.items():
            parts.append(disjoin([compare(self._correct_in(run, names), "<=", 0), negate(substitute(forced, values))]))
        if fair.phase.good and fair.flow.control.elects:
            parts.append(compare(self.correct(run, lambda state: state.leader), ">=", 1))
        if self._crashes == Linear():
            return Links(conjoin(parts))
        parts += [
            compare(self._correct_in(run, [name]), "<=", Linear.variable(at_end(run, name))) for name in self._nodes
        ]
        return Links(conjoin(parts), tuple(name for name, _ in everyone.terms))

    def search(self) -> RefinementLoop:
        """For fair runs of the round, as problem 0."""
        return RefinementLoop([self.problem(self.inits(self.fair.start.states))], self.fair_end(0))

    def can_end(self, goal: Formula, claim: str) -> bool:
        return self.search().find(self._budget, goal, claim) is not None
