"""The states of an exploration, and the runs that lead to them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tacheck.core.execution import Action, Datum, Execution, Loop
from tacheck.protocols.semantics.effects import Process
from tacheck.protocols.semantics.instance import Instance
from tacheck.protocols.semantics.messages import Envelope


@dataclass(frozen=True, eq=False)
class Past:
    """The rounds that are over."""

    sent: tuple[Envelope, ...]
    leaders: tuple[int, ...]
    #: Under each renaming of the values, a number for all that a condition can still see of them.
    numbers: tuple[int, ...]


class Situation(NamedTuple):
    """Steps are taken in one round. A process of an earlier round has stopped for good, and one of the next waits."""

    round: int
    #: The first is p1, and the Byzantine ones are numbered after them. `sent` has only the messages of this round.
    processes: tuple[Process, ...]
    past: Past
    leader: int = 1
    coin: int = 0
    #: So many of the first processes crash sooner or later.
    doomed: int = 0
    #: The rounds so far that are taken to be good, this one included.
    good: tuple[int, ...] = ()
    #: For `Validity`.
    inputs: frozenset[Datum] = frozenset()

    @property
    def correct(self) -> tuple[Process, ...]:
        return self.processes[self.doomed :]

    @property
    def decided(self) -> frozenset[Datum]:
        return frozenset().union(*[process.decided for process in self.processes])

    def with_process(self, number: int, process: Process) -> Situation:
        processes = (*self.processes[: number - 1], process, *self.processes[number:])
        return Situation(self.round, processes, *self[2:])


class Visit(NamedTuple):
    """A situation, with the steps that led to it from the one before."""

    situation: Situation
    actions: tuple[Action, ...] = ()
    before: Visit | None = None

    def history(self) -> list[Visit]:
        return list(self.backwards())[::-1]

    def backwards(self) -> Iterator[Visit]:
        visit: Visit | None = self
        while visit is not None:
            yield visit
            visit = visit.before

    @property
    def opens_round(self) -> bool:
        return self.before is None or self.before.situation.round < self.situation.round


def execution_of(
    instance: Instance, history: Sequence[Visit], steps: Sequence[Action], loop: Loop | None = None
) -> Execution:
    first = history[0].situation.processes
    return Execution(
        instance.parameters,
        frozenset(range(len(first) + 1, instance.size + 1)),
        {number: dict(zip(instance.names, p.values, strict=True)) for number, p in enumerate(first, 1)},
        tuple(steps),
        leaders={visit.situation.round: visit.situation.leader for visit in history},
        coins={visit.situation.round: visit.situation.coin for visit in history if visit.situation.coin},
        loop=loop,
    )
