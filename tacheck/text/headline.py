"""Extract the first sentence of a file's opening comment, as its description in `tacheck list`."""

import re

from tacheck.text.lexer import COMMENT, TOKEN

_WIDTH = 104
_QUOTED = re.compile(r'"[^"]*"|\([^()]*\)')
_END_OF_SENTENCE = re.compile(r"(?<!\bFig)(?<!\bal)(?<!\b[A-Z])\.(?= |\Z)")


def headline(text: str) -> str:
    """The first sentence. A long one ends before a colon, or else with the last clause that fits on a line."""
    sentence = " ".join(_opening_comment(text).strip().partition("\n\n")[0].split())
    # Punctuation inside a title or a citation ends nothing.
    masked = _QUOTED.sub(lambda found: found[0][0] + "_" * (len(found[0]) - 1), sentence)
    ended = _END_OF_SENTENCE.search(masked)
    end = ended.start() if ended else len(sentence)
    if end <= _WIDTH:
        return sentence[:end].rstrip(":")
    for boundary in r": ", r"[,;] (?=as |in |with |for |which |on )| \(", r"[,;] ":
        cuts = [found.start() for found in re.finditer(boundary, masked[:_WIDTH]) if found.start() > _WIDTH // 5]
        if cuts:
            return sentence[: cuts[-1]]
    return sentence[: _WIDTH - 4].rsplit(" ", 1)[0] + " ..."


def _opening_comment(text: str) -> str:
    lines = []
    for found in TOKEN.finditer(text):
        if found.lastindex != COMMENT:
            break
        lines += [line.strip("/* \t") for line in found[COMMENT].split("\n")]
    return "\n".join(lines)
