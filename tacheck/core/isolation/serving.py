"""The worker's side of a supervised call: run the function, and keep the parent informed."""

import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from enum import Enum, auto
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

from tacheck.core.budget import STARTED, Budget
from tacheck.core.isolation.channel import ChildEnd

E = TypeVar("E", bound=Exception)

#: Seconds that a worker gets, however short the time limit is, to start, to receive a call and to send its answer.
TRANSFER = 10.0
_BETWEEN_REPORTS = 0.1


class Kind(Enum):
    """What a worker's message says."""

    #: It can run tacheck at all.
    READY = auto()
    #: The time limit begins anew, and is at least so many seconds.
    CLOCK = auto()
    PROGRESS = auto()
    #: A part of the answer, which survives if the call is stopped.
    PARTIAL = auto()
    RETURNED = auto()
    RAISED = auto()


class Call(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[object, ...]


#: Where the running call's messages go.
to_parent: ContextVar[Callable[[Kind, Any], None]] = ContextVar("to_parent")


def report(text: str) -> None:
    """The `progress` callback in a worker. It restarts the watchdog's clock for each property, lemma and premise."""
    if text.endswith(STARTED):
        restart_clock()
    to_parent.get()(Kind.PROGRESS, text)


def restart_clock(at_least: float = 0.0) -> None:
    to_parent.get()(Kind.CLOCK, at_least)


def send_partial_result(part: object) -> None:
    to_parent.get()(Kind.PARTIAL, part)


def serve(imports: tuple[str, ...], channel: ChildEnd) -> None:
    since_report = Budget()

    def send(kind: Kind, value: object) -> None:
        nonlocal since_report
        if kind is Kind.PROGRESS:
            if since_report.spent < _BETWEEN_REPORTS:
                return
            since_report = Budget()
        channel.send((kind, value))

    to_parent.set(send)
    send(Kind.READY, None)
    for module in imports:
        import_module(module)
    while True:
        _answer(channel)


def _answer(channel: ChildEnd) -> None:
    folder, call = channel.receive()
    with suppress(OSError):
        os.chdir(folder)
    restart_clock()
    try:
        value = call.function(*call.arguments)
        restart_clock(TRANSFER)
        channel.send((Kind.RETURNED, value))
    except Exception as error:
        channel.send((Kind.RAISED, _picklable(error)))


def unchained(error: E) -> E:
    """Importing dask makes pickle include an error's cause and context, which may hold what cannot be pickled."""
    error.__cause__ = error.__context__ = None
    return error


def _picklable(error: Exception) -> Exception:
    """The error in a form that survives pickling, with its traceback as a note."""
    from traceback import format_tb

    trace = "".join(format_tb(error.__traceback__, -20))
    try:
        error = pickle.loads(pickle.dumps(unchained(error)))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(f"In the worker process:\n{trace}")
    return error
