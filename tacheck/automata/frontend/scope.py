"""The symbol table of an automaton, and the kinds of name that each context (guard, property, ...) may mention."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from tacheck.automata.frontend.loops import Entry, ExpansionLimit
from tacheck.core.errors import Position
from tacheck.core.formula import Formula
from tacheck.text.diagnostics import error_at

# Kinds of name, and the other things that not every context allows, as messages call them.
PARAMETER, UNKNOWN, SHARED, LOCATION = "a parameter", "an unknown", "a shared variable", "a location"
FLAG, DEFINE, SET, FORMULA = "a flag", "a named term", "a set", "a named formula"
RECEIVED, TIME, ROUND = "`received`", "`[]` or `<>`", "a round"


class Context(NamedTuple):
    name: str
    allows: frozenset[str]


ASSUMPTION = Context("an assumption", frozenset({PARAMETER, UNKNOWN}))
COUNT = Context("the number of processes", ASSUMPTION.allows)
BOUND = Context("the number of faults", frozenset({PARAMETER}))
UPDATE = Context("an update", ASSUMPTION.allows | {SHARED, FLAG})
GUARD = Context("a guard", UPDATE.allows | {RECEIVED})
HISTORY = Context("the formula of a flag", GUARD.allows)
INIT = Context("an initial condition", UPDATE.allows | {LOCATION})
PROPERTY = Context("a property", INIT.allows | {TIME, ROUND})
DEFINITION = Context("a definition", PROPERTY.allows | {RECEIVED})


class Meaning(NamedTuple):
    """What a definition stands for, and what each use of it takes over."""

    value: Any
    mentions: frozenset[str] = frozenset()
    uses: frozenset[str] = frozenset()
    warnings: tuple[str, ...] = ()


class Scope:
    def __init__(self, allowance: ExpansionLimit, *, rounds: bool, faults: bool) -> None:
        self.allowance = allowance
        self.has_rounds, self.has_faults = rounds, faults
        self.kinds: dict[str, str] = {}
        self.declared: dict[str, Position] = {}
        #: The number that each unknown stands for, when a template is read with a solution filled in.
        self.solved: Mapping[str, int] = {}
        #: ByMC's local variables, which only label locations.
        self.locals: set[str] = set()
        #: Definitions are read when first needed, so that their order does not matter.
        self.definitions: dict[str, Entry] = {}
        self.meanings: dict[str, Meaning] = {}
        self.being_defined: dict[str, None] = {}
        #: In terms, `received(m)` is a variable of that very name until the faults are applied. This gives m.
        self.messages: dict[str, str] = {}
        #: Gives `reliable` and `progress`, once the rules are read.
        self.fairness: Callable[[str], Meaning] | None = None
        #: Comparisons of a name with a number, of which generated files hold thousands.
        self.comparisons: dict[tuple[str, str, str], Formula] = {}

    def declare(self, name: str, kind: str, position: Position) -> None:
        if name in self.kinds:
            first = self.declared[name]
            note = f"it is already {self.kinds[name]}, declared at {first}"
            if first == position:
                note = "the loop around it declares it in each turn: make the loop's variable part of the name"
            raise error_at(position, f"`{name}` is declared twice", note)
        self.kinds[name], self.declared[name] = kind, position

    def names(self, *kinds: str) -> tuple[str, ...]:
        return tuple([name for name, kind in self.kinds.items() if kind in kinds])

    def constant(self, names: Iterable[str]) -> bool:
        """Whether these names keep their values throughout a run."""
        return all(self.kinds.get(name) in ASSUMPTION.allows for name in names)
