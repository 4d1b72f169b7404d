"""Finding files and decoding them, however they were saved."""

from __future__ import annotations

import codecs
import json
import os
import re
import sys
from typing import TYPE_CHECKING, NamedTuple

from tacheck.core.errors import TacheckError
from tacheck.core.limits import MAX_TEXT
from tacheck.text.diagnostics import Source, did_you_mean, error_at, suggest
from tacheck.text.overlay import DESK

if TYPE_CHECKING:
    from pathlib import Path

PROTOCOL = ".protocol"
_FOLDERS = {".ta": "ta_specs", ".ltl": "ltl", PROTOCOL: os.path.join("ta_specs", "protocols")}
_TOO_LONG = f"longer than the limit of {MAX_TEXT >> 20} MB"


class File(NamedTuple):
    path: str
    #: What messages call it.
    name: str
    bundled: bool

    def read(self) -> Source:
        if self == STANDARD_INPUT:
            return source(self.name, _read_standard_input())
        if desk := DESK.get():
            desk.paths[self.name] = self.path
        unsaved = _unsaved(self.path)
        return source(self.name, read_text(self.path) if unsaved is None else unsaved)


#: What the name `-` stands for. A file of that name is `./-`.
STANDARD_INPUT = File("-", "<stdin>", bundled=False)


def bundled_automata() -> list[Path]:
    from pathlib import Path

    return [Path(_bundle(".ta"), name) for name in _bundled_names(".ta")]


def bundled_protocols() -> list[Path]:
    from pathlib import Path

    return [Path(_bundle(PROTOCOL), name) for name in _bundled_names(PROTOCOL)]


def is_bundled(path: str) -> bool:
    return os.path.dirname(os.path.realpath(path)) in [os.path.realpath(_bundle(suffix)) for suffix in _FOLDERS]


def locate_model(name: str) -> File:
    """An automaton or a protocol. A bare name without an ending means the bundled automaton, if there is one."""
    try:
        return locate(name, ".ta")
    except TacheckError as as_automaton:
        try:
            return locate(name, PROTOCOL)
        except TacheckError as as_protocol:
            meant = _best_advice(name, as_automaton, as_protocol)
    raise meant


def _best_advice(name: str, *errors: TacheckError) -> TacheckError:
    """Of the errors for a file that is not there, the one whose suggestion is nearest to the name."""
    from difflib import SequenceMatcher

    def nearness(error: TacheckError) -> float:
        suggested = [note.split("`")[1] for note in error.notes]
        return max((SequenceMatcher(None, name, other).ratio() for other in suggested), default=0)

    return max(errors, key=nearness)


def locate(name: str, suffix: str, beside: File | None = None) -> File:
    """The file of that name beside another (or in the current folder), or else the bundled one."""
    if name == STANDARD_INPUT.path and beside is None:
        if suffix == ".ltl":  # it would be read once for each FILE, and be empty from the second on
            note = "put the properties in a file, or give each with --formula"
            raise TacheckError("only an automaton or a protocol can come from the standard input", notes=(note,))
        return STANDARD_INPUT
    path = os.path.join(os.path.dirname(beside.path), name) if beside else name
    if _unsaved(path) is not None or os.path.lexists(path):
        if beside and beside.bundled and not os.path.dirname(name):
            return File(path, name, bundled=True)
        return File(path, path, bundled=False)
    bundled = _bundled_names(suffix)
    for bare in (name, name + suffix):
        if bare in bundled:
            return File(os.path.join(_bundle(suffix), bare), bare, bundled=True)
    if (plain := Source("", name).text) != name:  # pasted from a PDF
        return locate(plain, suffix, beside)
    folder, bare = os.path.split(name)
    neighbours = [os.path.join(folder, other) for other in _names(os.path.dirname(path) or ".", suffix)]
    candidates = neighbours if folder else neighbours + bundled
    notes = did_you_mean(name, candidates) if bare else []
    if bare and not notes and "." not in bare:  # beside a short name, the ending alone would outweigh it
        stems = {candidate.removesuffix(suffix): candidate for candidate in candidates}
        meant = name if name in stems else suggest(name, stems)
        notes = [f"did you mean `{stems[meant]}`?"] if meant else []
    raise TacheckError(f"no such file: {path}" if name else "the file name is empty", notes=tuple(notes))


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a legacy code page, with plain line ends."""
    name = os.fspath(path)
    if os.path.isdir(name):
        raise TacheckError(f"{name} is a folder, not a file")
    try:
        with open(name, "rb") as file:
            data = file.read(MAX_TEXT + 1)
    except FileNotFoundError:
        raise TacheckError(f"no such file: {name}") from None
    except OSError as error:
        raise TacheckError(f"cannot read {name}: {error.strerror or error}") from None
    except ValueError:
        raise TacheckError(f"{name!r} is not a file name") from None
    return _as_text(name, data)


def _unsaved(path: str) -> str | None:
    desk = DESK.get()
    return desk.seek(path) if desk else None


def _read_standard_input() -> str:
    try:
        # A program that embeds tacheck may have put a stream of text in its place.
        data = getattr(sys.stdin, "buffer", sys.stdin).read(MAX_TEXT + 1)
    except (AttributeError, OSError, ValueError):
        raise TacheckError("cannot read the standard input") from None
    return _as_text(STANDARD_INPUT.name, data.encode(errors="replace") if isinstance(data, str) else data)


def _as_text(name: str, data: bytes) -> str:
    if len(data) > MAX_TEXT:
        raise TacheckError(f"{name} is {_TOO_LONG}")
    # Like JSON, our texts begin in ASCII, so a byte-order mark or the first zero bytes tell the encoding for certain.
    text = data.decode(json.detect_encoding(data), "tacheck.stray_bytes")
    text = text.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if "\0" in text or data.startswith(b"%PDF-") or _mostly_controls(text[:4096]):
        raise TacheckError(f"{name} is a binary file: it holds zero bytes or other data that is not text")
    return _plain_lines(text)


def source(name: str, text: str) -> Source:
    if len(text) > MAX_TEXT:
        raise error_at(Source(name, text[:200]).position(0), f"the text is {_TOO_LONG}")
    return Source(name, _plain_lines(text))


def _stray_bytes(error: UnicodeError) -> tuple[str, int]:
    """Which code page they are in matters only to comments: elsewhere a wrong guess is an unexpected character."""
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.end]
    return stray.decode("cp1252", "replace") if error.encoding == "utf-8" else "\ufffd", error.end


codecs.register_error("tacheck.stray_bytes", _stray_bytes)


def _mostly_controls(sample: str) -> bool:
    return len(re.findall("[\x01-\x08\x0e-\x19\x1c-\x1f]", sample)) > 2 + len(sample) / 50


def _plain_lines(text: str) -> str:
    """Every kind of line end must end a `//` comment, or the comment would swallow what follows."""
    for ending in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029"):
        text = text.replace(ending, "\n")
    return text.lstrip("\ufeff")


def _bundle(suffix: str) -> str:
    """Bundled files lie inside the package in a wheel, and beside it in a checkout."""
    package = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    inside = os.path.join(package, _FOLDERS[suffix])
    return inside if os.path.isdir(inside) else os.path.join(os.path.dirname(package), _FOLDERS[suffix])


def _bundled_names(suffix: str) -> list[str]:
    return _names(_bundle(suffix), suffix)


def _names(folder: str, suffix: str) -> list[str]:
    try:
        return sorted(name for name in os.listdir(folder) if name.endswith(suffix))
    except (OSError, ValueError):
        return []
