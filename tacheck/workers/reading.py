"""Read and validate a model in a worker process, since a short text can expand beyond any limit."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from tacheck.automata.frontend.loader import PathLike
from tacheck.check.validate import LEAST_READING, validated
from tacheck.core.isolation.child import Stopped
from tacheck.core.isolation.pool import supervised
from tacheck.core.isolation.serving import restart_clock, send_partial_result
from tacheck.core.limits import Limits
from tacheck.inputs.loader import AS_WRITTEN, ReadOptions, load_model, loads_model
from tacheck.text.overlay import OVERLAY, Overlay, Stamp
from tacheck.text.sources import STANDARD_INPUT, read_text

if TYPE_CHECKING:
    from tacheck.inputs.kinds import Model


def read_file(path: PathLike, limits: Limits, options: ReadOptions = AS_WRITTEN) -> Model:
    """Raises Stopped past a limit."""
    name = os.fspath(path)
    streams = _streams([name, *options.ltl])
    if name == STANDARD_INPUT.path:
        streams[name] = STANDARD_INPUT.read().text
    return _supervise(name, partial(load_model, name, options), streams, limits)


def read_string(text: str, limits: Limits, options: ReadOptions) -> Model:
    return _supervise("the text", partial(loads_model, text, options), _streams(options.ltl), limits)


def _streams(names: Sequence[str]) -> dict[str, str]:
    """A name such as `/dev/fd/63` means something else in another process, so the caller reads it."""
    return {name: read_text(name) for name in names if name.startswith(("/dev/", "/proc/"))}


def _supervise(name: str, load: Callable[[], Model], streams: dict[str, str], limits: Limits) -> Model:
    dependencies: list[tuple[str, Stamp]] = []
    try:
        return supervised(_read, load, streams, limits.timeout, limits=limits, parts=dependencies)
    except Stopped as stop:
        raise Stopped(f"reading {name}: {stop.message}") from None
    finally:
        if overlay := OVERLAY.get():
            for path, stamp in dependencies:
                overlay.dependencies.setdefault(path, stamp)


class _Relay(Overlay):
    """In the worker: serves the streams that the caller read, and reports each dependency to it for `--watch`."""

    def look_up(self, path: str) -> str | None:
        if path not in self.dependencies:
            super().look_up(path)
            send_partial_result((path, self.dependencies[path]))
        return self.unsaved.get(path)


def _read(load: Callable[[], Model], streams: dict[str, str], timeout: float | None) -> Model:
    restart_clock(LEAST_READING)
    before = sys.stdin
    if STANDARD_INPUT.path in streams:
        sys.stdin = io.StringIO(streams[STANDARD_INPUT.path])
    try:
        with _Relay(streams).in_use():
            model = load()
    finally:
        sys.stdin = before
    restart_clock(LEAST_READING)
    return validated(model, timeout)
