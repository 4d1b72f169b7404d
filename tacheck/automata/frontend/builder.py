"""Elaboration: build an `Automaton` from the declarations of a file, applying the fault model and deriving fairness."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Literal

from tacheck.automata.frontend.coin_rules import check_coins
from tacheck.automata.frontend.crashes import CRASH_COUNT, CRASHED, Crashes
from tacheck.automata.frontend.fairness import fairness
from tacheck.automata.frontend.faults import on_all_senders
from tacheck.automata.frontend.flags import WrittenFlags, conditions, read_flags
from tacheck.automata.frontend.formulas import FormulaReader
from tacheck.automata.frontend.loops import Entry, interpolate_name
from tacheck.automata.frontend.multi_round import check_switches, later_inits
from tacheck.automata.frontend.outline import Outline
from tacheck.automata.frontend.rules import RuleReader
from tacheck.automata.frontend.scope import (
    ASSUMPTION,
    BOUND,
    COUNT,
    DEFINE,
    FLAG,
    FORMULA,
    INIT,
    LOCATION,
    PARAMETER,
    SET,
    SHARED,
    UNKNOWN,
    Context,
    Meaning,
    Scope,
)
from tacheck.automata.frontend.sender_counts import bare_counters, counted_twice
from tacheck.automata.frontend.specification import read_definitions, read_properties
from tacheck.automata.frontend.terms import BUILT_IN_FORMULAS
from tacheck.automata.model.automaton import COMMON_COIN, Automaton, Faults, Flag, Rule, Switch
from tacheck.automata.model.flags import map_flags, with_flags
from tacheck.core.errors import Position, located
from tacheck.core.folding import folded
from tacheck.core.formula import FALSE, Formula, compare, conjuncts, names
from tacheck.core.terms import Linear
from tacheck.text.diagnostics import did_you_mean, error_at, listing
from tacheck.text.tree import Node

_KINDS = {"parameters": PARAMETER, "unknowns": UNKNOWN, "shared": SHARED, "locations": LOCATION, "choice": FLAG}
_DEFINITIONS = {"define": DEFINE, "set": SET, "formula": FORMULA}
_FAULTS: dict[str, Literal["byzantine", "crash"]] = {"byzantine": "byzantine", "crash": "crash"}


def build(
    outline: Outline, formulas: list[Node], resilience: list[Node] | None, solved: Mapping[str, int] | None = None
) -> Automaton:
    """The automaton, all but its premises.

    `formulas` and `resilience` are the parsed options. `solved` gives a number to each unknown of a template.
    """
    return _Builder(outline, solved or {}).build(formulas, resilience)


class _Builder:
    def __init__(self, outline: Outline, solved: Mapping[str, int]) -> None:
        self.outline, self.entries = outline, outline.entries
        self.scope = Scope(outline.allowance, rounds="rounds" in outline.first, faults="faults" in outline.first)
        self.scope.solved = solved
        self.warnings: dict[str, None] = {}
        self.stated: dict[Formula, Position] = {}
        self.built_in: dict[str, Formula] = {}
        #: The flags over sent messages. `reliable` may add some when a property first uses it.
        self.flags: list[Flag] = []

    def build(self, formulas: list[Node], resilience: list[Node] | None) -> Automaton:
        scope = self.scope
        self._declare()
        assumptions, dropped = self._assumptions(resilience)
        faults = self._faults()
        inits = self._inits()
        round_inits = later_inits(inits, scope.kinds, self.stated) if scope.has_rounds else ()

        # Rules and flags are read with `received` in them, and the faults then say what that stands for.
        written = RuleReader(scope, self.warnings)
        for entry in self.entries["rules"]:
            written.add(entry)
        switches = self._switches(written)
        self.flags = read_flags(scope, self.entries["flag"], self.entries["choice"], self.warnings)
        coin = self._common_coin(written.rules)
        written_flags = WrittenFlags(tuple(self.flags), scope.messages)
        written_flags.check_lower_bounds(written.rules)
        self._warn(written_flags.lookahead_warnings(written.rules))
        crashes = self._crashes(written.rules, switches) if faults and faults.kind == "crash" else None
        rules = self._apply_faults(written.rules, faults, crashes) if faults else written.rules
        self._offer_fairness(written, written_flags, rules, crashes)
        if faults and crashes:
            rules = rules + crashes.rules(rules, faults.bound)
            added = [CRASHED, *crashes.copies.values(), CRASH_COUNT, *crashes.counters.values()]
            inits += self._zero(added, self.outline.first["faults"])
            if switches:
                switches += crashes.switches()
                round_inits += tuple(crashes.round_inits())

        properties, lemmas = read_properties(self.outline, scope, formulas)
        definitions = read_definitions(scope)
        automaton = Automaton(
            name=interpolate_name(self.outline.name, {}),
            parameters=scope.names(PARAMETER),
            shared=scope.names(SHARED),
            locations=scope.names(LOCATION),
            assumptions=tuple(assumptions),
            inits=tuple(inits),
            rules=tuple(rules),
            properties=properties,
            rests_anywhere=bool(self.outline.header or scope.has_faults or scope.has_rounds),
            switches=tuple(switches),
            round_inits=round_inits,
            lemmas=lemmas,
            unknowns=() if scope.solved else scope.names(UNKNOWN),
            faults=faults,
            sets=definitions.sets,
            defines=definitions.terms,
            formulas=definitions.formulas | self.built_in,
            declared=scope.declared,
            stated=self.stated,
            dropped=dropped,
            warnings=folded([*self.outline.warnings, *self._shadowing(), *self.warnings]),
        )
        return with_flags(automaton, self.flags + coin)

    def _warn(self, warnings: Iterable[str]) -> None:
        self.warnings |= dict.fromkeys(warnings)

    def _shadowing(self) -> Iterator[str]:
        """ByMC's files know no built-in names, so there only a formula can be mistaken for one."""
        scope = self.scope
        concise = self.outline.header or scope.has_faults or scope.has_rounds
        for name in (*BUILT_IN_FORMULAS, "first") if scope.has_rounds else BUILT_IN_FORMULAS:
            kind = scope.kinds.get(name)
            if kind == FORMULA or (kind and concise):
                stale = ", and does not follow the rules" if kind == FORMULA and name not in ("true", "false") else ""
                yield located(
                    scope.declared[name],
                    f"`{name}` is {kind} here, which shadows the built-in `{name}`{stale}: "
                    "remove it, or give it another name",
                )

    def _declare(self) -> None:
        scope = self.scope
        for keyword, kind in _KINDS.items():
            for node, bindings in self.entries[keyword]:
                scope.declare(interpolate_name(node, bindings), kind, node.position)
        for keyword, kind in _DEFINITIONS.items():
            for entry in self.entries[keyword]:
                name = interpolate_name(entry.node.args[0], entry.bindings)
                scope.declare(name, kind, entry.node.args[0].position)
                scope.definitions[name] = entry
        for node, bindings in self.entries["flag"]:
            scope.declare(interpolate_name(node.args[0], bindings), FLAG, node.args[0].position)
        scope.locals = {interpolate_name(*entry) for entry in self.entries["local"]}
        if not self.entries["locations"]:
            raise self.outline.name.error("this automaton declares no locations")

    def _conditions(self, entries: list[Entry], context: Context) -> list[Formula]:
        """The conjuncts of all entries, each with its position recorded."""
        found: list[Formula] = []
        for node, bindings in entries:
            reader = FormulaReader(self.scope, context, bindings)
            if node.kind == "start":
                count = FormulaReader(self.scope, COUNT, bindings)
                total = count.term(node.args[0])
                reader.warnings |= count.warnings
                formula = reader.compare(Linear.total(reader.locations(node.args[1])), "==", total, node)
            else:
                formula = reader.formula(node)
            self.warnings |= reader.warnings
            for part in conjuncts(formula):
                self.stated.setdefault(part, node.first.position)
                found.append(part)
        return found

    def _assumptions(self, resilience: list[Node] | None) -> tuple[list[Formula], tuple[Formula, ...]]:
        """The assumptions in force, and those of the file that `resilience` drops."""
        assumptions = self._conditions(self.entries["assumptions"], ASSUMPTION)
        if resilience is None:
            return assumptions, ()
        unknowns = set(self.scope.names(UNKNOWN))
        kept = [part for part in assumptions if part != FALSE and names(part) <= unknowns]
        self.stated = {part: self.stated[part] for part in kept}
        self.warnings.clear()  # they were about the assumptions that are gone
        given = kept + self._conditions([Entry(node, {}) for node in resilience], ASSUMPTION)
        written, staying = [[part for one in each for part in conjuncts(one)] for each in (assumptions, given)]
        return given, tuple(dict.fromkeys([part for part in written if part not in staying]))

    def _inits(self) -> list[Formula]:
        inits = self._conditions(self.entries["inits"], INIT)
        mentioned = {name for init in inits for name in names(init)}
        for node, bindings in self.entries["flag"]:
            flag = interpolate_name(node.args[0], bindings)
            if flag in mentioned:
                where = next(self.stated[init] for init in inits if flag in names(init))
                message = f"the inits cannot mention the flag `{flag}`: it starts at 0, and then follows its formula"
                raise error_at(where, message, "`choice` declares a flag that the inits may restrict")
        others = [name for name in (*self.scope.names(LOCATION), *self.scope.names(SHARED)) if name not in mentioned]
        if start := self.outline.first.get("start"):
            return inits + self._zero(others, start)
        if others:
            which = listing([f"`{name}`" for name in others])
            starts = "they start" if len(others) > 1 else "it starts"
            message = f"the inits do not mention {which}, so {starts} at any value"
            self._warn([located(self.scope.declared[others[0]], message)])
        return inits

    def _zero(self, variables: list[str], node: Node) -> list[Formula]:
        inits = [compare(Linear.variable(name), "==") for name in variables]
        self.stated |= dict.fromkeys(inits, node.position)
        return inits

    def _faults(self) -> Faults | None:
        if not self.entries["faults"]:
            return None
        (node, bindings), *others = self.entries["faults"]
        if others:
            raise others[0].node.error("the faults are declared twice", f"first at {node.position}")
        kind = interpolate_name(node.args[0], bindings)
        if kind not in _FAULTS:
            message = f"expected `byzantine` or `crash`, found `{kind}`"
            raise node.args[0].error(message, *did_you_mean(kind, _FAULTS))
        return Faults(_FAULTS[kind], FormulaReader(self.scope, BOUND, bindings).settled(node.args[1]))

    def _switches(self, written: RuleReader) -> list[Switch]:
        switches = [switch for entry in self.entries["rounds"] for switch in written.switches(entry)]
        if self.scope.has_rounds and not switches:
            raise self.outline.first["rounds"].error("`rounds` needs at least one switch rule")
        if switches:
            check_switches(switches, written.rules)
        return list(dict.fromkeys(switches))

    def _common_coin(self, rules: list[Rule]) -> list[Flag]:
        """The flag of the common coin. It is declared after the guards and flags are read, so none can mention it."""
        check_coins(rules, has_rounds=self.scope.has_rounds)
        position = next((rule.position for rule in rules if rule.toss == ("common", 0)), None)
        if position is None:
            return []
        self._add_name(COMMON_COIN, FLAG, "`common coin`", position)
        return [Flag(COMMON_COIN, None, position)]

    def _crashes(self, rules: list[Rule], switches: list[Switch]) -> Crashes:
        scope, position = self.scope, self.outline.first["faults"].position
        read = {name for formula in conditions(rules, self.flags) for name in names(formula)}
        received = [name for name in scope.names(SHARED) if f"received({name})" in read]
        crashes = Crashes(scope.names(LOCATION), received, rules, tuple(switches), position)
        added = dict.fromkeys([CRASHED, *crashes.copies.values()], LOCATION)
        added |= dict.fromkeys([CRASH_COUNT, *crashes.counters.values()], SHARED)
        for name, kind in added.items():
            self._add_name(name, kind, "`faults crash`", position)
        return crashes

    def _add_name(self, name: str, kind: str, adder: str, position: Position) -> None:
        if name in self.scope.kinds:
            message = f"`{name}` clashes with {kind} that {adder} adds: choose another name"
            raise error_at(self.scope.declared[name], message)
        self.scope.declare(name, kind, position)

    def _apply_faults(self, rules: list[Rule], faults: Faults, crashes: Crashes | None) -> list[Rule]:
        """The written rules over sent messages. The flags are changed likewise."""
        messages = self.scope.messages
        self._warn(counted_twice(rules, self.flags, messages, faults))
        if crashes:
            self._warn(bare_counters(rules, self.flags, messages))
        doubtful = crashes.counters if crashes else {}
        derived = {old: on_all_senders(old, messages, faults, doubtful) for old in conditions(rules, self.flags)}
        self.flags = list(map_flags(self.flags, derived.__getitem__))
        return [replace(rule, guard=derived[rule.guard]) for rule in rules]

    def _offer_fairness(
        self, written: RuleReader, flags: WrittenFlags, rules: list[Rule], crashes: Crashes | None
    ) -> None:
        """From here on `reliable` and `progress` have a meaning. Each is derived when it is first used."""

        @cache
        def meaning(name: str) -> Meaning:
            forced = rules
            if name == "reliable" and self.scope.has_faults:
                forced = [replace(rule, guard=flags.on_correct_senders(rule.guard)) for rule in written.rules]
                for twin in flags.twins():
                    self._add_name(twin.name, FLAG, "`reliable`", self.outline.first["faults"].position)
                    self.flags.append(twin)
            found = fairness(name, forced, written.optional, crashes.passing if crashes else [])
            self.built_in[name] = found.value
            return found

        self.scope.fairness = meaning
