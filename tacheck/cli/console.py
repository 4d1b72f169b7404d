"""Exit statuses and terminal output: results on standard output; errors, warnings and progress on standard error."""

from __future__ import annotations

import io
import os
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from enum import IntEnum
from typing import TextIO

from tacheck.core.errors import TacheckError
from tacheck.core.isolation.child import Stopped
from tacheck.text.style import Style


class Status(IntEnum):
    OK = 0
    VIOLATED = 1
    BAD_INPUT = 2
    UNKNOWN = 3
    #: The status by which a shell reports SIGPIPE.
    BROKEN_PIPE = 141

    @staticmethod
    def of(error: TacheckError) -> Status:
        return Status.UNKNOWN if isinstance(error, Stopped) else Status.BAD_INPUT

    @staticmethod
    def worst(statuses: Iterable[Status]) -> Status:
        order = [Status.OK, Status.UNKNOWN, Status.VIOLATED, Status.BAD_INPUT]
        return max(statuses, key=order.index, default=Status.OK)


class Console:
    def __init__(self) -> None:
        for stream in sys.stdout, sys.stderr:
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        self.style = Style(_colourful(sys.stdout))
        self._note_style = Style(_colourful(sys.stderr))
        #: The progress callback for long work. None unless standard error is a terminal.
        self.progress = self._show_progress if _is_terminal(sys.stderr) else None
        self._progress_width = 0
        self._started = time.monotonic()
        self._quiet_until = self._started + 0.3
        self._warned: set[str] = set()

    def say(self, *lines: str) -> None:
        self.write("".join(f"{line}\n" for line in lines))

    def say_json(self, document: object) -> None:
        import json

        self.say(json.dumps(document, indent=2))

    def write(self, text: str) -> None:
        self.clear_progress()
        try:
            _write(sys.stdout, text)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise TacheckError(f"cannot write to standard output: {error.strerror}") from None

    def write_document(self, text: str) -> None:
        """Text for another program, such as DOT, is UTF-8 whatever the stream's own encoding is."""
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
        self.write(text)

    def note(self, text: str) -> None:
        self.clear_progress()
        with suppress(OSError):
            _write(sys.stderr, f"{text}\n")

    def error(self, error: TacheckError) -> None:
        self.note(str(error).replace("error:", self._note_style.bad("error:"), 1))

    def warn(self, text: str) -> None:
        """Each distinct warning is printed once."""
        if text not in self._warned:
            self._warned.add(text)
            self.note(f"{self._note_style.doubtful('warning:')} {text}")

    def clear_progress(self) -> None:
        """Blanks erase the line on any terminal, also on one that knows no ANSI codes."""
        if self._progress_width:
            blanks, self._progress_width = " " * self._progress_width, 0
            with suppress(OSError):
                _write(sys.stderr, f"\r{blanks}\r")

    def _show_progress(self, text: str) -> None:
        now = time.monotonic()
        if now < self._quiet_until:
            return
        self._quiet_until = now + 0.1
        with suppress(OSError):
            # A line that wraps could not be erased.
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            line = f"[{now - self._started:.0f} s] {text}"[: width - 1]
            line = line.ljust(min(self._progress_width, width - 1))
            self._progress_width = len(line)
            _write(sys.stderr, f"\r{self._note_style.faint(line)}")


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:  # closed by whoever started us
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        # Python flushes once more on exit, and would complain there.
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise


def _is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


def _colourful(stream: TextIO | None) -> bool:
    if stream is None or not _is_terminal(stream) or os.environ.get("NO_COLOR"):
        return False
    return sys.platform != "win32" or _windows_reads_ansi(stream)


def _windows_reads_ansi(stream: TextIO) -> bool:
    """A Windows console prints the codes as they are, unless its mode says otherwise."""
    import ctypes
    from importlib import import_module

    virtual_terminal_processing = 0x4
    mode = ctypes.c_ulong()
    try:
        handle = ctypes.c_void_p(import_module("msvcrt").get_osfhandle(stream.fileno()))
        vars(ctypes)["windll"].kernel32.GetConsoleMode(handle, ctypes.byref(mode))
    except (ImportError, OSError):
        return False
    return bool(mode.value & virtual_terminal_processing)
