"""Find and replay an adversary's strategy against the `Termination` of a protocol with coins, by solving games."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

from tacheck.core.budget import Budget
from tacheck.core.errors import Undecided
from tacheck.core.execution import Action, Execution
from tacheck.core.result import Result, Verdict
from tacheck.core.strategy import Branch, Return, Strategy
from tacheck.mdp.arena import Arena
from tacheck.mdp.portfolio import GameSearch, solve_at_size
from tacheck.mdp.protocol_game import GameState, MoveLabel, ProtocolGame
from tacheck.mdp.strategy_extraction import PlanBranch, extract_strategy
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.bmc.read_write_sets import BmcProblem
from tacheck.protocols.bmc.valuations import Valuations
from tacheck.protocols.explicit.explore import VALUES, check_bounds
from tacheck.protocols.explicit.finite_domains import FiniteDomains
from tacheck.protocols.semantics.instance import Instance
from tacheck.protocols.semantics.interpreter import ReplayError
from tacheck.protocols.semantics.lookback import lookback
from tacheck.protocols.semantics.mentions import mentions
from tacheck.protocols.semantics.strategy_replay import ProtocolStrategy, play, replay_strategy

ProtocolArena = Arena[GameState, MoveLabel]

#: The most processes that are not Byzantine with which a game is tried.
_MOST_HONEST = 7


def strategy_search(protocol: p.Protocol, claim: p.Claim) -> GameSearch[GameState, MoveLabel]:
    """Raises Undecided if no strategy can be stated for the protocol."""
    lookback(protocol)
    valuations = Valuations(BmcProblem(protocol, claim), {})

    return GameSearch(
        lambda honest, budget: valuations.with_honest(honest, budget) if honest <= _MOST_HONEST else None,
        lambda at, open_rounds: Arena(ProtocolGame(Instance(protocol, at), FiniteDomains(1, VALUES), open_rounds)),
        partial(_violation, claim),
        has_common_coin=mentions(protocol, p.CommonCoin),
    )


def play_at(
    protocol: p.Protocol,
    claim: p.Claim,
    at: Mapping[str, int],
    budget: Budget,
    *,
    open_rounds: int | None = None,
    max_values: int | None = None,
) -> Result:
    """The verdict for this size alone, and within the result's `bounds`. Raises Undecided."""
    check_bounds(open_rounds, max_values)
    instance, universe = Instance(protocol, at), FiniteDomains(1, max_values or VALUES)
    result = solve_at_size(
        lambda rounds: Arena(ProtocolGame(instance, universe, rounds)),
        partial(_violation, claim),
        budget,
        Result(claim.name, Verdict.HOLDS),
        has_common_coin=mentions(protocol, p.CommonCoin),
        open_rounds=open_rounds,
    )
    if result.verdict is Verdict.HOLDS and p.Kind.VALUE in universe.cut:
        result = replace(result, bounds={**result.bounds, "values": universe.values})
    return replace(result, at=instance.parameters)


def _violation(claim: p.Claim, arena: ProtocolArena, budget: Budget) -> Result | None:
    tree, game = extract_strategy(arena, budget), arena.game
    if tree is None:
        return None
    assert isinstance(game, ProtocolGame)
    strategy = _strategy(game, *tree)
    try:
        replay_strategy(game.instance.protocol, strategy)
    except ReplayError as error:
        raise Undecided(f"internal error: the strategy does not replay: {error}") from None
    return Result(claim.name, Verdict.VIOLATED, counterexample=play(strategy, strategy.leaves[0]), strategy=strategy)


def _strategy(
    game: ProtocolGame, first: GameState, branches: Sequence[PlanBranch[GameState, MoveLabel]]
) -> ProtocolStrategy:
    instance = game.instance
    processes = [game.locals.all[local].process for local in first.members]
    start = Execution(
        instance.parameters,
        frozenset(range(len(processes) + 1, instance.size + 1)),
        {number: dict(zip(instance.names, one.values, strict=True)) for number, one in enumerate(processes, 1)},
        (),
    )
    return Strategy(start, tuple(_branch(branch, branches, game.memory) for branch in branches))


def _branch(
    branch: PlanBranch[GameState, MoveLabel], branches: Sequence[PlanBranch[GameState, MoveLabel]], memory: int
) -> Branch[Action]:
    steps: list[Action] = []
    leaders, coins = {}, {}
    for label, over in branch.labels:
        round_ = label.round + max(over - memory, 0)
        steps += [arc.step.action(at + 1, round_) for at, arc in label.steps]
        steps += [Action(at + 1, round_, "crash") for at in label.crashing]
        if label.leader is not None:
            leaders[round_] = label.leader + 1
        if label.coin is not None:
            coins[round_] = label.coin
    back = None
    if branch.back is not None:
        target = branches[branch.back]
        back = Return(branch.back, branch.over - target.over, _renaming(branch.end, target.end))
    return Branch(tuple(steps), branch.over, tuple(branch.following), back, leaders, coins)


def _renaming(state: GameState, target: GameState) -> dict[int, int]:
    """As many processes as possible keep their own part."""
    kept = {n: n for n, own, other in zip(count(1), state.members, target.members) if own == other}
    orders = [
        sorted((local, n) for n, local in enumerate(each.members, 1) if n not in kept) for each in (state, target)
    ]
    return dict(sorted([*kept.items(), *[(own, other) for (_, own), (_, other) in zip(*orders, strict=True)]]))
