"""Replay an adversary's strategy: check that it violates an `almost surely` property of a multi-round automaton.

Each branch is taken step by step, with a configuration for each round. The opening has finitely many tosses, so it has
a positive chance, and every later toss has an answer to both outcomes. A branch returns only to one whose open rounds
are in exactly the same state, so the branches can be followed for ever. Every round is then over at some time, and ends
in the trap. Sorted by round, that is a run on which the property is false.

The adversary learns a common coin only by firing a rule that tosses it, chosen beforehand. It tosses a round's local
coins after all other steps of that round and of earlier ones.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from tacheck.automata.model.automaton import COMMON_COIN, Automaton, Toss
from tacheck.automata.model.flags import history
from tacheck.automata.model.strategy import AutomatonStrategy, RoundMove
from tacheck.automata.model.traps import Trap, trap_of
from tacheck.automata.semantics.replay import check_naturals, check_step
from tacheck.automata.semantics.steps import ReplayError, effect, enabled, moved
from tacheck.core.counterexample import Counterexample, Run, Step
from tacheck.core.errors import Undecided
from tacheck.core.formula import Formula, evaluate, names
from tacheck.core.strategy import Branch


@dataclass(frozen=True)
class RoundState:
    """The state of one round. Processes that have switched to the next still count in their final location."""

    #: The parameters and locations, and the shared variables once the round has begun.
    values: dict[str, int]
    #: How many have left each final location.
    left: dict[str, int] = field(default_factory=dict)
    begun: bool = False
    #: The kinds of coin that were tossed in it.
    tossed: frozenset[str] = frozenset()
    #: The steps so far, for the trace. They have no bearing on what can follow.
    run: Run = field(default=Run({}, (), None), compare=False)


def replay_on_rounds(automaton: Automaton, formula: Formula, strategy: AutomatonStrategy) -> list[list[RoundState]]:
    """Raise ReplayError unless it breaks the formula. Return the state of each round at the end of each branch."""
    if flaw := strategy.flaw():
        raise ReplayError(flaw)
    try:
        trap = trap_of(automaton, formula)
    except Undecided as reason:
        raise ReplayError(f"a strategy cannot be judged: {reason}") from None
    return _StrategyReplay(automaton, trap, strategy).judge()


def sorted_run(strategy: AutomatonStrategy, rounds: list[RoundState]) -> Counterexample:
    """The finite run that leads to such an end, round by round."""
    runs = [one.run._replace(loop=len(one.run.steps)) for one in rounds if one.begun]
    return Counterexample(strategy.start.parameters, (*runs[:-1], runs[-1]._replace(loop=None, switches=())))


class _StrategyReplay:
    def __init__(self, automaton: Automaton, trap: Trap, strategy: AutomatonStrategy) -> None:
        self._automaton, self._trap, self._strategy = automaton, trap, strategy
        self._empty = {**strategy.start.parameters, **dict.fromkeys(automaton.locations, 0)}
        #: How many enter these locations decides how the shared variables start.
        self._tied = frozenset().union(*map(names, automaton.round_inits)).intersection(automaton.locations)

    def judge(self) -> list[list[RoundState]]:
        branches = self._strategy.branches
        ends = {0: self._taken([self._first()], branches[0], 0, given=len(branches[0].steps))}
        for index, branch in enumerate(branches):
            forks = len(branch.following) == 2
            for child in branch.following:
                ends[child] = self._taken(ends[index], branches[child], branch.over, given=1 if forks else 0)
            if forks:
                self._require_one_toss(ends[index], [branches[child] for child in branch.following])
        for index, branch in enumerate(branches):
            if branch.back is not None:
                target = branch.back.branch
                if self._open(ends[index], branch.over) != self._open(ends[target], branches[target].over):
                    raise ReplayError(f"after round {branch.over}, things do not stand as after branch {target}")
        return [ends[index] for index in range(len(branches))]

    def _first(self) -> RoundState:
        automaton, (parameters, initial) = self._automaton, self._strategy.start
        check_naturals(parameters, automaton.parameters, "the parameters")
        check_naturals(initial, automaton.locations + automaton.shared, "the first configuration")
        values = {**parameters, **initial}
        if not all(evaluate(one, values) for one in (*automaton.assumptions, *automaton.inits, self._trap.start)):
            raise ReplayError("the first configuration breaks the assumptions, the inits or a premise")
        return RoundState(values, begun=True, run=Run(initial, (), None))

    def _open(self, rounds: list[RoundState], over: int) -> tuple[list[RoundState], dict[str, bool]]:
        """The rounds that are not over, and the flags that are still to be handed on."""
        states = rounds[over:]
        while states and states[-1] == RoundState(self._empty):
            states.pop()
        if states and states[0].begun:
            return states, {}
        return states, {
            name: evaluate(body, rounds[over - 1].values) for name, body in history(self._automaton).items()
        }

    def _taken(self, before: list[RoundState], branch: Branch[RoundMove], over: int, *, given: int) -> list[RoundState]:
        """Only the first `given` moves may toss a coin."""
        rounds = list(before)
        for position, move in enumerate(branch.steps):
            if not over < move.round <= len(rounds) + 1:
                raise ReplayError(f"no step can be taken in round {move.round} here")
            rounds += [RoundState(self._empty)] * (move.round + 1 - len(rounds))
            try:
                if position >= given and self._fresh_toss(rounds, move):
                    raise ReplayError("a coin is tossed, with only one answer")
                self._take(rounds, move)
            except ReplayError as error:
                raise ReplayError(f"round {move.round}: {error}") from None
        for number in range(over + 1, branch.over + 1):
            self._require_trapped(rounds, number)
        return rounds

    def _fresh_toss(self, rounds: list[RoundState], move: RoundMove) -> Toss | None:
        rules = self._automaton.rules
        toss = rules[move.step.rule].toss if move.step and 0 <= move.step.rule < len(rules) else None
        is_known = toss and toss.coin == "common" and "common" in rounds[move.round - 1].tossed
        return None if is_known else toss

    def _take(self, rounds: list[RoundState], move: RoundMove) -> None:
        at = move.round - 1
        if move.step is None:
            rounds[at] = self._begun(rounds[at - 1], rounds[at], dict(move.shared))
        elif not rounds[at].begun:
            raise ReplayError("it has not begun")
        elif move.step.rule >= len(self._automaton.rules):
            rounds[at], rounds[at + 1] = self._switched(rounds[at], rounds[at + 1], move.step)
        else:
            check_step(move.step, self._automaton.rules, 0)
            toss = self._automaton.rules[move.step.rule].toss
            waiting = rounds[at + 1 :] if toss and toss.coin == "local" else rounds[at:]
            if any("local" in one.tossed for one in waiting):
                raise ReplayError("a step is taken after a local coin")
            if history(self._automaton) and rounds[at + 1].begun:
                raise ReplayError("a step is taken after the flags of the next round are set")
            rounds[at] = self._fired(rounds[at], move.step, self._fresh_toss(rounds, move))

    def _begun(self, earlier: RoundState, state: RoundState, shared: dict[str, int]) -> RoundState:
        check_naturals(shared, self._automaton.shared, "the shared variables")
        values = state.values | shared
        if state.begun or not earlier.begun or not all(evaluate(one, values) for one in self._automaton.round_inits):
            raise ReplayError("it cannot begin in this way")
        for name, formula in history(self._automaton).items():
            if shared[name] != evaluate(formula, earlier.values):
                raise ReplayError(f"the flag {name} does not follow from the round before")
        initial = {name: values[name] for name in (*self._automaton.locations, *shared)}
        return RoundState(values, begun=True, run=Run(initial, (), None))

    def _switched(self, state: RoundState, following: RoundState, step: Step) -> tuple[RoundState, RoundState]:
        check_step(step, self._automaton.switches, len(self._automaton.rules))
        left = state.left | {step.source: state.left.get(step.source, 0) + step.times}
        if left[step.source] > state.values[step.source]:
            raise ReplayError(f"more processes switch from {step.source} than have got there")
        if following.begun and step.target in self._tied:
            raise ReplayError(f"a process enters {step.target} after the next round has begun")
        arrival, run = {step.target: step.times}, following.run
        if following.begun:
            run = run._replace(initial=moved(run.initial, arrival))
        return (
            replace(state, left=left, run=state.run._replace(switches=(*state.run.switches, step))),
            replace(following, values=moved(following.values, arrival), run=run),
        )

    def _fired(self, state: RoundState, step: Step, toss: Toss | None) -> RoundState:
        rule, values, run = self._automaton.rules[step.rule], state.values, state.run
        if rule.idle or step.times > values[rule.source] or (toss and step.times > 1):
            raise ReplayError(f"{rule.source} -> {rule.target} cannot be taken {step.times} times")
        if toss and toss.coin == "common":
            values, run = (
                values | {COMMON_COIN: toss.side},
                run._replace(initial={**run.initial, COMMON_COIN: toss.side}),
            )
        for _ in range(step.times):
            if not enabled(rule, values):
                raise ReplayError(f"the guard of {rule.source} -> {rule.target} is false")
            values = moved(values, effect(rule, values))
        tossed = state.tossed | {toss.coin} if toss else state.tossed
        return replace(state, values=values, tossed=tossed, run=run._replace(steps=(*run.steps, step)))

    def _require_trapped(self, rounds: list[RoundState], number: int) -> None:
        if number > len(rounds) or not rounds[number - 1].begun:
            raise ReplayError(f"round {number} is over before it has begun")
        state = rounds[number - 1]
        for switch in self._automaton.switches:
            if state.left.get(switch.source, 0) != state.values[switch.source]:
                raise ReplayError(f"a process stays behind in {switch.source} of round {number}")
        # A coin that nobody has read may have fallen either way.
        is_unread = "common" in self._automaton.coins - state.tossed
        ends = [state.values | {COMMON_COIN: side} for side in (0, 1)] if is_unread else [state.values]
        if not all(evaluate(self._trap.every, values) for values in ends):
            raise ReplayError(f"round {number} breaks a premise, or meets the goal")

    def _require_one_toss(self, rounds: list[RoundState], answers: list[Branch[RoundMove]]) -> None:
        """The two rules of a toss stand next to each other."""
        moves = [answer.steps[0] for answer in answers if answer.steps and answer.steps[0].round <= len(rounds)]
        tosses = [self._fresh_toss(rounds, move) for move in moves]
        rules = [move.step.rule for move in moves if move.step]
        sides = [toss.side for toss in tosses if toss]
        if sides != [0, 1] or rules[1] != rules[0] + 1 or moves[0].round != moves[1].round:
            raise ReplayError("the answers to a toss must begin with its two sides")
