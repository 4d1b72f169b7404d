"""The typed syntax tree of a protocol: all that the compiler and the interpreter have in common.

The reader has resolved every name, written out every `define` and `formula`, and checked the rules of
`docs/reference/protocol-language.md`. So whoever gets a tree may rely on this:

- It is well typed, and no step can store, send or decide a value outside its type.
- `Count`, `Decided`, `Exists`, `AllRounds` and `AllOf` stand only in the condition of a rule, of a message or of a
  claim, and there only under `And`, `Or` and the last three. Everything else is a plain expression.
- `AnyOf`, `NewBlock` and `LocalCoin` stand only in statements and in the first values of variables.
- Nothing that happens in a round depends on how a `LocalCoin` of that round fell, but for decisions.
- Each `Bound` is introduced once, and no two have the same name and number.

Nodes compare by structure, without their positions.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Literal, TypeAlias

from tacheck.core.display import Displayed
from tacheck.core.errors import Position
from tacheck.core.formula import Formula
from tacheck.core.terms import Linear

#: A value of a finite type: a Boolean, a number, a name from an enumeration, or `none`.
Finite: TypeAlias = bool | int | str | None


class Kind(Enum):
    """The kinds of type. The values are how they are printed."""

    BOOL = "bool"
    RANGE = "range"
    ENUM = "enum"
    VALUE = "Value"
    ROUND = "Round"
    BLOCK = "Block"

    # Trees are hashed often, and the hash that `Enum` brings is written in Python.
    __hash__ = object.__hash__


@dataclass(frozen=True)
class Type:
    kind: Kind
    #: The values of the first three kinds, without `none`.
    members: tuple[bool | int | str, ...] = ()
    optional: bool = False

    def __str__(self) -> str:
        names = {
            Kind.RANGE: f"{self.members[0]}..{self.members[-1]}" if self.members else "",
            Kind.ENUM: "{" + ", ".join(map(str, self.members)) + "}",
        }
        return names.get(self.kind, self.kind.value) + ("?" if self.optional else "")


BOOL, VALUE, ROUND, BLOCK = Type(Kind.BOOL, (False, True)), Type(Kind.VALUE), Type(Kind.ROUND), Type(Kind.BLOCK)


@dataclass(frozen=True)
class Expression:
    position: Position | None = field(default=None, compare=False, kw_only=True, repr=False)


@dataclass(frozen=True)
class Constant(Expression):
    """A number serves as a member of a range and as a round."""

    value: Finite


@dataclass(frozen=True)
class Genesis(Expression):
    pass


@dataclass(frozen=True)
class Read(Expression):
    """A variable of the process."""

    variable: str


@dataclass(frozen=True)
class Bound(Expression):
    """A variable of a rule, a message, a pair of braces or a quantifier."""

    name: str
    number: int
    type: Type


@dataclass(frozen=True)
class CurrentRound(Expression):
    """The round of the process, the one that a `lasting` rule serves, or in `carries` that of the message."""


@dataclass(frozen=True)
class IsLeader(Expression):
    pass


@dataclass(frozen=True)
class CommonCoin(Expression):
    pass


@dataclass(frozen=True)
class LocalCoin(Expression):
    pass


@dataclass(frozen=True)
class AnyOf(Expression):
    type: Type


@dataclass(frozen=True)
class NewBlock(Expression):
    parent: Expression


@dataclass(frozen=True)
class RoundOf(Expression):
    block: Expression


@dataclass(frozen=True)
class ParentOf(Expression):
    block: Expression


@dataclass(frozen=True)
class Arithmetic(Expression):
    """Over the integers. A round stands only on the left of `+` or `-`, with a `Constant` on the right.

    `/` and `%` have a positive `Constant` on the right, and round down.
    """

    operator: Literal["+", "-", "*", "/", "%"]
    left: Expression
    right: Expression


@dataclass(frozen=True)
class Comparison(Expression):
    """`a > b` is written `b < a`, and `a != b` is `Not` of `==`. A round is compared with a round or a `Constant`."""

    operator: Literal["==", "<", "<=", "extends"]
    left: Expression
    right: Expression


@dataclass(frozen=True)
class Not(Expression):
    body: Expression


@dataclass(frozen=True)
class And(Expression):
    parts: tuple[Expression, ...]


@dataclass(frozen=True)
class Or(Expression):
    parts: tuple[Expression, ...]


@dataclass(frozen=True)
class Conditional(Expression):
    """Only the branch that is taken is evaluated."""

    condition: Expression
    then: Expression
    otherwise: Expression


@dataclass(frozen=True)
class Pattern:
    message: str
    #: What each field must equal; None is `_`. A value outside the field's type, such as `none` or the round -1,
    #: matches no message, not even a Byzantine one.
    fields: tuple[Expression | None, ...]


@dataclass(frozen=True)
class Count(Expression):
    """At least `threshold` distinct senders have, in that round, a message that fits one of the patterns."""

    threshold: Linear
    patterns: tuple[Pattern, ...]
    round: Expression
    #: The variables that are chosen anew for each sender, and the side condition on them.
    each: tuple[Bound, ...] = ()
    side: Expression = Constant(True)
    #: Whether the first field of the only pattern is marked `highest`.
    highest: bool = False


@dataclass(frozen=True)
class Decided(Expression):
    value: Expression


@dataclass(frozen=True)
class Exists(Expression):
    """The new names of a formula, of a `carries` or of a claim."""

    variables: tuple[Bound, ...]
    body: Expression


@dataclass(frozen=True)
class AllRounds(Expression):
    """`all(variable in low .. high: body)`, over the integers."""

    variable: Bound
    low: Expression
    high: Expression
    body: Expression


@dataclass(frozen=True)
class AllOf(Expression):
    """`all(variable: Type: body)`, for a finite type, `Value` or `Block`."""

    variable: Bound
    body: Expression


@dataclass(frozen=True)
class Statement:
    position: Position | None = field(default=None, compare=False, kw_only=True, repr=False)


@dataclass(frozen=True)
class Assign(Statement):
    variable: str
    value: Expression


@dataclass(frozen=True)
class Send(Statement):
    message: str
    fields: tuple[Expression, ...]


@dataclass(frozen=True)
class Decide(Statement):
    value: Expression


@dataclass(frozen=True)
class NextRound(Statement):
    """Ends the rule."""


@dataclass(frozen=True)
class If(Statement):
    condition: Expression
    then: tuple[Statement, ...]
    otherwise: tuple[Statement, ...] = ()


@dataclass(frozen=True)
class Variable:
    name: str
    type: Type
    #: None if it starts at any value. For a kept variable it reads no variable, no `round`, `leader` or coin.
    #: For a round variable it may read kept variables and `round`, and is evaluated on entering each round.
    initial: Expression | None
    kind: Literal["kept", "input", "round"] = "kept"
    position: Position | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Message:
    name: str
    #: `carries` reads these.
    fields: tuple[Bound, ...]
    from_leader: bool = False
    carries: Expression = Constant(True)
    position: Position | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Upon:
    """A rule. `on entry` has the kind `entry`, no variables and the condition `true`."""

    kind: Literal["plain", "entry", "lasting", "timeout"]
    once: bool
    #: "For some": a step gives each a value, which the condition and the body read.
    variables: tuple[Bound, ...]
    condition: Expression
    body: tuple[Statement, ...]
    name: str | None = field(default=None, compare=False)
    position: Position | None = field(default=None, compare=False)


#: The kinds of claim that a finite run settles.
SAFETY = ("Agreement", "Validity", "never", "reachable")


@dataclass(frozen=True)
class Claim:
    """A property of a protocol: a built-in one, or the user's `never` or `reachable`."""

    name: str
    kind: Literal["Agreement", "Validity", "Totality", "RoundsEnd", "Progress", "Termination", "never", "reachable"]
    #: Of `never` and `reachable`. It has no free variable.
    condition: Expression = Constant(True)
    #: The k of `Progress(k)`.
    good_rounds: int = 1
    position: Position | None = field(default=None, compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class Protocol(Displayed):
    name: str
    parameters: tuple[str, ...]
    assumptions: tuple[Formula, ...]
    #: Terms over the parameters: all processes; exactly so many are Byzantine; up to so many others crash.
    #: Only parameters count with which none of them is negative, there is a process, and `byzantine <= processes`.
    processes: Linear
    byzantine: Linear
    crashes: Linear
    variables: tuple[Variable, ...]
    messages: tuple[Message, ...]
    rules: tuple[Upon, ...]
    properties: tuple[Claim, ...] = ()
    catch_up: bool = False
    #: The type of all decisions; None if nothing is ever decided.
    decision: Type | None = None
    defines: Mapping[str, Linear] = field(default_factory=dict, compare=False)
    #: Where each name was declared, and where each assumption was stated.
    declared: Mapping[str, Position] = field(default_factory=dict, compare=False)
    stated: Mapping[Formula, Position] = field(default_factory=dict, compare=False)
    #: What the reader noticed outside the properties. Each result carries these.
    warnings: tuple[str, ...] = field(default=(), compare=False)
    #: The file as the user named it, and whether that was the name of a bundled protocol.
    file: str = field(default="<text>", compare=False)
    bundled: bool = field(default=False, compare=False)
    #: Why it is open whether any run starts, if time ran out on that. Nothing is then checked.
    unsettled: str | None = field(default=None, compare=False)
    #: Why the file cannot mean what it says, with the line. Violations are still sought, but nothing reads `holds`.
    unprovable: str | None = field(default=None, compare=False)
    #: The file's own assumptions that `resilience` has replaced, and does not repeat.
    dropped: tuple[Formula, ...] = field(default=(), compare=False)

    def __repr__(self) -> str:
        return f"<Protocol {self.name}: {len(self.messages)} messages, {len(self.rules)} rules>"
