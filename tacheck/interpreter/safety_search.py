"""Search all runs at one size, within bounds, for one that breaks a safety property.

More messages and decisions never hurt such a run. So nobody crashes, a step that only sends or decides is taken at
once, and so is `on entry` unless skipping it could leave other values. With `catch up`, nobody stays behind, and
processes catch up when the round closes.
"""

from collections import deque
from collections.abc import Hashable, Iterator
from itertools import product

from tacheck.interpreter.effects import Process
from tacheck.interpreter.safety import breach, inputs
from tacheck.interpreter.situation import Situation, Visit, execution_of
from tacheck.interpreter.sized import Instance
from tacheck.interpreter.sorted_runs import Option, Outlook, SortedRuns
from tacheck.interpreter.universe import Universe
from tacheck.interpreter.walks import counted
from tacheck.model.budget import Budget
from tacheck.model.execution import Action, Execution
from tacheck.model.protocol import Claim

Edge = tuple[tuple[Action, ...], Situation]


class SafetySearch:
    def __init__(self, instance: Instance, claim: Claim, universe: Universe, budget: Budget) -> None:
        self._instance, self._claim, self._universe, self._budget = instance, claim, universe, budget
        self._runs = SortedRuns(instance, claim, universe)
        self._counts = frozenset(counted(instance.protocol, claim.condition))
        #: The claim may count what a Byzantine leader sends in a round that nobody reaches.
        self._looks_ahead = bool(instance.byzantine) and any(instance.messages[n].from_leader for n in self._counts)
        self._seen: set[Hashable] = set()
        self._harmless: set[Hashable] = set()
        #: Why finding no run would not settle the matter even within the bounds.
        self.doubt: str | None = None

    def find(self) -> Execution | None:
        queue: deque[Visit] = deque()
        for cast in self._runs.casts(doomed=0):
            if self._claim.kind == "Validity":
                initial = [dict(zip(self._instance.names, p.values, strict=True)) for p in cast.processes]
                cast = cast._replace(inputs=inputs(self._instance.protocol, initial))
            queue += [Visit(first) for first in self._openings(cast) if self._is_new(first)]
        while queue:
            closing = []
            while queue:
                visit = queue.popleft()
                outlook = Outlook(self._runs, visit.situation)
                if self._breaks(outlook):
                    history = visit.history()
                    return execution_of(self._instance, history, [a for each in history for a in each.actions])
                edges = self._urgent(outlook)
                if not edges:
                    edges = list(self._steps(outlook))
                    closing.append(visit)
                queue += [Visit(after, actions, visit) for actions, after in edges if self._is_new(after)]
            for visit in closing:
                self._budget.tick()
                queue += [Visit(after, steps, visit) for steps, after in self._next_round(visit) if self._is_new(after)]
        return None

    def _is_new(self, situation: Situation) -> bool:
        key = self._runs.likeness.key(situation)
        if key in self._seen:
            return False
        self._budget.count_state()
        self._seen.add(key)
        return True

    def _openings(self, situation: Situation) -> list[Situation]:
        found = self._runs.openings(situation)
        return [s for s in found if self._claim.kind != "Validity" or s.leader not in self._runs.byzantine]

    def _breaks(self, outlook: Outlook) -> bool:
        situation = outlook.situation
        key = situation.decided, situation.inputs, outlook.view(self._counts) if self._counts else None
        if key in self._harmless:
            return False
        self._harmless.add(key)
        processes = dict(enumerate(situation.processes, 1))
        return breach(self._claim, outlook.network(), processes, situation.inputs) is not None

    def _urgent(self, outlook: Outlook) -> list[Edge]:
        """The steps that some run as bad as any other begins with, if there are such."""
        decided = outlook.situation.decided
        for number, process in outlook.movers():
            options = outlook.options(number, process)
            if process.entering and process.round == outlook.situation.round and options:
                stays = [o for o in options if (o.after.round, o.after.values) == (process.round, process.values)]
                if not self._instance.protocol.catch_up or len(stays) == len(options):
                    return [outlook.taking(number, option) for option in options]
            for option in options:
                if _only_tells(process, option) and (
                    option.after.sent != process.sent or option.after.decided - decided
                ):
                    return [outlook.taking(number, option)]
        return []

    def _steps(self, outlook: Outlook) -> Iterator[Edge]:
        for number, process in outlook.movers():
            leaving = self._runs.ways_to_catch_up(process) if process.round == outlook.situation.round else []
            for option in outlook.options(number, process):
                if not _only_tells(process, option) and all(option.after != way.after for way in leaving):
                    yield outlook.taking(number, option)
            # Until it has left, a process that skips `on entry` can run no lasting rule for this round.
            if process.entering:
                yield from (outlook.taking(number, option) for option in leaving)

    def _next_round(self, visit: Visit) -> Iterator[Edge]:
        situation = visit.situation
        ways = {
            number: self._runs.ways_to_catch_up(process)
            for number, process in enumerate(situation.processes, 1)
            if process.round == situation.round and self._runs.ways_to_catch_up(process)
        }
        if not (ways or self._looks_ahead or any(p.round > situation.round for p in situation.processes)):
            return
        if situation.round == self._universe.rounds:
            self._universe.cut.add("Round")
            return
        for options in product(*ways.values()):
            after = situation
            for number, option in zip(ways, options, strict=True):
                after = after.with_process(number, option.after)
            actions = tuple(o.action(number, situation.round) for number, o in zip(ways, options, strict=True))
            yield from ((actions, opened) for opened in self._openings(self._runs.closed(after)))


def _only_tells(process: Process, option: Option) -> bool:
    """Whether the step leaves the process able to do all that it could before."""
    after = option.after
    return (after.round, after.values, after.entering, after.used) == (
        process.round,
        process.values,
        process.entering,
        process.used,
    )
