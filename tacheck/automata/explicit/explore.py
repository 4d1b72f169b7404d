"""Entry point of explicit-state LTL model checking: decide one property of an automaton at fixed parameters."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from tacheck.automata.explicit.product import Product, ProductSearch
from tacheck.automata.explicit.round_search import RoundSearch
from tacheck.automata.explicit.state_space import StateSpace
from tacheck.automata.model.automaton import Automaton, Property
from tacheck.automata.semantics.replay import refutes, replay
from tacheck.automata.semantics.steps import Values, can_rest
from tacheck.core.budget import Budget
from tacheck.core.counterexample import Counterexample
from tacheck.core.errors import TacheckError, Undecided
from tacheck.core.formula import Formula
from tacheck.core.parameter_values import allowed_size, size_text
from tacheck.core.result import Result, Verdict, self_loop_warning


def explore_within(automaton: Automaton, property: Property, parameters: Mapping[str, int], budget: Budget) -> Result:
    """The verdict for this size alone. A state is a configuration with what remains of the property."""
    at = checked_size(automaton, parameters)
    result = partial(Result, property.name, at=at)
    warnings: tuple[str, ...] = ()
    try:
        if automaton.switches:
            search = RoundSearch(automaton, property.formula, at, budget)
            _require_start(search.space, at)
            found = search.counterexample()
        else:
            found, restless = _one_round(automaton, property.formula, at, budget)
            warnings = (self_loop_warning(property.name, restless),) if restless else ()
    except Undecided as reason:
        return result(Verdict.UNKNOWN, budget.spent, reason=str(reason))
    if found is None:
        return result(Verdict.HOLDS, budget.spent, warnings=warnings)
    replay(automaton, property.formula, found)
    found = _finite_if_enough(automaton, property.formula, found)
    return result(Verdict.VIOLATED, budget.spent, counterexample=found)


def _one_round(
    automaton: Automaton, formula: Formula, at: Values, budget: Budget
) -> tuple[Counterexample | None, tuple[str, ...]]:
    """A counterexample, or else the locations in which one would have to rest."""
    if formula.quantified:
        raise TacheckError("the property mentions rounds, but the automaton has none")
    product = Product(automaton, at, [(formula, False)], budget)
    space = product.space
    _require_start(space, at)
    runs = ProductSearch(product, space.first, product.tableau.goals[0])
    forced = None
    for ending in runs.endings():
        if ending.settled:
            return Counterexample(at, (runs.run(ending)._replace(loop=None),)), ()
        if ending.component or can_rest(automaton, space.values(ending.configuration)):
            return Counterexample(at, (runs.run(ending),)), ()
        if forced is None:
            forced = ending.configuration
    if forced is None:
        return None, ()
    return None, tuple(dict.fromkeys(automaton.rules[rule].source for rule, _ in space.moves(forced)))


def _finite_if_enough(automaton: Automaton, formula: Formula, found: Counterexample) -> Counterexample:
    """Drop the loops and last rounds that the refutation does not need."""
    for count, last in enumerate(found.rounds):
        for loop in dict.fromkeys([None, last.loop]):
            rounds = (*found.rounds[:count], last._replace(loop=loop, switches=()))
            shorter = replace(found, rounds=rounds, repeat_from=None)
            if refutes(automaton, formula, shorter):
                return shorter
    return found


def checked_size(automaton: Automaton, parameters: Mapping[str, int]) -> dict[str, int]:
    if automaton.unknowns:
        raise TacheckError(f"the automaton has unknowns ({', '.join(automaton.unknowns)}), so it has no runs")
    return allowed_size(automaton, parameters)


def _require_start(space: StateSpace, at: Values) -> None:
    if next(iter(space.first), None) is None:
        raise TacheckError(f"no configuration satisfies the inits at {size_text(at)}")
    if next(iter(space.later), None) is None:
        raise TacheckError(f"no values of the shared variables can start a later round at {size_text(at)}")
