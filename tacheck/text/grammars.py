"""Build and cache Lark's LALR(1) parser for a `grammar.lark`, with the callbacks that make the syntax tree."""

import os
import re
import sys
import zlib
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import lark
from lark import Lark, Token, Tree
from lark.parsers.lalr_interactive_parser import InteractiveParser

from tacheck.text.lexer import END, NAME, NUMBER, STRING
from tacheck.text.tree import Node

#: Lark names a callback after the alias or else the rule, and some rules have the name of an alias.
_ALIAS = "alias_"


class Grammar(NamedTuple):
    #: The folder of the package that holds its `grammar.lark`.
    folder: str
    starts: tuple[str, ...]
    #: Lines that follow those of the file.
    extension: str = ""


class Mismatch(Exception):
    """The parser met a token that the grammar does not allow there."""

    def __init__(self, grammar: Grammar, state: InteractiveParser, at: int, previous: int) -> None:
        self.grammar, self._state = grammar, state
        #: The offset of that token, and the end of the one before.
        self.at, self.previous = at, previous

    def expected(self) -> set[str]:
        accepted = self._state.accepts()
        return {token for token, terminal in terminals(self.grammar).items() if terminal in accepted}


@cache
def lalr_parser(grammar: Grammar) -> Lark:
    """It is fed tokens whose value is a node, or for a keyword or an operator the source."""
    package = os.path.dirname(os.path.dirname(__file__))
    with open(os.path.join(package, grammar.folder, "grammar.lark"), encoding="utf-8") as file:
        text = re.sub(r"-> *(?=\w)", f"-> {_ALIAS}", file.read()) + grammar.extension
    return Lark(
        text,
        parser="lalr",
        lexer="basic",
        start=list(grammar.starts),
        keep_all_tokens=True,
        transformer=_Builders(),
        cache=_cache_file(text),
    )


@cache
def terminals(grammar: Grammar) -> dict[str, str]:
    """Lark's name for each token of the language."""
    quoted = {terminal.pattern.value: terminal.name for terminal in lalr_parser(grammar).terminals}
    return quoted | {NAME: "NAME", NUMBER: "NUMBER", STRING: "STRING", END: "$END"}


def _cache_file(text: str) -> str | bool:
    """False without a folder that only this user can write to: Lark's cache is a pickle, and loading it runs code."""
    chosen = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", "")
    usual = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    folder = os.path.join(chosen if os.path.isabs(chosen) else usual, "tacheck")
    if not os.path.isabs(folder):
        return False
    try:
        os.makedirs(folder, mode=0o700, exist_ok=True)
        status = os.stat(folder)
    except OSError:
        return False
    if sys.platform != "win32" and (status.st_uid != os.geteuid() or status.st_mode & 0o022):
        return False
    # Lark notices a stale file by itself. The name only keeps two installations from replacing each other's.
    key = f"{lark.__version__} {sys.version_info[:2]} {text}"
    return os.path.join(folder, f"grammar-{zlib.crc32(key.encode()):08x}.pickle")


class _Builders:
    """Lark's callback for each alternative. The head of `automata/frontend/grammar.lark` says what they build."""

    def __getattr__(self, name: str) -> Callable[[list[Any]], Any]:
        if name.isupper() or name.startswith("__"):  # a terminal, or a hook of Lark's
            raise AttributeError(name)
        if name.startswith("_"):
            return lambda _: Tree(name, [])  # Lark puts its children in its place
        if not name.startswith(_ALIAS):
            return _only_child
        kind = name.removeprefix(_ALIAS)
        return {"list": _children, "append": _append}.get(kind) or partial(_node, kind)


def _children(symbols: list[Any]) -> list[Any]:
    children = []
    for symbol in symbols:
        if type(symbol) is not Token:
            children.append(symbol)
        elif type(symbol.value) is Node:
            children.append(symbol.value)
    return children


def _only_child(symbols: list[Any]) -> Any:
    if len(symbols) == 1 and type(symbols[0]) is not Token:  # most reductions only rename what is on top
        return symbols[0]
    children = _children(symbols)
    return children[0] if children else None


def _append(symbols: list[Any]) -> Any:
    items, item = _children(symbols)
    items.append(item)
    return items


def _node(kind: str, symbols: list[Any]) -> Node:
    """It stands at its first keyword or operator, or else at its first child."""
    children = _children(symbols)
    for symbol in symbols:
        if type(symbol) is Token and type(symbol.value) is not Node:
            return Node(kind, children, symbol.value, symbol.start_pos or 0)
    first = children[0]
    while isinstance(first, list):
        first = first[0]
    return Node(kind, children, first.source, first.offset)
