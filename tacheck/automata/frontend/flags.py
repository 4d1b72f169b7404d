"""Read the declarations of history flags, and check that guards use them monotonically.

A flag is set by the end of the round before, as if that round were over before the next begins. A real process may
be ahead of the others, and then knows less than the flag. So the flag covers it only if knowing less enables less:
a guard may ask that something has happened in an earlier round, but not that it never will.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from tacheck.automata.frontend.faults import check_lower_bounds, on_correct_senders
from tacheck.automata.frontend.formulas import FormulaReader
from tacheck.automata.frontend.loops import Entry, interpolate_name
from tacheck.automata.frontend.polarity import Direction, directions
from tacheck.automata.frontend.scope import HISTORY, RECEIVED, Scope
from tacheck.automata.model.automaton import Flag, Rule
from tacheck.core.errors import Position, located
from tacheck.core.formula import Formula, names, substitute
from tacheck.core.graphs import reachable
from tacheck.core.terms import Linear
from tacheck.text.diagnostics import error_at

#: Ends the name of the flag that `reliable` reads in place of one that faulty senders can set.
SUFFIX = "_reliable"


def read_flags(scope: Scope, history: list[Entry], choices: list[Entry], warnings: dict[str, None]) -> list[Flag]:
    """In the order of the text, with `received` still in their formulas."""
    flags = [Flag(interpolate_name(node, bindings), None, node.position) for node, bindings in choices]
    for node, bindings in history:
        label, body = node.args
        if not scope.has_rounds:
            raise node.error("a flag speaks of the round before, but this automaton has no `rounds` block")
        reader = FormulaReader(scope, HISTORY, bindings)
        formula = reader.formula(body)
        if RECEIVED in reader.mentions:
            check_lower_bounds(formula, scope.messages, body.first.position, "flag")
        warnings |= reader.warnings
        flags.append(Flag(interpolate_name(label, bindings), formula, label.position))
    return sorted(flags, key=lambda flag: scope.declared[flag.name])


def conditions(rules: Sequence[Rule], flags: Sequence[Flag]) -> dict[Formula, Position | None]:
    """Each guard and each formula of a flag, with the first place where it stands."""
    found: dict[Formula, Position | None] = {}
    for rule in rules:
        found.setdefault(rule.guard, rule.position)
    for flag in flags:
        if flag.next is not None:
            found.setdefault(flag.next, flag.position)
    return found


class WrittenFlags:
    def __init__(self, flags: Sequence[Flag], messages: Mapping[str, str]) -> None:
        self._flags, self._messages = flags, messages
        self._history = {flag.name: flag.next for flag in flags if flag.next is not None}
        reads = [(name, flag) for flag, formula in self._history.items() for name in names(formula)]
        #: The flags that depend on `received`, so that faulty senders have a say in them.
        self._doubtful = reachable(messages, reads).intersection(self._history)
        self._twins = {name: Linear.variable(name + SUFFIX) for name in self._doubtful}

    def check_lower_bounds(self, rules: Sequence[Rule]) -> None:
        """A flag that depends on `received` is an upper bound on what a process knows, so it must not be negated."""
        for formula, position in conditions(rules, self._flags).items() if self._doubtful else ():
            for name, direction in directions(formula, self._history).items():
                if name in self._doubtful and Direction.HURTS in direction:
                    raise error_at(
                        position,
                        f"this asks that the flag `{name}` is not set, but `{name}` depends on `received`",
                        "messages can be delayed for any time, so a process that has received few learns "
                        "nothing of how many were sent",
                    )

    def lookahead_warnings(self, rules: Sequence[Rule]) -> Iterator[str]:
        """A warning for each guard that a step of an earlier round could still make false."""
        if not self._history:
            return
        following = self._following(rules)
        for guard, position in conditions(rules, ()).items():
            for name, direction in directions(guard, self._history).items():
                if name in following and Direction.HURTS in following[name].through(direction):
                    yield located(
                        position,
                        f"through the flag `{name}`, this guard asks that something never happens in "
                        "an earlier round; a process that is ahead of others cannot know that, so the verdicts "
                        "assume that each round is over before the next begins",
                    )

    def _following(self, rules: Iterable[Rule]) -> dict[str, Direction]:
        """What further steps of earlier rounds can do to each history flag."""
        moving = dict.fromkeys(self._messages, Direction.HELPS)
        for rule in rules:
            for name, amount in rule.increments:
                moving[name] = moving.get(name, Direction.NONE) | (Direction.HELPS if amount > 0 else Direction.HURTS)
            moving |= {name: Direction.BOTH for name, _ in rule.assignments}
        readers: dict[str, list[tuple[str, Direction]]] = {}
        for flag, formula in self._history.items():
            for name, direction in directions(formula, self._history).items():
                readers.setdefault(name, []).append((flag, direction))
        pending = list(moving)
        while pending:
            name = pending.pop()
            for flag, direction in readers.get(name, ()):
                before = moving.get(flag, Direction.NONE)
                moving[flag] = before | moving[name].through(direction)
                if moving[flag] != before:
                    pending.append(flag)
        return {flag: moving[flag] for flag in self._history if flag in moving}

    def on_correct_senders(self, formula: Formula) -> Formula:
        """The formula for a process that has heard from no faulty one, in this round or before."""
        formula = on_correct_senders(formula, self._messages)
        return substitute(formula, self._twins) if self._twins else formula

    def twins(self) -> list[Flag]:
        """For each flag that depends on `received`, a copy that counts correct senders only."""
        return [
            replace(flag, name=flag.name + SUFFIX, next=self.on_correct_senders(self._history[flag.name]))
            for flag in self._flags
            if flag.name in self._doubtful
        ]
