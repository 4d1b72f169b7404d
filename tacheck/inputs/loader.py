"""Loading a file that may hold an automaton or a protocol. Its first words tell which, or else its name."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from tacheck.automata.frontend.loader import PathLike, read_automaton
from tacheck.core.errors import TacheckError
from tacheck.text.diagnostics import Source
from tacheck.text.lexer import COMMENT, TOKEN, WORD, peek
from tacheck.text.sources import PROTOCOL, File, locate_model, source

if TYPE_CHECKING:
    from tacheck.inputs.kinds import Model

Texts = str | Iterable[str] | None


def load_model(
    path: PathLike,
    ltl: PathLike | Iterable[PathLike],
    formula: Texts,
    resilience: str | None,
    *,
    keep_text: bool = False,
) -> Model:
    name = os.fspath(path)
    file = locate_model(name)
    model = _read(file.read(), file, ltl, formula, resilience, keep_text=keep_text)
    return replace(model, file=name, bundled=file.bundled)


def loads_model(text: str, ltl: PathLike | Iterable[PathLike], formula: Texts, resilience: str | None) -> Model:
    return _read(source("<text>", text), None, ltl, formula, resilience)


def _read(
    text: Source,
    file: File | None,
    ltl: PathLike | Iterable[PathLike],
    formula: Texts,
    resilience: str | None,
    *,
    keep_text: bool = False,
) -> Model:
    if not holds_a_protocol(file.path if file else "", text.text):
        return read_automaton(text, file, ltl, formula, resilience, keep_text=keep_text)
    from tacheck.protocols.frontend.loader import read_protocol

    if isinstance(ltl, str | os.PathLike) or list(ltl):
        note = "state `Name: never condition;` in the protocol, or give `--formula 'never condition'`"
        raise TacheckError(f"{text} is a protocol, and files of properties are for automata", notes=(note,))
    return read_protocol(text, resilience, formula)


def holds_a_protocol(path: str, text: str) -> bool:
    """`protocol {` alone would begin an automaton of that name."""
    first = next(found for found in TOKEN.finditer(text) if found.lastindex != COMMENT)
    return path.lower().endswith(PROTOCOL) or (first[WORD] == "protocol" and peek(text, first.end())[0] == WORD)
