"""Translate the syntax trees of rules and round-switch rules into `Rule` and `Switch` values."""

from typing import NamedTuple

from tacheck.automata.frontend.coin_rules import toss_rules
from tacheck.automata.frontend.faults import check_lower_bounds
from tacheck.automata.frontend.formulas import FormulaReader
from tacheck.automata.frontend.loops import Bindings, Entry, interpolate, interpolate_name, is_number
from tacheck.automata.frontend.scope import GUARD, LOCATION, RECEIVED, SHARED, UPDATE, Scope
from tacheck.automata.model.automaton import Rule, Switch
from tacheck.core.formula import TRUE, Formula
from tacheck.core.terms import Linear
from tacheck.text.tree import Node


class _Effect(NamedTuple):
    increments: tuple[tuple[str, int], ...] = ()
    assignments: tuple[tuple[str, Linear], ...] = ()


class RuleReader:
    def __init__(self, scope: Scope, warnings: dict[str, None]) -> None:
        self.scope, self.warnings = scope, warnings
        #: The rules as written, `received` and all, and the numbers of those marked `may`.
        self.rules: list[Rule] = []
        self.optional: set[int] = set()
        # The parser gives equal texts one node, and outside loops one node has one meaning.
        self._guards: dict[Node, Formula] = {}
        self._effects: dict[Node, _Effect] = {}
        self._distinct: dict[Formula, Formula] = {}

    def add(self, entry: Entry) -> None:
        node, bindings = entry
        may, origin, _, condition, updates = node.args
        sources, targets = self._ends(entry)
        guard = self._guard(condition, bindings) if condition else TRUE
        effect = self._effect(updates, bindings) if updates else _Effect()
        name = None
        if len(origin.args) == 2 and not is_number(interpolate(origin.args[0], bindings)):
            name = interpolate_name(origin.args[0], bindings)
        position = node.first.position
        self.scope.allowance.spend((len(sources) - 1) * (guard.size + len(effect.increments)), node)
        for source in sources:
            rules = [Rule(source, target, guard, *effect, name, position) for target in targets]
            if node.args[2].kind == "toss":
                rules = toss_rules(node.args[2], bindings, rules)
            if may:
                self.optional.update(range(len(self.rules), len(self.rules) + len(rules)))
            self.rules += rules

    def switches(self, entry: Entry) -> list[Switch]:
        node, bindings = entry
        may, _, _, condition, updates = node.args
        if node.args[2].kind == "toss":
            raise node.args[2].first.error("a switch rule cannot toss a coin", "toss it in the last rule of the round")
        sources, (target,) = self._ends(entry)
        name = f"the switch rule `{sources[0]} -> {target}`"
        if condition and self._guard(condition, bindings) != TRUE:
            note = "let an ordinary rule with this guard lead to a new final location, and switch from there"
            raise node.first.error(f"{name} cannot have a guard", note)
        if updates and self._effect(updates, bindings) != _Effect():
            note = "each round has fresh shared variables; move the update to a rule before or after the switch"
            raise node.first.error(f"{name} cannot have an update", note)
        if may:
            raise may.error(f"{name} cannot be marked `may`")
        return [Switch(source, target, node.first.position) for source in sources]

    def _ends(self, entry: Entry) -> tuple[tuple[str, ...], list[str]]:
        reader = FormulaReader(self.scope, GUARD, entry.bindings)
        _, origin, target, _, _ = entry.node.args
        targets = target.args[1] if target.kind == "toss" else [target]
        return reader.locations(origin.args[-1]), [reader.name(one, LOCATION) for one in targets]

    def _guard(self, node: Node, bindings: Bindings) -> Formula:
        if bindings or node not in self._guards:
            reader = FormulaReader(self.scope, GUARD, bindings)
            guard = reader.formula(node)
            if RECEIVED in reader.mentions:
                check_lower_bounds(guard, self.scope.messages, node.first.position)
            self.warnings |= reader.warnings
            self._guards[node] = self._distinct.setdefault(guard, guard)
        return self._guards[node]

    def _effect(self, node: Node, bindings: Bindings) -> _Effect:
        if bindings or node not in self._effects:
            reader = FormulaReader(self.scope, UPDATE, bindings)
            increments, assignments = [], []
            for name, value in sorted(_new_values(reader, node.args[0] if node.args else []).items()):
                if value.terms != ((name, 1),):
                    assignments.append((name, value))
                elif value.constant:
                    increments.append((name, value.constant))
            self.warnings |= reader.warnings
            self._effects[node] = _Effect(tuple(increments), tuple(assignments))
        return self._effects[node]


def _new_values(reader: FormulaReader, updates: list[Node]) -> dict[str, Linear]:
    values: dict[str, Linear] = {}
    kept: dict[str, Node] = {}
    for update in updates:
        for target in update.args[0] if update.kind in ("unchanged", "reset") else update.args[:1]:
            name = reader.name(target, SHARED)
            if update.kind == "unchanged":
                kept[name] = target
                continue
            if name in values:
                raise target.error(f"this rule updates `{name}` twice")
            amount = reader.settled(update.args[1]) if len(update.args) > 1 else Linear((), 1)
            if update.kind in ("assign", "reset"):
                values[name] = amount if update.kind == "assign" else Linear()
            else:
                values[name] = Linear.variable(name) + (amount if update.kind == "increment" else -amount)
    for name, target in kept.items():
        # One of ByMC's own benchmarks has this slip, so it cannot be an error.
        if name in values and values[name] != Linear.variable(name):
            reader.warn(target, f"this rule both updates `{name}` and calls it unchanged: the update counts")
    return values
