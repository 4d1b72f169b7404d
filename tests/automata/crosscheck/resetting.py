"""Random automata that are not monotone, most of them built from the idioms that people use resets for."""

from dataclasses import replace

from tacheck.automata.model.automaton import Rule
from tacheck.automata.model.monotonicity import why_not_monotone
from tacheck.core.formula import TRUE, always, compare, conjoin, eventually, implies
from tests.automata import generators
from tests.automata.generators import ZERO, N, some, var, weighted


def random_resetting_automaton(rng):
    while True:
        if rng.random() < 0.2:
            automaton = generators.outside_the_class(rng, generators.random_rounds_automaton(rng))
        else:
            automaton = _with_idioms(rng, generators.random_automaton(rng))
        if why_not_monotone(automaton):
            return automaton


def not_monotone(rng, automaton):
    while not why_not_monotone(automaton):
        automaton = _with_idioms(rng, automaton)
    return automaton


def _with_idioms(rng, automaton):
    for idiom in rng.choices([_barrier, _slots, _retries, _margin, _anything, _anything], k=rng.choice([1, 1, 2])):
        automaton = idiom(rng, automaton)
    return automaton


def random_resetting_formula(rng, automaton):
    if automaton.switches and rng.random() < 0.5:
        return generators.random_rounds_formula(rng, automaton)
    p, q = (generators.random_condition(rng, automaton) for _ in range(2))
    match weighted(rng, any=6, invariant=2, stable=1, ends=2):
        case "invariant":
            return always(implies(p, q))
        case "stable":
            return implies(eventually(p), always(q))
        case "ends":
            return eventually(generators.empty(some(rng, automaton.locations, 4)))
    return generators.random_formula(rng, automaton)


def _barrier(rng, automaton):
    """One process resets the counters and goes back to the start, and the others follow."""
    last, first = rng.choice(automaton.locations[-2:]), automaton.locations[0]
    counter = var(rng.choice(automaton.shared))
    wiped = tuple((name, ZERO) for name in sorted({*some(rng, automaton.shared, 3), *counter.names}))
    reset = Rule(last, first, compare(counter, ">=", rng.choice([N, N - 1, ZERO + 2])), (), wiped)
    follow = Rule(last, first, compare(counter, "<", 1))
    return _with(automaton, reset, *([follow] if rng.random() < 0.7 else []))


def _slots(rng, automaton):
    """A rule takes one of a few slots, and a way back gives it up."""
    index = rng.choice([index for index, rule in enumerate(automaton.rules) if not rule.idle])
    rule, name = automaton.rules[index], rng.choice(automaton.shared)
    free = compare(var(name), "<", rng.choice([ZERO + 1, ZERO + 2, N - 1]))
    take = Rule(rule.source, rule.target, conjoin([rng.choice([TRUE, rule.guard]), free]), ((name, 1),))
    give = Rule(rule.target, rng.choice([rule.source, rng.choice(automaton.locations)]), TRUE, ((name, -1),))
    return _with(replace(automaton, rules=(*automaton.rules[:index], take, *automaton.rules[index + 1 :])), give)


def _retries(rng, automaton):
    """A way back that uses up a counter, or perhaps fails to."""
    rule, name = rng.choice(automaton.rules), rng.choice(automaton.shared)
    bounded = compare(var(name), "<", rng.choice([ZERO + 2, N]))
    back = rng.choice(
        [
            Rule(rule.target, rule.source, TRUE, ((name, -1),)),
            Rule(rule.target, rule.source, bounded, ((name, 1),)),
            Rule(rule.target, rule.source, bounded, (), ((name, ZERO + rng.randint(0, 1)),)),
        ]
    )
    rules = [other for other in automaton.rules if not other.idle or other.source not in (rule.source, rule.target)]
    return _with(replace(automaton, rules=tuple(rules), rests_anywhere=False), back)


def _margin(rng, automaton):
    x, y = var(automaton.shared[0]), var(automaton.shared[-1])
    lead = rng.choice([x - y, y - x, x - y * 2])
    guard = compare(lead, rng.choice([">=", ">=", "==", "!="]), rng.randint(0, 2))
    return _with(automaton, Rule(*rng.sample(automaton.locations, 2), guard))


def _anything(rng, automaton):
    return generators.outside_the_class(rng, automaton)


def _with(automaton, *rules):
    return replace(automaton, rules=(*automaton.rules, *rules))
