"""Short texts for traces and diagrams: rules, updates, and the comparisons that make a guard true or false."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from tacheck.automata.frontend.crashes import SUFFIX
from tacheck.automata.frontend.printer import format_comparison_sides, format_term, increment_text
from tacheck.automata.frontend.short_printer import shortened
from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.automata.model.flags import is_set
from tacheck.core.formula import Bool, Compare, Connective, Formula, evaluate, negate, unexpected
from tacheck.core.terms import Linear

#: Marks the copy of a location in the next round.
NEXT = "′"


def comparison_text(atom: Compare, automaton: Automaton, values: Mapping[str, int] | None = None) -> str:
    for flag in automaton.flags:
        if atom in (is_set(flag.name), negate(is_set(flag.name))):
            return flag.name if atom == is_set(flag.name) else f"!{flag.name}"
    left, relation, right = format_comparison_sides(atom, automaton)
    counts = shortened(format_term(_as_received(left, automaton), automaton), 80)
    text = f"{counts} {relation} {format_term(right, automaton)}"
    return text if values is None else f"{text} ({left.value(values)} {relation} {right.value(values)})"


def _as_received(term: Linear, automaton: Automaton) -> Linear:
    """Under crash faults, `received(m)` became m plus the counter of its senders that crash. Undo that."""
    if automaton.faults and automaton.faults.kind == "crash":
        factors = dict(term.terms)
        for name, factor in term.terms:
            if factors.get(name + SUFFIX) == factor:
                term += Linear.of([(f"received({name})", factor), (name, -factor), (name + SUFFIX, -factor)])
    return term


def reasons(formula: Formula, automaton: Automaton, values: Mapping[str, int], limit: int = 4) -> list[str]:
    """True comparisons, with their values, that settle a formula in one configuration."""
    atoms = list(dict.fromkeys(_settling(formula, values)))
    shown = atoms if len(atoms) <= limit else atoms[: limit - 1]
    texts = [comparison_text(atom, automaton, values) for atom in shown]
    if len(shown) < len(atoms):
        texts.append(f"{len(atoms) - len(shown)} more")
    return texts


def _settling(formula: Formula, values: Mapping[str, int]) -> Iterator[Compare]:
    match formula:
        case Compare():
            true = formula if formula.holds(values) else negate(formula)
            assert isinstance(true, Compare)
            yield true
        case Connective() | Bool():
            value = evaluate(formula, values)
            parts = [part for part, wanted in formula.signed_children(value) if evaluate(part, values) == wanted]
            for part in parts if formula.needs_all(value) else parts[:1]:
                yield from _settling(part, values)
        case _:
            raise unexpected(formula)


def rule_text(rule: Rule) -> str:
    label = f"{rule.name}: " if rule.name else ""
    return f"{label}{rule.source} -> {rule.target}"


def update_text(rule: Rule) -> str:
    added = [increment_text(name, amount) for name, amount in rule.increments]
    return ", ".join([*added, *(f"{name} := {value}" for name, value in rule.assignments)])
