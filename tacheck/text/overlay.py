"""What a reading depends on, for an editor and for `--watch`: texts that are not saved, and the files it looked for."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

#: What changes when a file does. None if there is no such file.
Stamp = tuple[int, int, int] | None


def stamp(path: str) -> Stamp:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


class Desk:
    def __init__(self, unsaved: Mapping[str, str] | None = None) -> None:
        #: Texts that stand in for files, by real path.
        self.unsaved = unsaved or {}
        #: Each path that was tried, found or not, as it was before its first reading.
        self.sought: dict[str, Stamp] = {}
        #: The path of each file that was read, by the name that positions give it.
        self.paths: dict[str, str] = {}

    def seek(self, path: str) -> str | None:
        """Note the path, and give its unsaved text if it has one."""
        self.sought.setdefault(path, stamp(path))
        return self.unsaved.get(os.path.realpath(path)) if "\0" not in path else None

    def with_texts(self, unsaved: Mapping[str, str]) -> "Desk":
        """What is read there is noted here."""
        other = Desk(unsaved)
        other.sought, other.paths = self.sought, self.paths
        return other

    @contextmanager
    def in_use(self) -> Iterator[None]:
        token = DESK.set(self)
        try:
            yield
        finally:
            DESK.reset(token)


DESK: ContextVar[Desk | None] = ContextVar("desk", default=None)
