"""Lint for protocols. Each finding is proved, for all parameter values or at those that it names."""

from collections.abc import Callable

from tacheck.automata.lint import Lint
from tacheck.core.budget import Budget
from tacheck.core.errors import Position, Undecided
from tacheck.core.recursion import deep_recursion
from tacheck.protocols.ast.nodes import Protocol
from tacheck.protocols.lint.dead_code import dead_code
from tacheck.protocols.lint.quorums import suspicious_thresholds
from tacheck.protocols.lint.unused import unused_parts


@deep_recursion()
def lint_protocol(
    protocol: Protocol, timeout: float | None = None, progress: Callable[[str], None] | None = None
) -> Lint:
    budget = Budget(timeout, progress)
    report = Lint(list(unused_parts(protocol)), [])
    for question, check in ("who can meet each threshold", suspicious_thresholds), ("which rules can fire", dead_code):
        try:
            for finding in check(protocol, budget):  # one by one, so that running out of time loses none
                report.findings.append(finding)
        except Undecided as reason:
            report.undecided.append(f"{question}: {reason}")
    # A formula that is used twice is written out twice.
    report.findings[:] = sorted(
        dict.fromkeys(report.findings), key=lambda f: f.position or Position(protocol.file, 0, 0)
    )
    return report
