"""Export an automaton in the strict input syntax of the model checker ByMC."""

import re
from collections.abc import Iterable, Mapping
from itertools import count

from tacheck.automata.frontend.printer import Printer, skeleton
from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.core.errors import Position, TacheckError
from tacheck.core.formula import (
    TRUE,
    Always,
    And,
    Bool,
    Compare,
    Eventually,
    Formula,
    Implies,
    Not,
    Or,
    conjoin,
    conjuncts,
    negate,
)
from tacheck.core.recursion import deep_recursion
from tacheck.core.terms import Linear, Product, Quotient
from tacheck.text.diagnostics import error_at

# For ByMC a name is one capital, or has a small letter before any digit. Anything else starts a macro.
_NAME = re.compile(r"[A-Z]|[A-Z_]*[a-z][A-Za-z0-9_]*")
_KEYWORDS = {
    "skel",
    "threshAuto",
    "thresholdAutomaton",
    "local",
    "shared",
    "parameters",
    "unknowns",
    "define",
}
_KEYWORDS |= {"assume", "assumptions", "locations", "inits", "rules", "specifications"}
_KEYWORDS |= {"when", "do", "unchanged", "true"}
# ByMC's numbers are OCaml's.
_LARGEST = 2**62 - 1
_PREFIXES: dict[type[Formula], str] = {Not: "!", Always: "[]", Eventually: "<>"}


@deep_recursion()
def format_bymc(automaton: Automaton) -> str:
    """The automaton, or its first round, with its one-round properties. Rules keep their numbers."""
    kinds = {
        "par": automaton.parameters,
        "unk": automaton.unknowns,
        "var": automaton.shared,
        "loc": automaton.locations,
    }
    renamed = _renaming({name: prefix for prefix, declared in kinds.items() for name in declared})
    properties = [found for found in automaton.properties if not found.formula.quantified and not found.reachable]
    labels = _renaming({found.name: "spec" for found in properties})
    title = _renaming({automaton.name: "ta"})
    writer = _Writer(automaton, renamed)

    lines = [f"local {_fresh('pc', set(renamed.values()))};"]
    for keyword in ("shared", "parameters", "unknowns"):
        if declared := getattr(automaton, keyword):
            lines.append(f"{keyword} {', '.join(renamed[name] for name in declared)};")
    assumptions = [writer.at(automaton.stated.get(a)).condition(a) for a in automaton.assumptions]
    lines += _block("assumptions", assumptions)
    lines += _block("locations", [f"{renamed[name]}: [{i}]" for i, name in enumerate(automaton.locations)])
    inits = [text for init in automaton.inits for text in writer.at(automaton.stated.get(init)).inits(init)]
    lines += _block("inits", inits)
    rules = [*automaton.rules, *_self_loops(automaton)]
    lines += _block("rules", [f"{i}: {writer.at(rule.position).rule(rule)}" for i, rule in enumerate(rules)])
    lines += _block(
        "specifications",
        [f"{labels[p.name]}: {writer.at(p.position).formula(p.formula, in_property=True)}" for p in properties],
    )
    return "\n".join([*_comment(automaton, [title, renamed, labels]), skeleton(f"skel {title[automaton.name]}", lines)])


def _renaming(prefixes: Mapping[str, str]) -> dict[str, str]:
    """A name that ByMC accepts for each of these, with its prefix if it needs one."""
    taken = set(prefixes)
    renamed = {}
    for name, prefix in prefixes.items():
        fits = _NAME.fullmatch(name) and name not in _KEYWORDS
        renamed[name] = name if fits else _fresh(prefix + re.sub("[^A-Za-z0-9]", "_", name), taken)
        taken.add(renamed[name])
    return renamed


def _fresh(name: str, taken: set[str]) -> str:
    candidates = (name if number == 1 else f"{name}_{number}" for number in count(1))
    return next(candidate for candidate in candidates if candidate not in taken and candidate not in _KEYWORDS)


def _self_loops(automaton: Automaton) -> list[Rule]:
    """ByMC lets a run rest only on a self-loop."""
    looped = {rule.source for rule in automaton.rules if rule.idle and rule.guard == TRUE}
    return [Rule(name, name) for name in automaton.locations if automaton.rests_anywhere and name not in looped]


def _comment(automaton: Automaton, renamings: Iterable[Mapping[str, str]]) -> list[str]:
    notes = []
    if automaton.switches:
        notes.append("This is the first round only, without the switch rules.")
    if automaton.flags:
        flags = ", ".join(flag.name for flag in automaton.flags)
        notes.append(f"Flags are variables here, with the values of the first round: {flags}.")
    if automaton.coins:
        notes.append("ByMC has no coins, so the two rules of each toss are a free choice here.")
    used = {name for found in automaton.properties for name in found.uses} - automaton.declared.keys()
    if derived := sorted(used & {"reliable", "progress"}):
        notes.append(f"Written out from these rules, so export again rather than edit a rule: {', '.join(derived)}.")
    if across := [found.name for found in automaton.properties if found.formula.quantified]:
        notes.append(f"Left out, since they speak of several rounds: {', '.join(across)}.")
    if shown := [found.name for found in automaton.properties if found.reachable]:
        notes.append(f"Left out, since ByMC has no `reachable`: {', '.join(shown)}.")
    if automaton.premises:
        rested_on = dict.fromkeys(found.name for premise in automaton.premises for found in premise.properties)
        notes.append(f"Left out, since they are premises about another automaton: {', '.join(rested_on)}.")
    if changes := [f"  {old} is {new}" for names in renamings for old, new in names.items() if old != new]:
        notes += ["Renamed, since ByMC would take them for macros or keywords:", *changes]
    return ["/*", *[f"  {note}" for note in notes], "*/"] if notes else []


def _block(keyword: str, entries: list[str]) -> list[str]:
    return ["", f"{keyword} (0) {{", *[f"  {entry};" for entry in entries], "}"]


class _Writer:
    def __init__(self, automaton: Automaton, renamed: Mapping[str, str]) -> None:
        self._automaton, self._renamed = automaton, renamed
        self._printer = Printer(automaton)
        self._position: Position | None = None
        self._comparisons: dict[Compare, str] = {}

    def at(self, position: Position | None) -> "_Writer":
        """Set the place to blame for what cannot be written."""
        self._position = position
        return self

    def rule(self, rule: Rule) -> str:
        values = {name: Linear.variable(name) + amount for name, amount in rule.increments}
        values |= rule.assignments
        updates = [f"{self._renamed[name]}' == {self._term(value)}; " for name, value in values.items()]
        if kept := [self._renamed[name] for name in self._automaton.shared if name not in values]:
            updates.append(f"unchanged({', '.join(kept)}); ")
        guard = "true" if rule.guard == TRUE else self.condition(rule.guard)
        ends = f"{self._renamed[rule.source]} -> {self._renamed[rule.target]}"
        return f"{ends}\n      when ({guard})\n      do {{ {''.join(updates)}}}"

    def inits(self, init: Formula) -> list[str]:
        match init:
            case And(parts):
                return [text for part in parts for text in self.inits(part)]
            case Not(Or(parts)):
                return self.inits(conjoin(map(negate, parts)))
            case Compare() | Bool():
                return [self.condition(part) for part in conjuncts(init)]
        raise self._refusal("an initial condition that is not a conjunction of comparisons")

    def condition(self, formula: Formula) -> str:
        return self.formula(formula, in_property=False)

    def formula(self, formula: Formula, *, in_property: bool) -> str:
        """Every operand is in brackets, so that no reader's precedence matters."""
        if isinstance(formula, Bool):
            return "0 == 0" if formula.value else "0 == 1"  # there is no `false`, nor `true` in a property
        if isinstance(formula, Compare):
            if formula not in self._comparisons:
                left, operator, right = self._printer.sides(formula.term, formula.relation)
                self._comparisons[formula] = f"{self._term(left)} {operator} {self._term(right)}"
            return self._comparisons[formula]
        parts = [f"({self.formula(child, in_property=in_property)})" for child in formula.children]
        if isinstance(formula, Implies):
            return " -> ".join(parts) if in_property else f"(!{parts[0]}) || {parts[1]}"
        if isinstance(formula, And | Or):
            return (" && " if isinstance(formula, And) else " || ").join(parts)
        return _PREFIXES[type(formula)] + parts[0]

    def _term(self, term: Linear) -> str:
        for name, _ in term.terms:
            if isinstance(name.factor if isinstance(name, Product) else name, Quotient):
                note = "declare a parameter for the quotient, as in `assume 2*H <= N, N <= 2*H + 1;`"
                raise self._refusal(f"the division in `{self._printer.term(term)}`", note)
        if any(abs(number) > _LARGEST for number in [term.constant, *[c for _, c in term.terms]]):
            raise self._refusal(f"a number above {_LARGEST:,}")
        text = re.sub(r"\b[A-Za-z_]\w*", lambda name: self._renamed[name[0]], self._printer.term(term))
        if text.startswith("-"):  # not every version of ByMC has a unary minus
            text = f"0 - {text[1:]}"
        return text.replace("*", " * ")

    def _refusal(self, what: str, *notes: str) -> TacheckError:
        return error_at(self._position, f"ByMC's format cannot express {what}", *notes)
