"""The messages that exist in a state of a protocol. `network` evaluates conditions on them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, Self

from tacheck.core.execution import Datum
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.semantics.instance import Instance


class Envelope(NamedTuple):
    sender: int
    round: int
    message: str
    fields: tuple[Datum, ...]


class Leaders(NamedTuple):
    given: Mapping[int, int]
    #: The leader of every other round.
    otherwise: int

    def of(self, round_: int) -> int:
        return self.given.get(round_, self.otherwise)


class Messages:
    """The messages that were sent, and all that the Byzantine processes could send."""

    def __init__(
        self,
        instance: Instance,
        sent: Iterable[Envelope],
        byzantine: Sequence[int],
        leaders: Leaders,
        decided: Collection[Datum] = (),
        existing: Self | None = None,
    ) -> None:
        """`existing` has all messages, if these are only some: what a message carries is judged there."""
        self.instance, self.byzantine, self.leaders, self.decided = instance, byzantine, leaders, decided
        self.existing: Self = existing or self
        #: By message and round, without those that had to come from the leader and did not.
        self.sent: dict[str, dict[int, list[Envelope]]] = {name: {} for name in instance.messages}
        for envelope in sent:
            if not instance.messages[envelope.message].from_leader or envelope.sender == leaders.of(envelope.round):
                self.sent[envelope.message].setdefault(envelope.round, []).append(envelope)

    def forgers(self, message: p.Message, round_: int) -> Sequence[int]:
        """The Byzantine processes from which such a message counts."""
        return [s for s in self.byzantine if not message.from_leader or s == self.leaders.of(round_)]
