"""Choose small parameter values and initial configurations for random simulation. No verdict rests on them."""

from collections.abc import Iterator, Sequence
from random import Random
from typing import NamedTuple

from tacheck.automata.rounds.reduction import Reduction
from tacheck.automata.schemas.minimization import same_parameters
from tacheck.core.budget import Budget
from tacheck.core.formula import (
    TRUE,
    Compare,
    Formula,
    compare,
    conjoin,
    conjuncts,
    evaluate,
    names,
    negate,
    substitute,
)
from tacheck.core.terms import Linear
from tacheck.smt.constraints import Constraints

#: A system with more processes, or a larger sum of parameters, is left to the solver.
MAX_PROCESSES, MAX_SUM = 24, 60
#: Random changes that are tried on a configuration, for each variable that the inits leave open, and in all.
_CHANGES, _MAX_CHANGES = 12, 200
#: A shared variable that the inits leave open is not raised beyond this.
_MAX_SHARED = 3

Values = dict[str, int]


class SmallSystem(NamedTuple):
    parameters: Values
    #: First configurations of the first round, and values of the shared variables at the start of a later one.
    firsts: list[Values]
    shared: list[Values]


def small_systems(reduction: Reduction, random: Random, budget: Budget) -> list[SmallSystem]:
    """By increasing sum of parameters."""
    automaton, zero = reduction.automaton, reduction.first.facts().zero
    locations = [name for name in automaton.locations if name not in zero]
    shared = [name for name in automaton.shared if name not in zero]
    choices = [name for name in automaton.shared if name not in reduction.later.facts().zero | {*reduction.history}]
    found = []
    for first in _least_configurations(reduction, budget):
        budget.tick()
        parameters = {name: first[name] for name in automaton.parameters}
        firsts = _variations(first, locations, shared, automaton.inits, random)
        later = _variations(first, [], choices, automaton.round_inits, random)
        found.append(SmallSystem(parameters, firsts, [{n: values[n] for n in automaton.shared} for values in later]))
    return sorted(found, key=lambda system: sum(system.parameters.values()))


def later_start(reduction: Reduction, values: Values) -> Values | None:
    """The values with each shared variable set that the inits equate with locations, as they do the count of crashes.

    None if the inits of a later round are not met.
    """
    automaton = reduction.automaton
    locations = frozenset(automaton.locations)
    for init in automaton.round_inits:
        if isinstance(init, Compare) and init.relation == "==" and not locations.isdisjoint(init.term.names):
            for name, coefficient in init.term.terms:
                if name in reduction.later.shared and abs(coefficient) == 1:
                    values = values | {name: max(0, values[name] - coefficient * init.term.value(values))}
    return values if all(evaluate(init, values) for init in automaton.round_inits) else None


def _size_conditions(parameters: Sequence[str]) -> list[Formula]:
    """The smallest systems show few bugs, so also ask for some in which no parameter, or only one, is 0."""

    def all_from(least: int, chosen: Sequence[str]) -> Formula:
        return conjoin([compare(Linear.variable(name), ">=", least) for name in chosen])

    one_zero = [
        conjoin([compare(Linear.variable(name), "=="), all_from(1, [n for n in parameters if n != name])])
        for name in parameters
    ]
    return [TRUE, TRUE, TRUE, all_from(1, parameters), *one_zero, all_from(1, parameters), all_from(2, parameters)]


def _least_configurations(reduction: Reduction, budget: Budget) -> Iterator[Values]:
    """For each size condition, an initial configuration with new parameter values of the least sum."""
    automaton, facts = reduction.automaton, reduction.first.facts()
    variables = automaton.parameters + automaton.locations + automaton.shared
    solver = Constraints(budget, [name for name in variables if name not in facts.zero])
    zeros, size = dict.fromkeys(facts.zero, 0), Linear.total(automaton.parameters)
    few = compare(Linear.total(automaton.locations), "<=", MAX_PROCESSES)
    solver.require(substitute(conjoin([*automaton.assumptions, facts.start, few]), zeros))
    for condition in _size_conditions(automaton.parameters):
        least, bound = None, compare(size, "<=", MAX_SUM)
        while (found := solver.example(substitute(conjoin([condition, bound]), zeros))) is not None:
            least = zeros | found
            bound = compare(size, "<", size.value(least))
        if least:
            yield least
            solver.require(substitute(negate(same_parameters({n: least[n] for n in automaton.parameters})), zeros))


def _variations(
    start: Values, locations: Sequence[str], shared: Sequence[str], inits: Sequence[Formula], random: Random
) -> list[Values]:
    """The configurations met on a random walk that changes these variables and stays within the inits."""
    changing = {*locations, *shared}
    condition = conjoin([part for part in conjuncts(conjoin(inits)) if not changing.isdisjoint(names(part))])
    found = {tuple(start.values()): start}
    for _ in range(min(_CHANGES * len(changing), _MAX_CHANGES)):
        values = dict(start)
        name = random.choice([*locations, *shared])
        if name in shared:
            values[name] = random.choice([0, 1, random.randint(0, _MAX_SHARED)])
        else:
            moving = random.choice([1, values[name], -1])
            values[name] -= moving
            if random.random() < 0.8:  # otherwise the processes come or go, which some inits allow
                values[random.choice(locations)] += moving
        crowded = sum([values[name] for name in locations]) > MAX_PROCESSES
        if not crowded and min(values.values()) >= 0 and evaluate(condition, values):
            start = found[tuple(values.values())] = values
    return list(found.values())
