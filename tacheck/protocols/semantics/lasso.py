"""Validate a lasso: check that the loop of an execution can be repeated for ever.

A loop within rounds must come back to the very state in which it began. One that moves on by some rounds never does,
so it is replayed pass after pass. Its messages and variables repeat, a period later each time, and no condition can
tell apart two runs of such periods that are both longer than the gap it sees (`representatives.py`). So once that many
passes have gone alike, all further ones do.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from tacheck.core.execution import Action, Block, Datum, Execution
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.semantics.effects import Letter
from tacheck.protocols.semantics.instance import Instance
from tacheck.protocols.semantics.interpreter import Interpreter, ReplayError
from tacheck.protocols.semantics.record import Event
from tacheck.protocols.semantics.representatives import Named


class UnrolledLasso(NamedTuple):
    """A lasso that is unrolled until all further passes repeat the last one."""

    machine: Interpreter
    #: The last pass through the loop.
    cycle: Sequence[Event]
    #: The processes that go through all rounds.
    advancing: frozenset[int]
    #: No later step adds anything to the rounds up to this one.
    settled: int
    #: Every later round is like one up to this one, and all that these rounds cause has happened by `settled`.
    typical: int


class Shift(NamedTuple):
    """Adds `by` to every round from `moving` on, wherever it stands in a step or a state."""

    instance: Instance
    moving: int
    by: int

    def round(self, round_: int) -> int:
        return round_ + self.by if round_ >= self.moving else round_

    def block(self, block: Block) -> Block:
        if block.parent is None:
            return block
        return Block(self.round(block.round), self.block(block.parent), block.number)

    def datum(self, datum: Datum, type_: p.Type) -> Datum:
        if isinstance(datum, Block):
            return self.block(datum)
        return self.round(datum) if type_.kind is p.Kind.ROUND and isinstance(datum, int) else datum

    def data(self, data: Sequence[Datum], types: Sequence[p.Type]) -> tuple[Datum, ...]:
        return tuple(self.datum(datum, type_) for datum, type_ in zip(data, types, strict=True))

    def values(self, values: Sequence[Datum]) -> tuple[Datum, ...]:
        return self.data(values, [variable.type for variable in self.instance.protocol.variables])

    def letter(self, letter: Letter) -> Letter:
        types = [field.type for field in self.instance.messages[letter.message].fields]
        return Letter(self.round(letter.round), letter.message, self.data(letter.fields, types))

    def action(self, event: Event) -> Action:
        action = event.action
        variables = () if action.rule is None else self.instance.protocol.rules[action.rule].variables
        return replace(
            action,
            round=self.round(action.round),
            bindings=self.data(action.bindings, [variable.type for variable in variables]),
            choices=self.data(action.choices, [choice.type for choice in event.asked]),
        )

    def repeats(self, earlier: Event, later: Event) -> bool:
        one, other = earlier.after, later.after
        decision = self.instance.protocol.decision or p.BOOL
        return (
            (self.round(one.round), one.entering) == (other.round, other.entering)
            and (one.values if one.round < self.moving else self.values(one.values)) == other.values
            and tuple(self.letter(letter) for letter in earlier.sent) == later.sent
            and tuple(self.datum(datum, decision) for datum in earlier.decided) == later.decided
        )


def unroll(machine: Interpreter, execution: Execution, window: int) -> UnrolledLasso:
    """The machine has taken the steps of the execution. The caller looks at up to `window` rounds in a row."""
    loop = execution.loop
    if loop is None:
        raise ReplayError("the run does not say how it goes on for ever")
    if not 0 <= loop.start <= len(execution.steps) or loop.rounds < 0:
        raise ReplayError("the loop lies outside the run")
    cycle = machine.events[loop.start :]
    if any(event.after.crashed for event in cycle):
        raise ReplayError("a process cannot crash again and again")
    before = {event.action.process: event.before for event in reversed(cycle)}
    last = max([process.round for process in machine.processes.values()], default=1)
    if loop.rounds == 0:
        for number, process in before.items():
            if machine.processes[number] != process:
                raise ReplayError(f"the loop does not bring p{number} back to where it was")
        return UnrolledLasso(machine, cycle, frozenset(), last, last)

    gains = {number: machine.processes[number].round - process.round for number, process in before.items()}
    advancing = frozenset(number for number, gain in gains.items() if gain)
    if not advancing or any(gains[number] != loop.rounds for number in advancing):
        raise ReplayError(f"a pass through the loop must take each process {loop.rounds} rounds on, or none")
    moving = min(event.action.round for event in cycle) if loop.moving is None else loop.moving
    if moving < 1 or any((process.round >= moving) != (number in advancing) for number, process in before.items()):
        raise ReplayError(f"of the processes in the loop, just those that move on must be in round {moving} or later")
    return _unrolled(machine, execution, Shift(machine.instance, moving, loop.rounds), cycle, advancing, window)


def _unrolled(
    first: Interpreter,
    execution: Execution,
    shift: Shift,
    cycle: Sequence[Event],
    advancing: frozenset[int],
    window: int,
) -> UnrolledLasso:
    instance = first.instance
    small_models = [instance.small_model(rule) for rule in instance.protocol.rules]
    small_models += [instance.small_model(v.initial) for v in instance.protocol.variables if v.initial is not None]
    if any(bounds.unbounded for bounds in small_models):
        raise ReplayError("a loop over rounds cannot be judged where a condition joins `extends` with `all`")
    data = [datum for step in execution.steps for datum in (step.round, *step.bindings, *step.choices)]
    data += [datum for values in execution.initial.values() for datum in values.values()]
    span = Named().including([*data, *[bounds.constant for bounds in small_models]]).round - shift.moving
    half = max([bounds.gap for bounds in small_models], default=1) + (max(span, 0) + window) // shift.by + 2
    settled = shift.moving + 2 * half * shift.by - 1

    last = max(process.round for process in first.processes.values())
    reach = range(shift.moving, last + 2 * half * shift.by)
    leaders = {r: first.leaders.of(r) for r in range(1, shift.moving + shift.by)}
    machine = Interpreter(
        instance.protocol,
        replace(
            execution,
            leaders=_periodic(execution.leaders, leaders, shift, reach, "leader"),
            coins=_periodic(execution.coins, dict.fromkeys(leaders, 0) | first.coins, shift, reach, "coin"),
        ),
    )
    for action in execution.steps:
        machine.take(action)
    previous = cycle
    for passes in range(1, 2 * half):
        try:
            following = [machine.take(shift._replace(by=passes * shift.by).action(event)) for event in cycle]
        except ReplayError as error:
            raise ReplayError(f"pass {passes + 1} through the loop fails: {error.reason}") from None
        # The first pass may send and decide what later ones only repeat.
        if passes > 1 and not all(map(shift.repeats, previous, following)):
            raise ReplayError(f"pass {passes + 1} through the loop does not repeat the one before")
        previous = following
    return UnrolledLasso(machine, previous, advancing, settled, shift.moving + half * shift.by)


def _periodic(
    given: Mapping[int, int], first: Mapping[int, int], shift: Shift, reach: range, what: str
) -> dict[int, int]:
    found = {**first, **{r: first[shift.moving + (r - shift.moving) % shift.by] for r in reach}}
    for round_, choice in given.items():
        if found.get(round_, choice) != choice:
            raise ReplayError(f"the {what} of round {round_} does not repeat that of round {round_ - shift.by}")
    return found
