"""Turn a parse failure in an automaton or a property into an error message with hints."""

import re
import unicodedata
from itertools import pairwise

from tacheck.core.errors import TacheckError
from tacheck.text.diagnostics import Source, did_you_mean, error_at, listing
from tacheck.text.foreign_syntax import fraction_advice, operator_advice
from tacheck.text.grammars import Mismatch, terminals
from tacheck.text.lexer import END, NAME, NOTHING, NUMBER, RESERVED, SPELLINGS, STRING, SYMBOL, TOKEN, WORD

_OPERATORS = {"+", "-", "*", "/", "==", "!=", "<", "<=", ">", ">=", "@", "&&", "||", "->", "<->", "~>", "("}
_HEADERS = {"automaton", "skel", "thresholdAutomaton", "threshAuto", "ta", "TA"}
_PROPERTY_WORDS = {"define", "set", "formula", "for", "properties", "specifications", "spec", "lemmas"}
CLASSES = {NAME: "a name", NUMBER: "a number", STRING: "a text in quotes", END: "the end of the text"}
#: What people write for an operator of the language.
_MEANT = {
    "=": "==",
    "&": "&&",
    "and": "&&",
    "|": "||",
    "or": "||",
    "implies": "->",
    "if": "when",
    "then": "do",
    "~": "!",
}
_INVISIBLE_OPERATORS = {"\u2062": "*", "\u2063": ",", "\u2064": "+"}
_PROMELA = r"\b(?:proctype\s+\w+\s*\(|symbolic\s+int\b|mtype[\s=]*\{)|^[ \t]*#[ \t]*(?:define|pragma)\b"
_TEMPLATE = r"^[ \t]*%[ \t]*(?:for|endfor|if|endif)\b|<%|\{%|\{\{"
TEMPLATE_NOTE = "render it first, or write its loops as `for v in 0, 1 { ... }`"


def explain(source: Source, start: str, end: int, mismatch: Mismatch) -> TacheckError:
    text, at, previous = source.text, mismatch.at, mismatch.previous
    found = TOKEN.match(text, at, end)
    assert found and found.lastindex
    group, token = found.lastindex, found[found.lastindex]
    tokens, expected = terminals(mismatch.grammar), mismatch.expected()

    error = _other_language(source) if start.endswith("_file") else None
    if error:
        return error
    if cause := _wrong_kind_of_file(text, start, expected, group, token, previous):
        return error_at(source.position(at), *cause)
    error = _wrong_header(source, at) if start == "automaton_file" and expected == {"{"} else None
    if error:
        return error
    if error := decimal_fraction(source, at):
        return error
    if group == SYMBOL and SPELLINGS.get(token, token) not in tokens and token[0] != "[":
        return error_at(source.position(at), *stray(token))

    shown = CLASSES[END] if group == NOTHING else f"`{token[:40]}`"
    message = f"expected {_describe(expected)}, found {shown}"
    notes = _advice(text, at, previous, group, token, expected)
    # A missing `;` shows only at the next line. Between declarations one is allowed, but none is missing.
    if ";" in expected and "include" not in expected and not notes and "\n" in text[previous:at]:
        at = previous
    for opening, closing in "()", "{}":
        if closing in expected and (group == NOTHING or (closing == ")" and token in (";", "do"))):
            notes += unclosed(source, at, opening, closing)
    return error_at(source.position(previous if group == NOTHING else at), message, *notes)


def _advice(text: str, at: int, previous: int, group: int, token: str, expected: set[str]) -> list[str]:
    """What was probably meant by a token that cannot stand here. The first guess that fits is given."""
    if text.startswith("=>", at) and "->" in expected:
        return ["write `->` for an implication"]
    if _MEANT.get(token) in expected:
        return [f"write `{_MEANT[token]}` for `{token}`"]
    if advice := _foreign_operator(text, at, token, expected):
        return advice
    if token in ("<->", "~>") and NAME not in expected:
        return [f"`{token}` does not chain: add brackets"]
    if (token == "(" and text[previous - 1].isdigit()) or (token in "+-*" and expected == {",", ")"}):
        return ["a product is written with `*`, as in `2*(N + 1)`; functions take names only"]
    if token in RESERVED and NAME in expected:
        return [f"`{token}` cannot be a name"]
    if group == WORD and "*" in expected and previous == at and text[at - 1].isdigit():
        return [f"write a product with `*`, as in `3*{token}`"]
    if token in ("<", "<=", ">", ">=") and "&&" in expected and "+" in expected:
        return ["comparisons do not chain: write `a < b && b < c`"]
    if group == WORD and NAME not in expected:
        return did_you_mean(token, sorted(word for word in expected if word.isalpha()))
    return []


def decimal_fraction(source: Source, at: int) -> TacheckError | None:
    """The error for a number such as `0.6`, if its point stands here."""
    decimals = re.compile(r"\.([0-9]{1,20})").match(source.text, at)
    if not decimals:
        return None
    whole = re.search(r"[0-9]*\Z", source.text[max(0, at - 20) : at])
    assert whole
    message = f"`{whole[0]}{decimals[0]}` is not an integer"
    return error_at(source.position(at - len(whole[0])), message, fraction_advice(whole[0] or "0", decimals[1]))


def _foreign_operator(text: str, at: int, token: str, expected: set[str]) -> list[str]:
    """A note if the mistake is an operator of another notation: between operands, before one, or as in `G(x > 0)`."""
    before = [found for found in TOKEN.finditer(text, max(0, at - 200), at) if found[WORD] or found[SYMBOL]]
    words = []
    if "&&" in expected:  # after a whole operand, which may be the operator, taken for a name
        words.append(token)
        if (
            before
            and before[-1][WORD]
            and not text[before[-1].end() : at].strip()
            and (token.isalnum() or token in "![]<>")
        ):
            words.append(before[-1][WORD])
    elif expected in ({NAME}, {",", ")"}):  # among the names after what was taken for a function
        words += [word[WORD] for word, bracket in pairwise(before) if word[WORD] and bracket[SYMBOL] == "("][-1:]
    return next(filter(None, map(operator_advice, words)), [])


def _wrong_header(source: Source, at: int) -> TacheckError | None:
    """The header word is optional, so the first word of any other kind of text is taken for the automaton's name."""
    words = [found for found in TOKEN.finditer(source.text, 0, at) if found[WORD]]
    if len(words) > 1 and words[-2][WORD] in _HEADERS:
        return None
    word, position = words[-1][WORD], source.position(words[-1].start(WORD))
    if word == "protocol":
        return error_at(
            position, "expected an automaton, but this is a protocol", "`tacheck export --to ta` gives its automaton"
        )
    if word in _PROPERTY_WORDS or source.text.startswith(":", at):
        return error_at(
            position,
            "expected an automaton, but this looks like a file of properties",
            "give such a file with `--ltl`, or `include` it in an automaton",
        )
    message = f"expected a header such as `automaton Name {{`, found `{word[:40]}`"
    return error_at(position, message, *did_you_mean(word, sorted(_HEADERS)))


def _describe(expected: set[str]) -> str:
    if "automaton" in expected:
        return "a header such as `automaton Name {`"
    if "parameters" in expected:
        return "a declaration or `}`"
    if "may" in expected:
        return "a rule or `}`"
    if "define" in expected:
        return "a property, as in `Name: formula;`, or a definition"
    if "unchanged" in expected:
        return "an update such as `x++`"
    if "all" in expected:
        return ("a formula" if "!" in expected else "a term") + (" or `}`" if "}" in expected else "")
    if "&&" in expected or "*" in expected:
        rest = expected - _OPERATORS
        return listing([*[CLASSES.get(token, f"`{token}`") for token in sorted(rest)], "an operator"], "or")
    if "+=" in expected:
        return "`++`, `+=` or `' ==`"
    return listing([CLASSES.get(token, f"`{token}`") for token in sorted(expected)], "or")


def stray(token: str) -> list[str]:
    if token == "/*":
        return ["this comment is never closed"]
    if token in '"“„':
        return ["this quotation mark is not closed on its line"]
    code = f"U+{ord(token[0]):04X} {unicodedata.name(token[0], '')}".strip()
    shown = code if not token.isprintable() else f"`{token}`" if token.isascii() else f"`{token}` ({code})"
    notes = []
    if token in _MEANT:
        notes.append(f"write `{_MEANT[token]}` for `{token}`")
    elif token in "#%":
        notes.append("comments are written `// ...` or `/* ... */`")
    elif token == "\x1b":
        notes.append("this looks like a colour code, copied from a terminal")
    elif token == "\xad":
        notes.append("a PDF may show this as a minus: write `-`, or delete it")
    elif token in _INVISIBLE_OPERATORS:
        notes.append(f"write `{_INVISIBLE_OPERATORS[token]}` for it, or delete it")
    elif token == ".":
        notes.append("numbers are integers, without separators")
    elif not token.isascii():
        notes.append("names are made of ASCII letters, digits and `_`; symbols such as ≥ need a Unicode file")
    return [f"unexpected character {shown}", *notes]


def _wrong_kind_of_file(text: str, start: str, expected: set[str], group: int, token: str, previous: int) -> list[str]:
    if group == NOTHING and not previous and start != "formula":
        return ["the file holds no automaton" if start == "automaton_file" else "the text is empty"]
    if start == "automaton_file" and END in expected and token in _HEADERS:
        return ["a file holds only one automaton"]
    if start == "property_file" and expected == {":"}:
        word = re.search(r"\w*\Z", text[max(0, previous - 40) : previous])
        if word and word[0] in _HEADERS:
            return ["expected properties, but this file holds an automaton"]
        if word and word[0] in ("parameters", "shared", "locations", "rules", "assume", "start", "faults"):
            return [f"`{word[0]}` belongs in the automaton, not in a file of properties"]
    return []


def _other_language(source: Source) -> TacheckError | None:
    def blank(comment: re.Match[str]) -> str:
        return " " * (len(comment[0]) - 1) + "\n"  # what follows a comment may begin a line

    code = re.sub(r"//[^\n]*|/\*.*?(?:\*/|\Z)", blank, source.text, flags=re.DOTALL)
    if found := re.search(_TEMPLATE, code, re.MULTILINE):
        message = "this looks like an unrendered template (Mako or Jinja)"
        return error_at(source.position(found.end() - len(found[0].lstrip())), message, TEMPLATE_NOTE)
    if found := re.search(_PROMELA, code, re.MULTILINE):
        return error_at(
            source.position(found.end() - len(found[0].lstrip())),
            "this looks like Promela, and tacheck reads threshold automata",
            "ByMC can translate its parametric Promela into a `.ta` file",
        )
    return None


def unclosed(source: Source, end: int, opening: str, closing: str) -> list[str]:
    opened = []
    for found in TOKEN.finditer(source.text, 0, end):
        if found[SYMBOL] == opening:
            opened.append(found.start(SYMBOL))
        elif found[SYMBOL] == closing and opened:
            opened.pop()
    return [f"the `{opening}` at {source.position(opened[-1])} is not closed"] if opened else []
