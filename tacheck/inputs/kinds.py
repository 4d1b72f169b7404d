"""The union types of the two languages: a model is an automaton or a protocol, and likewise its properties.

A run that checks only automata should not wait for the classes of protocols to be built. So code that serves both
imports this module for its annotations alone, and tells the two apart by `isinstance(model, Automaton)`.
"""

from typing import TypeAlias

from tacheck.automata.model.automaton import Automaton, Property
from tacheck.protocols.ast.nodes import Claim, Protocol

Model: TypeAlias = Automaton | Protocol
#: A property of either.
AnyProperty: TypeAlias = Property | Claim
