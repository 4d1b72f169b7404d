"""The types of expressions, which are looser than those that can be declared.

Whether a number lies in a range, or a value is not `none`, depends on the path taken, and is left to `range_analysis`.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from tacheck.protocols.ast.nodes import Expression, Type


class Sort(NamedTuple):
    #: A kind of `Type`; or `literal` for numbers as written, which serve in a range and as a round; or `none`.
    kind: str
    optional: bool = False
    #: Of an enumeration: the names that it can be.
    members: tuple[bool | int | str, ...] = ()

    def __str__(self) -> str:
        if self.kind == "enum" and len(self.members) == 1 and not self.optional:
            return f"`{self.members[0]}`"
        if self.kind in ("literal", "range"):
            return "a number or `none`" if self.optional else "a number"
        if self.kind == "none":
            return "`none`"
        name = "{" + ", ".join(map(str, self.members)) + "}" if self.kind == "enum" else self.kind
        return f"a `{name}{'?' if self.optional else ''}`"


class Typed(NamedTuple):
    expression: Expression
    sort: Sort


TRUTH, LITERAL, NUMBER, NONE = Sort("bool"), Sort("literal"), Sort("range"), Sort("none", optional=True)


def sort_of(declared: Type) -> Sort:
    return Sort(declared.kind, declared.optional, declared.members if declared.kind == "enum" else ())


def common(one: Sort, other: Sort) -> Sort | None:
    """The sort that holds both, if there is one."""
    for loose, firm in (one, other), (other, one):
        if loose.kind == "none" or (loose.kind == "literal" and firm.kind in ("range", "Round")):
            return firm._replace(optional=one.optional or other.optional)
    if one.kind != other.kind:
        return None
    return Sort(one.kind, one.optional or other.optional, tuple(dict.fromkeys(one.members + other.members)))


def may_fit(sort: Sort, declared: Type) -> bool:
    """Whether some value of the sort can be one of the type."""
    if sort.kind == "none":
        return declared.optional
    if sort.kind == "literal":
        return declared.kind in ("range", "Round")
    return sort.kind == declared.kind and (sort.kind != "enum" or not set(sort.members).isdisjoint(declared.members))


def narrowest(one: Type, other: Type) -> Type | None:
    """The values that two types share, if there are any but `none`."""
    others = set(other.members)
    members = tuple([member for member in one.members if member in others])
    if one.kind != other.kind or (one.members and not members):
        return None
    return replace(one, members=members, optional=one.optional and other.optional)
