"""Length-prefixed pickled messages over a socket, between a parent process and its worker.

The parent's end never blocks: a child that is suspended halfway through a message cannot make it miss a deadline.
"""

import pickle
import selectors
import socket
from collections import deque
from collections.abc import Sequence
from typing import Any

_HEADER = 8
_CHUNK = 2**20


class ChildEnd:
    """The child has nothing else to do, so it waits."""

    def __init__(self, link: socket.socket) -> None:
        link.setblocking(True)
        self._link, self._incoming = link, link.makefile("rb")

    def send(self, message: object) -> None:
        self._link.sendall(_framed(message))

    def receive(self) -> Any:
        """Raises EOFError once the parent has gone."""
        size = int.from_bytes(self._incoming.read(_HEADER))
        return pickle.loads(self._incoming.read(size))


class ParentEnd:
    """`send` only queues a message, and `exchange` moves the bytes."""

    def __init__(self, link: socket.socket) -> None:
        link.setblocking(False)
        self.link = link
        #: The messages that have arrived whole, and whether more can come.
        self.messages: deque[Any] = deque()
        self.ended = False
        self._incoming, self._outgoing = bytearray(), bytearray()

    def send(self, message: object) -> None:
        self._outgoing += _framed(message)
        self._write()

    def _write(self) -> None:
        try:
            del self._outgoing[: self.link.send(self._outgoing[:_CHUNK])]
        except BlockingIOError:
            pass
        except OSError:  # the child is dead, which reading finds out
            self._outgoing.clear()

    def _read(self) -> None:
        try:
            data = self.link.recv(_CHUNK)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        self.ended = not data
        self._incoming += data
        while len(self._incoming) >= _HEADER:
            end = _HEADER + int.from_bytes(self._incoming[:_HEADER])
            if len(self._incoming) < end:
                break
            self.messages.append(pickle.loads(self._incoming[_HEADER:end]))
            del self._incoming[:end]


def exchange(ends: Sequence[ParentEnd], seconds: float) -> list[ParentEnd]:
    """Wait at most this long for bytes to move, either way. Returns the ends on which some did."""
    if any(end.messages or end.ended for end in ends):
        seconds = 0
    with selectors.DefaultSelector() as selector:
        for end in ends:
            events = selectors.EVENT_READ | selectors.EVENT_WRITE if end._outgoing else selectors.EVENT_READ
            selector.register(end.link, events, end)
        ready = selector.select(seconds)
    for key, events in ready:
        if events & selectors.EVENT_WRITE:
            key.data._write()
        if events & selectors.EVENT_READ:
            key.data._read()
    return [key.data for key, _ in ready]


def _framed(message: object) -> bytes:
    data = pickle.dumps(message)
    return len(data).to_bytes(_HEADER) + data
