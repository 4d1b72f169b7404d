"""Recognize a model or a file of properties, so that no output is written over it."""

import os
import re

from tacheck.core.errors import TacheckError
from tacheck.inputs.loader import holds_a_protocol
from tacheck.text.parser import parse
from tacheck.text.sources import PROTOCOL, read_text, source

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


def is_source(path: str) -> bool:
    """Whether an existing file is a model or holds properties, by its name, that of a link's target, or its text."""
    if any(name.lower().endswith(_SUFFIXES) for name in (path, os.path.realpath(path))):
        return True
    try:
        text = read_text(path)
        code = _COMMENT.sub(" ", text)
        if _MODEL_HEAD.match(code) or _PROPERTY_HEAD.match(code):
            return True
        return bool(parse(source(path, text), "property_file"))
    except (TacheckError, RecursionError):
        return False


def is_protocol(path: str) -> bool:
    """Like `is_source`, for protocols alone."""
    if any(name.lower().endswith(PROTOCOL) for name in (path, os.path.realpath(path))):
        return True
    try:
        return holds_a_protocol(path, source(path, read_text(path)).text)
    except TacheckError:
        return False
