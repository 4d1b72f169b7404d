"""Simplify a set of scenarios by generalization and subsumption. To forget a pin or a distance only adds runs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from tacheck.protocols.abstraction.pins import EXACT, GENESIS, ROUND_ZERO, Distance, Fact, PinnedBlock, Pins
from tacheck.protocols.abstraction.scenario import Scenario
from tacheck.protocols.ast.nodes import BlockPin, Mark, Pin, ValuePin

Source = TypeVar("Source")


def simplest(scenarios: Iterable[Scenario]) -> list[Scenario]:
    """Two that differ only in whether a mark is next or far become one."""
    return list(gathered((scenario, None) for scenario in scenarios))


def gathered(pairs: Iterable[tuple[Scenario, Source]]) -> dict[Scenario, list[Source]]:
    """The simplest scenarios, each with the sources of those that it stands for."""
    found: dict[Scenario, list[Source]] = {}
    for scenario, source in pairs:
        found.setdefault(_without_spare_pins(scenario), []).append(source)
    for mark in range(max((len(scenario.pins.distances) for scenario in found), default=0)):
        joined: dict[Scenario, list[Source]] = {}
        for scenario, sources in found.items():
            variants = [_with_distance(scenario, mark, distance) for distance in EXACT]
            either_way = mark < len(scenario.pins.distances) and all(variant in found for variant in variants)
            wider = _with_distance(scenario, mark, Distance.ANY) if either_way else scenario
            joined.setdefault(wider, []).extend(sources)
        found = joined
    return found


def weakest(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """Without those that only suppose more tallies true or false than another does. They must all differ."""
    alike: dict[Scenario, list[Scenario]] = {}
    for scenario in scenarios:
        alike.setdefault(replace(scenario, facts=frozenset(), absent=frozenset()), []).append(scenario)
    return [
        one
        for group in alike.values()
        for one in group
        if not any(other is not one and other.facts <= one.facts and other.absent <= one.absent for other in group)
    ]


def _with_distance(scenario: Scenario, mark: int, distance: Distance) -> Scenario:
    distances = scenario.pins.distances
    return replace(
        scenario, pins=scenario.pins._replace(distances=(*distances[:mark], distance, *distances[mark + 1 :]))
    )


def _without_spare_pins(scenario: Scenario) -> Scenario:
    kept = _Kept(scenario.pins, _mentioned(scenario))
    return replace(
        scenario,
        pins=kept.pins(),
        facts=frozenset(map(kept.fact, scenario.facts)),
        absent=frozenset(map(kept.fact, scenario.absent)),
        bad=scenario.bad and (scenario.bad[0], tuple(map(kept.pin, scenario.bad[1]))),
        earliest=None if scenario.earliest is None else kept.marks.index(scenario.earliest),
        no_input={name: kept.pin(pin) for name, pin in scenario.no_input.items()},
        good=tuple(Mark(kept.marks.index(mark.index)) for mark in scenario.good),
        named=tuple(map(kept.pin, scenario.named)),
    )


def _mentioned(scenario: Scenario) -> list[Pin]:
    found: list[Pin] = list(scenario.bad[1]) if scenario.bad else []
    found += [*scenario.good, *scenario.named, *scenario.no_input.values()]
    for fact in sorted(scenario.facts | scenario.absent, key=repr):
        found += [*fact.arguments, Mark(fact.mark)]
    return found if scenario.earliest is None else [*found, Mark(scenario.earliest)]


class _Kept:
    """The mentioned pins and the blocks that link two of them, numbered anew so that like scenarios become equal."""

    def __init__(self, pins: Pins, mentioned: list[Pin]) -> None:
        self._old = pins
        blocks = dict.fromkeys(pin.index for pin in mentioned if isinstance(pin, BlockPin) and pin != GENESIS)
        for index in list(blocks):
            line = pins.ancestors(index)
            while line and line[-1] not in blocks:
                line.pop()
            blocks |= dict.fromkeys(line)
        self.blocks = sorted(blocks, key=lambda index: pins.blocks[index].mark)
        marks = {pin.index for pin in mentioned if isinstance(pin, Mark) and pin != ROUND_ZERO}
        self.marks = sorted(marks | {pins.blocks[index].mark for index in blocks})
        self.values = list(dict.fromkeys(pin.index for pin in mentioned if isinstance(pin, ValuePin)))

    def pin(self, pin: Pin) -> Pin:
        if isinstance(pin, Mark) and pin != ROUND_ZERO:
            return Mark(self.marks.index(pin.index))
        if isinstance(pin, BlockPin) and pin != GENESIS:
            return BlockPin(self.blocks.index(pin.index))
        return ValuePin(self.values.index(pin.index)) if isinstance(pin, ValuePin) else pin

    def fact(self, fact: Fact) -> Fact:
        return Fact(fact.template, tuple(map(self.pin, fact.arguments)), self.marks.index(fact.mark))

    def pins(self) -> Pins:
        old = self._old
        # Where a mark in between is forgotten, there was a round in between.
        distances = [
            old.distances[mark] if mark == 0 or mark - 1 in self.marks else Distance.FAR for mark in self.marks
        ]
        blocks = [self._block(old.blocks[index]) for index in self.blocks]
        return Pins(
            tuple(distances), len(self.values), tuple(blocks), None if old.root is None else self.blocks.index(old.root)
        )

    def _block(self, block: PinnedBlock) -> PinnedBlock:
        parent = block.parent
        if parent is not None and parent != GENESIS:
            parent = BlockPin(self.blocks.index(parent.index)) if parent.index in self.blocks else None
        return PinnedBlock(self.marks.index(block.mark), parent)
