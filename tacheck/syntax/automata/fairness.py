"""`reliable` and `progress`: fairness that is derived from the rules."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from tacheck.model.automaton import Rule
from tacheck.model.formula import Formula, always, compare, conjoin, disjoin, eventually, negate
from tacheck.model.linear import Linear
from tacheck.syntax.automata.scope import LOCATION, TIME, Meaning
from tacheck.syntax.text.diagnostics import listing


def fairness(name: str, rules: Sequence[Rule], optional: Collection[int], passing: Sequence[str]) -> Meaning:
    """Eventually always, only `optional` rules are enabled, and nobody is in a `passing` location."""
    forced = [rule for i, rule in enumerate(rules) if i not in optional and rule.source != rule.target]
    # On a cycle every process can move on again and again while the location is never empty for good.
    cyclic = _on_cycles(rules)
    spared = [rule for rule in forced if rule.source in cyclic]
    demands = [disjoin([_empty(rule.source), negate(rule.guard)]) for rule in forced if rule.source not in cyclic]
    formula = eventually(always(conjoin([*demands, *map(_empty, passing)])))
    warnings = []
    if spared:
        places = listing([f"`{source}`" for source in dict.fromkeys(rule.source for rule in spared)])
        warnings.append(
            f"{spared[0].position}: `{name}` does not force a process out of a location on a cycle "
            f"({places}): state the fairness of those rules yourself"
        )
    return Meaning(formula, frozenset({TIME, LOCATION}), frozenset({name}), tuple(warnings))


def _empty(location: str) -> Formula:
    return compare(Linear.variable(location), "==")


def _on_cycles(rules: Sequence[Rule]) -> set[str]:
    """The locations whose strongly connected component holds another one, by Kosaraju's two searches."""
    forward, backward = defaultdict(list), defaultdict(list)
    for rule in rules:
        forward[rule.source].append(rule.target)
        backward[rule.target].append(rule.source)
    finished: list[str] = []
    seen: set[str] = set()
    stack = [(location, False) for location in forward]
    while stack:
        location, done = stack.pop()
        if done:
            finished.append(location)
        elif location not in seen:
            seen.add(location)
            stack += [(location, True), *[(target, False) for target in forward[location]]]
    cyclic: set[str] = set()
    for root in reversed(finished):
        component = [root] if root in seen else []
        seen.discard(root)
        for location in component:
            for source in backward[location]:
                if source in seen:
                    seen.remove(source)
                    component.append(source)
        if len(component) > 1:
            cyclic.update(component)
    return cyclic
