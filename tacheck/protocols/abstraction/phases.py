"""One abstract round of a scenario: its domain, its control flow, and the post-image of its invariant."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

from tacheck.automata.schemas.cegar import Engine
from tacheck.core.budget import Budget
from tacheck.protocols.abstraction.abstract_eval import Evaluator
from tacheck.protocols.abstraction.atoms import FREE, Atom, Cube, Sent
from tacheck.protocols.abstraction.classes import SURELY, Classes
from tacheck.protocols.abstraction.consequences import Consequences
from tacheck.protocols.abstraction.control import Control
from tacheck.protocols.abstraction.flow import Edge, Flow
from tacheck.protocols.abstraction.guard_counts import Bound, Round, attainable
from tacheck.protocols.abstraction.invariant import NO_NEEDS, Knowledge
from tacheck.protocols.abstraction.lookback import looked_back_at
from tacheck.protocols.abstraction.lowering import same_senders
from tacheck.protocols.abstraction.pins import Fact
from tacheck.protocols.abstraction.program import DECISION, Program
from tacheck.protocols.abstraction.scenario import Scenario
from tacheck.protocols.abstraction.sizes import Sizes
from tacheck.protocols.abstraction.spans import Detail, Timeline
from tacheck.protocols.ast.nodes import Mark


class Setting(NamedTuple):
    """What all the scenarios of one attempt at a proof share."""

    program: Program
    sizes: Sizes
    detail: Detail
    #: Also use the quorums that hold only if a state is occupied or a flag is set.
    thorough: bool
    #: None counts nothing, and takes every guard that a first look allows as one that can become true.
    engine: Engine | None
    budget: Budget
    #: Count in the rounds of which nothing is known, too.
    everywhere: bool = False
    #: A round depends on little of a scenario, so scenarios can share the work on it.
    shared: Shared | None = None
    with_parents: bool = False


@dataclass(frozen=True)
class Shared:
    controls: dict[Hashable, Control] = field(default_factory=dict)
    #: The phases that are settled, each with what was known at its start before that.
    settled: dict[Hashable, list[tuple[Knowledge, Phase]]] = field(default_factory=dict)


class Phase:
    def __init__(self, setting: Setting, scenario: Scenario, timeline: Timeline) -> None:
        self.setting, self.scenario, self.timeline = setting, scenario, timeline
        self.classes = Classes(timeline, scenario.pins, with_parents=setting.with_parents)
        self.good = timeline.mark is not None and Mark(timeline.mark) in scenario.good
        self.program = _in_good_round(setting.program) if self.good else setting.program
        self.evaluator = Evaluator(self.program, self.classes, setting.budget)
        self.facts: Cube = frozenset(self.atom_of(fact) for fact in scenario.facts if fact.mark == timeline.mark)
        #: The event that the property forbids.
        self.bad = None
        if scenario.bad:
            template, arguments = scenario.bad
            self.bad = Atom(template, tuple(map(self.classes.resolve, arguments)), timeline.now)
        self.start: Knowledge | None = None
        #: None if the round cannot be as the scenario assumes.
        self.end: Knowledge | None = None
        #: The steps that can happen in it.
        self.live: list[Edge] = []
        #: The atoms of this round that a first look allows, of those that a later round or the property reads.
        self.watched: list[Atom] = []
        #: Atoms that a first look allows, but that counting shows to stay false.
        self.never: frozenset[Atom] = frozenset()
        self._met: set[Cube] = set()

    def atom_of(self, fact: Fact) -> Atom:
        return Atom(fact.template, tuple(map(self.classes.resolve, fact.arguments)), self.timeline.now)

    @cached_property
    def _steps_key(self) -> Hashable:
        """All that the steps of a process depend on. A pin of a later round is in the class of the future."""
        pins, classes, templates = self.scenario.pins, self.classes, self.program.templates
        blocks = tuple(one if classes.span_of(one.mark) < classes.future else None for one in pins.blocks)
        past = tuple((index, one) for index, one in enumerate(blocks) if one)
        root = pins.root if pins.root is None or blocks[pins.root] else "later"
        earliest = None if self.scenario.earliest is None else classes.span_of(self.scenario.earliest)
        decided = frozenset(
            one
            for one in self.facts
            if isinstance(one, Atom) and templates[one.template].patterns[0].message == DECISION
        )
        return self.timeline, pins.values, past, root, self.good, earliest, self.bad, decided

    @cached_property
    def key(self) -> Hashable:
        """All that `run` depends on, the start aside."""
        scenario, come = self.scenario, len(self.timeline.marks)
        absent = frozenset((fact.mark, self.atom_of(fact)) for fact in scenario.absent if fact.mark < come)
        return self._steps_key, self.facts, absent, scenario.unmet, scenario.sizes, self.setting.engine is None

    def take_over(self, twin: Phase) -> None:
        """The twin has the same key, had the same start, and is settled."""
        self.start, self.end, self.flow = twin.start, twin.end, twin.flow
        self.live, self.watched, self.never = twin.live, twin.watched, twin.never

    @cached_property
    def control(self) -> Control:
        controls = self.setting.shared.controls if self.setting.shared else {}
        if self._steps_key not in controls:
            controls[self._steps_key] = Control(self.evaluator, self.screen)
        return controls[self._steps_key]

    @cached_property
    def flow(self) -> Flow:
        return Flow(self.control, self.unaided, self.is_absent, catch_up=self.program.protocol.catch_up)

    def unaided(self, template: int) -> bool:
        """Whether it can be met in this round with no sender but Byzantine ones."""
        wanted = self.program.templates[template]
        return self.setting.sizes.can_reach(self.program.forgers(wanted), wanted.threshold)

    def is_absent(self, atom: Atom) -> bool:
        place = self.timeline.spans[atom.span].mark
        absent = [fact for fact in self.scenario.absent if fact.mark == place]
        return atom.template in self.scenario.unmet or any(self._implies(atom, self.atom_of(fact)) for fact in absent)

    def _implies(self, atom: Atom, other: Atom) -> bool:
        """In one round: the first asks for at least as many senders, of messages that count for the other."""
        asked, weaker = self.program.templates[atom.template], self.program.templates[other.template]
        if self.setting.sizes.can_reach(weaker.threshold - 1, asked.threshold):
            return False
        if weaker.certified and not asked.certified:
            return False
        if atom.arguments == other.arguments and same_senders(asked, weaker):
            return all(map(self.classes.is_exact, atom.arguments))
        messages = [
            Sent(pattern.message, fields)
            for pattern in asked.patterns
            for fields in product(*map(self.classes.domain, self.program.fields[pattern.message]))
        ]
        fits = self.evaluator.fits
        return self.program.forgers(asked) == self.program.forgers(weaker) and all(
            fits(other, one) == SURELY for one in messages if True in fits(atom, one)
        )

    def screen(self, sends: frozenset[Sent]) -> frozenset[Sent] | None:
        """No rule reads decisions, so only those matter that the scenario speaks of."""
        decisions = [message for message in sends if message.name == DECISION]
        earliest = self.scenario.earliest
        if earliest is not None and any(one.fields[1].span < self.classes.span_of(earliest) for one in decisions):
            return None
        watched = [atom for atom in (*self.facts, self.bad) if isinstance(atom, Atom)]
        return sends.difference(
            one for one in decisions if not any(True in self.evaluator.fits(atom, one) for atom in watched)
        )

    def first_knowledge(self) -> Knowledge:
        """If this is round 1."""
        ranges = []
        for variable in self.setting.program.variables:
            classes = [None] if variable.kind == "round" else self.control.first_classes(variable, {})
            if variable.name in self.scenario.no_input:
                excluded = self.classes.resolve(self.scenario.no_input[variable.name])
                classes = [one for one in classes if one != excluded or not self.classes.is_exact(one)]
            ranges.append(classes)
        return self.admitted(Knowledge(dict.fromkeys(product(*ranges), NO_NEEDS), {}, NO_NEEDS, {}))

    def admitted(self, known: Knowledge) -> Knowledge:
        """Without the states in which, by the scenario, nobody starts this round."""
        if self.timeline.mark != 0 or not self.scenario.alike:
            return known
        names = [variable.name for variable in self.program.variables]
        states = {
            values: needs
            for values, needs in known.states.items()
            if all(values[names.index(name)] == value for name, value in self.scenario.alike)
        }
        quorums = {atom: members.intersection(states) for atom, members in known.quorums.items()}
        return known._replace(states=states, quorums=quorums)

    def remembered(self) -> Iterator[Atom]:
        """The atoms of this round that a later one may read."""
        program = self.setting.program
        for number, own in looked_back_at(program).items():
            for arguments in product(*[self.classes.arguments(slot.type) for slot in program.templates[number].slots]):
                if all(arguments[at] is not None and arguments[at].span == self.timeline.now for at in own):
                    yield Atom(number, arguments, self.timeline.now)

    def run(self) -> None:
        """Find what is known at the end of a round that starts as far as is known now."""
        start, flow = self.start, self.flow
        assert start is not None
        flow.grow(start.states, [flag for flag in start.flags if not self.is_absent(flag)])
        if not all(flow.is_possible(fact) for fact in self.facts if isinstance(fact, Atom)):
            return
        watched = self.watched = [
            atom for atom in dict.fromkeys([*self.remembered(), self.bad]) if atom and flow.is_possible(atom)
        ]
        round = self.assumed(start)
        questions = Questions(flow, start, round)
        guards = dict.fromkeys(map(questions.of, flow.edges))
        # Liveness has much to gain from each atom that is known to stay false.
        atoms = [one for cube in guards for one in cube if isinstance(one, Atom)] if self.good else []
        singles = [atom for atom in atoms if atom.span == self.timeline.now]
        wanted = dict.fromkeys([FREE, *[frozenset([atom]) for atom in (*watched, *singles)], *guards])
        # What could be true under a stronger invariant can be under this one.
        fresh = [cube for cube in wanted if cube not in self._met]
        engine = self.setting.engine
        if engine and fresh and (round.facts or round.bounds or self.setting.everywhere):
            self._met |= attainable(flow, round, questions.of, fresh, engine, self.setting.budget)
        else:
            self._met.update(fresh)
        unmet = [cube for cube in wanted if len(cube) == 1 and cube not in self._met]
        self.never = frozenset(one for cube in unmet for one in cube if isinstance(one, Atom))
        if FREE not in self._met:
            return
        true = [atom for atom in watched if frozenset([atom]) in self._met]
        live = [edge for edge in flow.edges if questions.of(edge) in self._met]
        consequences = Consequences(flow, start, live, self.unaided)
        self.live = consequences.edges
        broken = self.bad in true and bool(self.bad and consequences.senders(self.bad))
        self.end = consequences.after([atom for atom in true if atom != self.bad], self.facts, broken=broken)

    def assumed(self, start: Knowledge, *, conditional: bool = False) -> Round:
        """A tally of K has K senders, of whom all but the Byzantine ones are among the round's processes or gone."""
        program = self.setting.program
        bounds = {}
        for atom in sorted(start.quorums if conditional or self.setting.thorough else start.certain, key=repr):
            template = program.templates[atom.template]
            if not start.quorums[atom].issuperset(start.states):
                bounds[atom] = Bound(program.correct + template.forgers - template.threshold, start.quorums[atom])
        return Round(
            (*self.setting.sizes.assumptions, *self.scenario.sizes),
            self.facts,
            list(dict.fromkeys(bound for atom, bound in bounds.items() if atom in start.certain)),
            {atom: bound for atom, bound in bounds.items() if atom not in start.certain},
        )


def _in_good_round(program: Program) -> Program:
    """No timeout, no catching up, and no Byzantine process among the senders of what only the leader may send."""
    rules = tuple(rule for rule in program.rules if rule.kind != "timeout")
    return replace(program, protocol=replace(program.protocol, catch_up=False), rules=rules, well_led=True)


class Questions:
    """The guard of an edge as the engine sees it: a flag that can be set stands for the bounds that follow from it."""

    def __init__(self, flow: Flow, start: Knowledge, round: Round) -> None:
        self._start, self._now, self._conditional = start, flow.evaluator.classes.now, round.conditional
        self._cubes: dict[Cube, Cube] = {}
        arrivals = {flow.starts[values]: needs for values, needs in start.states.items()}
        self._arrivals = {node: needs.intersection(round.conditional) for node, needs in arrivals.items()}

    def of(self, edge: Edge) -> Cube:
        if edge.cube not in self._cubes:
            flags = [one for one in edge.cube if isinstance(one, Atom) and one.span != self._now]
            needs = NO_NEEDS.union(*[self._start.flags[flag] for flag in flags])
            self._cubes[edge.cube] = edge.cube.difference(flags) | needs.intersection(self._conditional)
        arrival = self._arrivals.get(edge.source)
        return self._cubes[edge.cube] | arrival if arrival else self._cubes[edge.cube]
