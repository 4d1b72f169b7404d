"""Read the number of processes, as a term over the parameters, off the initial conditions."""

from tacheck.automata.model.automaton import Automaton
from tacheck.core.formula import Compare, conjoin, conjuncts
from tacheck.core.terms import Linear


def number_of_processes(automaton: Automaton) -> Linear | None:
    """The number in the first round, if the inits have equations that together cover each location once."""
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
