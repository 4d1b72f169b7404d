"""Explicit-state search for a fair lasso that breaks a liveness property, at one size and within bounds.

The processes that will crash are picked first, and so is whether a round is to be good. A run is fair if each of its
rounds ends fairly (`round_end.py`). It breaks the property if something is still owed when no correct process goes on,
or all along a loop over rounds. Where rounds cannot be told apart the states are finitely many, and every loop is
found. Elsewhere a loop is guessed and put to the replay, and a run that passes the last round with something still
owed leaves the property undecided.

What every fair run does sooner or later, and loses nothing by doing early, is done at once: an `on entry` that cannot
be skipped, and a lasting rule on messages that are sure to arrive. A decision that is not forced helps only to break
`Totality`.
"""

from collections.abc import Collection, Hashable, Iterable, Iterator
from itertools import chain, compress, product

from tacheck.core.budget import Budget
from tacheck.core.execution import Execution, Loop
from tacheck.core.graphs import BreadthFirstSearch, component_numbers
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.walk import walk
from tacheck.protocols.explicit.finite_domains import FiniteDomains
from tacheck.protocols.explicit.partial_order import Expansion, SortedSystem
from tacheck.protocols.explicit.round_end import RoundFairness
from tacheck.protocols.explicit.state import GlobalState, SearchNode, execution_of
from tacheck.protocols.explicit.successors import Step
from tacheck.protocols.explicit.symmetry import windows
from tacheck.protocols.semantics.effects import Process
from tacheck.protocols.semantics.instance import Instance
from tacheck.protocols.semantics.interpreter import title
from tacheck.protocols.semantics.lasso import Shift
from tacheck.protocols.semantics.liveness import progressed
from tacheck.protocols.semantics.mentions import counted, has_rounds
from tacheck.protocols.semantics.replay import ReplayError, replay

#: How many guessed loops are replayed.
_GUESSES = 25


class LivenessSearch:
    def __init__(self, instance: Instance, claim: p.Claim, universe: FiniteDomains, budget: Budget) -> None:
        self._instance, self._claim, self._universe, self._budget = instance, claim, universe, budget
        self._system = SortedSystem(instance, claim, universe)
        self._fairness = RoundFairness(self._system)
        self._key = self._system.symmetry.key
        protocol = instance.protocol
        self._blocks = protocol.decision is not None and protocol.decision.kind is p.Kind.BLOCK
        self._has_rounds = has_rounds(protocol)
        #: Only through a certificate can it matter that a process which crashes has left a message unsent.
        self._certificates = counted(protocol, *[message.carries for message in protocol.messages])
        self._search = BreadthFirstSearch[SearchNode, None](count=budget.count_state, key=self._key_of)
        #: The states that a loop may pass through, and the steps among them that close a round.
        self._edges: dict[Hashable, list[Hashable]] = {}
        self._closings: list[tuple[Hashable, Hashable]] = []
        self._openings: dict[Hashable, SearchNode] = {}
        self._closed: set[Hashable] = set()
        #: The rules that stay due until they have run, and whose effect their variables fix.
        self._eager = [
            index
            for index, rule in enumerate(protocol.rules)
            if rule.kind == "lasting"
            and not rule.once
            and not any(isinstance(part, p.Nondeterministic) for part in walk(rule))
        ]
        self._guesses = 0
        #: Why finding no run would not settle the matter even within the bounds.
        self.doubt: str | None = None

    def find(self) -> Execution | None:
        instance, search = self._instance, self._search
        for doomed in range(min(instance.crashes + 1, instance.size - instance.byzantine)):
            self._add(
                SearchNode(first) for initial in self._system.initial_states(doomed) for first in self._opened(initial)
            )
        while search.queue:
            opened: list[SearchNode] = []
            for node in search:
                expansion = Expansion(self._system, node.state)
                following, endings = self._successors(node, expansion)
                found = next(filter(None, map(self._resting, endings)), None)
                if found:
                    return found
                later = [other for ending in endings for other in self._next_round(ending)]
                self._link(node, [*following, *later])
                self._add(following)
                opened += later
            self._add(opened)
            found = next(filter(None, map(self._guessed_loop, search.queue)), None) or self._exact_loop()
            if found:
                return found
        blocked = self._fairness.blocked_rule
        if blocked is not None and self.doubt is None:
            rule = title(instance.protocol.rules[blocked], blocked)
            self.doubt = f"{rule} stays due, and can go on only with data beyond the bounds"
        return None

    def _key_of(self, node: SearchNode) -> Hashable:
        return self._key(node.state)

    def _add(self, nodes: Iterable[SearchNode]) -> None:
        for node in nodes:
            if node not in self._search and not self._is_safe(node.state):
                self._search.add(node)

    def _link(self, node: SearchNode, following: list[SearchNode]) -> None:
        self._budget.tick()
        if self._system.symmetry.round_symmetric and self._may_loop(node.state):
            key = self._key(node.state)
            for other in following:
                target = self._key(other.state)
                self._edges.setdefault(key, []).append(target)
                if other.opens_round:
                    self._closings.append((key, target))
                    self._openings.setdefault(target, other)

    def _is_safe(self, state: GlobalState) -> bool:
        """Whether no run within the bounds can break the property from here on."""
        if self._claim.kind == "RoundsEnd":
            return any(process.round < state.round for process in state.correct)
        for_good = self._claim.kind != "Progress" or not self._blocks
        if for_good and all(process.decided for process in state.correct):
            return True
        if self._claim.kind != "Progress" or self._owes(state):
            return False
        # More good rounds have to come.
        if any(process.round < state.round for process in state.correct):
            return True
        to_come = range(state.round + 1, min(self._universe.rounds, state.round + self._claim.good_rounds) + 1)
        hopeful = any(w[-1] > state.round for w in windows((*state.good, *to_come), self._claim.good_rounds))
        if not hopeful and self._has_rounds:
            self._universe.cut.add(p.Kind.ROUND)
        return not hopeful

    def _owes(self, state: GlobalState) -> bool:
        """Whether the property is broken if no correct process decides again."""
        correct = state.correct
        if self._claim.kind == "Progress":
            good = windows(state.good, self._claim.good_rounds)
            return any(not progressed(process, window) for window in good for process in correct)
        if self._claim.kind == "RoundsEnd" or all(process.decided for process in correct):
            return False
        return self._claim.kind == "Termination" or any(process.decided for process in correct)

    def _may_loop(self, state: GlobalState) -> bool:
        doomed = state.processes[: state.doomed]
        return self._owes(state) and all(p.crashed or p.round < state.round for p in doomed)

    def _opened(self, state: GlobalState) -> Iterator[GlobalState]:
        protocol = self._instance.protocol
        can_be_spoilt = protocol.catch_up or any(rule.kind == "timeout" for rule in protocol.rules)
        entered = all(process.round == state.round for process in state.correct)
        for opened in self._system.openings(state):
            led = state.doomed < opened.leader <= len(state.processes)
            can_be_good = self._claim.kind == "Progress" and entered and led
            if can_be_good:
                yield opened._replace(good=(*opened.good, opened.round))
            if can_be_spoilt or not can_be_good:
                yield opened

    def _successors(self, node: SearchNode, expansion: Expansion) -> tuple[list[SearchNode], list[SearchNode]]:
        """The steps within the round, and the ways in which it can end here."""
        ample = self._ample_set(expansion)
        if ample:
            return [expansion.taking(node, [pair]) for pair in ample], []
        following = []
        for number, process in expansion.movers():
            for step in expansion.steps(number):
                if self._is_of_use(node.state, number, process, step):
                    following.append(expansion.taking(node, [(number, step)]))
                if number <= node.state.doomed:
                    following += [
                        expansion.taking(node, [(number, cut)]) for cut in self._crashes(expansion, process, step)
                    ]
        return following, self._endings(node, expansion)

    def _ample_set(self, expansion: Expansion) -> list[tuple[int, Step]]:
        """An ample set: steps of which every fair run takes one, and which can only enable others."""
        state = expansion.state
        for number, process in expansion.movers():
            if number <= state.doomed:
                continue
            steps = expansion.steps(number)
            if process.entering and process.round == state.round and all(o.rule is not None for o in steps):
                return [(number, step) for step in steps]
            for index in self._eager:
                # The first test is cached already, and spares most of the second.
                for step in expansion.of_rule(number, process, index) and expansion.of_rule(
                    number, process, index, certain=True
                ):
                    return [(number, step)]
        return []

    def _is_of_use(self, state: GlobalState, number: int, process: Process, step: Step) -> bool:
        correct = number > state.doomed
        if self._claim.kind == "RoundsEnd" and correct and step.after.round > self._universe.rounds:
            self._universe.cut.add(p.Kind.ROUND)
            return False
        only_decides = step.after._replace(decided=process.decided) == process
        return not only_decides or (correct and (self._claim.kind == "Totality" or step.rule not in self._eager))

    def _endings(self, node: SearchNode, expansion: Expansion) -> list[SearchNode]:
        """Each process stays or leaves, and no correct one is left with a rule that is due for ever."""
        state, ways = node.state, []
        for number, process in enumerate(state.processes, 1):
            fates: list[Step | None] = [None, *expansion.exits(number)]
            if number > state.doomed and process.round >= state.round:
                states = [process if fate is None else fate.after for fate in fates]
                fair = [self._fairness.cycle(expansion, number, local) is not None for local in states]
                fates = list(compress(fates, fair))
            if not fates:
                return []
            ways.append([[] if fate is None else [(number, fate)] for fate in fates])
        return [expansion.taking(node, chain(*steps)) for steps in product(*ways)]

    def _crashes(self, expansion: Expansion, process: Process, step: Step) -> list[Step]:
        """The crashes in the middle of the step that can matter."""
        if len(step.effect.sends) < 2 or step.rule is None:
            return []
        crashes = list(expansion.interrupted(process, step, self._certificates))
        if crashes and self._instance.protocol.rules[step.rule].kind == "lasting":
            self.doubt = "a crash amid the sends of a lasting rule that serves an earlier round is not explored"
        return crashes

    def _next_round(self, node: SearchNode) -> list[SearchNode]:
        state = node.state
        if all(process.round <= state.round for process in state.correct):
            return []
        if self._claim.kind == "RoundsEnd" and any(process.round <= state.round for process in state.correct):
            return []
        if state.round < self._universe.rounds:
            closed = self._system.closed(state)
            key = self._key(closed), closed.good
            # The graph of loops needs every edge.
            if key in self._closed and not self._system.symmetry.round_symmetric:
                return []
            self._closed.add(key)
            return [SearchNode(opened, (), node) for opened in self._opened(closed)]
        self._universe.cut.add(p.Kind.ROUND)
        if self._owes(state):
            self.doubt = f"a fair run goes on past round {state.round} while a correct process has yet to decide"
        return []

    def _resting(self, node: SearchNode) -> Execution | None:
        """The violation in which no correct process leaves this round, if this is one."""
        state = node.state
        if any(process.round > state.round for process in state.correct):
            return None
        if self._claim.kind != "RoundsEnd" and not self._owes(state):
            return None
        return self._replayed(self._lasso(node, node))

    def _lasso(self, start: SearchNode, end: SearchNode) -> Execution:
        """The run up to `start`, then the loop from there to `end`, with the fair cycles of those who stay."""
        history, stem = end.history(), len(start.history())
        steps = [action for node in history[:stem] for action in node.actions]
        steps += start.state.crashes
        rounds = end.state.round - start.state.round
        loop = Loop(len(steps), rounds, start.state.round if rounds else None)
        steps += [action for node in history[stem:] for action in node.actions]
        if rounds:
            history.pop()
        for last in {node.state.round: node.state for node in history}.values():
            steps += self._fairness.cycles(Expansion(self._system, last))
        return execution_of(self._instance, history, steps, loop)

    def _replayed(self, execution: Execution) -> Execution | None:
        try:
            replay(self._instance.protocol, self._claim, execution)
        except ReplayError as error:
            self.doubt = f"there is a fair run that never gets there, but {error.reason}"
            return None
        return execution

    def _guessed_loop(self, end: SearchNode) -> Execution | None:
        """A loop back to an earlier round that began with the same variables."""
        for start in end.backwards():
            if self._guesses == _GUESSES or not self._may_loop(start.state):
                break
            rounds = end.state.round - start.state.round
            shift = Shift(self._instance, start.state.round, rounds)
            if rounds and start.opens_round and _same_locals(start.state, end.state, shift):
                self._guesses += 1
                doubt, found = self.doubt, self._replayed(self._lasso(start, end))
                self.doubt = doubt
                if found:
                    return found
        return None

    def _exact_loop(self) -> Execution | None:
        """A cycle through the end of a round, in a strongly connected component of the state graph."""
        component = component_numbers(self._edges, self._budget.tick)
        tried = set()
        for source, target in self._closings:
            if component[source] == component.get(target) and component[source] not in tried:
                tried.add(component[source])
                inside = {key for key, number in component.items() if number == component[source]}
                found = self._replayed(self._lasso(*self._concrete_cycle(self._openings[target], inside)))
                if found:
                    return found
        return None

    def _concrete_cycle(self, start: SearchNode, inside: Collection[Hashable]) -> tuple[SearchNode, SearchNode]:
        """A cycle of keys may permute processes and values, so it is repeated until the states themselves recur."""
        ends = [start]
        while True:
            end = self._one_cycle(ends[-1], inside)
            for earlier in ends:
                if _same_locals(earlier.state, end.state, Shift(self._instance, 1, 0)):
                    return earlier, end
            ends.append(end)

    def _one_cycle(self, start: SearchNode, inside: Collection[Hashable]) -> SearchNode:
        goal, search = self._key_of(start), BreadthFirstSearch[SearchNode, None](self._budget.tick, key=self._key_of)
        search.add(start)
        for node in search:
            following, endings = self._successors(node, Expansion(self._system, node.state))
            for ending in endings:
                following += [
                    SearchNode(opened, (), ending) for opened in self._opened(self._system.closed(ending.state))
                ]
            for other in following:
                key = self._key(other.state)
                if key == goal and other.opens_round:
                    return other
                # Within a round the path may leave the graph, as ample sets depend on how processes are numbered.
                if key in inside if other.opens_round else self._may_loop(other.state):
                    search.add(other)
        raise AssertionError("each state of a component leads back to itself")


def _same_locals(earlier: GlobalState, later: GlobalState, shift: Shift) -> bool:
    """Whether the same processes begin both rounds, with the same variables."""
    return all(
        (one.round == earlier.round) == (other.round == later.round)
        and (one.round < earlier.round or shift.values(one.values) == other.values)
        for one, other in zip(earlier.processes, later.processes, strict=True)
    )
