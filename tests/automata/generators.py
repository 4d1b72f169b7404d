"""Small random automata and properties. Each generator is a function of a `random.Random`.

From Hypothesis, draw a seed (`SEEDS`) and call `Random(seed)`: a failure then names the one number that
reproduces it.
"""

from dataclasses import replace
from itertools import product

from hypothesis import strategies

from tacheck.automata.model.automaton import Automaton, Property, Rule, Switch
from tacheck.core.formula import (
    TRUE,
    At,
    Exists,
    Forall,
    Order,
    always,
    compare,
    comparisons,
    conjoin,
    disjoin,
    evaluate,
    eventually,
    implies,
    negate,
)
from tacheck.core.terms import Linear, quotient

SEEDS = strategies.integers(0, 2**32).map(lambda n: n if n % 4 else -n // 4 - 1)

var = Linear.variable
N, T, F, ZERO = var("N"), var("T"), var("F"), Linear()


def weighted(rng, **weights):
    return rng.choices(list(weights), list(weights.values()))[0]


def some(rng, items, most=2):
    return rng.sample(list(items), rng.randint(1, min(most, len(items))))


def empty(locations):
    return conjoin(compare(var(name), "==") for name in locations)


def occupied(locations):
    return disjoin(compare(var(name), "!=") for name in locations)


def sizes(automaton, largest=4):
    """All parameter values up to `largest` that the assumptions allow, by increasing sum."""
    tuples = sorted(product(range(largest + 1), repeat=len(automaton.parameters)), key=sum)
    candidates = [dict(zip(automaton.parameters, values, strict=True)) for values in tuples]
    return [at for at in candidates if evaluate(conjoin(automaton.assumptions), at)]


def pinned(automaton, at):
    """The same automaton, with assumptions that allow one size."""
    return replace(automaton, assumptions=tuple(compare(var(name), "==", at[name]) for name in at))


def with_property(automaton, formula):
    return replace(automaton, properties=(Property("P", formula),))


# Automata


def _system(rng):
    """Parameters, assumptions, and the number of processes."""
    match weighted(rng, plain=4, tolerant=3, byzantine=3):
        case "plain":
            return ("N",), (compare(N, ">=", rng.choice([0, 1, 1, 2, 2, 3])),), N
        case "tolerant":
            assumptions = (compare(N, ">", T * rng.choice([1, 2])), compare(T, ">=", rng.choice([0, 0, 1])))
            return ("N", "T"), assumptions, rng.choice([N, N, N - T])
    return ("N", "T", "F"), (compare(N, ">", T * rng.choice([2, 3])), compare(T, ">=", F)), N - F


def _threshold(rng, parameters):
    choices = [ZERO + 1, ZERO + 1, ZERO + 2, ZERO + 2, ZERO + 3, N, N, N - 1, N + 1, quotient(N, 2) + 1]
    if "T" in parameters:
        choices += [T, T + 1, T + 1, N - T, N - T, T * 2 + 1]
    if "F" in parameters:
        choices += [F, T + 1 - F, T + 1 - F, N - T - F, N - T - F, T * 2 + 1 - F, N - F]
    return rng.choice(choices)


def _shared_comparison(rng, parameters, shared, operator):
    term = Linear.total(some(rng, shared, rng.choice([1, 1, 2])))
    if rng.random() < 0.15:
        term += var(rng.choice(shared))
    return compare(term, operator, _threshold(rng, parameters))


def _guard(rng, parameters, shared):
    def atom():
        operator = weighted(rng, **{">=": 12, "<": 6, "==": 1.5, "!=": 1.5, "parameters": 1})
        if operator == "parameters":
            return compare(var(rng.choice(parameters)), rng.choice([">=", "<", "=="]), rng.randint(1, 3))
        return _shared_comparison(rng, parameters, shared, operator)

    match weighted(rng, atom=12, both=3, either=2, nested=1):
        case "atom":
            return atom()
        case "both":
            return conjoin([atom(), atom()])
        case "either":
            return disjoin([atom(), atom()])
    return negate(conjoin([atom(), disjoin([atom(), atom()])]))


def _increments(rng, shared):
    return tuple((name, rng.choice([1, 1, 1, 2])) for name in sorted(some(rng, shared, rng.choice([1, 1, 2]))))


def _rules(rng, edges, parameters, shared, initial, incrementing=lambda source, target: True):
    """Rules along these edges. Guards read variables that some rule moves, and often repeat each other."""
    updates = [_increments(rng, shared) if incrementing(*e) and rng.random() < 0.6 else () for e in edges]
    moving = sorted({name for update in updates for name, _ in update}) or shared
    rules, guards = [], []
    for (source, target), update in zip(edges, updates, strict=True):
        guard = TRUE
        if rng.random() < (0.35 if source in initial else 0.8):
            guard = rng.choice(guards) if guards and rng.random() < 0.25 else _guard(rng, parameters, moving)
            guards.append(guard)
        rules.append(Rule(source, target, guard, update))
    return rules


def _forward_edges(rng, sources, targets, order):
    """An edge into each target from an earlier source, and a few more."""

    def into(target):
        earlier = [name for name in sources if order.index(name) < order.index(target)]
        return rng.choice(earlier[-2:] if rng.random() < 0.5 else earlier), target

    return [into(target) for target in [*targets, *rng.choices(targets, k=rng.randint(0, 3))]]


def _shortcut(rng, rules):
    """A rule that a path of two subsumes, or nearly does."""
    paths = [(a, b) for a in rules for b in rules if a.source != a.target == b.source != b.target]
    if not paths:
        return []
    first, second = rng.choice(paths)
    guard = rng.choice([conjoin([first.guard, second.guard])] * 3 + [first.guard, second.guard])
    increments = Linear.of(first.increments + second.increments).terms
    return [Rule(first.source, second.target, guard, rng.choice([increments] * 4 + [first.increments]))]


def _crash_rules(rng, parameters, locations):
    """The crash pattern, now and then spoilt by a rule that adds another amount or skips the test."""
    guard = compare(var("crashed"), "<", rng.choice([var(parameters[-1]), ZERO + 1, ZERO + 2]))
    amount = rng.choice([1, 1, 1, 2])
    rules = [Rule(name, "Crashed", guard, (("crashed", amount),)) for name in some(rng, locations, 3)]
    match weighted(rng, exact=7, uneven=1, untested=1, tested_elsewhere=2):
        case "uneven":
            rules.append(Rule(rng.choice(locations), "Crashed", guard, (("crashed", 3 - amount),)))
        case "untested":
            rules.append(Rule(*locations[-2:], TRUE, (("crashed", amount),)))
        case "tested_elsewhere":
            rules.append(Rule(*locations[-2:], rng.choice([guard, negate(guard)])))
    return rules


def _idle_rules(rng, parameters, shared, locations, rules):
    sinks = [name for name in locations if all(rule.source != name for rule in rules)]
    match weighted(rng, all=3, none=2, sinks=2, some=3, guarded=2):
        case "all":
            return [Rule(name, name) for name in locations]
        case "none":
            return []
        case "sinks":
            return [Rule(name, name) for name in sinks]
        case "some":
            return [Rule(name, name) for name in some(rng, locations, 3)]
    return [Rule(name, name, _guard(rng, parameters, shared)) for name in some(rng, locations, 3)]


def _inits(rng, processes, initial, locations, shared, loose):
    start = {name: compare(var(name), "==") for name in (*locations, *shared) if name not in initial}
    start["processes"] = compare(Linear.total(initial), "==", processes)
    for _ in range(loose):
        name = rng.choice(shared)
        match weighted(rng, free=2, bounded=2, positive=1, either=1, fewer=1, stray=1):
            case "free":
                start[name] = TRUE
            case "bounded":
                start[name] = compare(var(name), "<=", rng.choice([ZERO + 1, ZERO + 2, N]))
            case "positive":
                start[name] = compare(var(name), rng.choice(["==", ">="]), 1)
            case "either":
                start[name] = disjoin([compare(var(name), "==", 0), compare(var(name), "==", 2)])
            case "fewer":
                start["processes"] = compare(Linear.total(initial), "<=", processes)
            case "stray":
                name = rng.choice([name for name in locations if name not in initial])
                start[name] = compare(var(name), "<=", 1)
    return tuple(condition for condition in start.values() if condition != TRUE)


def random_automaton(rng):
    """A one-round automaton in the decided class. Its inits can be met at every size."""
    parameters, assumptions, processes = _system(rng)
    locations = list("ABCDEG"[: rng.choice([3, 4, 4, 5, 5, 6])])
    shared = list("xyz"[: rng.choice([1, 2, 2, 2, 3])])
    initial = locations[: rng.choice([1, 2, 2])]
    edges = _forward_edges(rng, locations, locations[len(initial) :], locations)
    edges += [(name, locations[-1]) for name in initial if all(source != name for source, _ in edges)]
    shape = weighted(rng, acyclic=10, cycles=4, incrementing_cycles=3, incrementing_self_loops=3)
    if shape.endswith("cycles"):
        for source, target in some(rng, edges):
            edges.append((rng.choice([target, *(b for a, b in edges if a == target)]), source))
    still = _on_cycles(edges) if shape == "cycles" else set()
    rules = _rules(rng, edges, parameters, shared, initial, lambda *edge: edge not in still)
    if shape == "incrementing_self_loops":
        for name in some(rng, locations):
            guard = rng.choice([TRUE, _guard(rng, parameters, shared)])
            rules.append(Rule(name, name, guard, _increments(rng, shared)))
    if rng.random() < 0.25:
        rules += _shortcut(rng, rules)
    if rng.random() < 0.15:
        rules += _crash_rules(rng, parameters, locations)
        locations, shared = [*locations, "Crashed"], [*shared, "crashed"]
    rests_anywhere = rng.random() < 0.35
    if not rests_anywhere:
        rules += _idle_rules(rng, parameters, shared, locations, rules)
    rng.shuffle(rules)
    inits = _inits(rng, processes, initial, locations, shared, rng.choice([0, 0, 0, 0, 0, 0, 1, 2]))
    declared = (parameters, tuple(shared), tuple(locations))
    return Automaton("Random", *declared, assumptions, inits, tuple(rules), rests_anywhere=rests_anywhere)


def _on_cycles(edges):
    reach = set(edges)
    while longer := {(a, d) for a, b in reach for c, d in edges if b == c} - reach:
        reach |= longer
    return {(source, target) for source, target in edges if (target, source) in reach}


def outside_the_class(rng, automaton):
    """The automaton with a reset, a decrement, a copy, or a guard on a difference."""
    rules = list(automaton.rules)
    for index in some(rng, range(len(rules))):
        rule, x, y = rules[index], rng.choice(automaton.shared), rng.choice(automaton.shared)
        others = tuple(item for item in rule.increments if item[0] != x)
        match weighted(rng, reset=4, decrement=2, copy=1, difference=2):
            case "decrement":
                rule = replace(rule, increments=tuple(sorted([*others, (x, -1)])))
            case "copy" if x != y:
                rule = replace(rule, increments=others, assignments=((x, var(y) + rng.randint(-1, 1)),))
            case "difference" if x != y:
                rule = replace(rule, guard=compare(var(x) - var(y), ">=", rng.randint(0, 1)))
            case _:
                rule = replace(rule, increments=others, assignments=((x, ZERO + rng.choice([0, 0, 1])),))
        rules[index] = rule
    return replace(automaton, rules=tuple(rules))


# One-round formulas


def random_condition(rng, automaton, depth=1):
    """A formula without temporal operators."""
    locations, parameters = automaton.locations, automaton.parameters
    match weighted(rng, empty=6, occupied=6, shared=4, guard=1, count=2, mixed=0.5, compound=3 * depth):
        case "empty":
            names = some(rng, locations, 3)
            return empty(names) if rng.random() < 0.7 else compare(Linear.total(names), "==")
        case "occupied":
            names = some(rng, locations, 3)
            return occupied(names) if rng.random() < 0.7 else compare(Linear.total(names), ">")
        case "guard" if atoms := [atom for rule in automaton.rules for atom in comparisons(rule.guard)]:
            return rng.choice([lambda atom: atom, negate])(rng.choice(atoms))
        case "shared" | "guard":
            operator = rng.choice([">=", ">=", ">=", "<", "<", "<=", "==", "!="])
            return _shared_comparison(rng, parameters, automaton.shared, operator)
        case "count":
            operator = rng.choice([">=", "<", "<=", "==", "!="])
            return compare(Linear.total(some(rng, locations)), operator, _threshold(rng, parameters))
        case "mixed":
            left, right = rng.choice(locations), rng.choice(locations + automaton.shared)
            return compare(var(left), rng.choice([">=", "<", "=="]), var(right) + rng.randint(0, 1))
    parts = [random_condition(rng, automaton, depth - 1) for _ in range(2)]
    return rng.choice([conjoin(parts), disjoin(parts), disjoin(parts), implies(*parts)])


def progress(automaton):
    """In the end no rule that moves a process is enabled."""
    moving = [rule for rule in automaton.rules if rule.source != rule.target]
    return eventually(always(conjoin(disjoin([empty([rule.source]), negate(rule.guard)]) for rule in moving)))


def _fairness(rng, automaton):
    match weighted(rng, progress=4, partial=2, stable=2, recurring=2):
        case "progress":
            return progress(automaton)
        case "partial":
            return progress(replace(automaton, rules=tuple(some(rng, automaton.rules, 4))))
        case "stable":
            return eventually(always(random_condition(rng, automaton)))
    return conjoin(always(eventually(random_condition(rng, automaton, 0))) for _ in range(rng.randint(1, 3)))


def _nested(rng, automaton, depth):
    if not depth or rng.random() < 0.1:
        return random_condition(rng, automaton, 0)
    unary = [always, always, always, eventually, eventually, eventually, negate]
    if rng.random() < 0.55:
        return rng.choice(unary)(_nested(rng, automaton, depth - 1))
    parts = [_nested(rng, automaton, depth - 1) for _ in range(2)]
    return rng.choice([conjoin(parts), disjoin(parts), implies(*parts)])


def _needs_a_loop(rng, automaton, cycle):
    """A property that only a run which keeps moving can break."""
    source, target = rng.choice(cycle)
    few, many = empty([source]), rng.choice([occupied([source]), compare(var(source), ">=", 2)])
    recurring = rng.choice([[few, many], [few, empty([target]), occupied([source, target])]])
    recurring += [random_condition(rng, automaton) for _ in range(rng.choice([0, 0, 1]))]
    p = random_condition(rng, automaton)
    besides = rng.choice([TRUE, always(p), eventually(always(p)), eventually(p), always(occupied([target]))])
    if rng.random() < 0.3:
        echo = [always(implies(few, eventually(many))), always(implies(many, eventually(few)))]
        return implies(conjoin([besides, *echo]), always(negate(many)))
    return negate(conjoin([besides, *(always(eventually(part)) for part in recurring)]))


def random_formula(rng, automaton):
    cycle = sorted(_on_cycles({(r.source, r.target) for r in automaton.rules if r.source != r.target}))
    if cycle and rng.random() < 0.35:
        return _needs_a_loop(rng, automaton, cycle)
    p, q, r = (random_condition(rng, automaton) for _ in range(3))
    fair = _fairness(rng, automaton)
    late, anywhere = some(rng, automaton.locations[-3:]), some(rng, automaton.locations, 4)
    first = empty([rng.choice(automaton.locations[:2])])
    visited = [always(eventually(occupied([name]))) for name in some(rng, automaton.locations, 3)]
    shapes = [
        (3, always(p)),
        (3, always(empty(late))),
        (3, implies(rng.choice([first, first, p]), always(empty(late)))),
        (3, implies(eventually(occupied(late)), always(q))),
        (2, implies(always(p), always(q))),
        (2, always(implies(p, always(q)))),
        (1, negate(eventually(conjoin([p, eventually(conjoin([q, eventually(r)]))])))),
        (2, eventually(p)),
        (1, eventually(empty(automaton.locations[: rng.randint(1, 2)]))),
        (3, implies(fair, eventually(p))),
        (3, implies(fair, always(implies(p, eventually(q))))),
        (2, implies(fair, implies(eventually(p), eventually(q)))),
        # Negated, these keep a set occupied for ever, or a disjunction true.
        (3, implies(fair, eventually(empty(anywhere)))),
        (2, implies(always(occupied(anywhere)), always(p))),
        (1, implies(conjoin([always(occupied(anywhere)), always(occupied(late + anywhere[:1]))]), always(p))),
        (2, implies(always(disjoin([p, q])), rng.choice([always, eventually])(r))),
        (1, rng.choice([always(eventually(p)), eventually(always(p))])),
        (2, negate(conjoin([*visited, always(eventually(p))]))),
        (1, negate(conjoin([always(eventually(p)), always(eventually(negate(p))), always(q)]))),
        (5, _nested(rng, automaton, rng.randint(2, 4))),
    ]
    return rng.choices([formula for _, formula in shapes], [weight for weight, _ in shapes])[0]


# Rounds


def _layered_round(rng, parameters):
    initial, final = ["V0", "V1", "V2"][: rng.choice([2, 2, 3])], ["D0", "D1", "E"][: rng.choice([2, 3])]
    middle, shared = ["M0", "M1"][: rng.randint(0, 2)], ["x", "y"]
    edges = _forward_edges(rng, initial + middle, middle + final, initial + middle + final)
    edges += [(name, rng.choice(final)) for name in initial + middle if all(a != name for a, _ in edges)]
    if len(middle) == 2 and rng.random() < 0.3:
        edges += [("M0", "M1"), ("M1", "M0")]
    switches = [(name, rng.choice(initial)) for name in final[: rng.choice([2, 3, 3, 3])]]
    if rng.random() < 0.3:
        switches.append((rng.choice(final), rng.choice(initial)))
    rules = _rules(rng, edges, parameters, shared, initial)
    return initial[: rng.choice([1, 2, 2])], initial + middle + final, shared, rules, switches


def _voting_round(rng, parameters):
    """Vote, then decide or adopt a value. Whether it agrees depends on the thresholds drawn."""
    quorums = [N, quotient(N, 2) + 1] + [N - T] * ("T" in parameters) + [N - T - F] * ("F" in parameters)
    decide, adopt = rng.choice(quorums), rng.choice([*quorums, _threshold(rng, parameters)])
    rules = []
    for v, mine, other in ((0, var("x"), var("y")), (1, var("y"), var("x"))):
        keep = compare(mine, ">=", adopt)
        if rng.random() < 0.3:
            keep = conjoin([keep, compare(other, "<", decide)])
        rules += [
            Rule(f"V{v}", "M", TRUE, mine.terms),
            Rule("M", f"D{v}", compare(mine, ">=", decide)),
            Rule("M", f"E{v}", keep),
        ]
    if rng.random() < 0.6:
        split = [compare(var(name), ">=", 1) for name in "xy"] + [compare(Linear.total("xy"), ">=", decide)]
        rules.append(Rule("M", rng.choice(["E0", "E1"]), conjoin(split)))
    switches = [(f"{kind}{v}", f"V{v}") for kind in "DE" for v in (0, 1)]
    return ["V0", "V1"], ["V0", "V1", "M", "E0", "E1", "D0", "D1"], ["x", "y"], rules, switches


def _relay_round(rng, parameters):
    """A process climbs one level a round, so D1 is first reached in round 3 or later."""
    levels = rng.choice([3, 3, 4])
    initial, final = [f"V{i}" for i in range(levels)], [*(f"E{i}" for i in range(1, levels)), "D1"]
    rules = [
        Rule(source, target, rng.choice([TRUE, TRUE, _guard(rng, parameters, ["x"])]), (("x", 1),) * (i % 2))
        for i, (source, target) in enumerate(zip(initial, final, strict=True))
    ]
    rules += [Rule(name, "D0", TRUE, (("x", 1),)) for name in some(rng, initial)]
    switches = [*zip(final[:-1], initial[1:], strict=True)]
    switches += [("D0", rng.choice(initial[:2])), ("D1", rng.choice(initial))]
    return initial[:1], [*initial, *final[:-1], "D0", "D1"], ["x"], rules, switches


def random_rounds_automaton(rng):
    """A multi-round automaton with V0, V1, D0 and D1 among its locations. Guards may strand processes."""
    parameters, assumptions, processes = _system(rng)
    family = rng.choice([_layered_round, _layered_round, _voting_round, _relay_round])
    initial, locations, shared, rules, switches = family(rng, parameters)
    counters = [compare(var(name), "==") for name in shared]
    if rng.random() < 0.1:
        counters[0] = compare(var(shared[0]), "<=", 1)
    inits = (*_inits(rng, processes, initial, locations, (), 0), *counters)
    automaton = Automaton("Rounds", parameters, tuple(shared), tuple(locations), assumptions, inits, tuple(rules))
    switches = tuple(Switch(*ends) for ends in dict.fromkeys(switches))
    return replace(automaton, rests_anywhere=True, switches=switches, round_inits=tuple(counters))


def random_quantified(rng, facts, depth=4, bound=()):
    """Any closed formula over these one-round formulas, with at most three nested quantifiers."""
    kind = weighted(rng, quantifier=(6, 3, 1, 0)[len(bound)], connective=3, negation=0.5) if depth else "leaf"
    if kind == "quantifier":
        name = "rst"[len(bound)]
        return rng.choice([Forall, Exists])(name, random_quantified(rng, facts, depth - 1, (*bound, name)))
    if kind == "negation":
        return negate(random_quantified(rng, facts, depth - 1, bound))
    if kind == "connective":
        parts = [random_quantified(rng, facts, rng.randrange(depth), bound) for _ in range(2)]
        return rng.choice([conjoin(parts), disjoin(parts), implies(*parts)])
    if len(bound) > 1 and rng.random() < 0.35:
        later, earlier = rng.sample(bound, 2)
        return Order(var(later) - var(earlier) - rng.choice([0, 1, 1, 2]))
    if bound and rng.random() < 0.1:
        return rng.choice([lambda order: order, negate])(Order(var(rng.choice(bound)) - rng.randint(2, 4)))
    if bound and rng.random() < 0.9:
        return At(rng.choice(facts), var(rng.choice(bound)) + rng.choice([0, 0, 0, 1, 2]))
    return At(rng.choice(facts), ZERO + rng.randint(1, 3))


def random_rounds_formula(rng, automaton):
    r, s, first = var("r"), var("s"), ZERO + 1
    v, w = rng.sample("01", 2)
    final = sorted({switch.source for switch in automaton.switches})
    decides, avoids = eventually(occupied([f"D{v}"])), always(empty([f"D{w}"]))
    lacks = empty([f"V{w}"])
    good = rng.choice([lacks, avoids, always(random_condition(rng, automaton))])
    goal = rng.choice([decides, eventually(empty(n for n in automaton.locations if n[0] != "D"))])
    ends = eventually(empty(name for name in automaton.locations if name not in final))
    fair = Forall("r", At(progress(automaton), r))
    facts = [decides, avoids, lacks, rng.choice([good, random_formula(rng, automaton)])]
    p, q = rng.choice(facts), rng.choice(facts)
    switch = rng.choice(automaton.switches)
    good_again = Forall("r", Exists("s", conjoin([Order(s - r), At(good, s)])))
    shapes = [
        (3, Forall("r", Forall("s", implies(At(decides, r), At(avoids, s))))),
        (3, implies(At(lacks, first), Forall("r", At(avoids, r)))),
        (2, Forall("r", Forall("s", implies(conjoin([Order(s - r - 1), At(decides, r)]), At(q, s))))),
        (2, Forall("r", implies(At(p, r), At(q, r + rng.choice([1, 1, 2]))))),
        (1, Forall("r", implies(At(eventually(occupied([switch.source])), r), At(occupied([switch.target]), r + 1)))),
        (1, Forall("r", implies(At(disjoin([p, decides]), r), At(conjoin([q, avoids]), r + 1)))),
        (1, At(p, ZERO + rng.randint(1, 4))),
        (2, always(empty(["D1"]))),
        (3, random_formula(rng, automaton)),
        (2, implies(progress(automaton), rng.choice([ends, eventually(occupied(final))]))),
        (2, implies(fair, Exists("r", At(goal, r)))),
        (2, implies(conjoin([fair, Exists("r", At(good, r))]), Exists("r", At(goal, r)))),
        (2, implies(conjoin([fair, good_again]), Exists("r", At(goal, r)))),
        (1, implies(fair, Exists("r", Forall("s", implies(Order(s - r), At(p, s)))))),
        (2, random_quantified(rng, facts, 3)),
    ]
    return rng.choices([formula for _, formula in shapes], [weight for weight, _ in shapes])[0]
