"""Document symbols for the editor's outline: declarations, rules and properties."""

from typing import NamedTuple

from tacheck.automata.frontend.short_printer import shortened
from tacheck.lsp import dialects
from tacheck.lsp.pieces import Piece, tokens
from tacheck.lsp.project import Project
from tacheck.lsp.symbols import LOCAL, MEMBERS, RULE, RULES, Span


class Heading(NamedTuple):
    title: str
    kind: str
    #: Its name, and all of its text.
    name: Span
    whole: Span


def contents(project: Project, path: str) -> list[Heading]:
    """In the order of the text. What a loop declares stands once, as it is written."""
    index, text, dialect = project.names(path), project.text(path), project.dialect(path)
    pieces = dialect.pieces(text).all
    starting = {piece.start: piece for piece in pieces}
    for piece in pieces:
        if piece.words[0] == "lemma" and piece.words[1:]:
            starting[tokens(text, piece.start, piece.end)[1].start] = piece
    found: dict[int, Heading] = {}
    for span, symbol, kind in index.declarations():
        if kind and span.path == path and symbol.space not in (LOCAL, MEMBERS):
            labelled = starting.get(span.start)
            whole = Span(path, labelled.start, labelled.end) if labelled else span
            found[span.start] = Heading(index.text(span), kind, span, whole)
    labels = {o.span.start for o in index.occurrences if o.symbol.space == RULES and o.span.path == path}
    for piece in pieces:
        own = tokens(text, piece.start, piece.end) if _is_rule(piece, dialect) else []
        if own and labels.isdisjoint(token.start for token in own[:2]):
            end = _end_of_head(piece, dialect)
            title = " ".join(text[piece.start : own[end].end].split())
            name, whole = Span(path, piece.start, own[end].end), Span(path, piece.start, piece.end)
            found[piece.start] = Heading(shortened(title, 80), RULE, name, whole)
    return [found[start] for start in sorted(found)]


def _is_rule(piece: Piece, dialect: dialects.Dialect) -> bool:
    if dialect is dialects.PROTOCOL:
        return piece.words[-1] == "}"
    return piece.block in ("rules", "rounds") and piece.words[0] != "for" and "->" in piece.words


def _end_of_head(piece: Piece, dialect: dialects.Dialect) -> int:
    """The index of the last token before the guard of an automaton's rule, or the statements of a protocol's."""
    words = piece.words
    if dialect is not dialects.PROTOCOL:
        return min(words.index("->") + 1, len(words) - 1)
    depth = 0
    for index in reversed(range(len(words))):
        depth += {"}": 1, "{": -1}.get(words[index], 0)
        if not depth:
            return max(index - 1, 0)
    return 0
