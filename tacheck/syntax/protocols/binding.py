"""The new names of a condition: which of them are variables, of what type, and to what they belong.

A name becomes a variable only by standing in a *place*: a field of a pattern, after `@`, in `decided`, or as an
argument that a formula puts in one. It must be used twice, so that a misspelling cannot become a variable.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from tacheck.model.limits import MAX_DEPTH
from tacheck.model.protocol import (
    BLOCK,
    ROUND,
    AllOf,
    And,
    Arithmetic,
    Bound,
    Comparison,
    Constant,
    Count,
    Exists,
    Expression,
    Or,
    Type,
)
from tacheck.model.protocol_parts import parts
from tacheck.syntax.protocols.declarations import FUNCTIONS, MESSAGE, Declarations, Signature, head
from tacheck.syntax.protocols.sorts import narrowest
from tacheck.syntax.text.diagnostics import did_you_mean
from tacheck.syntax.text.tree import TOO_DEEP, Node, operands, unbracketed


@dataclass
class Uses:
    """Of one new name: where it stands, in which pair of braces each time, and the types of its places."""

    nodes: list[Node] = field(default_factory=list)
    braces: set[Node | None] = field(default_factory=set)
    places: list[tuple[Type, Node]] = field(default_factory=list)
    #: For a number in a field such as `1 - n`: the values that make it fit. They count only if it has no other place.
    solved: list[tuple[Type, Node]] = field(default_factory=list)


class _Place(NamedTuple):
    name: Node
    type: Type
    solved: bool = False


@dataclass
class Variables:
    #: Those of the whole condition, and those of each pair of braces.
    own: list[Bound]
    each: dict[Node, list[Bound]]


class Binder:
    def __init__(self, declared: Declarations) -> None:
        self.declared = declared
        self._placing: dict[str, frozenset[str]] = {}
        self._being_read: list[str] = []

    def variables(self, condition: Node | None, body: Node | None, local: Collection[str]) -> Variables:
        """`local` holds the names that are declared around the condition."""
        uses = self.uses([node for node in (condition, body) if node], frozenset(local))
        candidates = [*local, *uses, *self.declared.names()]
        for name, use in uses.items():
            if not use.places and not use.solved:
                raise use.nodes[0].error(f"`{name}` is not declared", *self._advice(name, use, candidates))
        found = Variables([], {})
        excluded = _never_none(condition) if condition else set()
        for name, use in uses.items():
            if len(use.nodes) == 1:
                notes = [*did_you_mean(name, candidates), "write `_` where any value will do"]
                raise use.nodes[0].error(f"`{name}` is not declared, and is used only once", *notes)
            self.declared.check_local(use.nodes[0])
            declared = _narrowest(name, use)
            variable = self.declared.bound(name, replace(declared, optional=False) if name in excluded else declared)
            pairs = [braces for braces in use.braces if braces]
            if len(use.braces) == 1 and pairs:
                found.each.setdefault(pairs[0], []).append(variable)
                continue
            if len(pairs) == len(use.braces):
                message = f"`{name}` stands in several pairs of braces, so it is one value for all their senders"
                self.declared.warn(use.nodes[0], f"{message}: give each pair its own name to choose it for each sender")
            found.own.append(variable)
        return found

    def uses(self, roots: list[Node], local: frozenset[str], sought: Collection[str] = ()) -> dict[str, Uses]:
        """The names that are not `local`, and either `sought` or not declared."""

        def is_new(name: str, hidden: frozenset[str]) -> bool:
            return name not in hidden and (name in sought or not self.declared.known(name))

        found: dict[str, Uses] = {}
        for root in roots:
            stack: list[tuple[object, frozenset[str], Node | None]] = [(root, local, None)]
            while stack:
                node, hidden, braces = stack.pop()
                if isinstance(node, list):
                    stack += [(item, hidden, braces) for item in reversed(node)]
                if not isinstance(node, Node):
                    continue
                if node.kind == "name" and is_new(node.args[0], hidden):
                    use = found.setdefault(node.args[0], Uses())
                    use.nodes.append(node)
                    use.braces.add(braces)
                for place, declared, solved in self._places(node):
                    if is_new(place.args[0], hidden):
                        use = found.setdefault(place.args[0], Uses())
                        (use.solved if solved else use.places).append((declared, place))
                stack += reversed(self._below(node, hidden, braces))
        return found

    def placing(self, name: Node) -> frozenset[str]:
        """The parameters that a formula puts in a place."""
        formula = name.args[0]
        if formula in self._being_read:
            cycle = [*self._being_read[self._being_read.index(formula) :][:20], formula]
            raise name.error(f"`{formula}` is defined in terms of itself: {' -> '.join(cycle)}")
        if formula not in self._placing:
            if len(self._being_read) >= MAX_DEPTH:
                raise name.error(TOO_DEEP)
            self._being_read.append(formula)
            signature = self.declared.formulas[formula]
            sought = frozenset(field.name for field in signature.fields)
            uses = self.uses([signature.node.args[2]], frozenset(), sought)
            self._placing[formula] = frozenset(name for name, use in uses.items() if use.places or use.solved)
            self._being_read.pop()
        return self._placing[formula]

    def signature(self, pattern: Node, kind: str | None = None) -> Signature:
        """Of the message or formula that a pattern or call names, once its number of arguments is right."""
        node, arguments = head(pattern)
        name, declared = node.args[0], self.declared
        offered = declared.messages if kind == MESSAGE else ChainMap(declared.messages, declared.formulas)
        if name not in offered:
            wanted = kind or "a message or a formula"
            if declared.kind(name):
                raise node.error(f"expected {wanted}, but `{name}` is {declared.kind(name)}")
            notes = did_you_mean(name, [*offered, *(() if kind else FUNCTIONS)])
            if name == "received":
                notes = ["write `K of M` for messages M from at least K senders"]
            raise node.error(f"`{name}` is not declared as {wanted}", *notes)
        signature = offered[name]
        if len(arguments) != len(signature.fields):
            noun = "field" if name in declared.messages else "argument"
            count = len(signature.fields)
            shown = ", ".join([f"{field.name}: {field.type}" for field in signature.fields[:20]])
            raise node.error(
                f"`{name}` has {count or 'no'} {noun}{'' if count == 1 else 's'}, but is given {len(arguments)}",
                f"it is declared as `{name}{f'({shown})' if count else ''}` at {signature.node.args[0].position}",
            )
        return signature

    def _below(
        self, node: Node, hidden: frozenset[str], braces: Node | None
    ) -> list[tuple[object, frozenset[str], Node | None]]:
        """The parts of a node in which a name can be a variable."""
        args: list[object]
        match node.kind:
            case "all_between" | "all_of":
                self.declared.allowance.spend(len(hidden), node)
                limits = node.args[1:3] if node.kind == "all_between" else []
                return [(limits, hidden, braces), (node.args[-1], hidden | {node.args[0].args[0]}, braces)]
            case "braces":
                return [(node.args, hidden, node)]
            case "send":
                args = [head(pattern)[1] for pattern in node.args[0]]
            case "call" | "of" | "new":
                args = node.args[1:]
            case "part":
                args = node.args[:1]
            case "any_of":
                args = []
            case _:
                args = node.args
        return [(args, hidden, braces)]

    def _places(self, node: Node) -> list[_Place]:
        """The names that this node itself puts in a place, each with the type that the place gives it."""
        if node.kind in ("of", "braces", "send"):
            for pattern in node.args[1:] if node.kind == "of" else node.args[0]:
                if pattern.kind != "braces":
                    self.signature(pattern, MESSAGE)
        if node.kind == "at":
            return _placed(node.args[1], ROUND)
        formula = self.declared.formulas.get(node.args[0]) if node.kind == "name" else None
        if formula and not formula.fields:
            self.placing(node)  # finds a circle
        if node.kind != "call":
            return []
        name, arguments = head(node)
        if self.declared.is_function(name.args[0]):
            if name.args[0] != "decided":
                return []
            decision = self.declared.decision_type(name)
            return [place for argument in arguments for place in _placed(argument, decision)]
        fields = self.signature(node).fields
        placing = self.placing(name) if name.args[0] in self.declared.formulas else None
        return [
            place
            for argument, field in zip(arguments, fields, strict=True)
            if placing is None or field.name in placing
            for place in _placed(argument, field.type)
        ]

    def _advice(self, name: str, use: Uses, candidates: list[str]) -> list[str]:
        if name in ("nil", "null", "bot", "bottom", "None"):
            return ["write `none`"]
        if name in ("coin", "random"):
            return ["write `local coin` or `common coin`, or `any Type` for a choice of the adversary"]
        notes = did_you_mean(name, candidates)
        if use.nodes[1:] or not notes:
            notes.append("a new name is a variable only if it stands in a pattern of the condition, or after `@`")
        return notes


def _placed(node: Node, declared: Type) -> list[_Place]:
    """The name at the bottom of `b.parent.round` or `r + 1`, if the place says what type it has."""
    while True:
        node = unbracketed(node)
        if node.kind == "name":
            return [_Place(node, declared)]
        if node.kind == "part":
            declared = BLOCK
        elif node.kind in ("plus", "minus") and declared.kind == "Round":
            declared = ROUND
            if node.kind == "plus" and node.args[0].kind == "number":
                node = node.args[1]
                continue
        elif node.kind in ("plus", "minus") and declared.kind == "range":
            return _solved(node, declared)
        elif node.kind != "highest":
            return []
        node = node.args[0]


def _solved(node: Node, declared: Type) -> list[_Place]:
    """For a name and a number that are added or subtracted."""
    left, right = map(unbracketed, node.args)
    if {left.kind, right.kind} != {"name", "number"}:
        return []
    name, number = (left, int(right.args[0])) if left.kind == "name" else (right, int(left.args[0]))
    if node.kind == "plus":
        members = [int(member) - number for member in declared.members]
    else:
        members = [int(member) + number if name is left else number - int(member) for member in declared.members]
    return [_Place(name, Type("range", tuple(sorted(members))), solved=True)]


def _narrowest(name: str, use: Uses) -> Type:
    (found, first), *others = use.places or use.solved
    for declared, node in others:
        shared = narrowest(found, declared)
        if shared is None:
            note = f"at {first.position} it is a `{found}`"
            raise node.error(f"`{name}` cannot be a `{declared}` here", note)
        found = shared
    return found


def _never_none(condition: Node) -> set[str]:
    """The names of which the whole condition asks `v != none`. Leaving `none` out of their type changes nothing."""
    condition = unbracketed(condition)
    found = set()
    for part in operands(condition) if condition.kind == "and" else [condition]:
        if part.kind == "ne":
            names = [
                "none" if side.kind == "none" else side.args[0] for side in part.args if side.kind in ("name", "none")
            ]
            if "none" in names:
                found.update(names)
    return found


def fixed(condition: Expression) -> frozenset[Bound]:
    """The variables that a message or an equation pins down in every disjunct."""
    known: frozenset[Bound] = frozenset()
    while (more := _fixed(condition, known)) != known:
        known = more
    return known


def _fixed(condition: Expression, known: frozenset[Bound]) -> frozenset[Bound]:
    match condition:
        case And(conjuncts):
            for part in sorted(conjuncts, key=lambda part: not isinstance(part, Count)):
                known = _fixed(part, known)
            return known
        case Or(disjuncts):
            return frozenset.intersection(*[_fixed(part, known) for part in disjuncts])
        case Exists(_, body) | AllOf(_, body):
            return _fixed(body, known)
        case Count(patterns=patterns, round=round):
            return known | _bare([round]) | frozenset.intersection(*[_bare(pattern.fields) for pattern in patterns])
        case Comparison("==", left, right):
            for one, other in (left, right), (right, left):
                if all(part in known for part in parts(other) if isinstance(part, Bound)):
                    known |= _bare([one])
    return known


def _bare(expressions: Iterable[Expression | None]) -> frozenset[Bound]:
    found = set()
    for expression in expressions:
        while isinstance(expression, Arithmetic) and expression.operator in "+-":
            open = [side for side in (expression.left, expression.right) if not isinstance(side, Constant)]
            expression = open[0] if len(open) == 1 else None
        if isinstance(expression, Bound):
            found.add(expression)
    return frozenset(found)
