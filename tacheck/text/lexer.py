"""The lexer of both languages: one regular expression, Unicode spellings of operators, and contextual keywords."""

import re

#: A token is named by its text, except for these four classes.
NAME, NUMBER, STRING, END = "<name>", "<number>", "<string>", "<end>"

#: The groups of `TOKEN`. One of them always matches.
WORD, DIGITS, COMMENT, QUOTED, SYMBOL, NOTHING = range(1, 7)

TOKEN = re.compile(
    r"""\s*(?:
      ( [A-Za-z_$][A-Za-z0-9_$]* (?: (?<=\$) \{ [^{}\n]* \} [A-Za-z0-9_$]* )* )
    | ( [0-9]+ )
    | ( //[^\n]* | /\*.*?\*/ )
    | ( "[^"\n]*" | [“„][^"“”\n]*[“”] )
    | ( && | \|\| | <[-=]> | [-−–~]> | [-−+=!<>:]= | =[!\u0338] | <> | \[[ ]*\] | \.\. | /\* | . )
    | ( \Z )
    )""",
    re.VERBOSE | re.DOTALL,
)

_ALTERNATIVES = {
    ">=": "≥ ⩾ ≧",
    "<=": "≤ ⩽ ≦",
    "!=": "≠ =! =\u0338",
    "->": "→ ⇒ ⟶ ⟹ −> –>",
    "<->": "<=> ↔ ⇔ ⟷ ⟺",
    "~>": "⇝ ↝ ⤳",
    "&&": "∧",
    "||": "∨",
    "!": "¬",
    "[]": "□ ◻ ☐",
    "<>": "◇ ◊ ♢ ⋄",
    "-": "− – ‐ ‑",
    "-=": "−=",
    "*": "× · ⋅ ∗",
    "'": "′ ’ ‘ ʹ",
    ":=": "≔ ←",
    "forall": "∀",
    "exists": "∃",
    "in": "∈",
}
#: Other ways to write a token.
SPELLINGS = {other: token for token, others in _ALTERNATIVES.items() for other in others.split()}
RESERVED = ("when", "do")


def peek(text: str, offset: int) -> tuple[int, str]:
    """The group and the text of the next token."""
    found = TOKEN.match(text, offset)
    while found and found.lastindex == COMMENT:
        found = TOKEN.match(text, found.end())
    assert found and found.lastindex
    return found.lastindex, found[found.lastindex]


def is_keyword(word: str, text: str, offset: int) -> bool:
    """Where the grammar of automata allows both a name and this keyword, the token after it decides."""
    group, following = peek(text, offset)
    if word in ("forall", "exists"):
        return group == WORD and following not in ("in", "do")
    if word == "reachable":  # a name is never followed by the start of a formula, unless that is a minus
        opening = SPELLINGS.get(following, following).replace(" ", "")
        return group in (WORD, DIGITS) or opening in ("(", "!", "[]", "<>", "forall", "exists")
    if word == "almost":
        return following == "surely"
    if word in ("all", "any", "unchanged", "reset"):
        return following == "("
    return SPELLINGS.get(following, following) not in (":", ",", "->", ";", "}")
