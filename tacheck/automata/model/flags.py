"""Flags: Boolean shared variables that are chosen freely in each round, or record how the last round ended.

`docs/explanation/rounds.md` gives the reasons.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from tacheck.automata.model.automaton import Automaton, Flag
from tacheck.core.formula import Formula, compare
from tacheck.core.terms import Linear


def is_set(name: str) -> Formula:
    """A flag as a formula."""
    return compare(Linear.variable(name), ">=", 1)


def history(automaton: Automaton) -> Mapping[str, Formula]:
    """For each history flag, the formula over the end of a round that sets it in the next."""
    return {flag.name: flag.next for flag in automaton.flags if flag.next is not None}


def map_flags(flags: Iterable[Flag], change: Callable[[Formula], Formula]) -> tuple[Flag, ...]:
    return tuple([flag if flag.next is None else replace(flag, next=change(flag.next)) for flag in flags])


def in_first_round(flag: Flag) -> Formula:
    return in_later_rounds(flag) if flag.next is None else compare(Linear.variable(flag.name), "==", 0)


def in_later_rounds(flag: Flag) -> Formula:
    return compare(Linear.variable(flag.name), "<=", 1)


def with_flags(automaton: Automaton, flags: Iterable[Flag]) -> Automaton:
    """Add flags, with their variables and inits, to an automaton whose guards and properties may read them already."""
    flags = tuple(flags)
    later = [in_later_rounds(flag) for flag in flags] if automaton.switches else []
    return replace(
        automaton,
        flags=automaton.flags + flags,
        shared=(*automaton.shared, *[flag.name for flag in flags]),
        inits=(*automaton.inits, *map(in_first_round, flags)),
        round_inits=(*automaton.round_inits, *later),
    )
