"""Lint for messages that one process can send twice, by a reachability query on an automaton that records sends."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from tacheck.automata.frontend.wording import rule_text
from tacheck.automata.lint.probes import fresh_prefix, is_zero, run_firing
from tacheck.automata.model.automaton import Automaton
from tacheck.core.budget import Budget
from tacheck.core.finding import Finding
from tacheck.core.graphs import reachable
from tacheck.text.style import assignments


def double_sends(automaton: Automaton, rounds: Sequence[Automaton], budget: Budget) -> Iterator[Finding]:
    edges = [(rule.source, rule.target) for rule in automaton.rules]
    for message in automaton.shared:
        budget.tick()
        senders = {
            n
            for n, rule in enumerate(automaton.rules)
            if dict(rule.increments).get(message, 0) > 0 and not rule.derived
        }
        after = reachable([automaton.rules[number].target for number in senders], edges)
        repeaters = {number for number in senders if automaton.rules[number].source in after}
        if not repeaters:
            continue
        for round in rounds:
            marked, origins = _remembering(round, senders, after)
            again = {index for index, number in enumerate(origins) if number in repeaters and index >= len(round.rules)}
            if run := run_firing(marked, again, budget):
                rule = automaton.rules[next(origins[step.rule] for step in run.steps if step.rule in again)]
                size = assignments({name: run.parameters[name] for name in automaton.parameters})
                text = f"a process can send {message} twice, the second time by {rule_text(rule)}"
                yield Finding("double-send", text + (f" (at {size})" if size else ""), rule.position)
                break


def _remembering(automaton: Automaton, senders: set[int], after: set[str]) -> tuple[Automaton, list[int]]:
    """An automaton in which a process moves on in a copy once it has sent, and the origin of each rule."""
    prefix = fresh_prefix(automaton)
    copy = {name: prefix + name for name in automaton.locations if name in after}
    rules = [
        replace(rule, target=copy[rule.target]) if n in senders else rule for n, rule in enumerate(automaton.rules)
    ]
    origins = list(range(len(rules)))
    for number, rule in enumerate(automaton.rules):
        if rule.source in copy:
            rules.append(replace(rule, source=copy[rule.source], target=copy[rule.target]))
            origins.append(number)
    inits = (*automaton.inits, *map(is_zero, copy.values()))
    return replace(
        automaton, locations=(*automaton.locations, *copy.values()), inits=inits, rules=tuple(rules)
    ), origins
