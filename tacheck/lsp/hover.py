"""Hover text for a name, a rule or a property's verdict, as Markdown or plain text."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from tacheck.automata.frontend.scope import DEFINE, FLAG, FORMULA, SET
from tacheck.automata.frontend.short_printer import shortened
from tacheck.lsp import dialects
from tacheck.lsp.diagnostics import PropertySite
from tacheck.lsp.hover_data import HoverData
from tacheck.lsp.pieces import tokens
from tacheck.lsp.project import Project
from tacheck.lsp.symbols import FIELD, GLOBAL, LOCAL, LOOP_VARIABLE, PROPERTIES, QUANTIFIED, Index, Occurrence
from tacheck.protocols.frontend.declarations import MEMBER, MESSAGE, TYPE, VARIABLE

#: Of these the declaration says more than the name.
_QUOTED = {DEFINE, FLAG, FORMULA, SET, MEMBER, MESSAGE, TYPE, VARIABLE, FIELD, LOOP_VARIABLE}
_MOST_NAMES, _LONGEST = 8, 300


class _Part(NamedTuple):
    """A sentence, which may begin with a name, and lines of code below it."""

    name: str
    sentence: str
    lines: list[str]
    language: str

    def text(self, *, markdown: bool) -> str:
        name = f"`{self.name}`" if markdown and self.name else self.name
        lines = [f"```{self.language}", *self.lines, "```"] if markdown and self.lines else self.lines
        return "\n".join([f"{name} {self.sentence}".strip(), *lines]).strip("\n")


def hover(
    project: Project,
    path: str,
    offset: int,
    meanings: Mapping[str, HoverData],
    verdicts: list[PropertySite],
    *,
    markdown: bool,
) -> str:
    """`meanings` are by model. Empty if there is nothing to say."""
    index, dialect = project.names(path), project.dialect(path)
    language = "protocol" if dialect is dialects.PROTOCOL else "tacheck"
    here = index.at(path, offset)
    parts = list(_names(project, index, here, meanings, language))
    piece = dialect.pieces(project.text(path)).at(offset)
    for known in meanings.values():
        for span, (title, lines) in known.rules.items():
            if piece and (span.path, span.start) == (path, piece.start):
                parts.append(_Part("", title, lines, language))
    for site in verdicts:
        answer = site.answer
        if answer and answer.has_run:
            parts.append(_Part("", "", answer.report.partition("\n\n")[2].splitlines(), "text"))
        elif answer:
            parts.append(_Part(site.label, answer.summary, answer.details.splitlines(), "text"))
    return "\n\n".join(dict.fromkeys(part.text(markdown=markdown) for part in parts))


def _names(
    project: Project, index: Index, here: list[Occurrence], meanings: Mapping[str, HoverData], language: str
) -> Iterator[_Part]:
    declarations = {found.symbol: found for found in reversed(index.declarations())}
    for occurrence in here[:_MOST_NAMES]:
        model, space, name, owner = occurrence.symbol
        known, declaration = meanings.get(model, HoverData()), declarations.get(occurrence.symbol)
        meaning = {GLOBAL: known.names, PROPERTIES: known.properties}.get(space, {}).get(name)
        if space == LOCAL and owner and (owner.start, name) in known.types:
            meaning = f"{name}: {known.types[owner.start, name]}"
        if declaration and not meaning and declaration.kind in _QUOTED:
            meaning = _written(project, declaration)
        if declaration and declaration.kind == QUANTIFIED:
            meaning = _quantifier(index, declaration)
        if declaration or meaning:
            kind = declaration.kind if declaration else "built in"
            yield _Part(name, f"is {kind}", [meaning] if meaning else [], language)


def _written(project: Project, declaration: Occurrence) -> str | None:
    path, start, _ = declaration.span
    text = project.text(path)
    piece = project.dialect(path).pieces(text).at(start)
    if piece is None:
        return None
    written = " ".join(text[piece.start : piece.end].split())
    if declaration.kind == LOOP_VARIABLE and piece.words[0] == "for":
        written = written.partition(" {")[0]
    return shortened(written, _LONGEST)


def _quantifier(index: Index, declaration: Occurrence) -> str:
    """From the variable up to the colon before the condition."""
    path, start, _ = declaration.span
    following = tokens(index.texts[path], start, start + _LONGEST)
    end = next((token.start for token in following[2:] if token.text == ":"), following[0].end)
    return index.texts[path][start:end].strip()
