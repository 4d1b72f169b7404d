"""Recognize a model or a file of properties at the place where an output is to be written.

An automaton that tacheck writes ends in a checksum of its text. That tells an untouched output, which the next run may
replace, from a file that somebody has worked on.
"""

import os
import re
from hashlib import sha256

from tacheck.core.errors import TacheckError
from tacheck.text.parser import parse
from tacheck.text.sources import read_text, source

_SUFFIXES = (".ta", ".eta", ".ltl", ".protocol")
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
#: Only the head is matched, so that a model with a syntax error is protected too. ByMC needs no word before the name.
_MODEL_HEAD = re.compile(
    r"""(?:\s|;|include\s*"[^"\n]*")*
    (?: (?:protocol|automaton|skel|thresholdAutomaton|threshAuto|ta|TA) \s+ \w+ \s* \{
      | \w+ \s* \{ \s* (?:local|shared|parameters|unknowns|locations|define|assumptions|assume|include) \b )""",
    re.VERBOSE,
)
#: Likewise the first property of a file, if it is a temporal one.
_PROPERTY_HEAD = re.compile(r"\s*\w+\s*:[^;]*(?:\[\]|<>)[^;]*;")
_CHECKSUM = "/* tacheck may write over this file until it is edited. Checksum: "


def is_source(path: str) -> bool:
    """Whether an existing file is a model or holds properties, by its name, that of a link's target, or its text."""
    if any(name.lower().endswith(_SUFFIXES) for name in (path, os.path.realpath(path))):
        return True
    try:
        text = read_text(path)
        if is_model(text) or _PROPERTY_HEAD.match(_COMMENT.sub(" ", text)):
            return True
        return bool(parse(source(path, text), "property_file"))
    except (TacheckError, RecursionError):
        return False


def with_checksum(text: str) -> str:
    """The text of an automaton with its checksum as the last line."""
    # An export keeps the comments of its input, which may itself be an export.
    body = "".join(f"{line}\n" for line in text.removesuffix("\n").split("\n") if not line.startswith(_CHECKSUM))
    return f"{body}{_CHECKSUM}{sha256(body.encode(errors='backslashreplace')).hexdigest()[:16]} */\n"


def is_untouched_output(path: str) -> bool:
    """Whether nothing is lost with the file: it is empty, or just as tacheck wrote it."""
    try:
        text = read_text(path)
    except TacheckError:
        return False
    return not text.strip() or (is_model(text) and with_checksum(text) == text)


def is_model(text: str) -> bool:
    return _MODEL_HEAD.match(_COMMENT.sub(" ", text)) is not None
