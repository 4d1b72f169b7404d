"""The sent messages of an unrolling, and cardinality constraints that compare their senders with a threshold.

A rule's condition is monotone in the messages, so a process may as well have received all that exist. Counts are
then the same for all processes, and each is built once.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import Literal, NamedTuple

from tacheck.core.terms import Linear
from tacheck.protocols.ast.nodes import Constant, Message
from tacheck.protocols.bmc.circuit import FALSE, TRUE
from tacheck.protocols.bmc.read_write_sets import BmcProblem
from tacheck.protocols.bmc.symbolic_values import Atom, Domains, Symbolic, fits
from tacheck.protocols.bmc.valuations import Valuation

#: Stands for `_` among the fields of a pattern.
WILDCARD = ...
#: The leader of a round, if it is Byzantine. The other processes are numbered from 0.
BYZANTINE = -1

Fields = tuple[Atom, ...]
#: Whose messages count, as in `Count.senders`.
Source = Literal["any", "honest", "correct"]


class Alternative(NamedTuple):
    """A pattern with concrete fields. A count accepts its messages if the literal is true."""

    message: str
    fields: Fields
    literal: int = TRUE


class Network:
    def __init__(
        self,
        problem: BmcProblem,
        data: Domains,
        honest: int,
        valuations: Sequence[Valuation],
        carried: Callable[[Message, Fields, int], int],
    ) -> None:
        """`carried` says whether a message of a round has its certificate at present."""
        self._problem, self._data, self._circuit = problem, data, data.circuit
        self._valuations, self._carried = valuations, carried
        self.processes = range(honest)
        #: The position of the parameters among the valuations.
        self.size = data.choose(range(len(valuations)))
        self.faulty = -self.at_most(problem.protocol.byzantine, 0)
        #: For each process, whether it never crashes.
        self.correct = [TRUE] * honest
        self.leaders: dict[int, Symbolic] = {}
        self._sent: dict[tuple[str, int], dict[Fields, list[int]]] = {}
        #: Version numbers for the caches: of each message name, and of each name in each round.
        self.changes = dict.fromkeys(problem.messages, 0)
        self._changes_in: dict[tuple[str, int], int] = {}
        self._limits: dict[Linear, list[tuple[int, int]]] = {}
        self._counts: dict[object, int] = {}
        self._senders: dict[object, list[int]] = {}

    def leader(self, round: int) -> Symbolic:
        if round not in self.leaders:
            # Symmetry breaking: processes may be numbered in the order in which they first lead.
            options = list(self.processes[:round] if round <= self._data.pools.rounds else self.processes)
            leader = self._data.choose(options) if options else self._data.constant(BYZANTINE)
            is_byzantine = self._circuit.guarded(self.faulty)
            self.leaders[round] = self._data.ite(is_byzantine, self._data.constant(BYZANTINE), leader)
        return self.leaders[round]

    def leads(self, process: int, round: int) -> int:
        return self.leader(round).cases.get(process, FALSE)

    def at_most(self, term: Linear, bound: int) -> int:
        fitting = [case for index, case in self.size.cases.items() if term.value(self._valuations[index]) <= bound]
        return TRUE if len(fitting) == len(self._valuations) else self._circuit.some(fitting)

    def allow_crashes(self) -> list[int]:
        """Let the solver pick the processes that crash. Returns the constraints that keep them few enough."""
        circuit, crashes = self._circuit, self._problem.protocol.crashes
        self.correct = [-circuit.guarded(-self.at_most(crashes, 0)) for _ in self.processes]
        counter = circuit.unary_counter(-correct for correct in self.correct)
        return [-circuit.both(reached, self.at_most(crashes, count - 1)) for count, reached in enumerate(counter)]

    def has_sent(self, process: int, message: str, fields: Fields, round: int) -> int:
        senders = self._sent.get((message, round), {}).get(fields)
        return senders[process] if senders else FALSE

    def send(self, process: int, message: str, fields: Fields, round: int, literal: int) -> None:
        senders = self._sent.setdefault((message, round), {}).setdefault(fields, [FALSE] * len(self.processes))
        senders[process] = self._circuit.either(senders[process], literal)
        self.changes[message] += 1
        self._changes_in[message, round] = self.changes[message]

    def enough(self, threshold: Linear, wanted: tuple[Alternative, ...], round: int, source: Source) -> int:
        """Whether that many distinct senders have one of these messages of the round."""
        versions = [self._version(name, round) for name in {w.message for w in wanted}]
        key = (threshold, wanted, round, source, self._data.negated, *versions)
        if key not in self._counts:
            self._counts[key] = self._count(threshold, wanted, round, source)
        return self._counts[key]

    def _count(self, threshold: Linear, wanted: tuple[Alternative, ...], round: int, source: Source) -> int:
        circuit = self._circuit
        wanted = tuple([message for message in wanted if self._is_well_typed(message)])
        if round < 1 or not wanted:
            return self._reaches([TRUE], threshold)
        if len(wanted) == 1 and WILDCARD not in wanted[0].fields:
            # All senders of one message share its certificate. Factored out of the counter, it propagates better.
            name, fields, literal = wanted[0]
            message = self._problem.messages[name]
            valid = circuit.both(literal, self._carried(message, fields, round))
            if valid == FALSE:
                return self._reaches([TRUE], threshold)
            senders = [*(self.has_sent(process, name, fields, round) for process in self.processes), TRUE]
            enough = self._tally(threshold, self._from_whom(message, senders, round), source)
            return circuit.either(self._reaches([TRUE], threshold), circuit.both(valid, enough))
        rows = [
            [circuit.both(literal, sender) for sender in self._fitting(name, fields, round)]
            for name, fields, literal in wanted
        ]
        return self._tally(threshold, [circuit.some(column) for column in zip(*rows, strict=True)], source)

    def _is_well_typed(self, wanted: Alternative) -> bool:
        """Nobody can send `M(round - 2)` in round 1, not even a Byzantine process."""
        fields = zip(wanted.fields, self._problem.messages[wanted.message].fields, strict=True)
        return all(atom is WILDCARD or fits(atom, field.type) for atom, field in fields)

    def _tally(self, threshold: Linear, senders: Sequence[int], source: Source) -> int:
        """`senders` has each process, then a Byzantine leader, and then all Byzantine processes together."""
        circuit = self._circuit
        *honest, leader, byzantine = senders
        if source == "correct":
            return self._reaches(circuit.unary_counter(map(circuit.both, honest, self.correct)), threshold)
        if source == "honest":
            return self._reaches(circuit.unary_counter(honest), threshold)
        helped = FALSE
        if byzantine != FALSE:
            rest = threshold - self._problem.protocol.byzantine
            helped = circuit.both(byzantine, self._reaches(circuit.unary_counter(honest), rest))
        if byzantine == TRUE:
            return helped
        return circuit.either(helped, self._reaches(circuit.unary_counter([*honest, leader]), threshold))

    def _reaches(self, tally: Sequence[int], threshold: Linear) -> int:
        if threshold not in self._limits:
            values = sorted({max(0, threshold.value(valuation)) for valuation in self._valuations})
            self._limits[threshold] = [(value, self.at_most(threshold, value)) for value in values]
        both = self._circuit.both
        return self._circuit.some([both(tally[k], low) for k, low in self._limits[threshold] if k < len(tally)])

    def _fitting(self, name: str, pattern: Fields, round: int) -> list[int]:
        """Who has a message that fits the pattern and has its certificate, in the order of `_tally`."""
        key = (name, pattern, round, self._data.negated, self._version(name, round))
        if key not in self._senders:
            circuit, message = self._circuit, self._problem.messages[name]
            sent = self._sent.get((name, round), {})
            rows = [
                (self._carried(message, fields, round), senders)
                for fields, senders in sent.items()
                if all(part is WILDCARD or part == field for part, field in zip(pattern, fields, strict=True))
            ]
            honest = [circuit.some([circuit.both(valid, row[p]) for valid, row in rows]) for p in self.processes]
            forged = FALSE
            if self.faulty != FALSE:
                forged = circuit.some(self._carried(message, fields, round) for fields in self._fill(message, pattern))
            self._senders[key] = self._from_whom(message, [*honest, forged], round)
        return self._senders[key]

    def _from_whom(self, message: Message, senders: list[int], round: int) -> list[int]:
        """Apply `from leader` to a literal for each process and one for the Byzantine ones. The order is `_tally`'s."""
        if not message.from_leader:
            return [*senders[:-1], FALSE, senders[-1]]
        who = [*self.processes, BYZANTINE]
        return [*(self._circuit.both(s, self.leads(p, round)) for p, s in zip(who, senders, strict=True)), FALSE]

    def _fill(self, message: Message, pattern: Fields) -> Iterable[Fields]:
        parts = zip(pattern, message.fields, strict=True)
        return product(*[self._data.witnesses(field.type) if part is WILDCARD else [part] for part, field in parts])

    def _version(self, name: str, round: int) -> tuple[int, ...]:
        """Rounds are unrolled in order, so only messages of this round can still change what counts in it."""
        carries = self._problem.messages[name].carries
        evidence = () if isinstance(carries, Constant) else self._problem.reads(carries).messages
        return tuple([self._changes_in.get((message, round), 0) for message in (name, *evidence)])
