"""Breadth-first search for a state that breaks a safety property, at one size and within bounds.

More messages and decisions never hurt such a run. So nobody crashes, a step that only sends or decides is taken at
once, and so is `on entry` unless skipping it could leave other values. Whoever can leave at the end of a round does so.
"""

from collections.abc import Hashable, Iterator
from itertools import product

from tacheck.core.budget import Budget
from tacheck.core.execution import Execution
from tacheck.core.graphs import BreadthFirstSearch
from tacheck.protocols.ast.nodes import Claim, Kind
from tacheck.protocols.explicit.finite_domains import Universe
from tacheck.protocols.explicit.partial_order import Expansion, SortedSystem
from tacheck.protocols.explicit.state import GlobalState, SearchNode, execution_of
from tacheck.protocols.explicit.successors import Step
from tacheck.protocols.semantics.effects import Process
from tacheck.protocols.semantics.instance import Instance
from tacheck.protocols.semantics.mentions import counted
from tacheck.protocols.semantics.safety import breach, inputs


class SafetySearch:
    def __init__(self, instance: Instance, claim: Claim, universe: Universe, budget: Budget) -> None:
        self._instance, self._claim, self._universe, self._budget = instance, claim, universe, budget
        self._system = SortedSystem(instance, claim, universe)
        self._counts = frozenset(counted(instance.protocol, claim.condition))
        #: The claim may count what a Byzantine leader sends in a round that nobody reaches.
        self._looks_ahead = bool(instance.byzantine) and any(instance.messages[n].from_leader for n in self._counts)
        self._closed: set[Hashable] = set()
        self._harmless: set[Hashable] = set()
        #: Why finding no run would not settle the matter even within the bounds.
        self.doubt: str | None = None

    def find(self) -> Execution | None:
        key = self._system.symmetry.key
        search = BreadthFirstSearch[SearchNode, None](count=self._budget.count_state, key=lambda node: key(node.state))
        for initial in self._system.initial_states(doomed=0):
            if self._claim.kind == "Validity":
                values = [dict(zip(self._instance.names, p.values, strict=True)) for p in initial.processes]
                initial = initial._replace(inputs=inputs(self._instance.protocol, values))
            for first in self._openings(initial):
                search.add(SearchNode(first))
        while search.queue:
            closed: list[SearchNode] = []
            for node in search:
                expansion = Expansion(self._system, node.state)
                if self._breaks(expansion):
                    history = node.history()
                    return execution_of(self._instance, history, [a for each in history for a in each.actions])
                steps = self._ample_set(expansion)
                if not steps:
                    steps = self._steps(expansion)
                    closed += self._closings(node, expansion)
                for step in steps:
                    search.add(expansion.taking(node, [step]))
            for node in closed:
                for opened in self._openings(node.state):
                    search.add(node._replace(state=opened))
        return None

    def _openings(self, state: GlobalState) -> list[GlobalState]:
        found = self._system.openings(state)
        return [s for s in found if self._claim.kind != "Validity" or s.leader not in self._system.byzantine]

    def _breaks(self, expansion: Expansion) -> bool:
        state = expansion.state
        key = state.decided, state.inputs, expansion.key(self._counts) if self._counts else None
        if key in self._harmless:
            return False
        self._harmless.add(key)
        return breach(self._claim, expansion.existing, state.inputs) is not None

    def _ample_set(self, expansion: Expansion) -> list[tuple[int, Step]]:
        """The steps that some run as bad as any other begins with, if there are such."""
        decided = expansion.state.decided
        for number, process in expansion.movers():
            steps = expansion.steps(number)
            if process.entering and process.round == expansion.state.round:
                entries = [step for step in steps if step.rule is not None]
                stays = all((o.after.round, o.after.values) == (process.round, process.values) for o in entries)
                if entries and (stays or not self._instance.protocol.catch_up):
                    return [(number, step) for step in entries]
            for step in steps:
                is_news = step.after.sent != process.sent or not step.after.decided <= decided
                if is_news and _only_sends_or_decides(process, step):
                    return [(number, step)]
        return []

    def _steps(self, expansion: Expansion) -> list[tuple[int, Step]]:
        movers = expansion.movers()
        return [
            (n, step)
            for n, process in movers
            for step in expansion.steps(n)
            if not _only_sends_or_decides(process, step)
        ]

    def _closings(self, node: SearchNode, expansion: Expansion) -> Iterator[SearchNode]:
        """The new ways in which the next round can begin, before its leader is chosen."""
        state = node.state
        last = state.round == self._universe.rounds
        if last and Kind.ROUND in self._universe.cut:
            return
        numbers = range(1, len(state.processes) + 1)
        exits = [[(number, step) for step in expansion.exits(number)] for number in numbers if expansion.exits(number)]
        if not (exits or self._looks_ahead or any(p.round > state.round for p in state.processes)):
            return
        if last:
            self._universe.cut.add(Kind.ROUND)
            return
        for steps in product(*exits):
            left = expansion.taking(node, steps)
            closed = self._system.closed(left.state)
            key = self._system.symmetry.key(closed)
            if key not in self._closed:
                self._closed.add(key)
                yield left._replace(state=closed)


def _only_sends_or_decides(process: Process, step: Step) -> bool:
    """Whether the step leaves the process able to do all that it could before."""
    after = step.after
    return (after.round, after.values, after.entering, after.used) == (
        process.round,
        process.values,
        process.entering,
        process.used,
    )
