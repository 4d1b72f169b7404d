"""Random simulation over many rounds at small sizes, to find counterexamples and to refute candidate invariants.

Rounds affect each other only through their starts. So the rounds that were played from one start serve every run that
gets there, and together they span a graph with far more runs than were played. No verdict rests on this module: a
counterexample is replayed, and what the runs suggest of a start is only a guess.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from random import Random
from typing import NamedTuple

from tacheck.automata.rounds.accepting_paths import Hop, lasso, on_accepting_cycles, path_to_done
from tacheck.automata.rounds.buchi import DONE, Monitor, State, Transition
from tacheck.automata.rounds.candidates import Candidate, Violation
from tacheck.automata.rounds.houdini import Observations
from tacheck.automata.rounds.random_rounds import Opening, RandomRounds
from tacheck.automata.rounds.reduction import Reduction
from tacheck.automata.rounds.small_systems import SmallSystem, later_start, small_systems
from tacheck.core.budget import Budget
from tacheck.core.counterexample import Counterexample, Run, Step
from tacheck.core.formula import Formula

#: How often a process stays behind in a final location, where it may.
_STAYING = 0.02
#: The values of `Reduction.carried`, or None for the first round.
_Carried = tuple[int, ...] | None


class Simulator:
    def __init__(self, reduction: Reduction, monitor: Monitor, budget: Budget, *, everyone: bool) -> None:
        random = Random(0)  # seeded, so that the same rounds are played each time
        labels = [transition.label for state in monitor.states() for transition in monitor.transitions(state)]
        rounds = RandomRounds(reduction, list({part: None for label in labels for part in label}), random, budget)
        self.experience = Observations({}, {})
        shared = _Setting(reduction, monitor, rounds, random, budget, self.experience, 0 if everyone else _STAYING)
        self._sizes = [_AtOneSize(shared, system) for system in small_systems(reduction, random, budget)]

    def play(self, rounds: int) -> Iterator[Violation]:
        """Play up to this many more rounds at each size, the smallest first."""
        for size in self._sizes:
            violation = size.play(rounds)
            if violation:
                yield violation


class _Setting(NamedTuple):
    reduction: Reduction
    monitor: Monitor
    rounds: RandomRounds
    random: Random
    budget: Budget
    experience: Observations
    staying: float


class _Vertex:
    """A start that a run gets to, with the monitor in some state."""

    def __init__(self, carried: _Carried, state: State) -> None:
        self.carried, self.state = carried, state
        self.processes = sum(carried or ())
        self.exits: dict[tuple[Transition, _Vertex], Run] = {}


class _AtOneSize:
    def __init__(self, setting: _Setting, system: SmallSystem) -> None:
        self._setting, self._system = setting, system
        automaton = setting.reduction.automaton
        self._switches: dict[str, list[Step]] = {}
        for number, switch in enumerate(automaton.switches, len(automaton.rules)):
            self._switches.setdefault(switch.source, []).append(Step(number, switch.source, switch.target, 1))
        self._openings: dict[tuple[_Carried, int], Opening | None] = {}
        #: For each start, a round for each outcome that was seen: what is true of it, and the next start.
        self._outcomes: dict[_Carried, dict[tuple[frozenset[Formula], _Carried], Run]] = {}
        self._roots = [_Vertex(None, state) for state in setting.monitor.initial]
        self._vertices: dict[_Carried, dict[State, _Vertex]] = {None: {root.state: root for root in self._roots}}
        #: The vertices by state, so that a state that is hard to get to has its share of the rounds.
        self._groups: dict[State | None, list[_Vertex]] = {None: self._roots} if self._roots else {}
        self._done = False

    def play(self, rounds: int) -> Violation | None:
        patience = left = max(10, rounds // 4)
        for _ in range(rounds):
            if self._done or not left or not self._groups:
                break
            self._setting.budget.tick()
            left = patience if self._play_from(self._pick().carried) else left - 1
        return self._violation()

    def _pick(self) -> _Vertex:
        """Of two random vertices, the one with more processes: little happens once many are left behind."""
        random = self._setting.random
        group = random.choice(list(self._groups.values()))
        return max(random.choices(group, k=2), key=lambda vertex: vertex.processes)

    def _play_from(self, carried: _Carried) -> bool:
        """Whether the round did something new."""
        opening = self._opening(carried)
        if opening is None:
            return False
        automaton = self._setting.reduction.automaton
        counts = {name: opening.values[name] for name in automaton.locations if opening.values[name]}
        played = self._setting.rounds.play(opening, sum(counts.values()))
        for move in played.moves:
            counts[move.source] -= 1
            counts[move.target] = counts.get(move.target, 0) + 1
        switches = self._switch(counts)
        arrived = Counter(step.target for step in switches)
        after = (*[arrived[name] for name in self._setting.reduction.initial], *played.flags)
        outcomes = self._outcomes.setdefault(carried, {})
        if (played.truths, after) in outcomes:
            return False
        steps = _in_bulk([Step(move.rule, move.source, move.target, 1) for move in played.moves])
        initial = {name: opening.values[name] for name in automaton.locations + automaton.shared}
        run = outcomes[played.truths, after] = Run(initial, steps, len(steps), _in_bulk(sorted(switches)))
        self._spread([(vertex, played.truths, after, run) for vertex in self._vertices[carried].values()])
        return True

    def _opening(self, carried: _Carried) -> Opening | None:
        system, reduction = self._system, self._setting.reduction
        choice = self._setting.random.randrange(len(system.firsts if carried is None else system.shared))
        if (carried, choice) not in self._openings:
            values: dict[str, int] | None
            if carried is None:
                values = system.firsts[choice]
            else:
                nobody = dict.fromkeys(reduction.automaton.locations, 0)
                values = later_start(reduction, nobody | system.shared[choice] | self._start(carried))
            self._openings[carried, choice] = self._setting.rounds.opening(values) if values else None
        return self._openings[carried, choice]

    def _start(self, carried: tuple[int, ...]) -> dict[str, int]:
        return self._system.parameters | dict(zip(self._setting.reduction.carried, carried, strict=True))

    def _switch(self, counts: dict[str, int]) -> list[Step]:
        """A step for each process that starts the next round."""
        random = self._setting.random
        finished = [name for name, count in counts.items() if name in self._switches for _ in range(count)]
        return [random.choice(self._switches[name]) for name in finished if random.random() >= self._setting.staying]

    def _spread(self, todo: list[tuple[_Vertex, frozenset[Formula], _Carried, Run]]) -> None:
        """Add the edges for some rounds, and for the known rounds of each new vertex."""
        monitor, experience = self._setting.monitor, self._setting.experience
        while todo:
            self._setting.budget.tick()
            vertex, truths, after, run = todo.pop()
            assert after is not None
            for transition in monitor.transitions(vertex.state) if vertex.state != DONE else ():
                if not truths.issuperset(transition.label):
                    continue
                there, state = self._vertices.setdefault(after, {}), transition.target
                if state not in there:
                    there[state] = _Vertex(after, state)
                    self._done |= state == DONE
                    if state != DONE:
                        self._groups.setdefault(state, []).append(there[state])
                        experience.starts.setdefault(state, []).append(self._start(after))
                    todo += [(there[state], *key, known) for key, known in self._outcomes.get(after, {}).items()]
                vertex.exits.setdefault((transition, there[state]), run)
                key = vertex.carried is None, vertex.state, transition
                if key not in experience.taken:
                    before = [run.initial[name] for name in self._setting.reduction.carried]
                    experience.taken[key] = self._start(tuple(before))

    def _violation(self) -> Violation | None:
        successors = {vertex: list(vertex.exits) for there in self._vertices.values() for vertex in there.values()}
        if self._done:
            return self._assemble(path_to_done(successors, self._roots), None)
        entries = on_accepting_cycles(successors)
        if not entries:
            return None
        # Rounds in which nobody is left repeat easily, but say little: take them only if there is nothing else.
        most = max(vertex.processes for vertex in entries)
        return self._assemble(*lasso(successors, self._roots, [entry for entry in entries if entry.processes == most]))

    def _assemble(self, path: list[Hop[_Vertex]], repeat_from: int | None) -> Violation:
        runs = [source.exits[transition, target] for source, transition, target in path]
        if repeat_from is None:
            runs[-1] = runs[-1]._replace(switches=())
        candidate = Candidate(tuple([transition.label for _, transition, _ in path]), repeat_from)
        return Violation(Counterexample(self._system.parameters, tuple(runs), repeat_from), candidate)


def _in_bulk(steps: list[Step]) -> tuple[Step, ...]:
    return tuple([step._replace(times=len(list(same))) for step, same in groupby(steps)])
