"""Parse a protocol with the LALR(1) grammar."""

from typing import Any

from tacheck.protocols.frontend.keywords import RESERVED, is_keyword
from tacheck.text.diagnostics import Source
from tacheck.text.grammars import Grammar, Mismatch
from tacheck.text.lexer import SYMBOL, peek
from tacheck.text.parser import Language, Parser, expected_after

GRAMMAR = Grammar("protocols/frontend", ("protocol_file", "resilience_option", "claim_option"))
PROTOCOLS = Language(GRAMMAR, RESERVED, is_keyword)


def parse(source: Source, start: str) -> Any:
    try:
        return Parser(PROTOCOLS, source).run(start, 0, len(source.text))
    except Mismatch as mismatch:
        from tacheck.protocols.frontend.syntax_errors import explain

        expected = mismatch.expected()
        if peek(source.text, mismatch.at)[0] == SYMBOL:
            # An operator can end a whole expression before it is found not to fit.
            expected = expected_after(PROTOCOLS, start, source.text[: mismatch.at]) or expected
        raise explain(PROTOCOLS, source, expected, mismatch.at, mismatch.previous) from None
