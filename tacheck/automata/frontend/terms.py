"""Resolve names, and translate the syntax trees of location sets and arithmetic into sets and `Linear` terms."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from tacheck.automata.frontend.division import EXACT_IN_TACO, as_fraction, quotients
from tacheck.automata.frontend.loops import Bindings, interpolate, interpolate_name, is_number
from tacheck.automata.frontend.scope import (
    DEFINE,
    DEFINITION,
    FLAG,
    FORMULA,
    LOCATION,
    PARAMETER,
    RECEIVED,
    ROUND,
    SET,
    SHARED,
    UNKNOWN,
    Context,
    Meaning,
    Scope,
)
from tacheck.core.errors import TacheckError
from tacheck.core.formula import Formula
from tacheck.core.limits import MAX_DEPTH, MAX_DIGITS, MAX_NAME
from tacheck.core.terms import Linear, Product, Quotient
from tacheck.text.diagnostics import did_you_mean
from tacheck.text.foreign_syntax import operator_advice
from tacheck.text.tree import TOO_DEEP, TOO_LARGE, Node, operands, unbracketed

#: Stands for the built-in `first` in a term, so that it is not mistaken for a plain number.
FIRST = "<first>"
BUILT_IN_FORMULAS = ("true", "false", "reliable", "progress")
_FUNCTIONS = ("empty", "occupied", "received", "all", "any")
_CEILING = 10**MAX_DIGITS


class TermReader:
    """Reads one entry, and gathers what it mentions, the named formulas it uses and its warnings."""

    def __init__(self, scope: Scope, context: Context, bindings: Bindings) -> None:
        self.scope, self.context, self.bindings = scope, context, bindings
        self.mentions: set[str] = set()
        self.uses: set[str] = set()
        self.warnings: dict[str, None] = {}
        #: The variables of the quantifiers around the node being read.
        self.rounds: list[str] = []

    def name(self, node: Node, *kinds: str) -> str:
        """A declared name of one of these kinds."""
        name = interpolate_name(node, self.bindings)
        kind = self.scope.kinds.get(name)
        if kind is None:
            raise self.undeclared(name, node, self.scope.names(*kinds))
        if kind not in kinds:
            raise node.error(f"expected {' or '.join(kinds)}, but `{name}` is {kind}")
        return name

    def locations(self, nodes: list[Node], depth: int = 0) -> tuple[str, ...]:
        """The union of locations and sets."""
        found: list[str] = []
        for node in nodes:
            name = self.name(node, LOCATION, SET)
            found += self.definition(name, node, depth) if self.scope.kinds[name] == SET else [name]
        return tuple(dict.fromkeys(found))

    def settled(self, node: Node) -> Linear:
        """A term that stands outside any comparison, where no division can be multiplied out."""
        term = self.within_limits(self.term(node).substitute({}), node)
        self.check_quotients(term, node)
        return term

    def term(self, node: Node, depth: int = 0) -> Linear:
        """Every division stays a quotient here, so that a comparison can tell what rounding does to it."""
        node = unbracketed(node)
        kind = node.kind
        if kind == "name":
            return self._named_term(node, depth)
        if kind == "number":
            return Linear((), int(node.args[0]))
        if depth >= MAX_DEPTH:
            raise node.error(TOO_DEEP)
        if kind in ("plus", "minus", "negative"):
            return self._sum(node, depth + 1)
        if kind == "times":
            first, *others = operands(node)
            product = self.term(first, depth + 1)
            for factor in others:
                product = self._multiply(product, self.term(factor, depth + 1), factor)
            return product
        if kind == "divide":
            return self._divide(node, depth + 1)
        if kind == "call" and self.function(node) == "received":
            return self._received(node)
        raise node.first.error("expected a term, but this is a formula")

    def _named_term(self, node: Node, depth: int) -> Linear:
        name = interpolate(node, self.bindings)
        kind = self.scope.kinds.get(name)
        if kind in (PARAMETER, SHARED, FLAG, LOCATION, UNKNOWN):
            self.mention(kind, node, name)
            if name in self.scope.solved:
                return Linear((), self.scope.solved[name])
            return Linear(((name, 1),))
        if kind == DEFINE:
            term: Linear = self.definition(name, node, depth)
            return term
        if kind == SET:
            self.mention(LOCATION, node)
            return Linear.total(self.definition(name, node, depth))
        if is_number(name):
            return Linear((), int(name))
        if name in self.rounds or (name == "first" and not kind and self.scope.has_rounds):
            self.mention(ROUND, node)
            return Linear.variable(name if name in self.rounds else FIRST)
        if kind == FORMULA or name in BUILT_IN_FORMULAS:
            raise node.error(f"expected a term, but `{name}` is a formula")
        known = [*self.scope.kinds, *self.rounds]
        if self.scope.has_rounds:
            known.append("first")
        raise self.undeclared(interpolate_name(node, self.bindings), node, known)

    def _sum(self, node: Node, depth: int) -> Linear:
        summands: list[tuple[str, int]] = []
        constant = 0
        for part, sign in signed_summands(node):
            term = self.term(part, depth)
            summands += [(name, sign * coefficient) for name, coefficient in term.terms]
            constant += sign * term.constant
        return self.within_limits(Linear.of(summands, constant), node)

    def _multiply(self, left: Linear, right: Linear, node: Node) -> Linear:
        self.scope.allowance.spend(max(1, len(left.terms)) * max(1, len(right.terms)), node)
        for factor, other in sorted([(left, right), (right, left)], key=lambda pair: len(pair[0].terms)):
            if not factor.names:
                return self.within_limits(other * self._number(factor, node), node)
        for factor, other in (left, right), (right, left):
            factor, other = factor.substitute({}), other.substitute({})
            of_unknowns = all(self.scope.kinds.get(name) == UNKNOWN for name, _ in factor.terms)
            kinds = {self.scope.kinds.get(name) for name in other.names}
            if of_unknowns and kinds <= {PARAMETER, SHARED, FLAG, LOCATION}:
                self.check_quotients(other, node)
                products = [(Product(u, name), c * d) for u, c in factor.terms for name, d in other.terms]
                plain = other * factor.constant + Linear(factor.terms) * other.constant
                return self.within_limits(Linear.of(products) + plain, node)
        raise node.first.error(
            f"the product of `{_short(left)}` and `{_short(right)}` is not linear",
            "one factor must be a number, or in a template an unknown, which cannot multiply `received`"
            if self.scope.names(UNKNOWN)
            else "one factor must be a number",
        )

    def _divide(self, node: Node, depth: int) -> Linear:
        divisions = []
        while node.kind == "divide":
            divisions.append(node)
            node = unbracketed(node.args[0])
        term = self.term(node, depth)
        for division in reversed(divisions):
            by = self.term(division.args[1], depth)
            divisor = 0 if by.names else self._number(by, division)
            if divisor <= 0:
                raise division.args[1].first.error(f"the divisor must be a positive number, not `{_short(by)}`")
            if divisor > 1:
                quotient = Quotient(term, divisor)
                self.scope.allowance.spend(len(quotient), division)
                if quotients(term) and len(quotient) > MAX_NAME:
                    raise division.error(f"written out, these divisions pass the limit of {MAX_NAME:,} characters")
                term = Linear.variable(quotient)
        return term

    def _number(self, term: Linear, node: Node) -> int:
        """The value of a factor or divisor that is made of numbers alone."""
        value = self.within_limits(Linear((), term.value({})), node).constant
        if term.terms:
            numerator, denominator = as_fraction(term)
            if numerator.constant != value * denominator:
                self.warn(node, f"`/` rounds down, so a fraction counts as {value} here; {EXACT_IN_TACO}")
        return value

    def _received(self, node: Node) -> Linear:
        self.mention(RECEIVED, node.first)
        if not self.scope.has_faults:
            raise node.first.error(
                "`received` needs to know the faults",
                "declare `faults byzantine F;` or `faults crash F;`, or use the shared variable itself",
            )
        messages = [self.name(argument, SHARED) for argument in node.args[1]]
        self.scope.messages.update({f"received({message})": message for message in messages})
        return Linear.total([f"received({message})" for message in messages])

    def function(self, call: Node) -> str:
        name = interpolate(call.args[0], self.bindings)
        if name not in ("empty", "occupied", "received"):
            notes = operator_advice(name) or did_you_mean(name, _FUNCTIONS)
            if name in self.scope.kinds and not operator_advice(name):
                notes = [f"write a product with `*`, as in `2*({name} + 1)`"]
            notes = notes or ["there are `empty`, `occupied` and `received`"]
            raise call.first.error(f"`{name}` is not a function", *notes)
        return name

    def definition(self, name: str, node: Node, depth: int) -> Any:
        """The value of a named term, set or formula that `node` refers to."""
        meaning = self.meaning(name, node, depth)
        self.take_over(meaning, name, node)
        value = meaning.value
        self.scope.allowance.spend(_size(value), node)
        return value

    def meaning(self, name: str, node: Node, depth: int = 0) -> Meaning:
        scope = self.scope
        if name not in scope.meanings:
            if name in scope.being_defined:
                chain = list(scope.being_defined)
                cycle = [*chain[chain.index(name) :][:20], name]
                raise node.error(f"`{name}` is defined in terms of itself: {' -> '.join(cycle)}")
            if depth >= MAX_DEPTH:
                raise node.error(TOO_DEEP)
            scope.being_defined[name] = None
            declaration, bindings = scope.definitions[name]
            reader = type(self)(scope, DEFINITION, bindings)
            value = reader.body(declaration, depth + 1)
            mentions, uses = frozenset(reader.mentions), frozenset(reader.uses)
            scope.meanings[name] = Meaning(value, mentions, uses, tuple(reader.warnings))
            del scope.being_defined[name]
        return scope.meanings[name]

    def body(self, declaration: Node, depth: int) -> object:
        if declaration.kind == "set":
            return self.locations(declaration.args[1], depth)
        return self.term(declaration.args[1], depth)

    def take_over(self, meaning: Meaning, name: str, node: Node) -> None:
        """Check and record what a use of a definition mentions, uses and warns of."""
        if forbidden := meaning.mentions - self.context.allows:
            what = min(forbidden)
            raise node.error(f"{self.context.name} cannot mention {what}, but `{name}` does", *_advice(what))
        self.scope.allowance.spend(len(meaning.uses) + len(meaning.warnings), node)
        self.mentions |= meaning.mentions
        self.uses |= meaning.uses
        self.warnings.update(dict.fromkeys(meaning.warnings))

    def mention(self, what: str, node: Node, name: str | None = None) -> None:
        if what not in self.context.allows:
            which = f", but `{name}` is one" if name else ""
            raise node.error(f"{self.context.name} cannot mention {what}{which}", *_advice(what))
        self.mentions.add(what)

    def warn(self, node: Node, message: str) -> None:
        self.warnings[node.warning(message)] = None

    def within_limits(self, term: Linear, node: Node) -> Linear:
        if abs(term.constant) >= _CEILING or any(abs(c) >= _CEILING for _, c in term.terms):
            raise node.error(TOO_LARGE)
        return term

    def fixed(self, quotient: Quotient) -> bool:
        """Whether a quotient reads parameters only, and so is constant along a run."""
        return all(self.scope.kinds.get(name) == PARAMETER for name in quotient.dividend.names)

    def check_quotients(self, term: Linear, node: Node) -> None:
        for quotient in quotients(term):
            if not self.fixed(quotient):
                raise node.error(
                    f"cannot divide `{_short(quotient.dividend)}` here",
                    "a dividend that is not made of parameters must be the only such one in a comparison, "
                    "and its quotient cannot be multiplied; multiply both sides by the divisor instead",
                )

    def undeclared(self, name: str, node: Node, candidates: Iterable[str]) -> TacheckError:
        if name in self.scope.locals:
            note = "local variables only label the locations: count the processes in a location instead"
            return node.error(f"`{name}` is a local variable, which nothing can read or update", note)
        if name in self.bindings:
            notes = [f"write `${name}` for the value of the loop's variable"]
        elif self.scope.has_faults and (name in ("Crashed", "crashed") or name.endswith("_faulty")):
            notes = ["the names that `faults crash` adds can be used in properties only"]
        elif name == "first" and not self.scope.has_rounds:
            notes = ["`first` is a round, and this automaton has no `rounds` block"]
        else:
            notes = did_you_mean(name, candidates)
        return node.error(f"`{name}` is not declared", *notes)


def signed_summands(node: Node) -> Iterator[tuple[Node, int]]:
    """The operands of a chain of `+` and `-`, from left to right, each with its sign."""
    stack = [(node, 1)]
    while stack:
        part, sign = stack.pop()
        part = unbracketed(part)
        if part.kind == "negative":
            stack.append((part.args[0], -sign))
        elif part.kind in ("plus", "minus"):
            stack += (part.args[1], sign if part.kind == "plus" else -sign), (part.args[0], sign)
        else:
            yield part, sign


def _size(value: Linear | Formula | tuple[str, ...]) -> int:
    if isinstance(value, Linear):
        return len(value.terms)
    return len(value) if isinstance(value, tuple) else value.size


def _advice(what: str) -> list[str]:
    return (
        ["`received` is for guards and flags; elsewhere, name the shared variable itself"] if what == RECEIVED else []
    )


def _short(term: Linear) -> str:
    text = str(term).replace(FIRST, "first")
    return text if len(text) <= 60 else f"{text[:60]}..."
