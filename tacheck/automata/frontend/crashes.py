"""The crash fault model as a transformation of the automaton: the locations, counters and rules of `faults crash`.

A process may crash in the middle of a broadcast, and what it sent before may reach only some. So from the
first message that cannot be relied upon it counts as crashed, and goes on in a faulty copy of the automaton,
whose messages are counted apart: others may receive them, but fairness never promises that they do.

The claim: the runs with the added rules are those in which at most the bound of processes crash, if guards read
messages through `received` alone (`sender_counts` warns of any other guard). In a run with crashes, mark each crashing
process from its first message that some correct process never gets. Up to there it takes the written rules, there
the faulty variant of one, and then the copies; one that has no such message goes straight to `Crashed`. Conversely,
a process in a copy is an ordinary one whose messages since the mark are delivered at will, and that stops in the end.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

from tacheck.automata.frontend.division import without_quotient
from tacheck.automata.model.automaton import Automaton, Rule, Switch
from tacheck.automata.model.flags import map_flags
from tacheck.core.errors import Position
from tacheck.core.formula import Formula, compare, conjoin, names, substitute
from tacheck.core.graphs import reachable
from tacheck.core.terms import Linear
from tacheck.text.diagnostics import error_at

CRASHED, CRASH_COUNT, SUFFIX = "Crashed", "crashed", "_faulty"


class Crashes:
    def __init__(
        self,
        locations: Sequence[str],
        received: Sequence[str],
        rules: Sequence[Rule],
        switches: Sequence[Switch],
        position: Position,
    ) -> None:
        self._locations, self._switches, self._position = locations, switches, position
        _check_growth(rules, set(received))
        sent = {name for rule in rules for name, _ in rule.increments}
        #: For each message, the counter of its senders that crash.
        self.counters = {name: name + SUFFIX for name in received if name in sent}

        edges = [(rule.source, rule.target) for rule in rules] + [(s.source, s.target) for s in switches]
        sending = [rule for rule in rules if self._sends(rule)]
        # A faulty process that can change no variable any more has no effect, and may as well have stopped.
        changing = [rule.source for rule in rules if rule.increments or rule.assignments]
        may_act = reachable(changing, [(target, source) for source, target in edges])
        has_sent = reachable([rule.target for rule in sending], edges)
        #: The faulty copy of each location that needs one.
        self.copies = {name: name + SUFFIX for name in locations if name in may_act and name in has_sent}
        # A final location must stay final. A process there crashes at the start of the next round instead.
        self._final = {switch.source for switch in switches}

    @property
    def passing(self) -> list[str]:
        """The copies that a process must leave, since it does crash in the end."""
        return [copy for name, copy in self.copies.items() if name not in self._final]

    def rules(self, rules: Sequence[Rule], bound: Linear) -> list[Rule]:
        """The rules to add to these, whose guards already read the faulty counters."""
        allowed = without_quotient(compare(Linear.variable(CRASH_COUNT), "<", bound))
        count = ((CRASH_COUNT, 1),)
        added = [
            Rule(name, CRASHED, allowed, count, position=self._position, derived=True)
            for name in self._locations
            if name not in self._final
        ]
        # The send that makes a process faulty, and counts it against the bound once and for all.
        for rule in rules:
            if self._sends(rule):
                added.append(self._faulty(replace(rule, guard=conjoin([rule.guard, allowed])), count))
        # What it does from then on, before it stops.
        for rule in rules:
            if rule.source in self.copies and not rule.idle:
                added.append(self._faulty(replace(rule, source=self.copies[rule.source]), ()))
        return added + [Rule(copy, CRASHED, position=self._position, derived=True) for copy in self.passing]

    def switches(self) -> list[Switch]:
        added = [
            Switch(self.copies[switch.source], self.copies.get(switch.target, CRASHED), switch.position)
            for switch in self._switches
            if switch.source in self.copies
        ]
        return list(dict.fromkeys([*added, Switch(CRASHED, CRASHED, self._position)]))

    def round_inits(self) -> list[Formula]:
        """Crashes of earlier rounds still count against the bound."""
        carried = Linear.total({switch.target for switch in self.switches()})
        fresh = [compare(Linear.variable(counter), "==") for counter in self.counters.values()]
        return [compare(Linear.variable(CRASH_COUNT), "==", carried), *fresh]

    def _sends(self, rule: Rule) -> bool:
        return any(name in self.counters for name, _ in rule.increments)

    def _faulty(self, rule: Rule, also: tuple[tuple[str, int], ...]) -> Rule:
        increments = [(self.counters.get(name, name), amount) for name, amount in rule.increments]
        target = self.copies.get(rule.target, CRASHED)
        return replace(rule, target=target, increments=tuple(sorted([*increments, *also])), derived=True)


def as_written(automaton: Automaton) -> Automaton:
    """The automaton without what `faults crash` added to it, and with `received` back in its guards."""
    # What was added stands last, from the two fixed names on.
    locations = automaton.locations[: automaton.locations.index(CRASHED)]
    flags = tuple([flag.name for flag in automaton.flags])
    counted = [name for name in automaton.shared if name not in flags]
    shared, counters = counted[: counted.index(CRASH_COUNT)], counted[counted.index(CRASH_COUNT) + 1 :]
    added = {*automaton.locations[len(locations) :], CRASH_COUNT, *counters}
    messages = {counter: counter.removesuffix(SUFFIX) for counter in counters}
    heard = {counter: Linear.of([(f"received({m})", 1), (m, -1)]) for counter, m in messages.items()}
    rules = [replace(rule, guard=substitute(rule.guard, heard)) for rule in automaton.rules if not rule.derived]
    return replace(
        automaton,
        locations=locations,
        shared=(*shared, *flags),
        flags=map_flags(automaton.flags, lambda formula: substitute(formula, heard)),
        inits=tuple([init for init in automaton.inits if not names(init) & added]),
        round_inits=tuple([init for init in automaton.round_inits if not names(init) & added]),
        rules=tuple(rules),
        switches=tuple([switch for switch in automaton.switches if switch.source not in added]),
    )


def _check_growth(rules: Sequence[Rule], received: Collection[str]) -> None:
    for rule in rules:
        lowered = [name for name, amount in rule.increments if amount < 0]
        for name in [*lowered, *dict(rule.assignments)]:
            if name in received:
                message = f"`{name}` counts messages of processes that may crash, so a rule can only add to it"
                raise error_at(rule.position, message)
