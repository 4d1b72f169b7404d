"""The LALR tables that Lark computes from a `grammar.lark`, kept between runs as plain data.

Importing Lark and analysing the grammar take longer than most checks, so only the first run pays for them.
"""

import marshal
import os
import sys
import zlib
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from typing import NamedTuple

from tacheck.version import __version__

#: Tokens go by their text, all but these four.
NAME, NUMBER, STRING, END = "<name>", "<number>", "<string>", "<end>"

#: Raise this when the layout of `Tables` changes.
_LAYOUT = 1


class Grammar(NamedTuple):
    #: The folder of `syntax` that holds its `grammar.lark`.
    folder: str
    starts: tuple[str, ...]


AUTOMATA = Grammar(
    "automata", ("automaton_file", "property_file", "formula_option", "resilience_option", "formula", "updates")
)


class Tables(NamedTuple):
    #: For each state and token: the next state, or `~n` to reduce by production n.
    actions: list[dict[str, int]]
    #: For each state and rule of the grammar: the next state.
    gotos: list[dict[str, int]]
    #: The rule, its length, its alias, the places of its children, and the place of its first quoted token.
    productions: list[tuple[str, int, str | None, tuple[int, ...], int | None]]
    #: For each start symbol: the first and the accepting state.
    starts: dict[str, tuple[int, int]]


@cache
def tables(grammar: Grammar = AUTOMATA) -> Tables:
    syntax = os.path.dirname(os.path.dirname(__file__))
    with open(os.path.join(syntax, grammar.folder, "grammar.lark"), encoding="utf-8") as file:
        text = file.read()
    key = f"{_LAYOUT} {__version__} {sys.version} {_lark_version()} {grammar.starts}\n{text}".encode()
    folder = _cache_folder()
    if folder is None:
        return _analyse(text, grammar.starts)
    path = os.path.join(folder, f"grammar-{zlib.crc32(key):08x}.tables")
    found = _restore(path, key)
    if found is None:
        found = _analyse(text, grammar.starts)
        _store(path, key, found)
    return found


def _lark_version() -> str:
    """The line of Lark's source that states it, which is quicker to read than Lark or its metadata to import."""
    spec = find_spec("lark")
    if spec and spec.origin:
        with suppress(OSError), open(spec.origin, encoding="utf-8", errors="replace") as file:
            return next((line for line in file if line.startswith("__version__")), "")
    return ""


def _cache_folder() -> str | None:
    chosen = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", "")
    usual = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    return next((os.path.join(base, "tacheck") for base in (chosen, usual) if os.path.isabs(base)), None)


def _checksum(key: bytes, data: bytes) -> bytes:
    return zlib.crc32(key + data).to_bytes(4)


def _restore(path: str, key: bytes) -> Tables | None:
    with suppress(OSError, ValueError, EOFError, TypeError), open(path, "rb") as file:
        checksum, data = file.read(4), file.read()
        if checksum == _checksum(key, data):
            return Tables(*marshal.loads(data))
    return None


def _store(path: str, key: bytes, found: Tables) -> None:
    data = marshal.dumps(tuple(found))
    draft = f"{path}.{os.urandom(6).hex()}"
    try:
        os.makedirs(os.path.dirname(path), mode=0o700, exist_ok=True)
        with open(draft, "xb") as file:
            file.write(_checksum(key, data) + data)
        os.replace(draft, path)
    except OSError:
        with suppress(OSError):
            os.remove(draft)


def _analyse(text: str, symbols: tuple[str, ...]) -> Tables:
    from lark import Lark
    from lark.parsers.lalr_analysis import Shift

    lark = Lark(text, parser="lalr", lexer="basic", start=list(symbols))
    table = lark.parse_interactive("", start=symbols[0]).parser_state.parse_conf.parse_table
    tokens = {terminal.name: terminal.pattern.value for terminal in lark.terminals}
    tokens |= {"NAME": NAME, "NUMBER": NUMBER, "STRING": STRING, "$END": END}

    def plain(name: str) -> str:
        return sys.intern("".join(name))  # Lark's own kind of string cannot be marshalled

    starts = {start: (table.start_states[start], table.end_states[start]) for start in symbols}
    found = Tables([], [], [], starts)
    for rule in lark.rules:
        quoted = [getattr(symbol, "filter_out", False) for symbol in rule.expansion]
        children = [i for i, symbol in enumerate(rule.expansion) if not quoted[i] and symbol.name[0] != "_"]
        alias = plain(rule.alias) if rule.alias else None
        anchor = quoted.index(True) if any(quoted) else None
        found.productions.append((plain(rule.origin.name), len(quoted), alias, tuple(children), anchor))
    numbers = {rule: number for number, rule in enumerate(lark.rules)}
    for state in range(len(table.states)):
        row = {name: to if act is Shift else ~numbers[to] for name, (act, to) in table.states[state].items()}
        found.actions.append({plain(tokens[name]): to for name, to in row.items() if name in tokens})
        found.gotos.append({plain(name): to for name, to in row.items() if name not in tokens})
    return found
