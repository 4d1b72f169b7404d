"""The text of a protocol to its tree. Few words are reserved: the token after any other tells what it is."""

from typing import Any

from tacheck.syntax.text.diagnostics import Source
from tacheck.syntax.text.grammars import Grammar, Mismatch
from tacheck.syntax.text.lexer import DIGITS, SPELLINGS, SYMBOL, WORD, peek
from tacheck.syntax.text.parser import Language, Parser, expected_after

GRAMMAR = Grammar("protocols", ("protocol_file", "resilience_option", "claim_option"))
RESERVED = ("if", "then", "else", "of", "extends", "upon")


def parse(source: Source, start: str) -> Any:
    try:
        return Parser(PROTOCOLS, source).run(start, 0, len(source.text))
    except Mismatch as mismatch:
        from tacheck.syntax.protocols.protocol_mistakes import explain

        expected = mismatch.expected()
        if peek(source.text, mismatch.at)[0] == SYMBOL:
            # An operator can end a whole expression before it is found not to fit.
            expected = expected_after(PROTOCOLS, start, source.text[: mismatch.at]) or expected
        raise explain(PROTOCOLS, source, expected, mismatch.at, mismatch.previous) from None


def _is_keyword(word: str, text: str, offset: int) -> bool:
    group, following = peek(text, offset)
    following = SPELLINGS.get(following, following)
    operand = group == DIGITS or (group == WORD and following not in RESERVED)
    match word:
        case "local" | "common":
            return following == "coin"
        case "all":
            return following == "("
        case "new":
            return operand
        case "any":
            return operand or following in ("{", "-")
        case "highest":
            return operand or following == "("
    # What is left begins a declaration or a statement, unless it is a label or the target of an assignment.
    return following not in (":", "=", ":=", "!=", "+", "+=", "-=")


PROTOCOLS = Language(GRAMMAR, RESERVED, _is_keyword)
