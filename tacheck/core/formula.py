"""The syntax tree of guards and LTL properties: linear comparisons under Boolean, temporal and round operators.

`Formula` is a closed union, so the type checker finds a `match` that forgets a kind of node. Build formulas with the
lower-case constructors, which fold constants and flatten nested `&&` and `||`. Nodes are immutable and compare by
structure.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from math import gcd
from typing import Any, Literal, TypeAlias, TypeVar, assert_never, cast

from tacheck.core.recursion import deep_recursion
from tacheck.core.terms import Linear

Relation = Literal[">=", "==", "!="]

#: A formula less deep than this can be compared and pickled recursively under Python's default recursion limit.
_SHALLOW = 40


class _Node:
    __slots__ = ("_fields", "_hash", "children", "depth", "quantified", "size", "temporal")

    def __init__(self, fields: tuple[object, ...], children: tuple[Formula, ...] = ()) -> None:
        self._fields = fields
        self._hash = hash((type(self).__name__, fields))
        self.children = children
        #: Nodes on the longest branch, and nodes in all, with shared subformulas written out.
        self.depth: int = 1
        self.size: int = 1
        #: Whether `[]` or `<>` occurs, and whether rounds are spoken of.
        self.temporal: bool = isinstance(self, Always | Eventually)
        self.quantified: bool = isinstance(self, At | Order | Forall | Exists)
        for child in children:
            self.depth = max(self.depth, child.depth + 1)
            self.size += child.size
            self.temporal |= child.temporal
            self.quantified |= child.quantified

    def signed_children(self, value: bool) -> list[tuple[Formula, bool]]:
        """Each child, with the truth value that it needs for this node to have `value`."""
        signed = [(child, value) for child in self.children]
        if isinstance(self, Not | Implies):
            signed[0] = self.children[0], not value
        return signed

    def needs_all(self, value: bool) -> bool:
        """Whether that takes all children (or all moments, or all rounds), rather than one. For `!` both are right."""
        return isinstance(self, And | Always | Forall) == value

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        if not isinstance(other, _Node) or self._hash != other._hash:
            return False
        if self.depth < _SHALLOW:
            return type(self) is type(other) and self._fields == other._fields
        with deep_recursion():
            return type(self) is type(other) and self._fields == other._fields

    def __reduce__(self) -> tuple[Callable[..., _Node], tuple[object, ...]]:
        """Hashes of strings differ between processes, so a formula is built anew."""
        if self.depth < _SHALLOW:
            return type(self), self._fields
        return _from_rows, (_as_rows(cast("Formula", self)),)

    @deep_recursion()
    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self._fields))})"


#: A node's class and its fields, in which a list of row numbers stands for a tuple of children, a _Child for one.
_Row = tuple[Any, list[object]]


class _Child(int):
    """The number of an earlier row."""


def _as_rows(formula: Formula) -> list[_Row]:
    """A flat table, children first: pickling and copying recurse, and the caller's limit may be low."""
    rows: list[_Row] = []

    def add(node: Formula, children: list[_Child]) -> _Child:
        fields: list[object] = [children]
        if not isinstance(node, _Junction):
            remaining = iter(children)
            fields = [next(remaining) if isinstance(field, _Node) else field for field in node._fields]
        rows.append((type(node), fields))
        return _Child(len(rows) - 1)

    fold(formula, add)
    return rows


def _from_rows(rows: list[_Row]) -> Formula:
    nodes: list[Formula] = []

    def restore(field: object) -> object:
        if isinstance(field, list):
            return tuple([nodes[number] for number in field])
        return nodes[field] if isinstance(field, _Child) else field

    for kind, fields in rows:
        nodes.append(kind(*map(restore, fields)))
    return nodes[-1]


class Bool(_Node):
    __slots__ = __match_args__ = ("value",)

    def __init__(self, value: bool) -> None:
        self.value = value
        super().__init__((value,))


class Compare(_Node):
    """`term >= 0`, `term == 0` or `term != 0`."""

    __slots__ = __match_args__ = ("term", "relation")

    def __init__(self, term: Linear, relation: Relation) -> None:
        self.term, self.relation = term, relation
        super().__init__((term, relation))

    def holds(self, values: Mapping[str, int]) -> bool:
        value = self.term.value(values)
        if self.relation == ">=":
            return value >= 0
        return value == 0 if self.relation == "==" else value != 0


class Connective(_Node):
    """`!`, `&&`, `||` and `->`, which `signed_children` and `needs_all` describe completely."""

    __slots__ = ()


class _Unary(_Node):
    __slots__ = __match_args__ = ("body",)

    def __init__(self, body: Formula) -> None:
        self.body = body
        super().__init__((body,), (body,))


class Not(_Unary, Connective):
    __slots__ = ()


class Always(_Unary):
    __slots__ = ()


class Eventually(_Unary):
    __slots__ = ()


class _Junction(Connective):
    __slots__ = __match_args__ = ("parts",)

    def __init__(self, parts: tuple[Formula, ...]) -> None:
        self.parts = parts
        super().__init__((parts,), parts)


class And(_Junction):
    __slots__ = ()


class Or(_Junction):
    __slots__ = ()


class Implies(Connective):
    __slots__ = __match_args__ = ("premise", "conclusion")

    def __init__(self, premise: Formula, conclusion: Formula) -> None:
        self.premise, self.conclusion = premise, conclusion
        super().__init__((premise, conclusion), (premise, conclusion))


class At(_Node):
    """A one-round formula, read in one round: a number from 1, or a round variable plus a natural number."""

    __slots__ = __match_args__ = ("body", "round")

    def __init__(self, body: Formula, round: Linear) -> None:
        self.body, self.round = body, round
        super().__init__((body, round), (body,))


class Order(_Node):
    """`term >= 0`, where the term is a constant plus at most one round variable minus at most another."""

    __slots__ = __match_args__ = ("term",)

    def __init__(self, term: Linear) -> None:
        self.term = term
        super().__init__((term,))


class _Quantifier(_Node):
    __slots__ = __match_args__ = ("variable", "body")

    def __init__(self, variable: str, body: Formula) -> None:
        self.variable, self.body = variable, body
        super().__init__((variable, body), (body,))


class Forall(_Quantifier):
    """For all rounds 1, 2, ... A quantifier never reuses the variable of one around it."""

    __slots__ = ()


class Exists(_Quantifier):
    __slots__ = ()


Formula: TypeAlias = Bool | Compare | Not | And | Or | Implies | Always | Eventually | At | Order | Forall | Exists

TRUE: Formula = Bool(True)
FALSE: Formula = Bool(False)


def unexpected(node: Formula) -> TypeError:
    """The error that ends a `match` in which only some kinds of node can occur."""
    return TypeError(f"a formula of the kind {type(node).__name__} cannot stand here")


def compare(left: Linear, operator: str, right: Linear | int = 0) -> Formula:
    """`left operator right`, for any of the six operators, in lowest terms."""
    term = -left + right if operator in ("<", "<=") else left - right
    if operator in ("<", ">"):  # between integers, `a > b` is `a - b - 1 >= 0`
        term -= 1
    relation: Relation = "==" if operator == "==" else "!=" if operator == "!=" else ">="
    if not term.terms:
        return TRUE if Compare(term, relation).holds({}) else FALSE
    divisor = gcd(*[c for _, c in term.terms])
    if relation != ">=":
        if term.constant % divisor:
            return TRUE if relation == "!=" else FALSE
        if term.terms[0][1] < 0:
            divisor = -divisor
    if divisor != 1:
        term = Linear(tuple([(name, c // divisor) for name, c in term.terms]), term.constant // divisor)
    return Compare(term, relation)


def negate(formula: Formula) -> Formula:
    match formula:
        case Bool(value):
            return FALSE if value else TRUE
        case Compare(term, ">="):
            return Compare(-term - 1, ">=")
        case Compare(term, relation):
            return Compare(term, "!=" if relation == "==" else "==")
        case Order(term):
            return Order(-term - 1)
        case Not(body):
            return body
        case And() | Or() | Implies() | Always() | Eventually() | At() | Forall() | Exists():
            return Not(formula)
    assert_never(formula)


def conjoin(parts: Iterable[Formula]) -> Formula:
    return _join(And, TRUE, parts)


def disjoin(parts: Iterable[Formula]) -> Formula:
    return _join(Or, FALSE, parts)


def _join(kind: type[And | Or], unit: Formula, parts: Iterable[Formula]) -> Formula:
    flat: dict[Formula, None] = {}
    for part in parts:
        if isinstance(part, kind):
            flat.update(dict.fromkeys(part.children))
        elif not isinstance(part, Bool):
            flat[part] = None
        elif part != unit:
            return part
    return kind(tuple(flat)) if len(flat) > 1 else next(iter(flat), unit)


def implies(premise: Formula, conclusion: Formula) -> Formula:
    """Never folded, so that a premise that cannot be met is still there to be reported."""
    return Implies(premise, conclusion)


def always(body: Formula) -> Formula:
    return body if isinstance(body, Bool | Always) else Always(body)


def eventually(body: Formula) -> Formula:
    return body if isinstance(body, Bool | Eventually) else Eventually(body)


def conjuncts(formula: Formula) -> tuple[Formula, ...]:
    return formula.parts if isinstance(formula, And) else () if formula == TRUE else (formula,)


def disjuncts(formula: Formula) -> tuple[Formula, ...]:
    return formula.parts if isinstance(formula, Or) else () if formula == FALSE else (formula,)


def subformulas(formula: Formula) -> Iterator[Formula]:
    """Each distinct subformula once, from left to right, parents first."""
    seen: set[Formula] = set()
    stack = [formula]
    while stack:
        node = stack.pop()
        if node not in seen:
            seen.add(node)
            yield node
            stack.extend(reversed(node.children))


def signed_subformulas(formula: Formula) -> Iterator[tuple[Formula, bool]]:
    """Each subformula with its polarity: true under an even number of `!` and left sides of `->`. Parents first."""
    seen: set[tuple[Formula, bool]] = set()
    stack = [(formula, True)]
    while stack:
        node, positive = signed = stack.pop()
        if signed not in seen:
            seen.add(signed)
            yield signed
            stack += reversed(node.signed_children(positive))


def is_fairness(formula: Formula) -> bool:
    """Whether it has the form `<>[]p` or `[]<>p`."""
    return (type(formula), *map(type, formula.children)) in ((Eventually, Always), (Always, Eventually))


def comparisons(formula: Formula) -> list[Compare]:
    return [node for node in subformulas(formula) if isinstance(node, Compare)]


def names(formula: Formula) -> frozenset[str]:
    return frozenset().union(*[atom.term.names for atom in comparisons(formula)])


T = TypeVar("T")


def fold(formula: Formula, combine: Callable[[Formula, list[T]], T]) -> T:
    """Compute `combine(node, results of its children)` bottom-up, once per distinct node, at any depth."""
    done: dict[Formula, T] = {}
    stack = [formula]
    while stack:
        node = stack[-1]
        waiting = [child for child in node.children if child not in done]
        if waiting:
            stack += waiting
            continue
        stack.pop()
        if node not in done:
            done[node] = combine(node, [done[child] for child in node.children])
    return done[formula]


def occurs(formula: Formula, operator: type[Formula], dual: type[Formula]) -> bool:
    """Whether an operator occurs in the negation normal form, where a negated `dual` has become one."""
    return any(isinstance(node, operator if positive else dual) for node, positive in signed_subformulas(formula))


def rebuild(node: Formula, children: list[Formula]) -> Formula:
    """A node of the same kind over other children."""
    match node:
        case And():
            return conjoin(children)
        case Or():
            return disjoin(children)
        case Not():
            return negate(children[0])
        case Implies():
            return implies(*children)
        case Always():
            return always(children[0])
        case Eventually():
            return eventually(children[0])
        case At(_, round):
            return At(children[0], round)
        case Forall(variable) | Exists(variable):
            return type(node)(variable, children[0])
        case Bool() | Compare() | Order():
            return node
    assert_never(node)


def map_comparisons(formula: Formula, change: Callable[[Compare], Formula]) -> Formula:
    def combine(node: Formula, children: list[Formula]) -> Formula:
        return change(node) if isinstance(node, Compare) else rebuild(node, children)

    return fold(formula, combine)


def substitute(formula: Formula, values: Mapping[str, Linear | int]) -> Formula:
    return map_comparisons(formula, lambda atom: compare(atom.term.substitute(values), atom.relation))


def evaluate(formula: Formula, values: Mapping[str, int]) -> bool:
    """The truth of a formula without temporal or round operators in one configuration."""
    match formula:
        case Compare():
            return formula.holds(values)
        case Bool(value):
            return value
        case And(parts) | Or(parts):
            decisive = isinstance(formula, Or)
            for part in parts:
                if evaluate(part, values) == decisive:
                    return decisive
            return not decisive
        case Not(body):
            return not evaluate(body, values)
        case Implies(premise, conclusion):
            return not evaluate(premise, values) or evaluate(conclusion, values)
    raise unexpected(formula)
