"""Find input files, bundled ones too, and decode them to text with plain line ends."""

import codecs
import json
import os
import re
import sys
from pathlib import Path
from typing import NamedTuple

from tacheck.core.errors import TacheckError
from tacheck.core.limits import MAX_TEXT
from tacheck.text.diagnostics import Source, error_at, suggest
from tacheck.text.overlay import OVERLAY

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
        if overlay := OVERLAY.get():
            overlay.paths[self.name] = self.path
        unsaved = _unsaved(self.path)
        return source(self.name, read_text(self.path) if unsaved is None else unsaved)


#: What the name `-` stands for. A file of that name is `./-`.
STANDARD_INPUT = File("-", "<stdin>", bundled=False)


def bundled_automata() -> list[Path]:
    return sorted(Path(_bundle(".ta")).glob("*.ta"))


def bundled_protocols() -> list[Path]:
    return sorted(Path(_bundle(PROTOCOL)).glob(f"*{PROTOCOL}"))


def is_bundled(path: str) -> bool:
    return os.path.dirname(os.path.realpath(path)) in [os.path.realpath(_bundle(suffix)) for suffix in _FOLDERS]


def locate_model(name: str) -> File:
    """An automaton or a protocol. A bare name without an ending means the bundled automaton, if there is one."""
    return _locate(name, (".ta", PROTOCOL), None)


def locate(name: str, suffix: str, beside: File | None = None) -> File:
    """The file of that name beside another (or in the current folder), or else the bundled one."""
    return _locate(name, (suffix,), beside)


def _locate(name: str, suffixes: tuple[str, ...], beside: File | None) -> File:
    if name == STANDARD_INPUT.path and beside is None:
        if ".ltl" in suffixes:  # it would be read once for each FILE, and be empty from the second on
            note = "put the properties in a file, or give each with --formula"
            raise TacheckError("only an automaton or a protocol can come from the standard input", notes=(note,))
        return STANDARD_INPUT
    path = os.path.join(os.path.dirname(beside.path), name) if beside else name
    if _unsaved(path) is not None or os.path.lexists(path):
        if beside and beside.bundled and not os.path.dirname(name):
            return File(path, name, bundled=True)
        return File(path, path, bundled=False)
    bundled = {bare: _bundle(suffix) for suffix in suffixes for bare in _names(_bundle(suffix), suffix)}
    for bare in name, *(name + suffix for suffix in suffixes):
        if bare in bundled:
            return File(os.path.join(bundled[bare], bare), bare, bundled=True)
    if (plain := Source("", name).text) != name:  # pasted from a PDF
        return _locate(plain, suffixes, beside)
    folder, bare = os.path.split(name)
    neighbours = [os.path.join(folder, other) for other in _names(os.path.dirname(path) or ".", *suffixes)]
    # A name without an ending is compared without one, or the ending would outweigh a short name.
    candidates = {
        other if "." in bare else os.path.splitext(other)[0]: other
        for other in reversed(neighbours if folder else [*neighbours, *bundled])
    }
    meant = name if name in candidates else suggest(name, candidates)
    notes = [f"did you mean `{candidates[meant]}`?"] if bare and meant else []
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
    overlay = OVERLAY.get()
    return overlay.look_up(path) if overlay else None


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
    """Read bytes that are not UTF-8 as Windows-1252. Outside comments, a wrong guess gives a syntax error."""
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


def _names(folder: str, *suffixes: str) -> list[str]:
    try:
        return sorted(name for name in os.listdir(folder) if name.endswith(suffixes))
    except (OSError, ValueError):
        return []
