"""Multi-round automata whose guards and properties read flags, or whose processes can start a round again."""

from dataclasses import replace

from tacheck.automata.model.automaton import Flag, Rule
from tacheck.automata.model.flags import is_set, with_flags
from tacheck.core.formula import (
    TRUE,
    At,
    Exists,
    Forall,
    always,
    compare,
    conjoin,
    disjoin,
    eventually,
    implies,
    negate,
)
from tacheck.core.terms import Linear
from tests.automata import generators
from tests.automata.generators import ZERO, some, var, weighted


def random_flagged_automaton(rng, *, rising=False):
    """`rising`: flags only ever ask that something has happened, and guards only that flags are set."""
    automaton = generators.random_rounds_automaton(rng)
    names = ["f", "g", "h"][: rng.choice([1, 2, 2, 3])]
    flags = [Flag(name, _setting(rng, automaton, name, names, rising)) for name in names]
    rules = list(automaton.rules)
    for index in some(rng, range(len(rules)), 3):
        flag = is_set(rng.choice(names))
        flag = flag if rising or rng.random() < 0.7 else negate(flag)
        join = conjoin if rules[index].guard == TRUE else rng.choice([conjoin, disjoin])
        rules[index] = replace(rules[index], guard=join([rules[index].guard, flag]))
    inner = sorted({rule.source for rule in rules if rule.source != rule.target})
    match weighted(rng, acyclic=6, restart=2, growing=0 if rising else 1):
        case "restart":
            rules.append(Rule(rng.choice(inner), rng.choice(automaton.switches).target))
        case "growing":
            place = rng.choice(inner)
            rules.append(Rule(place, place, TRUE, ((rng.choice(automaton.shared), 1),)))
    return with_flags(replace(automaton, rules=tuple(rules)), flags)


def _setting(rng, automaton, name, names, rising):
    total = Linear.total(some(rng, automaton.shared))
    operator = ">=" if rising else rng.choice([">=", ">=", ">=", "<", "=="])
    happened = compare(total, operator, rng.choice([ZERO + 1, ZERO + 1, ZERO + 2, var("N")]))
    own, other = is_set(name), is_set(rng.choice(names))
    odd = 0 if rising else 1
    match weighted(rng, ever=4, previous=4, streak=2, delayed=1, alternating=odd, choice=odd):
        case "ever":
            return disjoin([own, happened])
        case "previous":
            return happened
        case "streak":
            return conjoin([other, happened])
        case "delayed":
            return other
        case "alternating":
            return negate(own)
    return None


def random_flagged_formula(rng, automaton):
    r = var("r")
    flag, other = (is_set(rng.choice(automaton.flags).name) for _ in range(2))
    flag = rng.choice([flag, flag, negate(flag)])
    happens = eventually(generators.occupied(some(rng, automaton.locations)))
    happens = rng.choice([happens, happens, eventually(generators.random_condition(rng, automaton, 0))])
    fair = Forall("r", At(generators.progress(automaton), r))
    shapes = [
        (5, generators.random_rounds_formula(rng, automaton)),
        (2, negate(flag)),
        (2, implies(flag, always(generators.random_condition(rng, automaton)))),
        (2, Forall("r", implies(At(happens, r), At(flag, r + rng.choice([1, 1, 2]))))),
        (2, Forall("r", implies(At(flag, r + 1), At(rng.choice([happens, other]), r)))),
        (1, implies(Exists("r", At(flag, r)), Exists("r", At(happens, r)))),
        (1, implies(fair, Exists("r", At(flag, r)))),
    ]
    return rng.choices([formula for _, formula in shapes], [weight for weight, _ in shapes])[0]
