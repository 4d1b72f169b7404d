"""A scenario: one case of a negated property, as Skolem constants (pins) and the messages that exist about them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tacheck.core.formula import Formula
from tacheck.protocols.abstraction.pins import Fact, Pins
from tacheck.protocols.ast.nodes import Finite, Mark, Pin


@dataclass(frozen=True)
class Scenario:
    """The runs in which things can be pinned so that all of this is true. A proof shows that there are none."""

    pins: Pins
    #: Tallies that become true, and tallies that never do.
    facts: frozenset[Fact] = frozenset()
    absent: frozenset[Fact] = frozenset()
    #: Templates whose tallies are false in every round.
    unmet: frozenset[int] = frozenset()
    #: Conditions on the parameters.
    sizes: frozenset[Formula] = frozenset()
    #: A template and its arguments, whose tally becomes true in some round.
    bad: tuple[int, tuple[Pin, ...]] | None = None
    #: No decision has a key before this mark.
    earliest: int | None = None
    #: No process starts with this value in that variable.
    no_input: Mapping[str, Pin] = field(default_factory=dict, hash=False)
    #: The marks of good rounds: no timeout fires, nobody catches up, and the leader is correct.
    good: tuple[Mark, ...] = ()
    #: Further pins that the caller wants to find again.
    named: tuple[Pin, ...] = ()
    #: All processes start the round of the first mark with these values in these variables.
    alike: tuple[tuple[str, Finite], ...] = ()

    @property
    def templates(self) -> set[int]:
        return {fact.template for fact in self.facts} | ({self.bad[0]} if self.bad else set())
