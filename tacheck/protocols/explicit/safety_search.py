"""Search all runs at one size, within bounds, for one that breaks a safety property.

More messages and decisions never hurt such a run. So nobody crashes, a step that only sends or decides is taken at
once, and so is `on entry` unless skipping it could leave other values. Whoever can leave at the end of a round does so.
"""

from collections import deque
from collections.abc import Hashable, Iterator
from itertools import product

from tacheck.core.budget import Budget
from tacheck.core.execution import Execution
from tacheck.protocols.ast.nodes import Claim, Kind
from tacheck.protocols.explicit.finite_domains import Universe
from tacheck.protocols.explicit.partial_order import Option, Outlook, SortedRuns
from tacheck.protocols.explicit.state import Situation, Visit, execution_of
from tacheck.protocols.semantics.effects import Process
from tacheck.protocols.semantics.instance import Instance
from tacheck.protocols.semantics.mentions import counted
from tacheck.protocols.semantics.safety import breach, inputs


class SafetySearch:
    def __init__(self, instance: Instance, claim: Claim, universe: Universe, budget: Budget) -> None:
        self._instance, self._claim, self._universe, self._budget = instance, claim, universe, budget
        self._runs = SortedRuns(instance, claim, universe)
        self._counts = frozenset(counted(instance.protocol, claim.condition))
        #: The claim may count what a Byzantine leader sends in a round that nobody reaches.
        self._looks_ahead = bool(instance.byzantine) and any(instance.messages[n].from_leader for n in self._counts)
        self._seen: set[Hashable] = set()
        self._closed: set[Hashable] = set()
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
            closed: list[Visit] = []
            while queue:
                visit = queue.popleft()
                outlook = Outlook(self._runs, visit.situation)
                if self._breaks(outlook):
                    history = visit.history()
                    return execution_of(self._instance, history, [a for each in history for a in each.actions])
                steps = self._urgent(outlook)
                if not steps:
                    steps = self._steps(outlook)
                    closed += self._closings(visit, outlook)
                following = [outlook.taking(visit, [step]) for step in steps]
                queue += [other for other in following if self._is_new(other.situation)]
            for visit in closed:
                queue += [visit._replace(situation=s) for s in self._openings(visit.situation) if self._is_new(s)]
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
        return breach(self._claim, outlook.network(), situation.inputs) is not None

    def _urgent(self, outlook: Outlook) -> list[tuple[int, Option]]:
        """The steps that some run as bad as any other begins with, if there are such."""
        decided = outlook.situation.decided
        for number, process in outlook.movers():
            options = outlook.options(number)
            if process.entering and process.round == outlook.situation.round:
                entries = [option for option in options if option.rule is not None]
                stays = all((o.after.round, o.after.values) == (process.round, process.values) for o in entries)
                if entries and (stays or not self._instance.protocol.catch_up):
                    return [(number, option) for option in entries]
            for option in options:
                is_news = option.after.sent != process.sent or not option.after.decided <= decided
                if is_news and _only_tells(process, option):
                    return [(number, option)]
        return []

    def _steps(self, outlook: Outlook) -> list[tuple[int, Option]]:
        movers = outlook.movers()
        return [
            (n, option) for n, process in movers for option in outlook.options(n) if not _only_tells(process, option)
        ]

    def _closings(self, visit: Visit, outlook: Outlook) -> Iterator[Visit]:
        """The new ways in which the next round can begin, before its leader is chosen."""
        situation = visit.situation
        last = situation.round == self._universe.rounds
        if last and Kind.ROUND in self._universe.cut:
            return
        numbers = range(1, len(situation.processes) + 1)
        exits = [[(number, option) for option in outlook.exits(number)] for number in numbers if outlook.exits(number)]
        if not (exits or self._looks_ahead or any(p.round > situation.round for p in situation.processes)):
            return
        if last:
            self._universe.cut.add(Kind.ROUND)
            return
        for steps in product(*exits):
            left = outlook.taking(visit, steps)
            closed = self._runs.closed(left.situation)
            key = self._runs.likeness.key(closed)
            if key not in self._closed:
                self._closed.add(key)
                yield left._replace(situation=closed)


def _only_tells(process: Process, option: Option) -> bool:
    """Whether the step leaves the process able to do all that it could before."""
    after = option.after
    return (after.round, after.values, after.entering, after.used) == (
        process.round,
        process.values,
        process.entering,
        process.used,
    )
