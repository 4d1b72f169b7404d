"""`verify --watch`: poll the files that a run depends on, and run again when one changes."""

import os
import signal
import threading
import time
from _thread import interrupt_main
from collections.abc import Callable, Sequence
from contextlib import suppress

from tacheck.cli.batch import models_in
from tacheck.cli.console import Console, Status
from tacheck.core.errors import TacheckError
from tacheck.text.overlay import Overlay, stamp

#: Seconds between two polls of the files. Polling needs no library, and also works on shared and mounted folders.
_PAUSE = 0.15


def watch(run: Callable[[Console], Status], names: Sequence[str], meanwhile: Callable[[Console], Status]) -> Status:
    """Until Ctrl-C. The status is that of the last run. `meanwhile` works after each run, until a file changes."""
    if "-" in names:
        raise TacheckError("--watch needs a file: the standard input cannot be read twice")
    status = Status.UNKNOWN
    with suppress(KeyboardInterrupt):
        while True:
            console, watched = Console(), _Watched(names)
            with _Interrupter(watched) as interrupter, watched.overlay.in_use():
                status = interrupter.run(run, console)
            if interrupter.by_user:
                break
            if not watched.changed():
                console.note("watching for changes; Ctrl-C stops")
                with _Interrupter(watched) as interrupter:
                    interrupter.run(meanwhile, console)
                if interrupter.by_user:
                    break
            changed = watched.await_change()
            console.note(f"\n--- {time.strftime('%H:%M:%S')}  {changed} changed")
    return status


class _Watched:
    """The files of one run, and the contents of the folders that it was given."""

    def __init__(self, names: Sequence[str]) -> None:
        self.overlay = Overlay()
        self._folders = {name: _listing(name) for name in names if os.path.isdir(name)}

    def changed(self) -> str | None:
        files = [path for path, before in self.overlay.dependencies.copy().items() if stamp(path) != before]
        folders = [name for name, before in self._folders.items() if _listing(name) != before]
        return next(iter(files + folders), None)

    def await_change(self) -> str:
        changed = self.changed()
        while changed is None:
            time.sleep(_PAUSE)
            changed = self.changed()
        # An editor may save in several steps, between which the file is empty or gone.
        before, now = None, [stamp(path) for path in self.overlay.dependencies]
        while now != before:
            time.sleep(_PAUSE)
            before, now = now, [stamp(path) for path in self.overlay.dependencies]
        return changed


class _Interrupter:
    """Ends a run that a change has made pointless, as Ctrl-C would, and tells the two apart."""

    def __init__(self, watched: _Watched) -> None:
        self.by_user = False
        self._watched = watched
        self._running = self._own_signal = False
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._poll, daemon=True)

    def __enter__(self) -> "_Interrupter":
        self._handler = signal.signal(signal.SIGINT, self._interrupt)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._thread.join()
        signal.signal(signal.SIGINT, self._handler)

    def run(self, run: Callable[[Console], Status], console: Console) -> Status:
        try:
            try:
                self._running = True
                return Status.UNKNOWN if self.by_user else run(console)
            finally:
                self._running = False
        except TacheckError as error:
            console.error(error)
            return Status.of(error)
        except KeyboardInterrupt:
            return Status.UNKNOWN

    def _poll(self) -> None:
        while not self._ended.wait(_PAUSE):
            if self._watched.changed():
                self._own_signal = True
                interrupt_main()
                return

    def _interrupt(self, *_: object) -> None:
        self.by_user |= not self._own_signal
        self._own_signal = False
        if self._running:
            raise KeyboardInterrupt


def _listing(folder: str) -> list[str]:
    try:
        return models_in(folder)
    except TacheckError:
        return []
