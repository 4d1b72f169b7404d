"""Read and validate a model in a worker process, since a short text can expand beyond any limit."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

from tacheck.automata.frontend.loader import PathLike
from tacheck.check.validate import LEAST_READING, validated
from tacheck.core.isolation.child import Stopped
from tacheck.core.isolation.pool import supervised
from tacheck.core.isolation.serving import hand_in, restart_clock
from tacheck.core.limits import Limits
from tacheck.inputs.loader import Texts, load_model, loads_model
from tacheck.text.overlay import DESK, Desk, Stamp
from tacheck.text.sources import STANDARD_INPUT, read_text

if TYPE_CHECKING:
    from tacheck.inputs.kinds import Model

Paths = PathLike | Iterable[PathLike]


def read_file(
    path: PathLike,
    limits: Limits,
    ltl: Paths = (),
    formula: Texts = None,
    resilience: str | None = None,
    *,
    keep_text: bool = False,
) -> Model:
    """Raises Stopped past a limit."""
    name, others = os.fspath(path), _names(ltl)
    streams = _streams([name, *others])
    if name == STANDARD_INPUT.path:
        streams[name] = STANDARD_INPUT.read().text
    load = partial(load_model, name, others, _texts(formula), resilience, keep_text=keep_text)
    return _supervise(name, load, streams, limits)


def read_string(text: str, limits: Limits, ltl: Paths, formula: Texts, resilience: str | None) -> Model:
    others = _names(ltl)
    load = partial(loads_model, text, others, _texts(formula), resilience)
    return _supervise("the text", load, _streams(others), limits)


def _names(paths: Paths) -> list[str]:
    return [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def _texts(formula: Texts) -> Texts:
    return formula if formula is None or isinstance(formula, str) else list(formula)


def _streams(names: list[str]) -> dict[str, str]:
    """A name such as `/dev/fd/63` means something else in another process, so the caller reads it."""
    return {name: read_text(name) for name in names if name.startswith(("/dev/", "/proc/"))}


def _supervise(name: str, load: Callable[[], Model], streams: dict[str, str], limits: Limits) -> Model:
    sought: list[tuple[str, Stamp]] = []
    try:
        return supervised(_read, load, streams, limits.timeout, limits=limits, parts=sought)
    except Stopped as stop:
        raise Stopped(f"reading {name}: {stop.message}") from None
    finally:
        if desk := DESK.get():
            for path, stamp in sought:
                desk.sought.setdefault(path, stamp)


class _Relay(Desk):
    """Has the texts that the caller read, and tells it of each file that is sought, for `--watch`."""

    def seek(self, path: str) -> str | None:
        if path not in self.sought:
            super().seek(path)
            hand_in((path, self.sought[path]))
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
