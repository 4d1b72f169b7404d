"""The game of an `almost surely` property of an automaton at one size, over a sliding window of open rounds.

Steps are taken in the open rounds. The oldest can be closed once it stands in the trap and all who finished it have
moved on. It is then forgotten, so the states are finitely many. Steps sort by round, so one in a later round is of use
only on the way to a common coin that is still unread.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple

from tacheck.automata.explicit.intervals import Solutions
from tacheck.automata.model.automaton import COMMON_COIN, Automaton, Rule
from tacheck.automata.model.flags import history
from tacheck.automata.model.strategy import RoundMove
from tacheck.automata.model.traps import Trap
from tacheck.core.budget import Budget
from tacheck.core.counterexample import Step
from tacheck.core.errors import Undecided
from tacheck.core.formula import FALSE, Formula, compare, evaluate, names, substitute
from tacheck.core.terms import Linear
from tacheck.mdp.arena import Turn


class RoundState(NamedTuple):
    """One round."""

    #: The locations, and after them the shared variables once it has begun.
    counts: tuple[int, ...]
    #: For each final location, how many there have yet to move on.
    waiting: tuple[int, ...]
    #: Whether the common coin has been read, and whether a local one has been tossed.
    read: bool = False
    tossing: bool = False


class Window(NamedTuple):
    #: The open rounds, and one more, in which processes only arrive.
    rounds: tuple[RoundState, ...]
    #: The history flags of the first, until it begins.
    flags: tuple[int, ...] = ()


#: Their rounds count from 1 for the oldest that is open.
Moves = tuple[RoundMove, ...]
Play = Turn[Window, Moves]


class AutomatonGame:
    def __init__(
        self, automaton: Automaton, trap: Trap, parameters: Mapping[str, int], open_rounds: int, budget: Budget
    ) -> None:
        self.automaton, self.parameters, self._open, self._budget = automaton, parameters, open_rounds, budget
        self.doubt: str | None = None
        self.variables = automaton.locations + automaton.shared
        self._at = {name: at for at, name in enumerate(self.variables)}
        self._start, self._every = (substitute(formula, parameters) for formula in trap)
        self._history = {name: substitute(body, parameters) for name, body in history(automaton).items()}
        self._round_inits = [substitute(formula, parameters) for formula in automaton.round_inits]
        self._tied = sorted(frozenset().union(*map(names, self._round_inits)).intersection(automaton.locations))
        self._unread = [compare(Linear.variable(COMMON_COIN), "==")] if "common" in automaton.coins else []
        #: For each final location its switch rules, and for each location its rules, with their guards at this size.
        self._exits: dict[str, list[Step]] = {}
        for index, switch in enumerate(automaton.switches, len(automaton.rules)):
            self._exits.setdefault(switch.source, []).append(Step(index, switch.source, switch.target, 1))
        self._final = {name: at for at, name in enumerate(self._exits)}
        self._leaving: dict[str, list[tuple[int, Formula]]] = {name: [] for name in automaton.locations}
        for index, rule in enumerate(automaton.rules):
            guard = substitute(rule.guard, parameters)
            if not rule.idle and guard != FALSE:
                self._leaving[rule.source].append((index, guard))
        self._blank = RoundState((0,) * len(automaton.locations), (0,) * len(self._exits))
        self._beginnings: dict[Hashable, list[dict[str, int]]] = {}
        self._steps: dict[RoundState, tuple[list[tuple[tuple[Step, RoundState], ...]], bool]] = {}

    def starts(self) -> Iterator[Window]:
        inits = [substitute(formula, self.parameters) for formula in self.automaton.inits]
        for values in self._solutions([*inits, self._start], self.variables):
            current = RoundState(
                tuple(values[name] for name in self.variables), tuple(values[name] for name in self._exits)
            )
            yield Window((current, *[self._blank] * self._open))

    def _solutions(self, conditions: Iterable[Formula], variables: Iterable[str]) -> list[dict[str, int]]:
        solutions = Solutions([*conditions, *self._unread], variables, self._budget)
        if unbounded := [name for name, high in solutions.highs.items() if high is None]:
            raise Undecided(f"a round can start in infinitely many ways, since nothing bounds {unbounded[0]}")
        return list(solutions)

    def key(self, state: Window) -> Hashable:
        return state

    def may_recur(self, state: Window) -> bool:
        return True

    def turns(self, state: Window) -> list[Play]:
        unread = [at for at, current in enumerate(state.rounds[:-1]) if not current.read]
        found: list[Play] = []
        for at, current in enumerate(state.rounds[: max(unread, default=0) + 1]):
            if len(current.counts) < len(self.variables):
                if at == 0 or any(current.counts):
                    found += [Turn((way,)) for way in self._ways_to_begin(state, at)]
                break
            moves, after = self._moved_on(state, at) if at + 1 < self._open else ((), state)
            if moves:
                return [] if after is None else [Turn(((moves, after),))]
            steps, is_trapped = self._steps_of(current)
            for ways in steps:
                if at == 0 or not ways[0][1].tossing:
                    found.append(Turn(tuple(((RoundMove(at + 1, step),), _put(state, at, new)) for step, new in ways)))
            found += self._chosen_switches(state, at)
            if at == 0 and is_trapped:
                found += self._closing(state)
        return found

    def _ways_to_begin(self, state: Window, at: int) -> list[tuple[Moves, Window]]:
        current = state.rounds[at]
        given = {name: current.counts[self._at[name]] for name in self._tied}
        key = state.flags, *given.values()
        if key not in self._beginnings:
            flags = zip(self._history, state.flags, strict=True)
            conditions = [substitute(formula, given) for formula in self._round_inits]
            conditions += [compare(Linear.variable(name), "==", value) for name, value in flags]
            self._beginnings[key] = self._solutions(conditions, self.automaton.shared)
        ways: list[tuple[Moves, Window]] = []
        for shared in self._beginnings[key]:
            begun = current._replace(counts=(*current.counts, *[shared[name] for name in self.automaton.shared]))
            ways.append(((RoundMove(at + 1, None, shared),), _put(state, at, begun)._replace(flags=())))
        return ways

    def _steps_of(self, current: RoundState) -> tuple[list[tuple[tuple[Step, RoundState], ...]], bool]:
        """The rules that can be taken, those of a toss together, and whether the round may end here."""
        if current not in self._steps:
            values = dict(zip(self.variables, current.counts, strict=True))
            occupied = [name for name in self.automaton.locations if values[name]]
            true = [index for name in occupied for index, guard in self._leaving[name] if evaluate(guard, values)]
            steps = []
            for index in true:
                toss = self.automaton.rules[index].toss
                is_local = toss is not None and toss.coin == "local"
                # Until it is read a common coin stands at 0, so the first of its two rules speaks for both.
                forks = toss is not None and (is_local or not current.read)
                if (is_local or not current.tossing) and not (toss and forks and toss.side):
                    steps.append(tuple(self._fired(current, one) for one in ([index, index + 1] if forks else [index])))
            ends = [values, values | {COMMON_COIN: 1}] if self._unread and not current.read else [values]
            self._steps[current] = steps, all(evaluate(self._every, end) for end in ends)
        return self._steps[current]

    def _fired(self, current: RoundState, index: int) -> tuple[Step, RoundState]:
        rule: Rule = self.automaton.rules[index]
        after = self._entered(current, rule.target, 1)
        counts = list(after.counts)
        for name, amount in (*rule.increments, (rule.source, -1)):
            counts[self._at[name]] += amount
        if rule.toss and rule.toss.coin == "common":
            counts[self._at[COMMON_COIN]], after = rule.toss.side, after._replace(read=True)
        elif rule.toss:
            after = after._replace(tossing=True)
        return Step(index, rule.source, rule.target, 1), after._replace(counts=tuple(counts))

    def _entered(self, current: RoundState, location: str, times: int) -> RoundState:
        waiting = _added(current.waiting, self._final[location], times) if location in self._final else current.waiting
        return current._replace(counts=_added(current.counts, self._at[location], times), waiting=waiting)

    def _switched(self, state: Window, at: int, step: Step) -> Window | None:
        """None if it is too late: the first values of the next round depend on how many arrive there."""
        current, following = state.rounds[at : at + 2]
        if step.target in self._tied and len(following.counts) == len(self.variables):
            return None
        left = current._replace(waiting=_added(current.waiting, self._final[step.source], -step.times))
        return _put(_put(state, at, left), at + 1, self._entered(following, step.target, step.times))

    def _moved_on(self, state: Window, at: int) -> tuple[Moves, Window | None]:
        """Take the switch rule for all processes whose final location has only one."""
        waiting = zip(self._exits.values(), state.rounds[at].waiting, strict=True)
        steps = [exits[0]._replace(times=count) for exits, count in waiting if count and len(exits) == 1]
        after: Window | None = state
        for step in steps:
            after = after and self._switched(after, at, step)
        return tuple(RoundMove(at + 1, step) for step in steps), after

    def _chosen_switches(self, state: Window, at: int) -> Iterator[Play]:
        for exits, count in zip(self._exits.values(), state.rounds[at].waiting, strict=True):
            for step in exits if count and len(exits) > 1 else ():
                if after := self._switched(state, at, step):
                    yield Turn((((RoundMove(at + 1, step),), after),))

    def _closing(self, state: Window) -> Iterator[Play]:
        moves, after = self._moved_on(state, 0)
        if after is None or any(after.rounds[0].waiting):
            return
        end = dict(zip(self.variables, after.rounds[0].counts, strict=True))
        flags = tuple(int(evaluate(formula, end)) for formula in self._history.values())
        after = Window((*after.rounds[1:], self._blank), flags)
        # If the next round can begin in one way only it does so at once, and may then stand as the first did.
        ways = self._ways_to_begin(after, 0) if len(after.rounds[0].counts) < len(self.variables) else []
        if len(ways) == 1:
            [((beginning,), after)] = ways
            moves += (beginning._replace(round=2),)
        yield Turn(((moves, after),), closes=True)


def _added(counts: tuple[int, ...], at: int, amount: int) -> tuple[int, ...]:
    return (*counts[:at], counts[at] + amount, *counts[at + 1 :])


def _put(state: Window, at: int, current: RoundState) -> Window:
    return Window((*state.rounds[:at], current, *state.rounds[at + 1 :]), state.flags)
