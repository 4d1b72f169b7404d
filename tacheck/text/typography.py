"""Undoing typesetting in text that was pasted from a PDF or a web page: ligatures, italics, invisible characters.

Only what looks the same is replaced. Full compatibility normalization (NFKC) would also read `x²` as `x2`.
"""

import re
import unicodedata
from collections.abc import Iterator

#: The Latin ligatures, and the italic letters of mathematics.
_LETTERS = "[\ufb00-\ufb06\u210e\U0001d434-\U0001d454\U0001d456-\U0001d467]"
#: Unicode's default ignorable characters, but for those that change what a reader understands: the right-to-left
#: override, the invisible operators U+2062 to U+2064, and fillers that show as a gap.
_INVISIBLE = (
    "[\xad\u034f\u061c\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202d\u2060\u2061\u2066-\u206f\ufe00-\ufe0f\ufeff"
    "\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e0fff]"
)

# A named group is replaced. The other alternatives step over text that must stay as it is.
_TYPESET = rf"""
      / (?P<in_opening>{_INVISIBLE}*+) (?: /[^\n]* | \*.*?(?:\*/|\Z) )
    | "[^"\n]*" | [“„][^"“”\n]*[“”]
    # Some PDFs give a soft hyphen for a minus. Where dropping a minus leaves a valid term, it stays and is refused.
    | (?<![\w;{{}})]) (?: [0-9]++\xad(?=[0-9]) | (?={_INVISIBLE}*\xad){_INVISIBLE}++(?=[ ]*[\w($]) )
    | (?<=[^\W\d]) (?P<hyphenation>\xad\n[ \t]*) (?=[^\W\d])
    | (?P<invisible>{_INVISIBLE}+)
    | (?P<letter>{_LETTERS})
"""


def replacements(text: str) -> Iterator[tuple[int, int, str]]:
    """The start and end of each typeset part outside comments and quotes, in order, and its plain form."""
    if text.isascii():
        return
    for found in re.finditer(_TYPESET, text, re.VERBOSE | re.DOTALL):
        if found.lastgroup and found[found.lastgroup]:
            yield *found.span(found.lastgroup), unicodedata.normalize("NFKC", found["letter"] or "")
