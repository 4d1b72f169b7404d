"""Rename a symbol across files, and refuse if any name would then resolve differently."""

import os
import re
from typing import NamedTuple

from tacheck.automata.frontend.terms import BUILT_IN_FORMULAS
from tacheck.core.errors import TacheckError
from tacheck.lsp.dialects import PROTOCOL
from tacheck.lsp.project import Project
from tacheck.lsp.symbols import BUILT_IN_PROPERTY, PROPERTIES, Index, Occurrence, Span, Symbol
from tacheck.protocols.frontend.built_ins import BUILT_INS
from tacheck.protocols.frontend.declarations import BUILT_IN, BUILT_IN_TYPES
from tacheck.text.sources import is_bundled

_NAME = re.compile("[A-Za-z_][A-Za-z0-9_]*")


class Renaming(NamedTuple):
    """Names that a loop makes, such as `V$v`, are renamed together, by the part before the `$`."""

    project: Project
    models: list[str]
    #: All that is replaced, and the one under the cursor.
    spans: list[Span]
    chosen: Span
    #: What follows in the name under the cursor.
    rest: str
    taken: tuple[str, ...]

    def checked(self, name: str) -> str:
        """What to write into each span. Raises TacheckError if that would change a meaning."""
        name = name.removesuffix(self.rest) or name  # an editor may offer the whole name for editing
        if not _NAME.fullmatch(name):
            raise TacheckError(f"`{name}` is not a name: use ASCII letters, digits and `_`, with no digit first")
        if name + self.rest in self.taken:
            raise TacheckError(f"`{name}` is built in")
        texts = {span.path: self.project.text(span.path) for span in self.spans}
        for path, start, end in sorted(self.spans, reverse=True):
            texts[path] = texts[path][:start] + name + texts[path][end:]
        after = self.project.edited(texts).merged_index(self.models)
        if after.broken:
            raise TacheckError(f"`{name}` is a word of the language here")
        if _shape(after) != _shape(self.project.merged_index(self.models)):
            raise TacheckError(f"`{name}` is taken, or a loop builds the old name from pieces that cannot be renamed")
        return name


def renaming(project: Project, path: str, offset: int) -> Renaming | None:
    """None if no name stands there. Raises TacheckError if the one that does cannot be renamed."""
    models = project.related(path)
    index = project.merged_index(models)
    here = index.at(path, offset)
    if not here:
        return None
    chosen, written = here[0].span, index.text(here[0].span)
    if written.startswith("$"):
        raise TacheckError(f"`{written}` is made by a loop: rename it where the name is written")
    linked = _linked(index, {occurrence.symbol for occurrence in here})
    if not any(occurrence.kind not in (None, BUILT_IN_PROPERTY) for occurrence in linked):
        raise TacheckError(f"`{written}` is not declared in these files")
    if index.broken:
        raise TacheckError(f"mend the syntax of {os.path.basename(min(index.broken))} first, or a use could be missed")
    spans = sorted({occurrence.span for occurrence in linked})
    for span in spans:
        if is_bundled(span.path) and not is_bundled(path):
            raise TacheckError(f"`{written}` also stands in the bundled file {os.path.basename(span.path)}")
    stem = min([index.text(span).partition("$")[0] for span in spans], key=len)
    stems = [span._replace(end=span.start + len(stem)) for span in (chosen, *spans)]
    return Renaming(project, models, stems[1:], stems[0], written[len(stem) :], _built_in(project, here[0]))


def _linked(index: Index, symbols: set[Symbol]) -> list[Occurrence]:
    """The occurrences of these symbols, and of all that share a span with one of them."""
    written = [occurrence for occurrence in index.occurrences if not index.text(occurrence.span).startswith("$")]
    while True:
        spans = {occurrence.span for occurrence in written if occurrence.symbol in symbols}
        linked = [occurrence for occurrence in written if occurrence.span in spans]
        if all(occurrence.symbol in symbols for occurrence in linked):
            return linked
        symbols = symbols | {occurrence.symbol for occurrence in linked}


def _built_in(project: Project, occurrence: Occurrence) -> tuple[str, ...]:
    if project.dialect(occurrence.span.path) is not PROTOCOL:
        return (*BUILT_IN_FORMULAS, "first", "Crashed", "crashed")
    return BUILT_INS if occurrence.symbol.space == PROPERTIES else (*BUILT_IN, *BUILT_IN_TYPES)


def _shape(index: Index) -> list[tuple[int, str | None]]:
    """Which occurrences mean the same, and which are declarations, whatever the names are."""
    numbers: dict[Symbol, int] = {}
    return [(numbers.setdefault(symbol, len(numbers)), kind) for _, symbol, kind in index.occurrences]
