"""Follow a strategy on the plain interpreter, through its returns, as the coins happen to fall."""

from dataclasses import replace

from tacheck.core.execution import Execution
from tacheck.protocols.semantics.fairness import due
from tacheck.protocols.semantics.interpreter import Interpreter


def followed(strategy, random, rounds) -> tuple[Execution, int]:
    """The run, and how many of its rounds are over."""
    actors = {number: number for number in range(1, len(strategy.start.initial) + len(strategy.start.byzantine) + 1)}
    steps, leaders, coins = [], {}, {}
    index = later = 0
    while True:
        branch = strategy.branches[index]
        steps += [replace(step, process=actors[step.process], round=step.round + later) for step in branch.steps]
        leaders |= {round_ + later: actors[leader] for round_, leader in branch.leaders.items()}
        coins |= {round_ + later: coin for round_, coin in branch.coins.items()}
        if branch.over + later >= rounds:
            return replace(strategy.start, steps=tuple(steps), leaders=leaders, coins=coins), branch.over + later
        if branch.back:
            actors = actors | {part: actors[own] for own, part in branch.back.renaming.items()}
            later += branch.back.rounds
            branch = strategy.branches[branch.back.branch]
        index = random.choice(branch.following)


def require_fair_and_undecided(protocol, execution, over):
    machine = Interpreter(protocol, execution)
    for step in execution.steps:
        machine.take(step)
    assert any(not machine.processes[number].decided for number in machine.correct)
    network = machine.from_correct()
    for number in machine.correct:
        for round_ in range(1, over + 1):
            scope = machine.scope(number, round_)
            assert not any(due(network, machine.processes[number], rule, scope) for rule in range(len(protocol.rules)))
