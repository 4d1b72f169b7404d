"""The text of a protocol to its tree. Few words are reserved: the token after any other tells what it is."""

from typing import Any

from tacheck.syntax.text.diagnostics import Source
from tacheck.syntax.text.lexer import DIGITS, SPELLINGS, SYMBOL, WORD, peek
from tacheck.syntax.text.parser import Language, Mismatch, Parser
from tacheck.syntax.text.tables import Grammar

GRAMMAR = Grammar("protocols", ("protocol_file", "resilience_option", "claim_option"))
RESERVED = ("if", "then", "else", "of", "extends", "upon")


def parse(source: Source, start: str) -> Any:
    try:
        return Parser(PROTOCOLS, source).run(start, 0, len(source.text))
    except Mismatch as mismatch:
        from tacheck.syntax.protocols.protocol_mistakes import explain

        states, at, previous = mismatch.args
        if peek(source.text, at)[0] == SYMBOL:
            states = _states_before(source, start, at) or states
        raise explain(source, start, states, at, previous) from None


def _states_before(source: Source, start: str, at: int) -> list[int] | None:
    """An operator can end a whole expression before it is found not to fit. A stray character ends nothing."""
    try:
        Parser(PROTOCOLS, Source(source, source.text[:at] + "`")).run(start, 0, at + 1)
    except Mismatch as mismatch:
        return mismatch.args[0] if mismatch.args[1] == at else None
    return None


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
