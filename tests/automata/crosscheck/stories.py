"""Cases that are violated by construction: the negated property tells the story of one random run in detail.

Few runs fit such a story, and the order of their steps matters. A schema with a segment too few, or a
simplification that goes too far, then loses them all, which random formulas rarely show.
"""

from dataclasses import replace
from itertools import pairwise, product

from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.automata.semantics.steps import effect, enabled, moved
from tacheck.core.formula import TRUE, always, compare, conjoin, disjoin, evaluate, eventually, implies, negate
from tacheck.core.terms import Linear
from tests.automata.crosscheck.resetting import not_monotone
from tests.automata.generators import empty, occupied, some, var, weighted, with_property

SHARED = ("x", "y", "z")


def story(rng):
    """An automaton with one property, and a size at which it is violated."""
    at = {"N": rng.choice([1, 2, 2, 3, 3, 4])}
    automaton = _automaton(rng)
    run = max((_walk(rng, automaton, at) for _ in range(4)), key=len)
    tellers = [_ending, _sequence, _invariant, _invariant, _response]
    goal = conjoin([tell(rng, automaton, run) for tell in [_ending, *rng.choices(tellers, k=2)] if rng.random() < 0.75])
    return with_property(automaton, negate(goal)), at


def story_with_resets(rng):
    """Where the automaton cannot rest anywhere, a story of how the run ends may also turn out to be untrue."""
    at = {"N": rng.choice([1, 2, 2, 3])}
    automaton = replace(not_monotone(rng, _automaton(rng)), rests_anywhere=rng.random() < 0.5)
    run = max((_walk(rng, automaton, at) for _ in range(4)), key=len)
    goal = conjoin([tell(rng, automaton, run) for tell in rng.choices([_ending, _ending, _sequence, _response], k=2)])
    if rng.random() < 0.3:  # true in the first configuration, though its temporal part never is
        goal = conjoin([goal, disjoin([occupied("A"), eventually(compare(var("A"), ">", var("N")))])])
    return with_property(automaton, negate(goal)), at


def relay(rng):
    """A long run along a chain without guards, on which processes take turns to keep a condition true."""
    at, locations = {"N": rng.randint(2, 4)}, tuple("ABCDEGH"[: rng.randint(4, 7)])
    automaton = _with_rules(locations, [Rule(*edge) for edge in pairwise(locations)])
    inner = [name for name in locations[1:-1] if rng.random() < 0.4]
    ends = occupied([locations[0], *inner, locations[-1]])
    condition = rng.choice(
        [ends, ends, compare(Linear.total(inner), "<=", 1), disjoin([empty([n]) for n in inner[:2]])]
    )
    condition = condition if inner else ends
    run = max((_walk(rng, automaton, at, 24, condition) for _ in range(4)), key=len)
    return with_property(automaton, negate(conjoin([always(condition), _ending(rng, automaton, run)]))), at


def contest(rng):
    """Steps in layers, with tokens that processes take from each other, and waits for all or nearly all of them."""
    at = {"N": rng.randint(2, 4)}
    layers = ["A", "BC", "DE", "GH"][: rng.randint(2, 4)]

    def part():
        everybody = compare(Linear.total(some(rng, SHARED)), ">=", var("N") - rng.choice([0, 0, 1]))
        few = compare(var(rng.choice(SHARED)), "<", rng.choice([1, 1, 2]))
        either = disjoin([_comparison(rng), _comparison(rng)])
        return rng.choice([everybody, few, few, either, conjoin([everybody, few]), disjoin([everybody, few])])

    rules = []
    for counter, (sources, targets) in zip(SHARED, pairwise(layers), strict=False):
        for source, target in product(sources, targets):
            for _ in range(rng.choice([1, 1, 2])):
                added = [name for name in SHARED if rng.random() < (0.7 if name == counter else 0.15)]
                guard = conjoin([part() for _ in range(rng.choice([0, 1, 1, 2]))])
                rules.append(Rule(source, target, guard, tuple((name, 1) for name in added)))
    automaton = _with_rules(tuple("".join(layers)), rules)
    run = max((_walk(rng, automaton, at, 12) for _ in range(4)), key=len)
    return with_property(automaton, negate(_ending(rng, automaton, run))), at


def _comparison(rng):
    return compare(var(rng.choice(SHARED)), rng.choice([">=", "<"]), rng.choice([1, 1, 1, 2, 3]))


def _automaton(rng):
    locations = tuple("ABCDEGH"[: rng.randint(3, 7)])
    guarded = rng.choice([0.1, 0.6, 0.9])

    def guard():
        return conjoin([_comparison(rng) for _ in range(2) if rng.random() < guarded * 0.7])

    edges = [(rng.choice([locations[0], locations[i - 1]]), locations[i]) for i in range(1, len(locations))]
    edges += [sorted(rng.sample(locations, 2), reverse=rng.random() < 0.2) for _ in range(rng.randint(0, 3))]
    rules = [Rule(*edge, guard(), tuple((name, 1) for name in SHARED if rng.random() < 0.3)) for edge in edges]
    for _ in range(rng.choice([0, 0, 1, 2])):  # a shortcut, or a twin, that is subsumed or nearly so
        first = rng.choice(rules)
        second = rng.choice([rule for rule in rules if rule.source == first.target] or [Rule("", first.target)])
        both = Linear.of(first.increments + second.increments).terms
        needs = rng.choice([conjoin([first.guard, second.guard])] * 3 + [guard()])
        rules.append(Rule(first.source, second.target, needs, rng.choice([both, both, both, first.increments])))
    return _with_rules(locations, rules)


def _with_rules(locations, rules):
    inits = [compare(var(name), "==", var("N") if name == "A" else 0) for name in locations + SHARED]
    assumptions = (compare(var("N"), ">=", 1),)
    return Automaton("Story", ("N",), SHARED, locations, assumptions, tuple(inits), tuple(rules), rests_anywhere=True)


def _walk(rng, automaton, at, length=None, condition=TRUE):
    run = [{**at, **dict.fromkeys(automaton.locations + SHARED, 0), "A": at["N"]}]
    for _ in range(length or rng.randint(3, 10)):
        choices = [rule for rule in automaton.rules if enabled(rule, run[-1])]
        if choices:
            values = moved(run[-1], effect(rng.choice(choices), run[-1]))
            run += [values] * evaluate(condition, values)
    return run


def _snapshot(rng, automaton, values):
    detail = rng.choice([0.4, 1])
    names = [name for name in automaton.locations + SHARED if rng.random() < detail]
    return conjoin([compare(var(name), "==", values[name]) for name in names])


def _ending(rng, automaton, run):
    return eventually(rng.choice([always, lambda now: now])(_snapshot(rng, automaton, run[-1])))


def _sequence(rng, automaton, run):
    moments = sorted(rng.choices(range(len(run)), k=rng.randint(2, 3)), reverse=True)
    nested, goal = rng.random() < 0.6, TRUE
    for moment in moments:
        now = _snapshot(rng, automaton, run[moment])
        goal = eventually(conjoin([now, goal])) if nested else conjoin([eventually(now), goal])
    return goal


def _invariant(rng, automaton, run):
    """True throughout the run, but not because one of its parts is, or because nobody leaves a set."""
    for _ in range(60):
        here, there = (some(rng, automaton.locations, 3) for _ in range(2))
        match weighted(rng, occupied=3, slow_or_empty=3, slow_or_occupied=1, empty_or_empty=1, few=1):
            case "occupied":
                parts = [occupied(here)]
            case "slow_or_empty":
                parts = [_comparison(rng), *[_comparison(rng)] * rng.randint(0, 1), empty(here)]
            case "slow_or_occupied":
                parts = [_comparison(rng), occupied(here)]
            case "empty_or_empty":
                parts = [empty(here), empty(there)]
            case _:
                parts = [compare(Linear.total(here), "<=", 1)]
        alone = parts if len(parts) > 1 else [occupied([name]) for name in here]
        if _throughout(disjoin(parts), run) and not any(_throughout(part, run) for part in alone):
            return always(disjoin(parts))
    return TRUE


def _throughout(condition, run):
    return all(evaluate(condition, values) for values in run)


def _response(rng, automaton, run):
    """Whenever one moment of the run is reached, a later one follows."""
    early, late = sorted(rng.choices(range(len(run)), k=2))
    request, answer = (_snapshot(rng, automaton, run[moment]) for moment in (early, late))
    last = max(moment for moment, values in enumerate(run) if evaluate(request, values))
    if not any(evaluate(answer, values) for values in run[last:]):
        return TRUE
    return conjoin([eventually(request), always(implies(request, eventually(answer)))])
