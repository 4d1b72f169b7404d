"""Compute the inductive round invariants of one scenario, as a least fixed point over its timelines.

Every run of the scenario follows a path of timelines, and by induction on its rounds each starts within the knowledge
of its timeline. So there is no such run if the last mark is never passed, or the forbidden event never happens.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from tacheck.core.graphs import closure, components
from tacheck.protocols.abstraction.phases import Phase, Setting
from tacheck.protocols.abstraction.pins import Fact
from tacheck.protocols.abstraction.placement import facts_of
from tacheck.protocols.abstraction.scenario import Scenario
from tacheck.protocols.abstraction.spans import BEGINNING, Images, Timeline


class Induction:
    def __init__(self, setting: Setting, scenario: Scenario) -> None:
        self.setting, self.scenario = setting, scenario
        distances, detail = scenario.pins.distances, setting.detail
        self.first = [timeline for timeline, _ in BEGINNING.following(distances, detail)]
        timelines = closure(self.first, lambda timeline: [after for after, _ in timeline.following(distances, detail)])
        self.following = {
            timeline: list(timeline.following(distances, detail)) for timeline in sorted(timelines, key=repr)
        }
        graph = {timeline: [after for after, _ in found] for timeline, found in self.following.items()}
        # The only cycles are loops: time passes, and a timeline may come to look the same.
        order = [timeline for [timeline] in reversed(list(components(graph)))]
        self.phases = {timeline: Phase(setting, scenario, timeline) for timeline in sorted(order, key=self.is_late)}
        for timeline in self.first:
            self.phases[timeline].start = self.phases[timeline].first_knowledge()

    def is_late(self, timeline: Timeline) -> bool:
        """Whether all marks lie before the current round."""
        return len(timeline.marks) == len(self.scenario.pins.distances) and timeline.mark is None

    def at(self, mark: int) -> list[Phase]:
        return [phase for timeline, phase in self.phases.items() if timeline.mark == mark]

    def settle(self, phase: Phase, *, until_broken: bool = False) -> None:
        """All that lead to it, itself aside, must be settled."""
        if phase.start is None:
            return
        following = self.following[phase.timeline]
        loops = tuple(images for timeline, images in following if timeline == phase.timeline)
        shared = self.setting.shared.settled if self.setting.shared else {}
        first, twins = phase.start, shared.setdefault((phase.key, loops, until_broken), [])
        if twin := next((one for start, one in twins if start == first), None):
            phase.take_over(twin)
        else:
            self._repeat(phase, loops, until_broken)
            twins.append((first, phase))
        for timeline, images in following:
            if timeline != phase.timeline:
                _pass_on(phase, images, self.phases[timeline])

    def _repeat(self, phase: Phase, loops: Sequence[Images], until_broken: bool) -> None:
        while True:
            before = phase.start
            phase.run()
            for images in loops:
                _pass_on(phase, images, phase)
            if phase.start == before or (until_broken and phase.end and phase.end.broken):
                return

    def settle_all(self) -> None:
        for phase in self.phases.values():
            self.settle(phase)

    def settle_marks(self) -> None:
        for timeline, phase in self.phases.items():
            if not self.is_late(timeline):
                self.settle(phase)

    def known_at(self, mark: int) -> frozenset[Fact]:
        """The facts that are true of every run that passes this mark."""
        found = [facts_of(phase.end.certain, phase.classes) for phase in self.at(mark) if phase.end]
        return frozenset.intersection(*found) if found else frozenset()

    def is_refuted(self) -> bool:
        """Call it once the marks are settled."""
        passing = [phase.end for phase in self.at(len(self.scenario.pins.distances) - 1) if phase.end]
        if self.scenario.pins.distances and not passing:
            return True
        if self.scenario.bad is None or any(end.broken for end in passing):
            return False
        for timeline, phase in self.phases.items():
            if self.is_late(timeline):
                self.settle(phase, until_broken=True)
                if phase.end and phase.end.broken:
                    return False
        return True


def _pass_on(phase: Phase, images: Images, other: Phase) -> None:
    if phase.end is not None:
        passed = other.admitted(phase.end.advanced(phase.classes, images, other.classes))
        other.start = other.start.joined(passed) if other.start else passed


def settled(setting: Setting, scenario: Scenario) -> Induction:
    """Settle the marks. What a later one shows of an earlier round is then assumed of that round, as a fact."""
    while True:
        induction = Induction(setting, scenario)
        induction.settle_marks()
        last = len(scenario.pins.distances) - 1
        news = {fact for fact in induction.known_at(last) if fact not in induction.known_at(fact.mark)}
        if news <= scenario.facts:
            return induction
        scenario = replace(scenario, facts=scenario.facts | news)
