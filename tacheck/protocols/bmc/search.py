"""Find a run that breaks a claim, or reaches it, at some small size.

It claims only that what it returns is such a run, and that is so because the interpreter has replayed it.
"""

from collections.abc import Mapping
from contextlib import suppress
from time import process_time

from tacheck.core.budget import Budget
from tacheck.core.errors import OutOfTime
from tacheck.core.execution import Execution
from tacheck.protocols.ast.nodes import Claim, Protocol
from tacheck.protocols.bmc.circuit import TooLarge
from tacheck.protocols.bmc.portfolio import Lane, lanes
from tacheck.protocols.bmc.probe import Probe
from tacheck.protocols.bmc.read_write_sets import Survey, Wanted
from tacheck.protocols.bmc.valuations import MOST_PROCESSES, Valuation, Valuations

#: The slices in which a run that was found is sought again with fewer processes, for each smaller number.
_SLICES_FOR_FEWER = 2


class RunSearch:
    def __init__(
        self, protocol: Protocol, claim: Claim, at: Mapping[str, int] | None = None, wanted: Wanted | None = None
    ) -> None:
        """`at` fixes some parameters, or all."""
        self._survey = Survey(protocol, claim, wanted)
        self._sizes = Valuations(self._survey, at or {})
        self._valuations: dict[int, list[Valuation]] = {}
        self._lanes: list[Lane] | None = None

    @property
    def exhausted(self) -> bool:
        return self._lanes is not None and all(lane.is_over for lane in self._lanes)

    def find(self, budget: Budget, effort: float) -> Execution | None:
        """Go on from where the last call stopped, for about `effort` seconds of processor time."""
        end = process_time() + effort
        if self._lanes is None:
            self._lanes = lanes(self._survey, self._sizes, budget)
        while not self.exhausted:
            lane = min((lane for lane in self._lanes if not lane.is_over), key=lambda lane: lane.turn)
            run = lane.advance(self._valuations_of(lane.honest, budget), budget)
            if run is not None:
                return self._with_fewer_processes(run, lane, budget) if self._survey.wanted.small else run
            if process_time() >= end:
                break
        return None

    def searched(self) -> str:
        """What has been ruled out, to follow "there is no such run"."""
        if self._lanes == []:
            return f"with up to {MOST_PROCESSES} processes: the assumptions allow no such size"
        cleared: dict[int, int] = {}
        for lane in self._lanes or ():
            if lane.cleared:
                for valuation in self._valuations[lane.honest]:
                    processes = self._survey.protocol.processes.value(valuation)
                    cleared[processes] = max(cleared.get(processes, 0), lane.cleared)
        if not cleared:
            return "among the few that there was time to try"
        most = max(cleared)
        tried = f"among those tried, with up to {most} {'process' if most == 1 else 'processes'}"
        if not self._survey.has_rounds:
            return tried
        low, high = min(cleared.values()), max(cleared.values())
        rounds = f"{high} {'round' if high == 1 else 'rounds'}"
        return f"{tried} and {rounds}" if low == high else f"{tried} and, by size, {low} to {rounds}"

    def _valuations_of(self, honest: int, budget: Budget) -> list[Valuation]:
        if honest not in self._valuations:
            self._valuations[honest] = self._sizes.with_honest(honest, budget)
        return self._valuations[honest]

    def _with_fewer_processes(self, run: Execution, finder: Lane, budget: Budget) -> Execution:
        """Lanes take turns, so one with fewer processes may not have come as far as this run."""
        rounds = max([step.round for step in run.steps], default=1)
        behind = [
            lane
            for lane in self._lanes or ()
            if lane.width == finder.width and lane.honest < finder.honest and lane.cleared < rounds
        ]
        processes = self._survey.protocol.processes.value
        with suppress(OutOfTime, TooLarge):
            for lane in behind:
                valuations = self._valuations_of(lane.honest, budget)
                fewer = [valuation for valuation in valuations if processes(valuation) < processes(run.parameters)]
                if fewer:
                    probe = Probe(self._survey, lane.shape(rounds), fewer, budget)
                    for _ in range(_SLICES_FOR_FEWER):
                        smaller = probe.advance(budget)
                        if smaller is not None:
                            return smaller
        return run
