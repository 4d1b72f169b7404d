"""The names of an automaton, through its includes, premises and loops."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from tacheck.automata.frontend.loops import Allowance, Bindings, is_number, spell, turns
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
_HOLE = re.compile(r"\$(?:\{[^{}]*\}|\w*)")
_NAME = re.compile(r"[A-Za-z_]\w*")
_FAULTY = "_faulty"


class _Loop(NamedTuple):
    symbol: Symbol
    values: list[Node]


class _Around(NamedTuple):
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
    """`chain` has the automata that rest on this one."""
    walk = _Walk(os.path.realpath(file.path), chain)
    walk.read(file, dialect)
    return walk.finish()


class _Walk:
    def __init__(self, model: str, chain: tuple[str, ...]) -> None:
        self._model, self._chain = model, (*chain, model)
        self._index, self._allowance = Index(), Allowance()
        self._premises: dict[str, Index] = {}

    def read(self, file: File, dialect: dialects.Dialect, depth: int = 0) -> None:
        index, path = self._index, os.path.realpath(file.path)
        if path in index.texts:
            return
        index.texts[path] = text = file.read().text
        self._allowance.left += len(text)
        tree, kept = dialect.parse(text)
        if tree is None or kept != text:
            index.broken.add(path)
        self._visit(tree, _Around(file, path, depth=depth))

    def finish(self) -> Index:
        index = self._index
        index.parts[self._model] = set(index.texts)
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

    def _visit(self, part: Any, around: _Around) -> None:
        # With a stack, since a long sum or deep brackets make a deep tree.
        stack = [part]
        while stack:
            part = stack.pop()
            if isinstance(part, list):
                stack += reversed(part)
            elif isinstance(part, Node):
                stack.append(self._node(part, around))

    def _node(self, node: Node, around: _Around) -> Any:
        """What is left to visit in the same surroundings."""
        kind, args = node.kind, node.args
        if around.depth > MAX_DEPTH:
            return None
        match kind:
            case "name":
                self._name(node, around, GLOBAL, around.declares)
            case "automaton":
                return [args[0], *args[3:]]
            case "loop" | "all" | "any":
                self._loop(node, around)
            case "forall" | "exists":
                self._quantifier(node, around)
            case "include":
                self._include(args[0], around)
            case "premise":
                self._premise(node, around)
                return args[2]
            case "lemmas":
                self._visit(args, around._replace(states=LEMMA))
            case "property":
                self._name(args[0], around, PROPERTIES, around.states)
                return args[1]
            case "origin":
                if args[1:] and args[0].kind == "name":
                    self._name(args[0], around, RULES, RULE)
                return args[-1]
            case "call" | "faults" | "toss":  # each begins with a word of the language
                return args[1]
            case _ if kind in _LISTS:
                self._visit(args, around._replace(declares=_LISTS[kind]))
            case _ if kind in _DEFINITIONS:
                self._name(args[0], around, GLOBAL, _DEFINITIONS[kind])
                return args[1]
            case _ if kind != "local":
                return args
        return None

    def _name(self, node: Node, around: _Around, space: str, kind: str | None, model: str | None = None) -> None:
        written = node.args[0]
        self._holes(node, around)
        name = _spelt(node, around.bindings)
        if not name or is_number(name):
            return
        symbol = Symbol(model or self._model, space, name)
        if space == GLOBAL:
            symbol = around.rounds.get(name, symbol)
        self._add(node, around, symbol, kind)
        # In `for x in A, B { ... $x ... }` the values are where the names are written.
        loop = around.loops.get(written.strip("${}")) if _HOLE.fullmatch(written) else None
        for value in loop.values if loop else ():
            if value.kind == "name" and value is not node and _spelt(value, around.bindings) == name:
                outer = {variable: other for variable, other in around.loops.items() if other is not loop}
                self._name(value, around._replace(loops=outer), space, None, model)

    def _holes(self, node: Node, around: _Around) -> None:
        begin = node.offset + 1 if node.kind == "string" else node.offset
        for hole in _HOLE.finditer(node.args[0]):
            for found in _NAME.finditer(node.args[0], *hole.span()):
                if found[0] in around.loops:
                    span = Span(around.path, begin + found.start(), begin + found.end())
                    self._index.occurrences[Occurrence(span, around.loops[found[0]].symbol)] = None

    def _add(self, node: Node, around: _Around, symbol: Symbol, kind: str | None) -> None:
        self._index.occurrences[Occurrence(_span(node, around), symbol, kind)] = None

    def _local(self, node: Node, owner: Node, around: _Around, kind: str) -> Symbol:
        name = _spelt(node, around.bindings) or node.args[0]
        symbol = Symbol(self._model, LOCAL, name, Span(around.path, owner.offset, owner.offset))
        self._holes(node, around)
        self._add(node, around, symbol, kind)
        return symbol

    def _loop(self, node: Node, around: _Around) -> None:
        (variables, rows), body = node.args[0].args, node.args[1]
        loops = dict(around.loops)
        for column, variable in enumerate(variables):
            values = [row[column] for row in rows if isinstance(row, list) and row[column:]]
            loops[variable.args[0]] = _Loop(self._local(variable, node, around, LOOP_VARIABLE), values)
        for row in rows:
            for value in row if isinstance(row, list) else row.args:
                if value.kind in ("name", "string"):
                    self._holes(value, around)
        every: list[Bindings] = []
        with suppress(TacheckError):
            every += turns(node, around.bindings, self._allowance)
        # A body that is never written out has names all the same.
        for bindings in every or [around.bindings]:
            self._visit(body, around._replace(bindings=bindings, loops=loops, depth=around.depth + 1))

    def _quantifier(self, node: Node, around: _Around) -> None:
        symbols = [self._local(variable, node, around, ROUND_VARIABLE) for variable in node.args[0]]
        rounds = {**around.rounds, **{symbol.name: symbol for symbol in symbols}}
        self._visit(node.args[1], around._replace(rounds=rounds, depth=around.depth + 1))

    def _follow(self, name: Node, suffix: str, around: _Around) -> File:
        file = locate(name.args[0], suffix, around.file)
        span = Span(around.path, name.offset, name.offset + len(name.args[0]) + 2)
        self._index.links.append((span, os.path.realpath(file.path)))
        return file

    def _include(self, name: Node, around: _Around) -> None:
        with suppress(TacheckError):
            self.read(self._follow(name, ".ltl", around), dialects.PROPERTIES, around.depth + 1)

    def _premise(self, node: Node, around: _Around) -> None:
        with suppress(TacheckError):
            file = self._follow(node.args[0], ".ta", around)
            path = os.path.realpath(file.path)
            if path not in self._premises and path not in self._chain and len(self._chain) < MAX_FILES_DEEP:
                self._premises[path] = index_automaton(file, dialects.AUTOMATON, self._chain)
            for label in node.args[1]:
                self._name(label, around, PROPERTIES, None, path)


def _spelt(node: Node, bindings: Bindings) -> str | None:
    try:
        return spell(node, bindings)
    except TacheckError:
        return None


def _span(node: Node, around: _Around) -> Span:
    return Span(around.path, node.offset, node.offset + len(node.args[0]))
