"""The editor's workspace: unsaved texts, cached symbol indices, and which models include a file."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

from tacheck.core.errors import TacheckError
from tacheck.lsp import dialects
from tacheck.lsp.automaton_names import index_automaton
from tacheck.lsp.protocol_names import index_protocol
from tacheck.lsp.symbols import Index
from tacheck.text.overlay import Overlay, Stamp, stamp
from tacheck.text.sources import File, read_text, source

#: An editor may be started in a home folder, which is no project.
_MOST_FOLDERS = 2_000
_FILE_NAME = re.compile(r'["“„]([^"“”\n]+)["“”]')


class Project:
    """All paths have their links resolved."""

    def __init__(self) -> None:
        self.folders: list[str] = []
        #: The text of each open file, as the editor has it.
        self.unsaved: dict[str, str] = {}
        self._indices: dict[str, tuple[Index, Overlay]] = {}
        self._mentions: dict[str, tuple[Stamp, set[str]]] = {}

    def put(self, path: str, text: str | None) -> None:
        """None closes the file."""
        self.unsaved = {other: kept for other, kept in self.unsaved.items() if other != path}
        if text is not None:
            self.unsaved[path] = text
        self._indices = {model: known for model, known in self._indices.items() if not _depends_on(known[1], path)}

    def raw_text(self, path: str) -> str:
        return self.unsaved[path] if path in self.unsaved else saved_text(path) or ""

    def text(self, path: str) -> str:
        """The text as the parser sees it."""
        try:
            return source(path, self.raw_text(path)).text
        except TacheckError:
            return ""

    def dialect(self, path: str) -> dialects.Dialect:
        return dialects.dialect_of(path, self.text(path))

    def index(self, model: str) -> Index:
        known = self._indices.get(model)
        if known is None or any(stamp(path) != before for path, before in known[1].dependencies.items()):
            overlay = Overlay(self.unsaved)
            known = self._indices[model] = _indexed(model, self.dialect(model), overlay), overlay
        return known[0]

    def models_of(self, path: str) -> list[str]:
        """What gives the file its meaning: the automata that include it, or else itself."""
        if self.dialect(path) is not dialects.PROPERTIES:
            return [path]
        return sorted(model for model in self._users(path) if path in self.index(model).own_files) or [path]

    def names(self, path: str) -> Index:
        return self.merged_index(self.models_of(path))

    def related(self, path: str) -> list[str]:
        """All models that share a file with this one, directly or through others."""
        models, seen = dict.fromkeys(self.models_of(path)), set[str]()
        while files := {file for model in models for file in self.index(model).texts} - seen:
            seen |= files
            for file in sorted(files):
                models |= dict.fromkeys(sorted(self._users(file)))
        return list(models)

    def merged_index(self, models: Iterable[str]) -> Index:
        index = Index()
        for model in models:
            index.add(self.index(model))
        return index

    def edited(self, texts: Mapping[str, str]) -> Project:
        other = Project()
        other.unsaved = {**self.unsaved, **texts}
        return other

    def _users(self, path: str) -> set[str]:
        """The automata that read the file. A scan for quoted file names picks the ones worth parsing."""
        if self.dialect(path) is dialects.PROTOCOL:
            return set()
        mentions = {file: self._mentioned(file) for file in self._nearby(path)}
        suspects: set[str] = set()
        stems = {_stem(path)}
        while more := {file for file, names in mentions.items() if names & stems} - suspects:
            suspects |= more
            stems.update(map(_stem, more))
        automata = [file for file in suspects - {path} if self.dialect(file) is dialects.AUTOMATON]
        return {model for model in automata if path in self.index(model).texts}

    def _nearby(self, path: str) -> set[str]:
        listings = [*islice(_listings(os.path.dirname(path)), 1)]
        for folder in self.folders:
            listings += islice(_listings(folder), _MOST_FOLDERS)
        return {*self.unsaved, *(os.path.realpath(file) for files in listings for file in files)}

    def _mentioned(self, path: str) -> set[str]:
        if path in self.unsaved:
            return set(map(_stem, _FILE_NAME.findall(self.unsaved[path])))
        now = stamp(path)
        if path not in self._mentions or self._mentions[path][0] != now:
            self._mentions[path] = now, set(map(_stem, _FILE_NAME.findall(self.raw_text(path))))
        return self._mentions[path][1]


def saved_text(path: str) -> str | None:
    try:
        return read_text(path) if os.path.isfile(path) else None
    except TacheckError:
        return None


def _indexed(model: str, dialect: dialects.Dialect, overlay: Overlay) -> Index:
    file = File(model, model, bundled=False)
    with overlay.in_use():
        try:
            return index_protocol(file) if dialect is dialects.PROTOCOL else index_automaton(file, dialect)
        except TacheckError:
            return Index()


def _depends_on(overlay: Overlay, path: str) -> bool:
    return path in map(os.path.realpath, overlay.dependencies)


def _listings(top: str) -> Iterator[list[str]]:
    for folder, folders, files in os.walk(top):
        folders[:] = [name for name in folders if not name.startswith(".") and name != "node_modules"]
        yield [os.path.join(folder, name) for name in files if name.lower().endswith((".ta", ".eta", ".ltl"))]


def _stem(path: str) -> str:
    return os.path.splitext(os.path.basename(path))[0]
