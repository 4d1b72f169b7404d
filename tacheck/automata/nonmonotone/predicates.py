"""Candidate predicates for inductive invariants. A poor one costs time or a proof, never soundness."""

from collections.abc import Collection, Iterable, Iterator
from itertools import combinations, permutations, product
from typing import NamedTuple

from tacheck.automata.model.automaton import Rule
from tacheck.automata.model.monotonicity import is_difference
from tacheck.automata.nonmonotone.transition_relation import Relation
from tacheck.automata.schemas.initial_facts import forced_to_zero
from tacheck.core.formula import Compare, Formula, compare, comparisons, conjoin, conjuncts, negate
from tacheck.core.terms import Linear, quotient


class Vocabulary(NamedTuple):
    """Besides these, an invariant has every linear equality that is true."""

    #: Each may stand alone.
    bounds: list[Compare]
    #: Each, or its negation, may stand alone or imply another.
    atoms: list[Compare]


def coarse(relation: Relation, goal: Formula) -> Vocabulary:
    """Thresholds and bounds on counters, with no implications between them."""
    atoms = [*_thresholds(relation), *comparisons(goal), *_forecasts(relation, goal)]
    found = [literal for atom in atoms for literal in (atom, negate(atom))]
    return Vocabulary(_distinct(map(relation.normal, [*found, *_counted_by_locations(relation)])), [])


def fine(relation: Relation, goal: Formula) -> Vocabulary:
    automaton = relation.automaton
    guards = list(dict.fromkeys(relation.normal(rule.guard) for rule in automaton.rules))
    atoms = [compare(Linear.variable(name), ">=", 1) for name in relation.variables]
    atoms += [*comparisons(goal), *_thresholds(relation)]
    atoms += [atom for guard in guards for atom in _lasting_parts(guard, automaton.shared)]
    atoms += _counted_by_locations(relation)
    # Only a guard on a difference can turn false without a reset, so only there may a location imply a forecast.
    shared, forecasts = frozenset(automaton.shared), _distinct(_forecasts(relation, goal))
    atoms += [atom for atom in forecasts if is_difference(atom, shared)]
    bounds = [*_simple_bounds(relation), *forecasts, *map(negate, forecasts)]
    # An atom stands for its negation too.
    either = {frozenset([atom, negate(atom)]): atom for atom in reversed(_distinct(map(relation.normal, atoms)))}
    return Vocabulary(_distinct(bounds), list(either.values())[::-1])


def _distinct(formulas: Iterable[Formula]) -> list[Compare]:
    return [formula for formula in dict.fromkeys(formulas) if isinstance(formula, Compare)]


def _thresholds(relation: Relation) -> Iterator[Formula]:
    """The comparisons of the inits and the guards, and what a rule leaves of its own: `x <= K` of `x < K do x++`."""
    automaton = relation.automaton
    locations = set(automaton.locations)
    for init in automaton.inits:
        yield from (atom for atom in comparisons(relation.normal(init)) if not atom.term.names <= locations)
    for rule in automaton.rules:
        before = {name: Linear.variable(name) - amount for name, amount in rule.increments}
        for atom in comparisons(relation.normal(rule.guard)):
            yield atom
            yield compare(atom.term.substitute(before), ">=", 0)
        for name, value in rule.assignments:
            if name not in value.names:
                yield compare(Linear.variable(name), ">=", value)
                yield compare(Linear.variable(name), "<=", value)


def _lasting_parts(guard: Formula, shared: tuple[str, ...]) -> Iterator[Formula]:
    """What follows from a guard on a difference and can outlast it, since it reads fewer variables negatively."""
    terms = [atom.term for atom in comparisons(guard)]
    for first, second in combinations(list(terms), 2):
        factors = dict(second.terms)
        for name, own in first.terms:
            if name in shared and own * factors.get(name, 0) < 0:
                terms.append(first * abs(factors[name]) + second * abs(own))
    for term in terms:
        rising = term.substitute({name: 0 for name, c in term.terms if c < 0 and name in shared})
        if not rising.names.isdisjoint(shared):
            yield compare(rising, ">=", 0)


def _counted_by_locations(relation: Relation) -> Iterator[Formula]:
    """Bounds such as `arrived <= Waiting + Done`: each process has added what the way to its location adds."""
    automaton = relation.automaton
    sums = [Linear.variable(name) for name in automaton.shared]
    for atom in _distinct(atom for rule in automaton.rules for atom in comparisons(rule.guard)):
        relation.budget.tick()
        sums.append(_counters(atom, automaton.shared))
    start, initial = _first_values(relation), _initial(relation)
    assigned = frozenset(name for rule in automaton.rules for name, _ in rule.assignments)
    for term in dict.fromkeys(signed for one in sums if one.terms for signed in (one, -one)):
        offset = term.substitute(start) if term.names <= start.keys() else Linear()
        # Three heuristics for the rules after which a process's contribution to the counter is zero again.
        for restarts in (
            {rule for rule in automaton.rules if _starts_anew(relation, rule, term.names)},
            {rule for rule in automaton.rules if _starts_anew(relation, rule, assigned)},
            {rule for rule in automaton.rules if _goes_back(rule, initial)},
        ):
            origins = dict.fromkeys(initial, 0)
            for rule in restarts:
                origins[rule.target] = max(_gain(term, rule), origins.get(rule.target, _gain(term, rule)))
            edges = [(rule.source, rule.target, _gain(term, rule)) for rule in automaton.rules if rule not in restarts]
            weights = _longest_paths(relation, edges, origins)
            if weights is not None:
                yield compare(term, "<=", Linear.of(weights.items()) + offset)


def _first_values(relation: Relation) -> dict[str, Linear]:
    """The variables that the inits set to a term of parameters."""
    found = {}
    variables = set(relation.variables)
    for init in conjuncts(conjoin(relation.automaton.inits)):
        if isinstance(init, Compare) and init.relation == "==":
            match [(name, c) for name, c in init.term.terms if name in variables]:
                case [(name, 1 | -1 as sign)]:
                    found[name] = Linear.variable(name) - init.term * sign
    return found


def _starts_anew(relation: Relation, rule: Rule, counters: frozenset[str]) -> bool:
    """Whether the rule assigns one of the counters, or waits until one is zero."""
    zero = forced_to_zero(relation.normal(rule.guard))
    return not counters.isdisjoint([*zero, *[name for name, _ in rule.assignments]])


def _forecasts(relation: Relation, goal: Formula) -> Iterator[Formula]:
    """Comparisons with what the processes have yet to add: `yes + For > no + Against` of `yes > no`.

    What a process adds is the maximum or the minimum over its paths, either all or only the complete ones.
    """
    automaton = relation.automaton
    initial = _initial(relation)
    onward = [rule for rule in automaton.rules if not rule.idle and not _goes_back(rule, initial)]
    ends = set(automaton.locations) - {rule.source for rule in onward}
    guards = [relation.normal(rule.guard) for rule in automaton.rules]
    atoms = _distinct(atom for formula in (goal, *guards) for atom in comparisons(formula))
    shared = frozenset(automaton.shared)
    leads = [_counters(atom, shared) for atom in atoms if is_difference(atom, shared)]
    for atom in _distinct([*atoms, *[compare(lead, operator, 0) for lead in leads for operator in (">", ">=")]]):
        for sign, stops in product((1, -1), (automaton.locations, ends)):
            backwards = [(rule.target, rule.source, sign * _gain(atom.term, rule)) for rule in onward]
            weights = _longest_paths(relation, backwards, dict.fromkeys(stops, 0))
            if weights is not None:
                yield compare(atom.term + Linear.of(weights.items()) * sign, ">=", 0)


def _counters(atom: Compare, shared: Collection[str]) -> Linear:
    return Linear(tuple([(name, c) for name, c in atom.term.terms if name in shared]))


def _initial(relation: Relation) -> list[str]:
    start = _first_values(relation)
    return [name for name in relation.automaton.locations if start.get(name) != Linear()]


def _goes_back(rule: Rule, initial: list[str]) -> bool:
    return bool(rule.assignments) or rule.target in initial


def _gain(term: Linear, rule: Rule) -> int:
    """What the rule adds to the shared variables of a term, if those that it assigns were zero."""
    factors = dict(term.terms)
    amounts = [*rule.increments, *[(name, value.constant) for name, value in rule.assignments]]
    return sum([factors.get(name, 0) * amount for name, amount in amounts])


def _longest_paths(
    relation: Relation, edges: list[tuple[str, str, int]], origins: dict[str, int]
) -> dict[str, int] | None:
    """Bellman-Ford: the longest path to each location, from origins with given weights. None if it is unbounded."""
    most = dict(origins)
    for _ in range(len(relation.automaton.locations) + 1):
        relation.budget.tick()
        before = dict(most)
        for source, target, gain in edges:
            if source in most:
                most[target] = max(most[source] + gain, most.get(target, most[source] + gain))
        if most == before:
            return most
    return None


def _simple_bounds(relation: Relation) -> Iterator[Formula]:
    """One variable against a counter, a parameter or 1; and counters that move in strides."""
    automaton = relation.automaton
    for first, second in permutations(automaton.parameters + relation.variables, 2):
        relation.budget.tick()
        if first in automaton.shared or second in automaton.shared:
            yield compare(Linear.variable(first), "<=", Linear.variable(second))
    for first, second in permutations(automaton.shared, 2):
        relation.budget.tick()
        yield compare(Linear.variable(first), "<=", Linear.variable(second) + 1)
    for name in relation.variables:
        yield compare(Linear.variable(name), "<=", 1)
    strides = {abs(amount) for rule in automaton.rules for _, amount in rule.increments} - {1}
    for name, stride in product(automaton.shared, sorted(strides)):
        relation.budget.tick()
        counter = Linear.variable(name)
        for remainder in (0, 1):
            yield compare(counter - quotient(counter, stride) * stride, "==", remainder)
