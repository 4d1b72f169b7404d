"""Eliminate receive counters: rewrite guards on `received(m)` as guards on sent messages and the number of faults.

The claim: a rule can fire for some delivery of messages exactly if its derived guard is true. A guard may bound
`received` only from below, so the delivery that serves it best is the largest: every message that was sent, and from
each Byzantine sender the one that helps most. Messages can be late and no rule has to fire, so smaller deliveries add
no run. Fairness may count only on what is sure to arrive, so it reads the guard on the correct senders alone.

That a Byzantine sender counts once in a sum is right if the sum counts senders. `sender_counts` warns where it does
not.
"""

from collections.abc import Mapping

from tacheck.automata.frontend.division import without_quotient
from tacheck.automata.model.automaton import Faults
from tacheck.core.errors import Position
from tacheck.core.formula import Compare, Formula, compare, map_comparisons, signed_subformulas
from tacheck.core.terms import Linear
from tacheck.text.diagnostics import error_at


def check_lower_bounds(guard: Formula, messages: Mapping[str, str], position: Position, what: str = "guard") -> None:
    """Refuse a guard that receiving one more message could make false."""
    for node, positive in signed_subformulas(guard):
        if not isinstance(node, Compare):
            continue
        for name, coefficient in node.term.terms:
            if name in messages and (node.relation != ">=" or (coefficient > 0) != positive):
                raise error_at(
                    position,
                    f"this {what} bounds `{name}` from above",
                    "messages can be delayed for any time, so a process that has received few learns "
                    "nothing of how many were sent",
                    'write what it has received instead, with `>=` or `>` (for "not all of N - T are a": '
                    "`received(a, b) >= N - T && received(b) >= 1`), or drop the bound",
                )


def on_correct_senders(guard: Formula, messages: Mapping[str, str]) -> Formula:
    """The guard for a process that hears from no faulty one."""
    return _replace(guard, messages, {}, Linear())


def on_all_senders(guard: Formula, messages: Mapping[str, str], faults: Faults, doubtful: Mapping[str, str]) -> Formula:
    """The guard for a process that hears all that faulty ones can tell it.

    `doubtful` names, for a message, the counter of its senders that crash.
    """
    liars = faults.bound if faults.kind == "byzantine" else Linear()
    return _replace(guard, messages, doubtful, liars)


def _replace(guard: Formula, messages: Mapping[str, str], doubtful: Mapping[str, str], liars: Linear) -> Formula:
    def change(atom: Compare) -> Formula:
        weights = {messages[name]: c for name, c in atom.term.terms if name in messages}
        if not weights:
            return atom
        summands = [(messages.get(name, name), c) for name, c in atom.term.terms]
        summands += [(doubtful[message], c) for message, c in weights.items() if message in doubtful]
        # A Byzantine sender counts once in a sum, and helps most with the message that weighs most. The
        # weights have one sign, which is negative under a negation.
        term = Linear.of(summands, atom.term.constant) + liars * max(weights.values(), key=abs)
        return without_quotient(compare(term, ">="))

    return map_comparisons(guard, change) if messages else guard
