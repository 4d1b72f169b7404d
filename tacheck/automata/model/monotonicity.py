"""Whether an automaton is monotone: its shared variables only grow, and no comparison of a guard flips back."""

from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.core.formula import Compare, Formula, comparisons


def why_not_monotone(automaton: Automaton) -> str | None:
    """The first rule that stands in the way, with its line and what it does. None if the automaton is monotone."""
    shared = frozenset(automaton.shared)
    plain: set[Formula] = set()
    for rule in automaton.rules:
        for name, value in rule.assignments:
            return _fault(rule, f"assigns {value} to {name}" if value.terms or value.constant else f"resets {name}")
        for name, amount in rule.increments:
            if amount < 0:
                return _fault(rule, f"decrements {name}")
        if rule.guard not in plain and not rule.idle:
            if any(is_difference(atom, shared) for atom in comparisons(rule.guard)):
                return _fault(rule, "has a guard that compares shared variables with each other")
            plain.add(rule.guard)
    return None


def is_difference(atom: Compare, shared: frozenset[str]) -> bool:
    """Whether the comparison reads shared variables with different signs."""
    return len({coefficient > 0 for name, coefficient in atom.term.terms if name in shared}) > 1


def _fault(rule: Rule, what: str) -> str:
    where = f" at line {rule.position.line}" if rule.position else ""
    return f"the rule {rule.source} -> {rule.target}{where} {what}"
