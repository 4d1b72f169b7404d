"""Replay a saved adversary's strategy on an automaton with coins that may have been edited since."""

from dataclasses import replace

from tacheck.automata.model.automaton import Automaton, Rule, Switch
from tacheck.automata.model.strategy import AutomatonStrategy, Outset, RoundMove
from tacheck.automata.semantics.strategy_replay import replay_on_rounds
from tacheck.core.formula import Formula


def retraced_strategy(automaton: Automaton, formula: Formula, saved: AutomatonStrategy) -> AutomatonStrategy:
    """Raises ReplayError unless it still breaks the formula. What is new starts at 0."""
    rules: tuple[Rule | Switch, ...] = (*automaton.rules, *automaton.switches)
    ends = [(rule.source, rule.target) for rule in rules]

    def recast(move: RoundMove) -> RoundMove:
        step = move.step
        if step is None:
            return move._replace(shared={name: move.shared.get(name, 0) for name in automaton.shared})
        # Rules are matched by source and target. Of several, take the nearest to the old position.
        matching = [index for index, pair in enumerate(ends) if pair == (step.source, step.target)]
        nearest = min(matching, key=lambda index: abs(index - step.rule), default=step.rule)
        return move._replace(step=step._replace(rule=nearest))

    parameters, initial = saved.start
    start = Outset(
        {name: parameters[name] for name in automaton.parameters},
        {name: initial.get(name, 0) for name in automaton.locations + automaton.shared},
    )
    branches = tuple(replace(branch, steps=tuple(map(recast, branch.steps))) for branch in saved.branches)
    strategy = replace(saved, start=start, branches=branches)
    replay_on_rounds(automaton, formula, strategy)
    return strategy
