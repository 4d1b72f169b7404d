"""A multi-round automaton as one-round automata, and the conditions that chain their runs.

The claim: every run can be sorted into a run of `first`, followed by runs of `later` that each start with the
processes that the one before switched. A guard reads only its own round and a switch rule has no guard, so steps of
different rounds commute. `later` starts from every configuration that any later round could, and more.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

from tacheck.engine.facts import forced_to_zero
from tacheck.engine.normal import empty
from tacheck.engine.query import Links, at_end, at_start
from tacheck.engine.system import System
from tacheck.model.automaton import Automaton
from tacheck.model.formula import Compare, Formula, compare, conjoin, conjuncts, substitute
from tacheck.model.linear import Linear
from tacheck.model.run import Step


class Reduction:
    def __init__(self, automaton: Automaton) -> None:
        self.automaton = automaton
        #: The locations in which a later round can start.
        self.initial = tuple(dict.fromkeys(switch.target for switch in automaton.switches))
        #: How many processes the first round has, if the inits say so plainly. No later round has more.
        self.population = _population(automaton)
        inits = [*automaton.round_inits, empty(set(automaton.locations) - set(self.initial))]
        if self.population is not None:
            inits.append(compare(Linear.total(self.initial), "<=", self.population))
        #: One round, from any configuration in which a later round might start.
        self.later = System(replace(automaton, switches=(), inits=tuple(inits)))

    @cached_property
    def first(self) -> System:
        return System(replace(self.automaton, switches=()))

    @cached_property
    def later_covers_first(self) -> bool:
        automaton = self.automaton
        zero = forced_to_zero(self.later.normal(conjoin(automaton.inits)))
        stated = set(conjuncts(conjoin(automaton.inits)))
        return zero.union(self.initial).issuperset(automaton.locations) and stated.issuperset(
            conjuncts(conjoin(automaton.round_inits))
        )

    def switching(self, index: int, everyone: bool) -> Links:
        """How many processes take each switch rule after one round: all that finished, or at most those."""
        leaving: dict[str, list[str]] = {}
        for number, switch in enumerate(self.automaton.switches):
            leaving.setdefault(switch.source, []).append(_taking(index, number))
        bounds = [
            compare(Linear.total(counts), "==" if everyone else "<=", Linear.variable(at_end(index, final)))
            for final, counts in leaving.items()
        ]
        return Links(conjoin(bounds), tuple(count for counts in leaving.values() for count in counts))

    def arrivals(self, index: int) -> dict[str, Linear]:
        """The location counts with which the round after this one starts."""
        found = dict.fromkeys(self.automaton.locations, Linear())
        for number, switch in enumerate(self.automaton.switches):
            found[switch.target] += Linear.variable(_taking(index, number))
        return found

    def at_start(self, index: int, predicate: Formula) -> Formula:
        return substitute(predicate, {name: Linear.variable(at_start(index, name)) for name in self.initial})

    def leads_to(self, index: int, following: int) -> Formula:
        arrivals = self.arrivals(index).items()
        return conjoin([compare(Linear.variable(at_start(following, name)), "==", n) for name, n in arrivals])

    def switch_steps(self, index: int, values: Mapping[str, int]) -> tuple[Step, ...]:
        return tuple(
            Step(len(self.automaton.rules) + number, switch.source, switch.target, times)
            for number, switch in enumerate(self.automaton.switches)
            if (times := values.get(_taking(index, number)))
        )


def _taking(index: int, switch: int) -> str:
    return f"{index}.switch{switch}"


def _population(automaton: Automaton) -> Linear | None:
    """Add up equations `sum of locations == term of parameters` until they cover each location once."""
    uncovered, parameters = set(automaton.locations), set(automaton.parameters)
    total = Linear()
    for init in conjuncts(conjoin(automaton.inits)):
        if isinstance(init, Compare) and init.relation == "==":
            counted = init.term.names - parameters
            for term in (init.term, -init.term):
                rest = term - Linear.total(counted)
                if counted and counted <= uncovered and rest.names <= parameters:
                    uncovered -= counted
                    total -= rest
    return None if uncovered else total
