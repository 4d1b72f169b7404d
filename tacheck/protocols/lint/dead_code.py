"""Lint for dead code: rules and branches that never run.

The place is instrumented to send a marker message. It is dead if the prover shows that no honest process sends that.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from tacheck.core.budget import Budget
from tacheck.core.finding import Finding
from tacheck.protocols.abstraction.safety_proof import PRECISIONS, attempt
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.walk import statements
from tacheck.protocols.frontend.determined import determined_variables

Body = tuple[p.Statement, ...]


def dead_code(protocol: p.Protocol, budget: Budget) -> Iterator[Finding]:
    name = "Reached"
    while name in protocol.declared:
        name += "_"
    for index, rule in enumerate(protocol.rules):
        # The abstraction tells apart only the values that the claim names, so the marker carries those of the rule.
        determined = determined_variables(rule.condition)
        marker = p.Send(name, tuple([one for one in rule.variables if one.type == p.VALUE and one in determined][:2]))
        if _never_sent(protocol, index, (marker, *rule.body), marker, budget):
            which = f"the rule {rule.name}" if rule.name else "this rule"
            yield Finding("dead-rule", f"{which} never fires: its condition is never true", rule.position)
            continue
        dead: list[p.Statement] = []
        for branch, taken, body in _branches(rule.body, marker):
            if not any(branch is inner for inner in dead) and _never_sent(protocol, index, body, marker, budget):
                dead += statements(branch.then if taken == "true" else branch.otherwise)
                yield Finding("dead-branch", f"the condition of this `if` is never {taken}", branch.position)


def _never_sent(protocol: p.Protocol, index: int, body: Body, marker: p.Send, budget: Budget) -> bool:
    """Whether it is proved that no correct process sends the marker, if the rule at that index has this body."""
    numbers = count(-1, -1)  # the reader numbers its variables from 0
    fields, values = [tuple([p.Bound("v", next(numbers), p.VALUE) for _ in marker.fields]) for _ in range(2)]
    round = p.Bound("r", next(numbers), p.ROUND)
    rules = (*protocol.rules[:index], replace(protocol.rules[index], body=body), *protocol.rules[index + 1 :])
    marked = replace(protocol, messages=(*protocol.messages, p.Message(marker.message, fields)), rules=rules)
    sent = p.Count(protocol.byzantine + 1, (p.Pattern(marker.message, values),), round)
    claim = p.Claim(marker.message, "never", p.Exists((*values, round), sent))
    return attempt(marked, claim, PRECISIONS[0], budget).open is None


def _branches(body: Body, marker: p.Send) -> Iterator[tuple[p.If, str, Body]]:
    """Each branch with statements in it, outer ones first: its `if`, when it is taken, and the body with it marked."""
    for at, statement in enumerate(body):
        if not isinstance(statement, p.If):
            continue
        for taken, branch in ("true", statement.then), ("false", statement.otherwise):
            found = [(statement, taken, (marker, *branch)), *_branches(branch, marker)] if branch else []
            for owner, when, marked in found:
                changed = replace(statement, then=marked) if taken == "true" else replace(statement, otherwise=marked)
                yield owner, when, (*body[:at], changed, *body[at + 1 :])
