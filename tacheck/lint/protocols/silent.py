"""Rules and branches that never run.

A message is added that is sent just there. If it is proved that no correct process ever sends it, the place is dead.
"""

from collections.abc import Iterator
from dataclasses import replace

from tacheck.compiler.safety_proof import PRECISIONS, attempt
from tacheck.lint.finding import Finding
from tacheck.model import protocol as p
from tacheck.model.budget import Budget
from tacheck.model.protocol_parts import statements

Body = tuple[p.Statement, ...]
#: No bound variable of a protocol has a negative number.
_ROUND = p.Bound("r", -1, p.ROUND)


def dead_code(protocol: p.Protocol, budget: Budget) -> Iterator[Finding]:
    name = "Reached"
    while name in protocol.declared:
        name += "_"
    mark = p.Send(name, ())
    sent = p.Count(protocol.byzantine + 1, (p.Pattern(name, ()),), _ROUND)
    claim = p.Claim(name, "never", p.Exists((_ROUND,), sent))

    def is_dead(place: int, body: Body) -> bool:
        rules = (*protocol.rules[:place], replace(protocol.rules[place], body=body), *protocol.rules[place + 1 :])
        marked = replace(protocol, messages=(*protocol.messages, p.Message(name, ())), rules=rules)
        return attempt(marked, claim, PRECISIONS[0], budget).open is None

    for place, rule in enumerate(protocol.rules):
        if is_dead(place, (mark, *rule.body)):
            which = f"the rule {rule.name}" if rule.name else "this rule"
            yield Finding("dead-rule", f"{which} never fires: its condition is never true", rule.position)
            continue
        dead: list[p.Statement] = []
        for branch, taken, body in _branches(rule.body, mark):
            if not any(branch is inner for inner in dead) and is_dead(place, body):
                dead += statements(branch.then if taken == "true" else branch.otherwise)
                yield Finding("dead-branch", f"the condition of this `if` is never {taken}", branch.position)


def _branches(body: Body, mark: p.Send) -> Iterator[tuple[p.If, str, Body]]:
    """Each branch with statements in it, outer ones first: its `if`, when it is taken, and the body with it marked."""
    for at, statement in enumerate(body):
        if not isinstance(statement, p.If):
            continue
        for taken, branch in ("true", statement.then), ("false", statement.otherwise):
            found = [(statement, taken, (mark, *branch)), *_branches(branch, mark)] if branch else []
            for owner, when, marked in found:
                changed = replace(statement, then=marked) if taken == "true" else replace(statement, otherwise=marked)
                yield owner, when, (*body[:at], changed, *body[at + 1 :])
