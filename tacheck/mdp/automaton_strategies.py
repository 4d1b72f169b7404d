"""Find and replay an adversary's strategy against an automaton's `almost surely` property, by solving finite games."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from tacheck.automata.explicit.intervals import Solutions
from tacheck.automata.model.automaton import Automaton, Property
from tacheck.automata.model.flags import history
from tacheck.automata.model.process_count import number_of_processes
from tacheck.automata.model.strategy import Outset, RoundMove
from tacheck.automata.model.traps import Trap
from tacheck.automata.semantics.steps import ReplayError
from tacheck.automata.semantics.strategy_replay import replay_on_rounds, sorted_run
from tacheck.core.budget import Budget
from tacheck.core.errors import Undecided
from tacheck.core.formula import compare
from tacheck.core.result import Result, Verdict
from tacheck.core.strategy import Branch, Return, Strategy
from tacheck.core.terms import Linear
from tacheck.mdp.arena import Arena
from tacheck.mdp.automaton_game import AutomatonGame, Moves, Window
from tacheck.mdp.portfolio import GameSearch, Size, solve_at_size
from tacheck.mdp.strategy_extraction import PlanBranch, extract_strategy

#: The most processes with which a game is tried, and the most valuations of the parameters for each number of them.
_MOST_PROCESSES, _MOST_VALUATIONS = 10, 16


def search_on_rounds(automaton: Automaton, property: Property, trap: Trap, budget: Budget) -> GameSearch[Window, Moves]:
    return GameSearch(
        partial(_sizes, automaton),
        lambda at, open_rounds: Arena(AutomatonGame(automaton, trap, at, open_rounds, budget)),
        partial(_violation, property),
        has_common_coin=_can_lag(automaton),
    )


def play_rounds_at(
    automaton: Automaton, property: Property, trap: Trap, at: Mapping[str, int], budget: Budget
) -> Result:
    """The verdict for this size alone, and within the result's `bounds`. Raises Undecided."""
    result = solve_at_size(
        lambda open_rounds: Arena(AutomatonGame(automaton, trap, at, open_rounds, budget)),
        partial(_violation, property),
        budget,
        Result(property.name, Verdict.HOLDS),
        has_common_coin=_can_lag(automaton),
    )
    if result.verdict is Verdict.HOLDS and "common" in automaton.coins and not _can_lag(automaton):
        result = replace(result, bounds={"open_rounds": 1})
    return replace(result, at=at)


def _can_lag(automaton: Automaton) -> bool:
    """A history flag is set by the whole round before, so with one the rounds do not overlap."""
    return "common" in automaton.coins and not history(automaton)


def _sizes(automaton: Automaton, processes: int, budget: Budget) -> list[Size] | None:
    if processes > _MOST_PROCESSES:
        return None
    parameters, count = automaton.parameters, number_of_processes(automaton)
    if count is None or not count.terms:
        wanted = compare(Linear.total(parameters), "==", processes - 1)
    else:
        wanted = compare(count, "==", processes)
    small = [compare(Linear.variable(name), "<=", 3 * processes) for name in parameters]
    found = islice(Solutions([*automaton.assumptions, wanted, *small], parameters, budget), 1_000)
    ordered = sorted(found, key=lambda at: sum(at.values()))
    return [{name: at[name] for name in parameters} for at in ordered[:_MOST_VALUATIONS]]


def _violation(property: Property, arena: Arena[Window, Moves], budget: Budget) -> Result | None:
    tree, game = extract_strategy(arena, budget), arena.game
    if tree is None:
        return None
    assert isinstance(game, AutomatonGame)
    first, branches = tree
    start = Outset(game.parameters, dict(zip(game.variables, first.rounds[0].counts, strict=True)))
    strategy = Strategy(start, tuple(_branch(game.automaton, branch, branches) for branch in branches))
    try:
        ends = replay_on_rounds(game.automaton, property.formula, strategy)
    except ReplayError as error:
        raise Undecided(f"internal error: the strategy does not replay: {error}") from None
    run = sorted_run(strategy, ends[strategy.leaves[0]])
    return Result(property.name, Verdict.VIOLATED, counterexample=run, strategy=strategy)


def _branch(
    automaton: Automaton, branch: PlanBranch[Window, Moves], branches: Sequence[PlanBranch[Window, Moves]]
) -> Branch[RoundMove]:
    moves: list[RoundMove] = []
    for move in [move._replace(round=move.round + over) for label, over in branch.labels for move in label]:
        step, last = move.step, moves[-1].step if moves and moves[-1].round == move.round else None
        tosses = step and step.rule < len(automaton.rules) and automaton.rules[step.rule].toss
        if step and last and last.rule == step.rule and not tosses:
            moves[-1] = move._replace(step=step._replace(times=last.times + step.times))
        else:
            moves.append(move)
    back = None if branch.back is None else Return(branch.back, branch.over - branches[branch.back].over)
    return Branch(tuple(moves), branch.over, tuple(branch.following), back)
