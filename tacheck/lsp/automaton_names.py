"""Build the symbol index of an automaton, following its includes, premises and loops."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from tacheck.automata.frontend.loops import Bindings, ExpansionLimit, interpolate, is_number, iterations
from tacheck.automata.frontend.scope import DEFINE, FLAG, FORMULA, LOCATION, PARAMETER, SET, SHARED, UNKNOWN
from tacheck.core.errors import TacheckError
from tacheck.core.limits import MAX_DEPTH, MAX_FILES_DEEP
from tacheck.lsp import dialects
from tacheck.lsp.symbols import (
    GLOBAL,
    LEMMA,
    LOCAL,
    LOOP_VARIABLE,
    PROPERTIES,
    PROPERTY,
    ROUND_VARIABLE,
    RULE,
    RULES,
    Index,
    Occurrence,
    Span,
    Symbol,
)
from tacheck.text.sources import File, locate
from tacheck.text.tree import Node

_LISTS = {"parameters": PARAMETER, "unknowns": UNKNOWN, "shared": SHARED, "locations": LOCATION, "choice": FLAG}
_DEFINITIONS = {"define": DEFINE, "set": SET, "formula": FORMULA, "flag": FLAG}
_INTERPOLATION = re.compile(r"\$(?:\{[^{}]*\}|\w*)")
_NAME = re.compile(r"[A-Za-z_]\w*")
_FAULTY = "_faulty"


class _Loop(NamedTuple):
    symbol: Symbol
    values: list[Node]


class _Context(NamedTuple):
    file: File
    path: str
    bindings: Mapping[str, str] = {}
    loops: Mapping[str, _Loop] = {}
    rounds: Mapping[str, Symbol] = {}
    #: What a name declares here, and what a label before a formula does.
    declares: str | None = None
    states: str = PROPERTY
    depth: int = 0


def index_automaton(file: File, dialect: dialects.Dialect, chain: tuple[str, ...] = ()) -> Index:
    """`chain` has the automata that have this one as a premise, directly or not."""
    walk = _Walk(os.path.realpath(file.path), chain)
    walk.read(file, dialect)
    return walk.finish()


class _Walk:
    def __init__(self, model: str, chain: tuple[str, ...]) -> None:
        self._model, self._chain = model, (*chain, model)
        self._index, self._allowance = Index(), ExpansionLimit()
        self._premises: dict[str, Index] = {}

    def read(self, file: File, dialect: dialects.Dialect, depth: int = 0) -> None:
        index, path = self._index, os.path.realpath(file.path)
        if path in index.texts:
            return
        text = file.read().text
        self._allowance.left += len(text)
        self._visit(index.parse(path, text, dialect), _Context(file, path, depth=depth))

    def finish(self) -> Index:
        index = self._index
        index.own_files = set(index.texts)
        kinds = {found.symbol: found.kind for found in index.declarations()}
        index.occurrences = dict.fromkeys([self._of_original(found, kinds) for found in index.occurrences])
        for path, premise in self._premises.items():
            index.add(premise)
            for found in premise.declarations():  # a premise takes its parameters from this automaton, by name
                if found.kind == PARAMETER and found.symbol.model == path:
                    index.occurrences[Occurrence(found.span, found.symbol._replace(model=self._model))] = None
        return index

    def _of_original(self, found: Occurrence, kinds: Mapping[Symbol, str | None]) -> Occurrence:
        """`faults crash` names `m_faulty` after `m`."""
        span, symbol, _ = found
        if symbol in kinds or not self._index.text(span).endswith(_FAULTY):
            return found
        original = symbol._replace(name=symbol.name.removesuffix(_FAULTY))
        return Occurrence(span._replace(end=span.end - len(_FAULTY)), original) if original in kinds else found

    def _visit(self, part: Any, context: _Context) -> None:
        # With a stack, since a long sum or deep brackets make a deep tree.
        stack = [part]
        while stack:
            part = stack.pop()
            if isinstance(part, list):
                stack += reversed(part)
            elif isinstance(part, Node):
                stack.append(self._node(part, context))

    def _node(self, node: Node, context: _Context) -> Any:
        """Index a node, and give its children that are to be visited in the same context."""
        kind, args = node.kind, node.args
        if context.depth > MAX_DEPTH:
            return None
        match kind:
            case "name":
                self._name(node, context, GLOBAL, context.declares)
            case "automaton":
                return [args[0], *args[3:]]
            case "loop" | "all" | "any":
                self._loop(node, context)
            case "forall" | "exists":
                self._quantifier(node, context)
            case "include":
                self._include(args[0], context)
            case "premise":
                self._premise(node, context)
                return args[2]
            case "lemmas":
                self._visit(args, context._replace(states=LEMMA))
            case "property":
                self._name(args[0], context, PROPERTIES, context.states)
                return args[1]
            case "origin":
                if args[1:] and args[0].kind == "name":
                    self._name(args[0], context, RULES, RULE)
                return args[-1]
            case "call" | "faults" | "toss":  # each begins with a word of the language
                return args[1]
            case _ if kind in _LISTS:
                self._visit(args, context._replace(declares=_LISTS[kind]))
            case _ if kind in _DEFINITIONS:
                self._name(args[0], context, GLOBAL, _DEFINITIONS[kind])
                return args[1]
            case _ if kind != "local":
                return args
        return None

    def _name(self, node: Node, context: _Context, space: str, kind: str | None, model: str | None = None) -> None:
        written = node.args[0]
        self._interpolations(node, context)
        name = _spelt(node, context.bindings)
        if not name or is_number(name):
            return
        symbol = Symbol(model or self._model, space, name)
        if space == GLOBAL:
            symbol = context.rounds.get(name, symbol)
        self._index.record(context.path, node, symbol, kind)
        # In `for x in A, B { ... $x ... }` the values are where the names are written.
        loop = context.loops.get(written.strip("${}")) if _INTERPOLATION.fullmatch(written) else None
        for value in loop.values if loop else ():
            if value.kind == "name" and value is not node and _spelt(value, context.bindings) == name:
                outer = {variable: other for variable, other in context.loops.items() if other is not loop}
                self._name(value, context._replace(loops=outer), space, None, model)

    def _interpolations(self, node: Node, context: _Context) -> None:
        begin = node.offset + 1 if node.kind == "string" else node.offset
        for interpolation in _INTERPOLATION.finditer(node.args[0]):
            for found in _NAME.finditer(node.args[0], *interpolation.span()):
                if found[0] in context.loops:
                    span = Span(context.path, begin + found.start(), begin + found.end())
                    self._index.occurrences[Occurrence(span, context.loops[found[0]].symbol)] = None

    def _local(self, node: Node, owner: Node, context: _Context, kind: str) -> Symbol:
        name = _spelt(node, context.bindings) or node.args[0]
        symbol = Symbol(self._model, LOCAL, name, Span(context.path, owner.offset, owner.offset))
        self._interpolations(node, context)
        self._index.record(context.path, node, symbol, kind)
        return symbol

    def _loop(self, node: Node, context: _Context) -> None:
        (variables, rows), body = node.args[0].args, node.args[1]
        loops = dict(context.loops)
        for column, variable in enumerate(variables):
            values = [row[column] for row in rows if isinstance(row, list) and row[column:]]
            loops[variable.args[0]] = _Loop(self._local(variable, node, context, LOOP_VARIABLE), values)
        for row in rows:
            for value in row if isinstance(row, list) else row.args:
                if value.kind in ("name", "string"):
                    self._interpolations(value, context)
        every: list[Bindings] = []
        with suppress(TacheckError):
            every += iterations(node, context.bindings, self._allowance)
        # The body of a loop with no iteration is indexed too.
        for bindings in every or [context.bindings]:
            self._visit(body, context._replace(bindings=bindings, loops=loops, depth=context.depth + 1))

    def _quantifier(self, node: Node, context: _Context) -> None:
        symbols = [self._local(variable, node, context, ROUND_VARIABLE) for variable in node.args[0]]
        rounds = {**context.rounds, **{symbol.name: symbol for symbol in symbols}}
        self._visit(node.args[1], context._replace(rounds=rounds, depth=context.depth + 1))

    def _follow(self, name: Node, suffix: str, context: _Context) -> File:
        file = locate(name.args[0], suffix, context.file)
        span = Span(context.path, name.offset, name.offset + len(name.args[0]) + 2)
        self._index.links.append((span, os.path.realpath(file.path)))
        return file

    def _include(self, name: Node, context: _Context) -> None:
        with suppress(TacheckError):
            self.read(self._follow(name, ".ltl", context), dialects.PROPERTIES, context.depth + 1)

    def _premise(self, node: Node, context: _Context) -> None:
        with suppress(TacheckError):
            file = self._follow(node.args[0], ".ta", context)
            path = os.path.realpath(file.path)
            if path not in self._premises and path not in self._chain and len(self._chain) < MAX_FILES_DEEP:
                self._premises[path] = index_automaton(file, dialects.AUTOMATON, self._chain)
            for label in node.args[1]:
                self._name(label, context, PROPERTIES, None, path)


def _spelt(node: Node, bindings: Bindings) -> str | None:
    try:
        return interpolate(node, bindings)
    except TacheckError:
        return None
