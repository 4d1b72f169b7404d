"""Search all runs at one size, within bounds, for a fair one that breaks a liveness property.

The processes that will crash are picked first, and so is whether a round is to be good. A run is fair if each of its
rounds ends fairly (`round_end.py`). It breaks the property if something is still owed when no correct process goes on,
or all along a loop over rounds. Where rounds cannot be told apart the situations are finitely many, and every loop is
found. Elsewhere a loop is guessed and put to the replay, and a run that passes the last round with something still
owed leaves the property undecided.

What every fair run does sooner or later, and loses nothing by doing early, is done at once: an `on entry` that cannot
be skipped, and a lasting rule on messages that are sure to arrive. A decision that is not forced helps only to break
`Totality`.
"""

from collections import deque
from collections.abc import Collection, Hashable, Iterator
from itertools import chain, combinations, compress, product

from tacheck.core.budget import Budget
from tacheck.core.execution import Action, Execution, Loop
from tacheck.core.graphs import component_numbers
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.walk import statements, walk
from tacheck.protocols.explicit.finite_domains import Universe
from tacheck.protocols.explicit.partial_order import Option, Outlook, SortedRuns
from tacheck.protocols.explicit.round_end import Closing
from tacheck.protocols.explicit.state import Situation, Visit, execution_of
from tacheck.protocols.explicit.symmetry import windows
from tacheck.protocols.semantics.effects import Process, applied
from tacheck.protocols.semantics.instance import Instance
from tacheck.protocols.semantics.interpreter import title
from tacheck.protocols.semantics.lasso import Shift
from tacheck.protocols.semantics.liveness import progressed
from tacheck.protocols.semantics.mentions import counted
from tacheck.protocols.semantics.replay import ReplayError, replay

#: How many guessed loops are replayed.
_GUESSES = 25


class LivenessSearch:
    def __init__(self, instance: Instance, claim: p.Claim, universe: Universe, budget: Budget) -> None:
        self._instance, self._claim, self._universe, self._budget = instance, claim, universe, budget
        self._runs = SortedRuns(instance, claim, universe)
        self._closing = Closing(self._runs)
        self._key = self._runs.likeness.key
        protocol = instance.protocol
        self._blocks = protocol.decision is not None and protocol.decision.kind is p.Kind.BLOCK
        leaving = [s for rule in protocol.rules for s in statements(rule.body) if isinstance(s, p.NextRound)]
        self._has_rounds = protocol.catch_up or bool(leaving)
        #: Only through a certificate can it matter that a process which crashes has left a message unsent.
        self._certificates = counted(protocol, *[message.carries for message in protocol.messages])
        self._seen: set[Hashable] = set()
        #: The situations that a loop may pass through, and the steps among them that close a round.
        self._edges: dict[Hashable, list[Hashable]] = {}
        self._closings: list[tuple[Hashable, Hashable]] = []
        self._openings: dict[Hashable, Visit] = {}
        self._closed: set[Hashable] = set()
        #: The rules that stay due until they have run, and whose effect their variables fix.
        self._insistent = [
            index
            for index, rule in enumerate(protocol.rules)
            if rule.kind == "lasting"
            and not rule.once
            and not any(isinstance(node, p.Nondeterministic) for node in walk(rule))
        ]
        self._guesses = 0
        #: Why finding no run would not settle the matter even within the bounds.
        self.doubt: str | None = None

    def find(self) -> Execution | None:
        instance = self._instance
        queue: deque[Visit] = deque()
        for doomed in range(min(instance.crashes + 1, instance.size - instance.byzantine)):
            casts = self._runs.casts(doomed)
            queue += [Visit(first) for cast in casts for first in self._opened(cast) if self._is_new(first)]
        while queue:
            opened: list[Visit] = []
            while queue:
                visit = queue.popleft()
                outlook = Outlook(self._runs, visit.situation)
                following, endings = self._successors(visit, outlook)
                found = next(filter(None, map(self._resting, endings)), None)
                if found:
                    return found
                later = [other for ending in endings for other in self._next_round(ending)]
                self._link(visit, [*following, *later])
                queue += [other for other in following if self._is_new(other.situation)]
                opened += later
            queue += [other for other in opened if self._is_new(other.situation)]
            found = next(filter(None, map(self._guessed_loop, queue)), None) or self._exact_loop()
            if found:
                return found
        stifled = self._closing.stifled
        if stifled is not None and self.doubt is None:
            rule = title(instance.protocol.rules[stifled], stifled)
            self.doubt = f"{rule} stays due, and can go on only with data beyond the bounds"
        return None

    def _is_new(self, situation: Situation) -> bool:
        key = self._key(situation)
        if key in self._seen or self._is_out_of_danger(situation):
            return False
        self._budget.count_state()
        self._seen.add(key)
        return True

    def _link(self, visit: Visit, following: list[Visit]) -> None:
        self._budget.tick()
        if self._runs.likeness.timeless and self._may_loop(visit.situation):
            key = self._key(visit.situation)
            for other in following:
                target = self._key(other.situation)
                self._edges.setdefault(key, []).append(target)
                if other.opens_round:
                    self._closings.append((key, target))
                    self._openings.setdefault(target, other)

    def _is_out_of_danger(self, situation: Situation) -> bool:
        if self._claim.kind == "RoundsEnd":
            return any(process.round < situation.round for process in situation.correct)
        for_good = self._claim.kind != "Progress" or not self._blocks
        if for_good and all(process.decided for process in situation.correct):
            return True
        if self._claim.kind != "Progress" or self._owes(situation):
            return False
        # More good rounds have to come.
        if any(process.round < situation.round for process in situation.correct):
            return True
        to_come = range(situation.round + 1, min(self._universe.rounds, situation.round + self._claim.good_rounds) + 1)
        hopeful = any(w[-1] > situation.round for w in windows((*situation.good, *to_come), self._claim.good_rounds))
        if not hopeful and self._has_rounds:
            self._universe.cut.add(p.Kind.ROUND)
        return not hopeful

    def _owes(self, situation: Situation) -> bool:
        """Whether the property is broken if no correct process decides again."""
        correct = situation.correct
        if self._claim.kind == "Progress":
            good = windows(situation.good, self._claim.good_rounds)
            return any(not progressed(process, window) for window in good for process in correct)
        if self._claim.kind == "RoundsEnd" or all(process.decided for process in correct):
            return False
        return self._claim.kind == "Termination" or any(process.decided for process in correct)

    def _may_loop(self, situation: Situation) -> bool:
        doomed = situation.processes[: situation.doomed]
        return self._owes(situation) and all(p.crashed or p.round < situation.round for p in doomed)

    def _opened(self, situation: Situation) -> Iterator[Situation]:
        protocol = self._instance.protocol
        can_be_spoilt = protocol.catch_up or any(rule.kind == "timeout" for rule in protocol.rules)
        entered = all(process.round == situation.round for process in situation.correct)
        for opened in self._runs.openings(situation):
            led = situation.doomed < opened.leader <= len(situation.processes)
            can_be_good = self._claim.kind == "Progress" and entered and led
            if can_be_good:
                yield opened._replace(good=(*opened.good, opened.round))
            if can_be_spoilt or not can_be_good:
                yield opened

    def _successors(self, visit: Visit, outlook: Outlook) -> tuple[list[Visit], list[Visit]]:
        """The steps within the round, and the ways in which it can end here."""
        urgent = self._urgent(outlook)
        if urgent:
            return [outlook.taking(visit, [step]) for step in urgent], []
        following = []
        for number, process in outlook.movers():
            for option in outlook.options(number):
                if self._is_of_use(visit.situation, number, process, option):
                    following.append(outlook.taking(visit, [(number, option)]))
                if number <= visit.situation.doomed:
                    following += self._cut_short(visit, number, process, option)
        return following, self._endings(visit, outlook)

    def _urgent(self, outlook: Outlook) -> list[tuple[int, Option]]:
        situation = outlook.situation
        for number, process in outlook.movers():
            if number <= situation.doomed:
                continue
            options = outlook.options(number)
            if process.entering and process.round == situation.round and all(o.rule is not None for o in options):
                return [(number, option) for option in options]
            for index in self._insistent:
                for option in self._runs.certain_options(outlook, number, process, index):
                    return [(number, option)]
        return []

    def _is_of_use(self, situation: Situation, number: int, process: Process, option: Option) -> bool:
        correct = number > situation.doomed
        if self._claim.kind == "RoundsEnd" and correct and option.after.round > self._universe.rounds:
            self._universe.cut.add(p.Kind.ROUND)
            return False
        only_decides = option.after._replace(decided=process.decided) == process
        return not only_decides or (correct and (self._claim.kind == "Totality" or option.rule not in self._insistent))

    def _endings(self, visit: Visit, outlook: Outlook) -> list[Visit]:
        """Each process stays or leaves, and no correct one is left with a rule that is due for ever."""
        situation, ways = visit.situation, []
        for number, process in enumerate(situation.processes, 1):
            fates: list[Option | None] = [None, *outlook.exits(number)]
            if number > situation.doomed and process.round >= situation.round:
                states = [process if fate is None else fate.after for fate in fates]
                fair = [self._closing.tour(outlook, number, state) is not None for state in states]
                fates = list(compress(fates, fair))
            if not fates:
                return []
            ways.append([[] if fate is None else [(number, fate)] for fate in fates])
        return [outlook.taking(visit, chain(*steps)) for steps in product(*ways)]

    def _cut_short(self, visit: Visit, number: int, process: Process, option: Option) -> Iterator[Visit]:
        situation, effect = visit.situation, option.move.effect
        evidence = [at for at, letter in enumerate(effect.sends) if letter.message in self._certificates]
        if len(effect.sends) < 2 or not evidence or option.rule is None:
            return
        if self._instance.protocol.rules[option.rule].kind == "lasting":
            self.doubt = "a crash amid the sends of a lasting rule that serves an earlier round is not explored"
        for unsent in [chosen for size in range(1, len(evidence) + 1) for chosen in combinations(evidence, size)]:
            sends = tuple(letter for at, letter in enumerate(effect.sends) if at not in unsent)
            after = applied(self._instance, process, effect._replace(sends=sends), option.rule, situation.round)
            bindings, choices, _ = option.move
            action = Action(number, situation.round, "rule", option.rule, bindings, choices, unsent)
            yield Visit(situation.with_process(number, after._replace(crashed=True)), (action,), visit)

    def _next_round(self, visit: Visit) -> list[Visit]:
        situation = visit.situation
        if all(process.round <= situation.round for process in situation.correct):
            return []
        if self._claim.kind == "RoundsEnd" and any(process.round <= situation.round for process in situation.correct):
            return []
        if situation.round < self._universe.rounds:
            closed = self._runs.closed(situation)
            key = self._key(closed), closed.good
            # The graph of loops needs every edge.
            if key in self._closed and not self._runs.likeness.timeless:
                return []
            self._closed.add(key)
            return [Visit(opened, (), visit) for opened in self._opened(closed)]
        self._universe.cut.add(p.Kind.ROUND)
        if self._owes(situation):
            self.doubt = f"a fair run goes on past round {situation.round} while a correct process has yet to decide"
        return []

    def _resting(self, visit: Visit) -> Execution | None:
        situation = visit.situation
        if any(process.round > situation.round for process in situation.correct):
            return None
        if self._claim.kind != "RoundsEnd" and not self._owes(situation):
            return None
        return self._judged(self._lasso(visit, visit))

    def _lasso(self, start: Visit, end: Visit) -> Execution:
        """The run up to `start`, and then for ever the way from there to `end`, with the tours of those who stay."""
        history, stem = end.history(), len(start.history())
        steps = [action for visit in history[:stem] for action in visit.actions]
        doomed = enumerate(start.situation.processes[: start.situation.doomed], 1)
        steps += [Action(number, process.round, "crash") for number, process in doomed if not process.crashed]
        rounds = end.situation.round - start.situation.round
        loop = Loop(len(steps), rounds, start.situation.round if rounds else None)
        steps += [action for visit in history[stem:] for action in visit.actions]
        if rounds:
            history.pop()
        for last in {visit.situation.round: visit.situation for visit in history}.values():
            steps += self._closing.tours(Outlook(self._runs, last)) or []
        return execution_of(self._instance, history, steps, loop)

    def _judged(self, execution: Execution) -> Execution | None:
        try:
            replay(self._instance.protocol, self._claim, execution)
        except ReplayError as error:
            self.doubt = f"there is a fair run that never gets there, but {error.reason}"
            return None
        return execution

    def _guessed_loop(self, end: Visit) -> Execution | None:
        """A loop back to an earlier round that began with the same variables."""
        for start in end.backwards():
            if self._guesses == _GUESSES or not self._may_loop(start.situation):
                break
            rounds = end.situation.round - start.situation.round
            shift = Shift(self._instance, start.situation.round, rounds)
            if rounds and start.opens_round and _alike(start.situation, end.situation, shift):
                self._guesses += 1
                doubt, found = self.doubt, self._judged(self._lasso(start, end))
                self.doubt = doubt
                if found:
                    return found
        return None

    def _exact_loop(self) -> Execution | None:
        component = component_numbers(self._edges, self._budget.tick)
        tried = set()
        for source, target in self._closings:
            if component[source] == component.get(target) and component[source] not in tried:
                tried.add(component[source])
                inside = {key for key, number in component.items() if number == component[source]}
                found = self._judged(self._lasso(*self._circuit(self._openings[target], inside)))
                if found:
                    return found
        return None

    def _circuit(self, start: Visit, inside: Collection[Hashable]) -> tuple[Visit, Visit]:
        """One way round may rename processes and values, so it is gone until they are the same again."""
        ends = [start]
        while True:
            end = self._way_round(ends[-1], inside)
            for earlier in ends:
                if _alike(earlier.situation, end.situation, Shift(self._instance, 1, 0)):
                    return earlier, end
            ends.append(end)

    def _way_round(self, start: Visit, inside: Collection[Hashable]) -> Visit:
        goal, seen, queue = self._key(start.situation), set(), [start]
        for visit in queue:
            self._budget.tick()
            following, endings = self._successors(visit, Outlook(self._runs, visit.situation))
            for ending in endings:
                following += [Visit(opened, (), ending) for opened in self._opened(self._runs.closed(ending.situation))]
            for other in following:
                key = self._key(other.situation)
                if key == goal and other.opens_round:
                    return other
                # Within a round the way may differ from the graph's, since urgent steps go by the order of names.
                if key not in seen and (key in inside if other.opens_round else self._may_loop(other.situation)):
                    seen.add(key)
                    queue.append(other)
        raise AssertionError("each situation of a component leads back to itself")


def _alike(earlier: Situation, later: Situation, shift: Shift) -> bool:
    """Whether the same processes begin both rounds, with the same variables."""
    return all(
        (one.round == earlier.round) == (other.round == later.round)
        and (one.round < earlier.round or shift.values(one.values) == other.values)
        for one, other in zip(earlier.processes, later.processes, strict=True)
    )
