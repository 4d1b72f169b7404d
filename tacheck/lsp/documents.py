"""The editor's open documents: from URIs, lines and columns to paths and offsets, and back.

The project knows a file by its real path, while the editor may have it open under several URIs, each with a text of
its own. The text that was last opened, edited or saved stands for the file, and buffers with that text share its path.
Any other buffer is analysed as a copy, under a name of its own in the same folder.
"""

import os
import re
from functools import lru_cache
from itertools import count

from lsprotocol import types
from pygls.uris import from_fs_path, to_fs_path
from pygls.workspace import PositionCodec

from tacheck.lsp.positions import Coordinates
from tacheck.lsp.project import Project
from tacheck.lsp.symbols import Span
from tacheck.text.overlay import Stamp, stamp


class Documents:
    def __init__(self) -> None:
        self.project = Project()
        self.codec = PositionCodec()
        #: For each open URI, the real path of its file and its text. The one that was touched last comes last.
        self._buffers: dict[str, tuple[str, str]] = {}
        #: The path that each open URI has in the project. The one that the editor named last comes last.
        self._paths: dict[str, str] = {}

    def open(self, document: types.TextDocumentItem) -> list[str]:
        """Like `touch` and `close`, it returns the paths whose text in the project has changed."""
        uri = document.uri
        if uri.startswith("file:"):
            file = _real_path(uri)
        else:  # a text that has never been saved stands in the project's folder
            ending = next((f".{kind}" for kind in ("protocol", "ltl") if document.language_id.endswith(kind)), ".ta")
            folder = self.project.folders[0] if self.project.folders else os.getcwd()
            file = os.path.realpath(os.path.join(folder, re.sub(r"[^\w-]", "_", uri) + ending))
        self._buffers[uri] = file, document.text
        return self.touch(uri)

    def touch(self, uri: str, text: str | None = None) -> list[str]:
        """The buffer was saved, or edited to this text."""
        if uri in self._buffers:
            file, before = self._buffers.pop(uri)
            self._buffers[uri] = file, before if text is None else text
        return self._assign_paths()

    def close(self, uri: str) -> list[str]:
        self._buffers.pop(uri, None)
        return self._assign_paths()

    def _assign_paths(self) -> list[str]:
        texts, self._paths = dict(self._buffers.values()), {}
        for uri, (file, text) in self._buffers.items():
            stem, suffix = os.path.splitext(file)
            copies = (f"{stem} ({number}){suffix}" for number in count(2))
            path = file if texts[file] == text else next(c for c in copies if c not in texts and not os.path.lexists(c))
            self._paths[uri], texts[path] = path, text
        changed = []
        for path in {**self.project.unsaved, **texts}:
            if self.project.unsaved.get(path) != texts.get(path):
                before = self.project.raw_text(path)
                self.project.put(path, texts.get(path))
                after = self.project.raw_text(path)
                # A file is read from disk with plain line ends.
                if before.replace("\r\n", "\n") != after.replace("\r\n", "\n"):
                    changed.append(path)
        return changed

    def path(self, uri: str) -> str:
        """Also makes this the URI that `uri` gives for the path, so that a response uses the one of its request."""
        if uri not in self._paths:
            return _real_path(uri)
        self._paths[uri] = self._paths.pop(uri)
        return self._paths[uri]

    def is_open(self, uri: str) -> bool:
        return uri in self._buffers

    def uris(self, path: str) -> list[str]:
        """The open URIs of a path."""
        return [uri for uri, own in self._paths.items() if own == path]

    def uri(self, path: str) -> str:
        return next(reversed(self.uris(path)), None) or from_fs_path(path) or path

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


def _real_path(uri: str) -> str:
    return os.path.realpath(to_fs_path(uri) or uri)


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
