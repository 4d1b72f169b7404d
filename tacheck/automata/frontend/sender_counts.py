"""Dataflow analysis that warns of guards which do not count distinct senders, as the fault models assume they do.

These checks read the rules as written, and follow every path whatever its guards. They ask the solver nothing.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from tacheck.automata.frontend.crashes import SUFFIX
from tacheck.automata.frontend.flags import conditions
from tacheck.automata.frontend.polarity import Direction, directions
from tacheck.automata.model.automaton import Faults, Flag, Rule
from tacheck.core.errors import located
from tacheck.core.formula import FALSE, comparisons
from tacheck.core.graphs import components, successors


def counted_twice(
    rules: Sequence[Rule], flags: Sequence[Flag], messages: Mapping[str, str], faults: Faults
) -> Iterator[str]:
    """A warning for each sum of `received` to which one correct process can add more than once."""
    sends = _Sends([rule for rule in rules if rule.guard != FALSE], messages)
    if faults.kind == "byzantine":
        consequence = "while a Byzantine one counts once, so faulty processes are weaker here than correct ones"
    else:
        consequence = "so this is no count of distinct senders"
    for formula, position in conditions(rules, flags).items():
        for atom in comparisons(formula):
            summed = [messages[name] for name, _ in atom.term.terms if name in messages]
            if found := sends.repeated(summed):
                earlier, later, rule = found
                what = f"`{later}` twice" if earlier == later else f"both `{earlier}` and `{later}`"
                line = f" (line {rule.position.line})" if rule.position else ""
                yield located(
                    position,
                    f"one process can send {what}{line}, and then counts twice in this sum of "
                    f"`received`, {consequence}; count only its first message, in a counter of its own",
                )


class _Sends:
    """What a process may have sent on its way to each location, within one round. Sets of messages are bit masks."""

    def __init__(self, rules: Sequence[Rule], messages: Mapping[str, str]) -> None:
        self._bits = {name: 1 << index for index, name in enumerate(messages.values())}
        self._senders: defaultdict[str, list[Rule]] = defaultdict(list)
        leaving: defaultdict[str, list[Rule]] = defaultdict(list)
        for rule in rules:
            leaving[rule.source].append(rule)
            for name in self._sent_by(rule):
                self._senders[name].append(rule)
        self._before: defaultdict[str, int] = defaultdict(int)
        graph = successors([(rule.source, rule.target) for rule in rules])
        # Each component comes after all that lead to it, so one pass will do.
        for component in map(set, reversed(list(components(graph)))):
            outgoing = [rule for location in component for rule in leaving[location]]
            sent = 0
            for location in component:
                sent |= self._before[location]
            for rule in outgoing:
                if rule.target in component:  # a process can go round, and so be anywhere in it afterwards
                    sent |= self._mask(self._sent_by(rule))
            self._before.update(dict.fromkeys(component, sent))
            for rule in outgoing:
                self._before[rule.target] |= sent | self._mask(self._sent_by(rule))
        self._answers: dict[tuple[str, ...], tuple[str, str, Rule] | None] = {}

    def repeated(self, summed: Sequence[str]) -> tuple[str, str, Rule] | None:
        """Two of these messages that one process can send, perhaps the same twice, and the rule of the second."""
        key = tuple(summed)
        if key not in self._answers:
            self._answers[key] = next(self._repeats(summed), None)
        return self._answers[key]

    def _repeats(self, summed: Sequence[str]) -> Iterator[tuple[str, str, Rule]]:
        wanted = self._mask(summed)
        for later in summed:
            for rule in self._senders[later]:
                sent = self._before[rule.source]
                for name, amount in self._sent_by(rule).items():
                    if name != later or amount > 1:
                        sent |= self._bits[name]
                if sent & wanted:
                    yield next(name for name in summed if sent & self._bits[name]), later, rule

    def _mask(self, messages: Iterable[str]) -> int:
        return sum(self._bits[name] for name in messages)

    def _sent_by(self, rule: Rule) -> dict[str, int]:
        return {name: amount for name, amount in _additions(rule).items() if name in self._bits}


def _additions(rule: Rule) -> dict[str, int]:
    """How much the rule adds to each counter that it can raise. More than one counts as two."""
    added = {name: min(amount, 2) for name, amount in rule.increments if amount > 0}
    for name, value in rule.assignments:
        if value.terms or value.constant > 0:
            added[name] = 2 if value.terms else min(value.constant, 2)
    return added


def bare_counters(rules: Sequence[Rule], flags: Sequence[Flag], messages: Mapping[str, str]) -> Iterator[str]:
    """Under crash faults, a warning for each guard that reads a counter of messages without `received`.

    A counter that no guard receives is no message if nobody waits for it, as with `when taken == 0 do taken++`.
    """
    stated = conditions(rules, flags)
    read = {formula: directions(formula) for formula in stated}
    sent = {name for rule in rules for name in _additions(rule)}
    received = set(messages.values())
    for formula, position in stated.items():
        for name, direction in read[formula].items():
            if name in sent and name in received:
                yield located(
                    position,
                    f"under crash faults, `{name}` without `received` misses what crashing processes "
                    f"send, which is counted in `{name}{SUFFIX}`; write `received({name})`, or keep this count in "
                    "a counter that no guard receives",
                )
            elif name in sent and Direction.HELPS in direction:
                yield located(
                    position,
                    f"under crash faults, waiting for `{name}` without `received` assumes that no "
                    f"process crashes in the middle of sending it; write `received({name})`",
                )
