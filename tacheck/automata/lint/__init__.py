"""The linter for automata: likely modelling mistakes. Reachability is decided by SMT, for all parameter values."""

from collections.abc import Callable
from typing import NamedTuple

from tacheck.automata.lint.byzantine import byzantine_help, counted_twice
from tacheck.automata.lint.dead_code import dead_parts, unused
from tacheck.automata.lint.double_sends import double_sends
from tacheck.automata.lint.probes import single_rounds
from tacheck.automata.lint.properties import first_configuration_only, missing_fairness
from tacheck.automata.model.automaton import Automaton
from tacheck.core.budget import Budget
from tacheck.core.errors import Position, Undecided
from tacheck.core.finding import Finding
from tacheck.core.recursion import deep_recursion

__all__ = ["Finding", "Lint", "lint"]


class Lint(NamedTuple):
    findings: list[Finding]
    #: The questions that stayed open, each with its reason.
    undecided: list[str]


@deep_recursion()
def lint(automaton: Automaton, timeout: float | None = None, progress: Callable[[str], None] | None = None) -> Lint:
    budget = Budget(timeout, progress)
    rounds = list(single_rounds(automaton))
    report = Lint(
        [
            *unused(automaton),
            *byzantine_help(automaton),
            *counted_twice(automaton),
            *first_configuration_only(automaton),
        ],
        [],
    )
    for question, check in (
        ("which rules can fire and which locations can be reached", dead_parts),
        ("whether a process can send a message twice", double_sends),
        ("whether a property lacks a fairness premise", missing_fairness),
    ):
        try:
            report.findings.extend(check(automaton, rounds, budget))
        except Undecided as reason:
            report.undecided.append(f"{question}: {reason}")
    report.findings.sort(key=lambda finding: finding.position or Position(automaton.file, 0, 0))
    return report
