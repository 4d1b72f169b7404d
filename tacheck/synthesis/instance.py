"""Instantiate candidates: a template with its unknowns filled in, or a file under new assumptions."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from tacheck.automata.model.automaton import Automaton, Property, Rule
from tacheck.automata.model.flags import map_flags
from tacheck.core.formula import Compare, Formula, compare, conjoin, conjuncts, map_comparisons, names
from tacheck.core.terms import Linear

#: A number for each unknown.
Assignment = Mapping[str, int]


def fill(template: Automaton, values: Assignment) -> Automaton:
    """The template with these numbers in place of the unknowns. It keeps the template's variables and rules."""
    done: dict[Formula, Formula] = {}

    def atom(old: Compare) -> Formula:
        if old not in done:
            done[old] = compare(old.term.substitute(values), old.relation)
        return done[old]

    def formula(old: Formula) -> Formula:
        if old not in done:
            done[old] = old if names(old).isdisjoint(values) else map_comparisons(old, atom)
        return done[old]

    def conditions(old: Iterable[Formula]) -> tuple[Formula, ...]:
        return conjuncts(conjoin(map(formula, old)))

    def properties(old: Iterable[Property]) -> tuple[Property, ...]:
        return tuple([replace(property, formula=formula(property.formula)) for property in old])

    automaton = replace(
        template,
        unknowns=(),
        draft=None,
        flags=map_flags(template.flags, formula),
        inits=conditions(template.inits),
        round_inits=conditions(template.round_inits),
        rules=tuple([replace(updated(rule, values), guard=formula(rule.guard)) for rule in template.rules]),
        properties=properties(template.properties),
        lemmas=properties(template.lemmas),
        defines={name: term.substitute(values) for name, term in template.defines.items()},
        formulas={name: formula(body) for name, body in template.formulas.items()},
    )
    return assuming(automaton, conditions(template.assumptions))


def as_read(template: Automaton, values: Assignment) -> Automaton:
    """What the template's text means with these numbers in it. Raises TacheckError if that is nothing.

    It differs from `fill` where a number makes a part of the text vanish: a property without its `exists` lets
    processes stay behind, and a counter that no guard receives has no faulty senders.
    """
    draft = template.draft
    if draft is None or draft.template != template:  # built by a program, or changed by one since it was read
        return fill(template, values)
    return replace(draft.read(values), file=template.file, bundled=template.bundled)


def updated(rule: Rule, values: Assignment) -> Rule:
    """The rule with its updates filled in, so that `x += a` becomes an increment."""
    if not rule.assignments:
        return rule
    increments, assignments = list(rule.increments), []
    for name, term in rule.assignments:
        value = term.substitute(values)
        if value.terms != Linear.variable(name).terms:
            assignments.append((name, value))
        elif value.constant:
            increments.append((name, value.constant))
    return replace(rule, increments=tuple(sorted(increments)), assignments=tuple(assignments))


def assuming(automaton: Automaton, assumptions: Iterable[Formula]) -> Automaton:
    """Under other assumptions. As on loading, each premise gets those that speak of its own parameters."""
    assumptions = tuple(assumptions)
    premises = []
    for premise in automaton.premises:
        own = [part for part in assumptions if names(part).issubset(premise.automaton.parameters)]
        premises.append(premise._replace(automaton=assuming(premise.automaton, own)))
    return replace(automaton, assumptions=assumptions, premises=tuple(premises))
