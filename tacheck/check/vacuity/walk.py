"""Greedy simulation of one round: a witness that a process gets through it, at far less than the cost of a query."""

from collections import defaultdict
from collections.abc import Collection

from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.automata.semantics.steps import Values, effect, enabled, first_failure, moved
from tacheck.core.budget import Budget

_ATTEMPTS = 6


def walk_to(goal: Collection[str], automaton: Automaton, start: Values, budget: Budget) -> Values | None:
    """A configuration that written rules lead to from `start`, with a process in `goal`. None proves nothing."""
    leaving = defaultdict(list)
    for rule in automaton.rules:
        if not rule.idle and not rule.derived:
            leaving[rule.source].append(rule)
    for attempt in range(_ATTEMPTS):
        values = start
        for step in range(2 * len(automaton.locations)):
            budget.tick()
            choices = [rule for name in leaving if values[name] for rule in leaving[name] if enabled(rule, values)]
            if not choices:
                break
            # The first attempt takes the first rule that is enabled. The others vary, and are the same each time.
            values = _all_take(choices[attempt * (step + attempt) // 2 % len(choices)], values)
        if any(values[name] for name in goal):
            return values
    return None


def _all_take(rule: Rule, values: Values) -> Values:
    """Processes that move together gather quorums."""
    change = effect(rule, values)
    if rule.assignments or any(amount < 0 for _, amount in rule.increments):
        return moved(values, change)
    stop = first_failure(rule.guard, values, change, values[rule.source])
    return moved(values, change, stop or values[rule.source])
