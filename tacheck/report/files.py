"""Writing files without destroying any: destinations are checked first, and writes are atomic."""

from __future__ import annotations

import os
import re
import stat
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from tacheck.automata.model.automaton import Automaton
from tacheck.core.errors import TacheckError
from tacheck.report.model_files import is_protocol, is_source
from tacheck.text.sources import STANDARD_INPUT

if TYPE_CHECKING:
    from tacheck.inputs.kinds import Model


def source_files(automaton: Model) -> set[str]:
    """The files that an automaton or a protocol was read from."""
    if not isinstance(automaton, Automaton):
        return {automaton.file}
    entries = automaton.rules + automaton.switches + automaton.properties + automaton.lemmas
    positions = [*automaton.declared.values(), *automaton.stated.values(), *(e.position for e in entries)]
    files = {automaton.file, *(position.file for position in positions if position)}
    return files.union(*(source_files(premise.automaton) for premise in automaton.premises))


def check_destination(
    path: str, inputs: Iterable[str], *, is_automaton: bool = False, folders: Iterable[str] = ()
) -> None:
    """Refuse now what `write_file` could not or should not write later, when `folders` have been made.

    `is_automaton` says that an automaton will be written, which may replace another automaton.
    """
    with _writing(path):
        coming = {part for name in folders for part in Path(os.path.realpath(name), "_").parents}
        if not path or os.path.isdir(path) or Path(os.path.realpath(path)) in coming or path.endswith(os.sep):
            raise TacheckError(f"cannot write `{path}`: it names a folder, not a file")
        if os.path.exists(path):
            if any(_is_same_file(path, source) for source in inputs):
                raise TacheckError(f"will not write {path}: it is one of the inputs")
            _protect_source(path, is_automaton=is_automaton)
            if not os.access(path, os.W_OK):
                raise TacheckError(f"cannot write {path}: it is read-only")
            if not os.path.isfile(path):
                return
        with suppress(FileNotFoundError):
            os.stat(path)  # a name that is too long, or a loop of links
        folder = os.path.dirname(os.path.realpath(path))
        if os.path.isdir(folder):
            tempfile.TemporaryFile(dir=folder).close()
        elif Path(folder) not in coming:
            raise TacheckError(f"cannot write {path}: there is no folder {os.path.dirname(path) or folder}")


def _protect_source(path: str, *, is_automaton: bool) -> None:
    if os.path.isfile(path) and (is_protocol(path) if is_automaton else is_source(path)):
        what, kind = (" an automaton", "a protocol") if is_automaton else ("", "a model or a file of properties")
        note = "choose another name, or remove that file first"
        raise TacheckError(f"will not write{what} over {path}: it is {kind}", notes=(note,))


def _is_same_file(path: str, source: str) -> bool:
    try:
        # The shell may have opened the very file as the standard input.
        return os.path.samestat(os.stat(path), os.fstat(0) if source == STANDARD_INPUT.path else os.stat(source))
    except (OSError, ValueError):
        return False


def write_file(path: str | Path, content: str | bytes, *, is_automaton: bool = False) -> None:
    """Write atomically. Models are protected again, since one may have appeared after `check_destination`."""
    if isinstance(content, str):
        content = content.encode(errors="backslashreplace")
    with _writing(path):
        _protect_source(os.fspath(path), is_automaton=is_automaton)
        if os.path.exists(path) and not os.path.isfile(path):
            with open(path, "wb") as device:  # a pipe or a device is written to, never replaced
                device.write(content)
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".tacheck-{os.urandom(6).hex()}.tmp")
        try:
            with open(draft, "xb") as file:
                file.write(content)
            with suppress(FileNotFoundError):
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def create_file(path: str, text: str) -> None:
    """Write a file that does not exist yet."""
    with _writing(path):
        try:
            file = open(path, "xb")  # noqa: SIM115
        except FileExistsError:
            raise TacheckError(f"{path} exists already, and is left as it is") from None
        try:
            with file:
                file.write(text.encode(errors="backslashreplace"))
        except BaseException:
            os.unlink(path)
            raise


class OutputFolder:
    """A folder that may also hold other people's files.

    Each file that we write states its own name, so `is_ours` can tell it from a foreign file, and from a
    copy that somebody made in order to keep it.
    """

    def __init__(self, path: str, suffix: str, is_ours: Callable[[Path], bool]) -> None:
        if not path:
            raise TacheckError("the name of an output folder is empty")
        self.path = Path(path)
        self._suffix = suffix
        self._is_ours = is_ours
        with _writing(path):
            nearest = next(part for part in (self.path, *self.path.parents) if os.path.lexists(part))
            if not nearest.is_dir():
                raise TacheckError(f"cannot write into {path}: {nearest} is not a folder")
            tempfile.TemporaryFile(dir=nearest).close()

    def own_files(self) -> list[Path]:
        entries = [entry for entry in self._entries() if entry.name.endswith(self._suffix)]
        return [entry for entry in entries if entry.is_file() and not entry.is_symlink() and self._is_ours(entry)]

    def namer(self, replaceable: Iterable[Path]) -> Callable[..., str]:
        """A function from the parts of a name to a file name that is free, even where case is ignored."""
        taken = {entry.name.casefold() for entry in set(self._entries()).difference(replaceable)}

        def name(*parts: str) -> str:
            stem = ".".join(re.sub(r"[^A-Za-z0-9_-]+", "_", part)[:60].lstrip("-") or "_" for part in parts)
            found, count = stem + self._suffix, 1
            while found.casefold() in taken:
                count += 1
                found = f"{stem}-{count}{self._suffix}"
            taken.add(found.casefold())
            return found

        return name

    def replace(self, stale: Iterable[Path], contents: dict[str, str]) -> None:
        """The stale files go first: a run that is cut short leaves too little rather than the wrong thing."""
        with _writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            for path in stale:
                path.unlink(missing_ok=True)
        for name, text in contents.items():
            write_file(self.path / name, text)

    def _entries(self) -> list[Path]:
        with _writing(self.path):
            return sorted(self.path.iterdir()) if self.path.is_dir() else []


@contextmanager
def _writing(path: str | Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise TacheckError(f"cannot write {path}: {error.strerror or error}") from None
