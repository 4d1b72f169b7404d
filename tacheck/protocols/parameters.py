"""The parameters of a protocol in the form of an automaton, for all that reasons about them or prints them."""

from dataclasses import replace

from tacheck.automata.model.automaton import Automaton
from tacheck.core.formula import TRUE, Formula, compare
from tacheck.protocols.ast.nodes import Protocol


def implied_assumptions(protocol: Protocol) -> tuple[Formula, ...]:
    """That the numbers of processes make sense."""
    implied = [
        compare(protocol.processes, ">=", 1),
        compare(protocol.byzantine, ">=", 0),
        compare(protocol.byzantine, "<=", protocol.processes),
        compare(protocol.crashes, ">=", 0),
    ]
    return tuple([part for part in dict.fromkeys(implied) if part != TRUE])


def population(protocol: Protocol) -> Automaton:
    """An automaton with the protocol's parameters and written assumptions, and with no location."""
    bare = Automaton(protocol.name, protocol.parameters, (), (), protocol.assumptions, (), ())
    return replace(
        bare,
        defines=protocol.defines,
        declared=protocol.declared,
        stated=protocol.stated,
        file=protocol.file,
        bundled=protocol.bundled,
    )
