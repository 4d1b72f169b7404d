"""Error-tolerant parsing of the three kinds of file: automata, properties and protocols."""

from functools import lru_cache
from typing import Any, NamedTuple

from tacheck.core.errors import TacheckError
from tacheck.inputs.loader import holds_a_protocol
from tacheck.lsp.pieces import Pieces, blanked
from tacheck.protocols.frontend.parser import PROTOCOLS
from tacheck.text.diagnostics import Source
from tacheck.text.grammars import Mismatch
from tacheck.text.parser import AUTOMATA_LANGUAGE, Language, Parser, expected_after

#: Each broken piece costs one more parse.
MOST_ERRORS = 25


# One request asks for the pieces of its text several times, and so does the next.
_pieces = lru_cache(maxsize=4)(Pieces)


class Parsed(NamedTuple):
    #: None if recovery failed.
    tree: Any
    #: The text without the pieces that do not parse.
    text: str


class Dialect(NamedTuple):
    language: Language
    start: str

    def pieces(self, text: str) -> Pieces:
        return _pieces(text, protocol=self is PROTOCOL, has_header=self is not PROPERTIES)

    def parse(self, text: str) -> Parsed:
        pieces = None
        for _ in range(MOST_ERRORS):
            try:
                return Parsed(Parser(self.language, Source("", text)).run(self.start, 0, len(text)), text)
            except TacheckError:
                break
            except Mismatch as mismatch:
                at = mismatch.at
            if pieces is None:
                text += "\n}" * self.pieces(text).unclosed
                pieces = self.pieces(text)
                continue
            piece = pieces.at(at)
            if piece is None or text[piece.start : piece.end].isspace():
                break
            text = blanked(text, piece.start, piece.end)
        return Parsed(None, text)

    def expected(self, text: str) -> set[str]:
        return expected_after(self.language, self.start, text)


AUTOMATON = Dialect(AUTOMATA_LANGUAGE, "automaton_file")
PROPERTIES = Dialect(AUTOMATA_LANGUAGE, "property_file")
PROTOCOL = Dialect(PROTOCOLS, "protocol_file")


def dialect_of(path: str, text: str) -> Dialect:
    """Of a file that is opened by itself. What an `include` names holds properties, whatever it is called."""
    if holds_a_protocol(path, text):
        return PROTOCOL
    return PROPERTIES if path.lower().endswith(".ltl") else AUTOMATON
