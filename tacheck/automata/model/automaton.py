"""The data model of threshold automata (Konnov, Veith and Widder, 2014), with all syntactic sugar expanded."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from os.path import basename
from typing import Literal, NamedTuple, Protocol

from tacheck.automata.model.reachability import reaching
from tacheck.core.display import Displayed
from tacheck.core.errors import Position
from tacheck.core.formula import TRUE, Formula, negate
from tacheck.core.terms import Linear

#: The flag that holds a round's common coin.
COMMON_COIN = "coin"


class Toss(NamedTuple):
    """A toss is two rules, next to each other, that differ in their targets: one for side 0 and one for side 1.

    An engine that ignores this lets the adversary choose the side, which only adds runs. A common coin is the same
    for all, since the guards of its rules ask for their side of the flag COMMON_COIN.
    """

    coin: Literal["local", "common"]
    side: int


@dataclass(frozen=True, slots=True)
class Rule:
    source: str
    target: str
    guard: Formula = TRUE
    #: Non-zero constants added to shared variables, sorted by name. A negative one is a decrement.
    increments: tuple[tuple[str, int], ...] = ()
    #: Every other update, such as a reset, as (variable, new value in terms of the old values).
    assignments: tuple[tuple[str, Linear], ...] = ()
    name: str | None = field(default=None, compare=False)
    position: Position | None = field(default=None, compare=False)
    #: Whether tacheck added the rule, from a declaration of crash faults.
    derived: bool = field(default=False, compare=False)
    toss: Toss | None = None

    @property
    def idle(self) -> bool:
        """Whether this is a self-loop that changes nothing."""
        return self.source == self.target and not self.increments and not self.assignments


@dataclass(frozen=True, slots=True)
class Switch:
    """A round-switch rule: from a final location of one round to an initial location of the next."""

    source: str
    target: str
    position: Position | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Flag:
    """A shared variable that is 0 or 1, and that no rule updates.

    The inits and the round inits bound it like any other (`tacheck.automata.model.flags` gives them), so an engine
    that ignores `next` lets it take either value in a later round. That only adds runs.
    """

    name: str
    #: A history flag is 0 in the first round. In a later one it is 1 exactly if this formula, over parameters and
    #: shared variables (flags too), was true at the end of the round before. None: a free choice in each round.
    next: Formula | None = None
    position: Position | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Property:
    name: str
    formula: Formula
    position: Position | None = field(default=None, compare=False)
    #: The named formulas that it mentions, directly or not; `reliable` and `progress` count.
    uses: frozenset[str] = field(default=frozenset(), compare=False)
    #: The frontend's warnings about this property's text.
    warnings: tuple[str, ...] = field(default=(), compare=False)
    #: Whether it claims that some run reaches the formula, rather than that all runs satisfy it.
    reachable: bool = False
    #: Whether it claims only that the formula has probability 1, whatever the adversary does.
    almost_surely: bool = False

    @property
    def keyword(self) -> str:
        """What stands before the formula."""
        if self.reachable:
            return "reachable "
        return "almost surely " if self.almost_surely else ""

    @property
    def challenge(self) -> Formula:
        """The formula that a check tries to break. A run that does is a counterexample, or else a witness."""
        return negate(reaching(self.formula)) if self.reachable else self.formula


class Faults(NamedTuple):
    kind: Literal["byzantine", "crash"]
    bound: Linear


class Premise(NamedTuple):
    """Properties of another automaton on which this one rests."""

    #: Its assumptions are those of the automaton that names it.
    automaton: Automaton
    properties: tuple[Property, ...]
    #: If set, only properties that use this named formula rest on the premise.
    only_for: str | None = None


class Draft(Protocol):
    """The source of a template, kept because what the frontend derives can depend on the values of the unknowns."""

    #: What the text means with the unknowns in it.
    template: Automaton

    def read(self, values: Mapping[str, int]) -> Automaton:
        """What the text means with these numbers for the unknowns."""

    def write(self, values: Mapping[str, int], automaton: Automaton) -> str:
        """The text with these numbers, and with the properties and lemmas that are left in what `read` gave."""


@dataclass(frozen=True)
class Automaton(Displayed):
    """Parameters, shared variables and locations are natural numbers; unknowns are integers."""

    name: str
    parameters: tuple[str, ...]
    shared: tuple[str, ...]
    locations: tuple[str, ...]
    assumptions: tuple[Formula, ...]
    #: What holds in the first configuration (of the first round).
    inits: tuple[Formula, ...]
    rules: tuple[Rule, ...]
    properties: tuple[Property, ...] = ()
    #: Whether a run may stay for ever in any configuration, with or without a self-loop.
    rests_anywhere: bool = False
    #: Not empty exactly in a multi-round automaton, which always rests anywhere.
    switches: tuple[Switch, ...] = ()
    #: What holds of the shared variables at the start of each later round.
    round_inits: tuple[Formula, ...] = ()
    lemmas: tuple[Property, ...] = ()
    premises: tuple[Premise, ...] = ()
    unknowns: tuple[str, ...] = ()
    faults: Faults | None = field(default=None, compare=False)
    #: Named sets of locations, arithmetic `define`s and named formulas.
    sets: Mapping[str, tuple[str, ...]] = field(default_factory=dict, compare=False)
    defines: Mapping[str, Linear] = field(default_factory=dict, compare=False)
    formulas: Mapping[str, Formula] = field(default_factory=dict, compare=False)
    #: Where each name was declared, and where each assumption and each of the inits was stated.
    declared: Mapping[str, Position] = field(default_factory=dict, compare=False)
    stated: Mapping[Formula, Position] = field(default_factory=dict, compare=False)
    #: The frontend's warnings outside the properties. Each result carries these.
    warnings: tuple[str, ...] = field(default=(), compare=False)
    #: The file as the user named it, and whether that was the name of a bundled automaton.
    file: str = field(default="<text>", compare=False)
    bundled: bool = field(default=False, compare=False)
    #: Those of the shared variables that are flags.
    flags: tuple[Flag, ...] = ()
    #: Set in a template that was read from a text, and in an automaton that is to be written out again.
    draft: Draft | None = field(default=None, compare=False)
    #: The reason, if time ran out on checking that an initial configuration exists. No property is then checked.
    unsettled: str | None = field(default=None, compare=False)
    #: The file's own assumptions that `resilience` has replaced, and does not repeat.
    dropped: tuple[Formula, ...] = field(default=(), compare=False)

    @property
    def coins(self) -> frozenset[str]:
        """The kinds of coin that its rules toss."""
        return frozenset(rule.toss.coin for rule in self.rules if rule.toss)

    def premise_label(self, other: Automaton, property: Property) -> str:
        """What the result of a premise is called. Files with the same base name are told apart."""
        name = basename(other.file)
        files = {(premise.automaton.file, premise.automaton.bundled) for premise in self.premises}
        if sum(basename(file) == name for file, _ in files) > 1:
            name = f"{other.file} (bundled)" if other.bundled else other.file
        return f"{name}: {property.name}"

    def __repr__(self) -> str:
        return f"<Automaton {self.name}: {len(self.locations)} locations, {len(self.rules)} rules>"
