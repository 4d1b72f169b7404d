"""A file system overlay for the editor and `--watch`: unsaved texts, and the files that a load depends on."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

#: The modification time, size and inode of a file. None if there is no such file.
Stamp = tuple[int, int, int] | None


def stamp(path: str) -> Stamp:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


class Overlay:
    """While it is in use, the front ends take unsaved texts from it and record the files that they depend on."""

    def __init__(self, unsaved: Mapping[str, str] | None = None) -> None:
        #: Texts that stand in for files, by real path.
        self.unsaved = unsaved or {}
        #: Each path that was tried, found or not, as it was before its first reading.
        self.dependencies: dict[str, Stamp] = {}
        #: The path of each file that was read, by the name that positions give it.
        self.paths: dict[str, str] = {}

    def look_up(self, path: str) -> str | None:
        """Record the path as a dependency, and give its unsaved text if it has one."""
        self.dependencies.setdefault(path, stamp(path))
        return self.unsaved.get(os.path.realpath(path)) if "\0" not in path else None

    def with_texts(self, unsaved: Mapping[str, str]) -> "Overlay":
        """An overlay with other texts, which records its dependencies in this one."""
        other = Overlay(unsaved)
        other.dependencies, other.paths = self.dependencies, self.paths
        return other

    @contextmanager
    def in_use(self) -> Iterator[None]:
        token = OVERLAY.set(self)
        try:
            yield
        finally:
            OVERLAY.reset(token)


OVERLAY: ContextVar[Overlay | None] = ContextVar("overlay", default=None)
