"""The project as the editor names it: by URIs, lines and columns."""

import os
import re
from functools import lru_cache

from lsprotocol import types
from pygls.uris import from_fs_path, to_fs_path
from pygls.workspace import PositionCodec

from tacheck.editing.coordinates import Coordinates
from tacheck.editing.occurrences import Span
from tacheck.editing.project import Project
from tacheck.syntax.text.desk import Stamp, stamp


class Documents:
    def __init__(self) -> None:
        self.project = Project()
        self.codec = PositionCodec()
        #: The path of each URI that is open, and the reverse.
        self._paths: dict[str, str] = {}
        self._uris: dict[str, str] = {}

    def open(self, document: types.TextDocumentItem) -> str:
        uri = document.uri
        if not uri.startswith("file:"):  # a text that has never been saved stands in the project's folder
            ending = next((f".{kind}" for kind in ("protocol", "ltl") if document.language_id.endswith(kind)), ".ta")
            folder = self.project.folders[0] if self.project.folders else os.getcwd()
            self._paths[uri] = os.path.realpath(os.path.join(folder, re.sub(r"[^\w-]", "_", uri) + ending))
        path = self._paths[uri] = self.path(uri)
        self._uris[path] = uri
        self.project.put(path, document.text)
        return path

    def close(self, uri: str) -> str:
        path = self.path(uri)
        self._paths.pop(uri, None)
        self._uris.pop(path, None)
        self.project.put(path, None)
        return path

    def path(self, uri: str) -> str:
        return self._paths.get(uri) or os.path.realpath(to_fs_path(uri) or uri)

    def uri(self, path: str) -> str:
        return self._uris.get(path) or from_fs_path(path) or path

    def place(self, document: types.TextDocumentIdentifier, position: types.Position) -> tuple[str, int]:
        path = self.path(document.uri)
        return path, self._coordinates(path).offset(position)

    def range(self, span: Span) -> types.Range:
        return self._coordinates(span.path).range(span.start, span.end)

    def location(self, span: Span) -> types.Location:
        return types.Location(self.uri(span.path), self.range(span))

    def _coordinates(self, path: str) -> Coordinates:
        unsaved = self.project.unsaved.get(path)
        return _coordinates(path, unsaved, stamp(path) if unsaved is None else None, self.codec)


@lru_cache(maxsize=16)
def _coordinates(path: str, unsaved: str | None, version: Stamp, codec: PositionCodec) -> Coordinates:
    return Coordinates(_with_its_line_ends(path) if unsaved is None else unsaved, codec)


def _with_its_line_ends(path: str) -> str:
    """An editor drops the byte-order mark of a file that it opens."""
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            return file.read()
    except (OSError, ValueError):
        return Project().raw_text(path)
