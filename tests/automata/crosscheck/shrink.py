"""Make a failing case smaller, one deletion at a time."""

from dataclasses import replace

from tacheck.core.formula import TRUE, And, Exists, Forall, Or, names, rebuild, substitute
from tests.automata import generators


def shrink(automaton, fails):
    while smaller := next(filter(fails, _smaller_automata(automaton)), None):
        automaton = smaller
    return automaton


def _smaller_automata(automaton):
    rules, formula = automaton.rules, automaton.properties[0].formula
    for i in range(len(rules)):
        yield replace(automaton, rules=rules[:i] + rules[i + 1 :])
    for smaller in _smaller_formulas(formula):
        yield generators.with_property(automaton, smaller)
    for i, rule in enumerate(rules):
        guards = [] if rule.guard == TRUE else [TRUE, *_smaller_formulas(rule.guard)]
        changed = [replace(rule, guard=guard) for guard in guards]
        changed += [replace(rule, increments=tuple(sorted({*rule.increments} - {x}))) for x in rule.increments]
        for other in changed:
            yield replace(automaton, rules=(*rules[:i], other, *rules[i + 1 :]))
    used = {name for edge in rules + automaton.switches for name in (edge.source, edge.target)}
    used |= {name for rule in rules for name, _ in rule.increments + rule.assignments}
    used.update(names(formula), *(names(rule.guard) for rule in rules))
    used.update(*(term.names for rule in rules for _, term in rule.assignments))
    used.update(*({flag.name, *names(flag.next or TRUE)} for flag in automaton.flags))
    for name in automaton.locations + automaton.shared:
        if name not in used:
            yield replace(
                automaton,
                locations=tuple(other for other in automaton.locations if other != name),
                shared=tuple(other for other in automaton.shared if other != name),
                inits=_without(name, automaton.inits),
                round_inits=_without(name, automaton.round_inits),
            )


def _without(name, conditions):
    return tuple(substitute(condition, {name: 0}) for condition in conditions if names(condition) != {name})


def _smaller_formulas(formula):
    children = list(formula.children)
    if not isinstance(formula, Forall | Exists):
        yield from (child for child in children if child.quantified == formula.quantified)
    for i, child in enumerate(children):
        if isinstance(formula, And | Or):
            yield rebuild(formula, children[:i] + children[i + 1 :])
        for smaller in _smaller_formulas(child):
            yield rebuild(formula, [*children[:i], smaller, *children[i + 1 :]])
