"""What a process that stays in its round is waiting for. This explains a verdict, and decides nothing."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from tacheck.interpreter.delivery import Network
from tacheck.interpreter.duties import would_change
from tacheck.interpreter.effects import hindrance
from tacheck.interpreter.evaluation import Scope, evaluate
from tacheck.interpreter.evidence import tally
from tacheck.interpreter.machine import Machine
from tacheck.interpreter.record import Tally, Wait
from tacheck.interpreter.representatives import assignments
from tacheck.model import protocol as p
from tacheck.model.errors import suppress_undecided
from tacheck.model.execution import Block, Value

#: How many values of a rule's variables are tried. The named ones come first, and the nearest miss is among them.
_TRIES = 200


def waits(machine: Machine, numbers: Iterable[int]) -> tuple[Wait, ...]:
    """For each rule that only lacks messages, the way in which it lacks the fewest."""
    network, found = machine.from_correct(), []
    for number in numbers:
        process = machine.processes[number]
        scope = machine.scope(number, process.round)
        for index, rule in enumerate(machine.instance.protocol.rules):
            if hindrance(machine.instance, process, index, process.round):
                continue
            scopes = _scopes(network, rule.variables, scope, rule)
            useful = (inner for inner in scopes if would_change(network, process, rule, inner))
            with suppress_undecided():
                ways = [shortfall(network, rule.condition, inner) for inner in useful]
                short = _nearest(ways)
                if short:
                    for way in ways:
                        if way and _distance(way) == _distance(short):
                            short = _in_common(short, way)
                    found.append(Wait(number, index, process.round, tuple(_vague(network, each) for each in short)))
    return tuple(found)


def missing(tallies: Sequence[Tally]) -> int:
    return sum(each.needed - len(each.messages) for each in tallies)


def _scopes(
    network: Network, variables: Sequence[p.Bound], scope: Scope, within: p.Expression | p.Upon
) -> Iterator[Scope]:
    with suppress_undecided():
        yield from islice(assignments(network, variables, p.Constant(True), scope, network.pool(within)), _TRIES)


def _nearest(ways: Iterable[list[Tally] | None]) -> list[Tally] | None:
    possible = [way for way in ways if way is not None]
    return min(possible, key=_distance, default=None)


def _distance(way: Sequence[Tally]) -> tuple[int, int]:
    return missing(way), -sum(len(each.messages) for each in way)


def _in_common(way: list[Tally], other: list[Tally]) -> list[Tally]:
    """Where no message has come yet and another field would do as well, that field is left open."""
    found = list(way)
    for index, (one, two) in enumerate(zip(way, other, strict=False)):
        if not one.messages and [name for name, _ in one.patterns] == [name for name, _ in two.patterns]:
            patterns = [
                (name, tuple(a if a == b else ... for a, b in zip(mine, theirs, strict=True)))
                for (name, mine), (_, theirs) in zip(one.patterns, two.patterns, strict=True)
            ]
            found[index] = one._replace(patterns=tuple(patterns))
    return found


def _together(parts: Iterable[list[Tally] | None]) -> list[Tally] | None:
    found: list[Tally] = []
    for part in parts:
        if part is None:
            return None
        found += [each for each in part if each not in found]
    return found


def shortfall(network: Network, condition: p.Expression, scope: Scope) -> list[Tally] | None:
    """The counts that are not met, or None if more messages would not help."""
    match condition:
        case p.And():
            return _together(shortfall(network, part, scope) for part in condition.parts)
        case p.Or():
            return _nearest(shortfall(network, part, scope) for part in condition.parts)
        case p.Exists():
            scopes = _scopes(network, condition.variables, scope, condition)
            return _nearest(shortfall(network, condition.body, inner) for inner in scopes)
        case p.AllRounds() | p.AllOf():
            return _together(shortfall(network, condition.body, inner) for inner in network.cases(condition, scope))
        case p.Count():
            round_ = evaluate(condition.round, scope)
            tallies = [tally(network, demand, round_, scope) for demand in network.instance.demands(condition)]
            short = [each for each in tallies if len(each.messages) < each.needed]
            if short and not 1 <= round_ <= (scope.round or 0):
                return None
            return short[-1:]
    return [] if evaluate(condition, scope) else None


def _vague(network: Network, short: Tally) -> Tally:
    """A value or block that nobody has sent is only an example, so it is left open."""
    named = network.named.values | network.named.blocks
    patterns = [
        (name, tuple(... if isinstance(field, Value | Block) and field not in named else field for field in fields))
        for name, fields in short.patterns
    ]
    return short._replace(patterns=tuple(patterns))
