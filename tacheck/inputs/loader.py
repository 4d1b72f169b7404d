"""Load a file as an automaton or as a protocol, as its suffix or its first words say."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from tacheck.automata.frontend.loader import read_automaton
from tacheck.core.errors import TacheckError
from tacheck.text.diagnostics import Source
from tacheck.text.lexer import COMMENT, TOKEN, WORD, peek
from tacheck.text.sources import PROTOCOL, File, locate_model, source

if TYPE_CHECKING:
    from tacheck.inputs.kinds import Model


class ReadOptions(NamedTuple):
    """What `--ltl`, `--formula` and `--resilience` add to a model, and whether its text is kept for an export."""

    ltl: tuple[str, ...] = ()
    formulas: tuple[str, ...] = ()
    resilience: str | None = None
    keep_text: bool = False


AS_WRITTEN = ReadOptions()


def load_model(name: str, options: ReadOptions = AS_WRITTEN) -> Model:
    file = locate_model(name)
    return replace(_read(file.read(), file, options), file=name, bundled=file.bundled)


def loads_model(text: str, options: ReadOptions) -> Model:
    return _read(source("<text>", text), None, options)


def _read(text: Source, file: File | None, options: ReadOptions) -> Model:
    ltl, formulas, resilience, keep_text = options
    if not holds_a_protocol(file.path if file else "", text.text):
        return read_automaton(text, file, ltl, formulas, resilience, keep_text=keep_text)
    from tacheck.protocols.frontend.loader import read_protocol

    if ltl:
        note = "state `Name: never condition;` in the protocol, or give `--formula 'never condition'`"
        raise TacheckError(f"{text} is a protocol, and files of properties are for automata", notes=(note,))
    return read_protocol(text, resilience, formulas)


def holds_a_protocol(path: str, text: str) -> bool:
    """`protocol {` alone would begin an automaton of that name."""
    first = next(found for found in TOKEN.finditer(text) if found.lastindex != COMMENT)
    return path.lower().endswith(PROTOCOL) or (first[WORD] == "protocol" and peek(text, first.end())[0] == WORD)
