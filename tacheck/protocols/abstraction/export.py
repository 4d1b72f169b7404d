"""Build the multi-round threshold automaton of a safety property for `export` and `draw`, with its invariant.

It has a copy of the control flow for each timeline of each scenario, with nothing left out by counting. In each round
the shared variable `phase` chooses one copy, and the flag `done_P` says that the rounds so far were a path of
timelines that ended in P, with all that the scenario supposes of them.
"""

from __future__ import annotations

import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace

from tacheck.automata.model.automaton import Automaton, Flag, Property, Rule, Switch
from tacheck.automata.model.flags import is_set, with_flags
from tacheck.core.budget import Budget
from tacheck.core.errors import TacheckError
from tacheck.core.formula import FALSE, TRUE, At, Forall, Formula, always, compare, conjoin, disjoin, negate, substitute
from tacheck.core.terms import Linear
from tacheck.protocols.abstraction.arcs import Arc, counted_once
from tacheck.protocols.abstraction.atoms import Atom
from tacheck.protocols.abstraction.control import Stage, Values
from tacheck.protocols.abstraction.counters import Counters, in_order, prefix_for
from tacheck.protocols.abstraction.induction import Induction, settled
from tacheck.protocols.abstraction.invariant import Knowledge
from tacheck.protocols.abstraction.naming import Namer
from tacheck.protocols.abstraction.phases import Phase
from tacheck.protocols.abstraction.safety_proof import PRECISIONS, Refutations, attempt, compiled
from tacheck.protocols.abstraction.sizes import assumptions_of
from tacheck.protocols.ast.nodes import SAFETY, Claim, Count, Protocol
from tacheck.protocols.ast.walk import Tree, is_monotone, rewritten
from tacheck.text.lexer import RESERVED


def exported(protocol: Protocol, claim: Claim, budget: Budget) -> Automaton:
    """With no proof, that of the first attempt. For `reachable` the property says that no run reaches it."""
    if claim.kind not in SAFETY:
        raise TacheckError(f"{claim.name} is proved by questions to several automata, so there is none to print")
    if not is_monotone(claim.condition):
        raise TacheckError(
            f"{claim.name} negates a count or speaks of single processes, which no automaton here can express",
            claim.position,
        )
    protocol, claim = _without_reserved_names(protocol, claim)
    done: Refutations = {}
    for precision in PRECISIONS:
        found = attempt(protocol, claim, precision, budget, done=done)
        if found.open is None:
            return Assembly(protocol, claim, found.refuted, proved=True).automaton
    cases = [settled(*case) for case in compiled(protocol, claim, PRECISIONS[0], budget)]
    return Assembly(protocol, claim, cases, proved=False).automaton


def _apart(name: str, taken: Container[str]) -> str:
    return _apart(f"{name}_", taken) if name in taken else name


def _without_reserved_names(protocol: Protocol, claim: Claim) -> tuple[Protocol, Claim]:
    """A protocol, a parameter or a property may have a name that automata reserve. It then gets a `_` at its end."""
    taken = {*RESERVED, *protocol.parameters}
    names = {name: _apart(name, taken) if name in RESERVED else name for name in protocol.parameters}
    terms = {old: Linear.variable(new) for old, new in names.items()}

    def change(node: Tree) -> Tree | None:
        return replace(node, threshold=node.threshold.substitute(terms)) if isinstance(node, Count) else None

    return replace(
        protocol,
        name=_apart(protocol.name, RESERVED),
        parameters=tuple(names.values()),
        assumptions=tuple(substitute(one, terms) for one in protocol.assumptions),
        processes=protocol.processes.substitute(terms),
        byzantine=protocol.byzantine.substitute(terms),
        crashes=protocol.crashes.substitute(terms),
        messages=tuple(replace(one, carries=rewritten(one.carries, change)) for one in protocol.messages),
        rules=tuple(replace(one, condition=rewritten(one.condition, change)) for one in protocol.rules),
    ), replace(claim, name=_apart(claim.name, RESERVED), condition=rewritten(claim.condition, change))


class Copy:
    """The locations and rules of one timeline."""

    def __init__(self, phase: Phase, number: int, prefix: str) -> None:
        assert phase.start is not None
        self.phase, self.start, self.number = phase, phase.start, number
        flow, self._prefix = phase.flow, prefix
        self.counters = counters = Counters(flow, f"_{number}_")
        self._namer = Namer(phase.setting.program, phase.classes)
        self.chosen = compare(Linear.variable(f"{prefix}phase"), "==", number)
        self.done = f"{prefix}done_{number}"
        guards = {edge.cube: counters.conjuncts(edge.cube) for edge in flow.edges}
        self.facts = in_order(counters.conjuncts(phase.facts))
        for atom in phase.watched:
            counters.formula(atom)
        arcs = [Arc(edge.source, edge.target, guards[edge.cube], counters.hits(edge.sends)) for edge in flow.edges]
        counted = counted_once(arcs, flow.starts.values(), frozenset(counters.distinct), phase.setting.budget)
        #: The state of the control flow that each location stands for.
        self.states = [flow.states[node] for node, _ in counted.nodes]
        self.locations = [self._name(state.stage.name, state.values, at) for at, state in enumerate(self.states)]
        self.arrivals = dict(zip(flow.starts, self.locations, strict=False))
        leaving = dict.fromkeys(state.values for state in self.states if state.stage is Stage.LEFT)
        self.exits = {values: self._name("gone", values, at) for at, values in enumerate(leaving)}
        entering = len(self.arrivals)
        self.rules = counters.rules(
            [
                arc._replace(guard=arc.guard | {self.chosen}) if arc.source < entering else arc
                for arc in counted.arcs
                if arc.hits or arc.source != arc.target
            ],
            dict(enumerate(self.locations)),
        )
        for name, state in zip(self.locations, self.states, strict=True):
            if state.stage is Stage.LEFT:
                self.rules.append(Rule(name, self.exits[state.values]))

    def _name(self, stage: str, values: Values, number: int) -> str:
        variables = self.phase.setting.program.variables
        between_rounds = stage.lower() in ("arrived", "left", "gone")
        shown = [
            one
            for one, variable in zip(values, variables, strict=True)
            if variable.kind != "round" or not between_rounds
        ]
        words = [
            re.sub(r"^(a|an) |past round | of| that", "", self._namer.thing(one)).replace("-", "minus") for one in shown
        ]
        return "_".join(
            [
                f"{self._prefix}loc{self.number}",
                stage.lower(),
                *[re.sub(r"\W", "", word) for word in words],
                str(number),
            ]
        )


class Assembly:
    def __init__(self, protocol: Protocol, claim: Claim, cases: Sequence[Induction], *, proved: bool) -> None:
        self._prefix = prefix = prefix_for(protocol.parameters)
        self._begun, self._broken = f"{prefix}begun", f"{prefix}broken"
        self.copies: list[Copy] = []
        self._switches: list[Switch] = []
        self._first: list[str] = []
        #: What sets each flag, as a disjunction.
        self._flags: dict[str, list[Formula]] = {self._begun: [TRUE], self._broken: [is_set(self._broken)]}
        self._violations: list[Formula] = []
        self._invariants: list[Formula] = []
        for case in cases:
            self._add(case, proved)
        self.automaton = self._automaton(protocol, claim, proved)

    def _add(self, case: Induction, proved: bool) -> None:
        whole = Induction(case.setting._replace(engine=None), case.scenario)
        whole.settle_all()
        reached = [phase for phase in whole.phases.values() if phase.start is not None]
        copies = {one.timeline: Copy(one, len(self.copies) + at, self._prefix) for at, one in enumerate(reached)}
        self.copies += copies.values()
        ways_in: dict[Copy, list[Formula]] = {copy: [] for copy in copies.values()}
        for timeline in whole.first:
            ways_in[copies[timeline]].append(negate(is_set(self._begun)))
            self._first += [
                copies[timeline].arrivals[values] for values in whole.phases[timeline].first_knowledge().states
            ]
        for timeline, copy in copies.items():
            for following, images in whole.following[timeline] if copy.phase.end else ():
                ways_in[copies[following]].append(is_set(copy.done))
                self._link(copy, images, copies[following])
        for timeline, copy in copies.items():
            phase, way_in = copy.phase, disjoin(ways_in[copy])
            self._flags[copy.done] = [conjoin([copy.chosen, way_in, copy.facts, in_order(case.scenario.sizes)])]
            if phase.bad in phase.watched and phase.bad:
                self._flags[self._broken].append(conjoin([copy.chosen, copy.counters.formula(phase.bad)]))
            if len(timeline.marks) == len(case.scenario.pins.distances):
                self._violations.append(conjoin([is_set(copy.done), is_set(self._broken) if phase.bad else TRUE]))
            known = case.phases[timeline]
            if proved and known.end is None:
                self._invariants.append(negate(is_set(copy.done)))
            if proved and known.start is not None:
                self._invariants.append(disjoin([negate(way_in), conjoin(self._known(copy, known, known.start))]))

    def _link(self, copy: Copy, images: tuple[tuple[int, ...], ...], following: Copy) -> None:
        classes, end = copy.phase.classes, copy.phase.end
        assert end is not None

        def spread(values: Values) -> list[Values]:
            return classes.spread(values, images, following.phase.classes)

        for values, name in copy.exits.items():
            admitted = [after for after in spread(values) if after in following.arrivals]
            self._switches += [Switch(name, following.arrivals[after]) for after in admitted]
        for atom in end.flags:
            source = conjoin([copy.chosen, copy.counters.formula(atom)])
            for arguments in spread(atom.arguments):
                flag = Atom(atom.template, arguments, images[atom.span][0])
                following.counters.formula(flag)
                self._flags.setdefault(following.counters.flags[flag], []).append(source)

    def _known(self, copy: Copy, known: Phase, start: Knowledge) -> Iterator[Formula]:
        def at_most(most: Linear | int, states: frozenset[Values]) -> Formula:
            outside = [name for values, name in copy.arrivals.items() if values not in states]
            return compare(Linear.total(outside), "<=", most)

        yield at_most(0, frozenset(start.states))
        yield from (negate(copy.counters.formula(flag)) for flag in copy.start.flags if flag not in start.flags)
        if not start.broken:
            yield negate(is_set(self._broken))
        round = known.assumed(start)
        yield from (at_most(*bound) for bound in round.bounds)
        causes = [
            (compare(Linear.variable(copy.arrivals[values]), ">=", 1), needs) for values, needs in start.states.items()
        ]
        causes += [(copy.counters.formula(flag), needs) for flag, needs in start.flags.items()]
        for cause, needs in causes:
            bounds = [at_most(*bound) for atom, bound in round.conditional.items() if atom in needs]
            yield disjoin([negate(cause), conjoin(bounds)])

    def _automaton(self, protocol: Protocol, claim: Claim, proved: bool) -> Automaton:
        prefix, copies = self._prefix, self.copies
        locations = [name for copy in copies for name in (*copy.locations, *copy.exits.values())]
        # An automaton has rounds only if it has a switch, and processes need somewhere to start.
        idle, gone = f"{prefix}locIdle", f"{prefix}locGone"
        counters = list(
            dict.fromkeys([f"{prefix}leaders", *[name for copy in copies for name in copy.counters.messages]])
        )
        choices = {f"{prefix}phase": max(len(copies) - 1, 0), f"{prefix}coin": 1}
        each_round = [compare(Linear.variable(name), "==", 0) for name in counters]
        each_round += [compare(Linear.variable(name), "<=", most) for name, most in choices.items()]
        first = [idle, *self._first]
        inits = [compare(Linear.total(first), "==", protocol.processes - protocol.byzantine)]
        inits += [compare(Linear.variable(name), "==", 0) for name in (*locations, gone) if name not in first]
        round = _apart("r", protocol.parameters)
        invariant = Forall(round, At(conjoin(self._invariants), Linear.variable(round)))
        automaton = Automaton(
            protocol.name,
            protocol.parameters,
            (*counters, *choices),
            (*locations, idle, gone),
            assumptions_of(protocol),
            (*inits, *each_round),
            tuple(rule for copy in copies for rule in copy.rules),
            (Property(claim.name, always(negate(disjoin(self._violations)))),),
            rests_anywhere=True,
            switches=(*self._switches, Switch(gone, idle)),
            round_inits=tuple(each_round),
            lemmas=(Property(f"{claim.name}_invariant", invariant),) if proved and copies else (),
        )
        for copy in copies:
            for name in copy.counters.flags.values():
                self._flags.setdefault(name, [FALSE])
        return with_flags(automaton, [Flag(name, disjoin(parts)) for name, parts in self._flags.items()])
