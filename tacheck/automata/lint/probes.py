"""Instrumented one-round automata that reduce the linter's questions to reachability queries."""

from collections.abc import Iterator
from dataclasses import replace

from tacheck.automata.model.automaton import Automaton
from tacheck.automata.schemas.search import find_run
from tacheck.core.budget import Budget
from tacheck.core.counterexample import Counterexample
from tacheck.core.formula import Formula, compare, conjoin, conjuncts, eventually, names, negate, substitute
from tacheck.core.terms import Linear


def single_rounds(automaton: Automaton) -> Iterator[Automaton]:
    """One-round automata that together have every run of every round.

    A later round starts with at most as many processes as the first, spread over the switch targets in any
    way, and with any flags. The first round's counts become parameters, in order to say "as many".
    """
    first = replace(automaton, switches=(), round_inits=(), lemmas=(), premises=(), rests_anywhere=True)
    yield first
    if automaton.switches:
        prefix = fresh_prefix(automaton)
        earlier = {name: prefix + name for name in automaton.locations}
        renaming = {name: Linear.variable(copy) for name, copy in earlier.items()}
        on_locations = [init for init in conjuncts(conjoin(automaton.inits)) if names(init) & earlier.keys()]
        targets = {switch.target for switch in automaton.switches}
        yield replace(
            first,
            parameters=(*automaton.parameters, *earlier.values()),
            assumptions=(*automaton.assumptions, *(substitute(init, renaming) for init in on_locations)),
            inits=(
                *automaton.round_inits,
                *(is_zero(name) for name in automaton.locations if name not in targets),
                compare(Linear.total(targets), "<=", Linear.total(earlier.values())),
            ),
        )


def fresh_prefix(automaton: Automaton) -> str:
    """More underscores than any declared name starts with."""
    declared = automaton.parameters + automaton.shared + automaton.locations
    return "_" * (1 + max(len(other) - len(other.lstrip("_")) for other in declared))


def is_zero(name: str) -> Formula:
    return compare(Linear.variable(name), "==")


def run_firing(automaton: Automaton, rules: set[int], budget: Budget) -> Counterexample | None:
    """A run in which one of these rules fires, told by a fresh counter on them."""
    budget.tick()
    counter = fresh_prefix(automaton) + "fired"
    counted = [
        replace(rule, increments=tuple(sorted([*rule.increments, (counter, 1)]))) if number in rules else rule
        for number, rule in enumerate(automaton.rules)
    ]
    probe = replace(
        automaton,
        shared=(*automaton.shared, counter),
        inits=(*automaton.inits, is_zero(counter)),
        rules=tuple(counted),
    )
    return find_run(probe, eventually(negate(is_zero(counter))), budget)
