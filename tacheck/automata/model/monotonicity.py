"""Test whether an automaton is monotone, as schemas need: shared variables only grow, and no guard flips back."""

from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.core.formula import Compare, Formula, comparisons

DIFFERENCE = "has a guard that compares shared variables with each other"


def why_not_monotone(automaton: Automaton) -> str | None:
    """The first rule that stands in the way, with its line and what it does. None if the automaton is monotone."""
    shared = frozenset(automaton.shared)
    plain: set[Formula] = set()
    for rule in automaton.rules:
        if fault := why_not_increasing(rule):
            return fault
        if rule.guard not in plain and not rule.idle:
            if any(is_difference(atom, shared) for atom in comparisons(rule.guard)):
                return about(rule, DIFFERENCE)
            plain.add(rule.guard)
    return None


def why_not_increasing(rule: Rule) -> str | None:
    """The first update of a rule that is not an increment, in words."""
    for name, value in rule.assignments:
        return about(rule, f"assigns {value} to {name}" if value.terms or value.constant else f"resets {name}")
    return next((about(rule, f"decrements {name}") for name, amount in rule.increments if amount < 0), None)


def is_difference(atom: Compare, shared: frozenset[str]) -> bool:
    """Whether the comparison reads shared variables with different signs."""
    return len({coefficient > 0 for name, coefficient in atom.term.terms if name in shared}) > 1


def about(rule: Rule, what: str) -> str:
    where = f" at line {rule.position.line}" if rule.position else ""
    return f"the rule {rule.source} -> {rule.target}{where} {what}"
