"""The abstraction's intermediate representation of a protocol, with certificates inlined and decisions as messages."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from tacheck.core.terms import Linear
from tacheck.protocols.ast.nodes import Bound, Constant, Expression, Pattern, Protocol, Statement, Type, Variable

#: `decide e` sends this message, which no Byzantine process can. Its fields are e and a round, its *key*.
#: No name of a user holds a `#`.
DECISION = "#decide"
#: A variable that no rule reads: whether the process has decided what the property asks for.
DECIDED = "#decided"
YES, NO, NOTHING = Constant(True), Constant(False), Constant(None)


@dataclass(frozen=True)
class Template:
    """What a count asks of its senders, with a slot for each part that the reader fills in."""

    threshold: Linear
    patterns: tuple[Pattern, ...]
    slots: tuple[Bound, ...]
    #: The variables that are chosen for each sender, and the condition on them.
    each: tuple[Bound, ...]
    side: Expression
    #: How many Byzantine senders may join in.
    forgers: Linear
    #: Whether a message counts only with its certificate.
    certified: bool = False


class Reaction(NamedTuple):
    """A rule of the protocol, or one case of it."""

    #: The position of that rule, which the cases of a `once` rule share.
    origin: int
    kind: str
    once: bool
    variables: tuple[Bound, ...]
    condition: Expression
    body: tuple[Statement, ...]
    #: Whether the rule as written mentions the common coin. A step then shows it to the adversary, used or not.
    shows_coin: bool


@dataclass(frozen=True)
class Program:
    protocol: Protocol
    variables: tuple[Variable, ...]
    rules: tuple[Reaction, ...]
    #: The list grows while conditions are lowered, and no entry changes.
    templates: list[Template]
    fields: Mapping[str, tuple[Type, ...]]
    #: The fields that a slice sends as `none` whatever they hold, each as a message and a position.
    blanks: frozenset[tuple[str, int]] = frozenset()
    #: Whether it stands for a round whose leader is correct.
    well_led: bool = False

    @cached_property
    def from_leader(self) -> frozenset[str]:
        return frozenset(message.name for message in self.protocol.messages if message.from_leader)

    def forgers(self, template: Template) -> Linear:
        """How many Byzantine senders may join in. None do in what only a correct leader may send."""
        if self.well_led and all(pattern.message in self.from_leader for pattern in template.patterns):
            return Linear()
        return template.forgers

    @property
    def code(self) -> list[Expression | Statement]:
        """The conditions and statements of all rules."""
        return [*[rule.condition for rule in self.rules], *[one for rule in self.rules for one in rule.body]]

    @property
    def correct(self) -> Linear:
        """How many processes follow the rules, those that crash included."""
        return self.protocol.processes - self.protocol.byzantine
