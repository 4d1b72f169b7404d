"""Derive the built-in fairness premises `reliable` and `progress` from the rules, as `<>[]` formulas.

The claim: a run in which no process waits for ever at an enabled rule satisfies the formula, so assuming it excludes
no fair run. Only finitely many processes pass through a location that is on no cycle, each once. So from some time
on it is empty, or those in it stay for good, which is fair only if the guards of its rules end up false.
"""

from collections.abc import Collection, Sequence

from tacheck.automata.frontend.scope import LOCATION, TIME, Meaning
from tacheck.automata.model.automaton import Rule
from tacheck.core.errors import located
from tacheck.core.formula import Formula, always, compare, conjoin, disjoin, eventually, negate
from tacheck.core.graphs import edges_on_cycles
from tacheck.core.terms import Linear
from tacheck.text.diagnostics import listing


def fairness(name: str, rules: Sequence[Rule], optional: Collection[int], passing: Sequence[str]) -> Meaning:
    """Eventually always, only `optional` rules are enabled, and nobody is in a `passing` location."""
    forced = [rule for i, rule in enumerate(rules) if i not in optional and rule.source != rule.target]
    # On a cycle every process can move on again and again while the location is never empty for good.
    cyclic = {source for source, target in edges_on_cycles((r.source, r.target) for r in rules) if source != target}
    spared = [rule for rule in forced if rule.source in cyclic]
    demands = [_disabled(rule) for rule in forced if rule.source not in cyclic]
    formula = eventually(always(conjoin([*demands, *map(_empty, passing)])))
    warnings = []
    if spared:
        places = listing([f"`{source}`" for source in dict.fromkeys(rule.source for rule in spared)])
        warnings.append(
            located(
                spared[0].position,
                f"`{name}` does not force a process out of a location on a cycle "
                f"({places}): state the fairness of those rules yourself",
            )
        )
    return Meaning(formula, frozenset({TIME, LOCATION}), frozenset({name}), tuple(warnings))


def _disabled(rule: Rule) -> Formula:
    """An update that would take a shared variable below zero blocks a rule, as a false guard does."""
    results = [Linear.variable(name) + amount for name, amount in rule.increments if amount < 0]
    results += [value for _, value in rule.assignments if value.constant < 0 or any(c < 0 for _, c in value.terms)]
    return disjoin([_empty(rule.source), negate(rule.guard), *[compare(value, "<") for value in results]])


def _empty(location: str) -> Formula:
    return compare(Linear.variable(location), "==")
