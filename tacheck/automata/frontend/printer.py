"""Pretty-print automata, formulas and terms in the concise syntax. The text parses back to an equal value.

All that was derived is written out, so the text is for reading and comparing; `source_printer` prints one to edit.
Certificates carry a hash of it, so the text of an automaton that an earlier release could read must not change.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import assert_never

from tacheck.automata.frontend.coin_rules import written_guard
from tacheck.automata.frontend.crashes import as_written
from tacheck.automata.model.automaton import COMMON_COIN, Automaton, Flag, Premise, Property, Rule
from tacheck.automata.model.flags import in_first_round, in_later_rounds, is_set
from tacheck.core.errors import TacheckError
from tacheck.core.formula import (
    TRUE,
    Always,
    And,
    At,
    Bool,
    Compare,
    Eventually,
    Exists,
    Forall,
    Formula,
    Implies,
    Not,
    Or,
    Order,
    names,
    negate,
)
from tacheck.core.recursion import deep_recursion
from tacheck.core.terms import Linear, Product, Quotient, sum_text

# How tightly each operator binds.
_QUANTIFIER, _IMPLIES, _OR, _AND, _COMPARISON, _AT, _PREFIX = range(7)
_PREFIXES = {Not: "!", Always: "[]", Eventually: "<>"}


def format_term(term: Linear, automaton: Automaton) -> str:
    """Positive summands first, and otherwise in the order of declaration: `N - T - F`."""
    return Printer(automaton).term(term)


def format_comparison_sides(atom: Compare, automaton: Automaton) -> tuple[Linear, str, Linear]:
    """The comparison as people write it, with shared variables and locations on the left."""
    return Printer(automaton).sides(atom.term, atom.relation)


@deep_recursion()
def format_formula(formula: Formula, automaton: Automaton) -> str:
    return Printer(automaton).formula(formula)


@deep_recursion()
def format_automaton(automaton: Automaton) -> str:
    faults = automaton.faults
    automaton = _without_stale_definitions(automaton)
    if faults and faults.kind == "crash":
        # No text can state the switch rules and later inits that crashes add, so they are derived again.
        if automaton.switches:
            automaton = as_written(automaton)
        else:
            faults = None
    # The declaration of a flag states its inits.
    flags = {flag.name for flag in automaton.flags}
    implied = {*map(in_first_round, automaton.flags), *map(in_later_rounds, automaton.flags)}
    inits = [init for init in automaton.inits if init not in implied]
    shared = set(automaton.shared)
    if automaton.switches and {i for i in inits if names(i) & shared} != set(automaton.round_inits) - implied:
        raise TacheckError("the language cannot give later rounds other inits than the first")

    printer = Printer(automaton)
    tossed = [COMMON_COIN] if "common" in automaton.coins else []
    lines = []
    for keyword in ("parameters", "unknowns"):
        lines += declaration(keyword, getattr(automaton, keyword))
    lines += [f"assume {printer.formula(assumption)};" for assumption in automaton.assumptions]
    if faults and automaton.rests_anywhere:
        lines.append(f"faults {faults.kind} {printer.term(faults.bound)};")
    lines += declaration("shared", tuple([name for name in automaton.shared if name not in flags]))
    lines += [f"{printer.flag(flag)};" for flag in automaton.flags if flag.name not in tossed]
    lines += declaration("locations", automaton.locations)
    lines += [f"set {name} = {', '.join(members)};" for name, members in automaton.sets.items()]
    lines += [f"define {name} = {printer.term(term)};" for name, term in automaton.defines.items()]
    lines += [f"formula {name} = {printer.formula(body)};" for name, body in automaton.formulas.items()]
    lines += block("inits", [printer.formula(init) for init in inits])
    lines += block("rules", printer.rules(automaton.rules))
    lines += block("rounds", [f"{switch.source} -> {switch.target}" for switch in automaton.switches])
    lines += block("properties", [printer.property(found) for found in automaton.properties])
    lines += block("lemmas", [printer.property(lemma) for lemma in automaton.lemmas])
    lines += block("premises", [premise_entry(premise) for premise in automaton.premises])
    return skeleton(f"{'automaton' if automaton.rests_anywhere else 'thresholdAutomaton'} {automaton.name}", lines)


def skeleton(header: str, lines: Iterable[str]) -> str:
    return "\n".join([f"{header} {{", *[f"  {line}" if line else "" for line in lines], "}\n"])


def _without_stale_definitions(automaton: Automaton) -> Automaton:
    """Drop the definitions that mention a name which is gone, as the unknowns of a filled-in template are."""
    known = {*automaton.parameters, *automaton.unknowns, *automaton.shared, *automaton.locations}
    return replace(
        automaton,
        sets={name: members for name, members in automaton.sets.items() if known.issuperset(members)},
        defines={name: term for name, term in automaton.defines.items() if term.names <= known},
        formulas={name: body for name, body in automaton.formulas.items() if names(body) <= known},
    )


def declaration(keyword: str, declared: tuple[str, ...]) -> list[str]:
    return [f"{keyword} {', '.join(declared[at : at + 16])};" for at in range(0, len(declared), 16)]


def block(keyword: str, entries: list[str]) -> list[str]:
    return ["", f"{keyword} {{", *[f"  {entry};" for entry in entries], "}"] if entries else []


def premise_entry(premise: Premise, path: str | None = None) -> str:
    other = premise.automaton
    if path is None:
        path = other.file if other.bundled else os.path.abspath(other.file)  # the text may be saved anywhere
    purpose = f" for {premise.only_for}" if premise.only_for else ""
    return f'"{path}": {", ".join(found.name for found in premise.properties)}{purpose}'


@lru_cache(maxsize=8)
def _ranks(variables: tuple[str, ...], constants: tuple[str, ...]) -> Mapping[str, int]:
    """The order of declaration. Locations and shared variables have the negative ranks."""
    return {name: rank for rank, name in enumerate(variables + constants, -len(variables))}


def _flag_texts(flags: Iterable[Flag]) -> dict[Formula, str]:
    found = {is_set(flag.name): flag.name for flag in flags}
    return found | {negate(formula): f"!{name}" for formula, name in found.items()}


class Printer:
    """Terms, formulas and rules over the names of one automaton."""

    def __init__(self, automaton: Automaton) -> None:
        self._automaton = automaton
        self._ranks = _ranks(automaton.locations + automaton.shared, automaton.parameters + automaton.unknowns)
        self._flags = _flag_texts(automaton.flags)
        self._abbreviations: dict[Formula, str] = {}
        self._abbreviated: set[str] = set()

    def term(self, term: Linear) -> str:
        ordered = sorted(term.terms, key=lambda summand: self._rank(summand[0]))
        summands = [*[(c, self._factor(name, c)) for name, c in ordered], (term.constant, "")]
        return sum_text(sorted(summands, key=lambda summand: summand[0] < 0))

    def _factor(self, name: str, coefficient: int) -> str:
        if isinstance(name, Product):
            return f"{name.unknown}*{self._factor(name.factor, -1)}"
        if isinstance(name, Quotient):
            dividend = self.term(name.dividend)
            text = f"{dividend} / {name.divisor}" if dividend.isidentifier() else f"({dividend}) / {name.divisor}"
            return text if coefficient == 1 else f"({text})"
        return name

    def _rank(self, name: str) -> int:
        name = name.factor if isinstance(name, Product) else name
        return self._ranks.get(name, -1 if name.startswith("received(") else len(self._ranks))

    def sides(self, term: Linear, relation: str) -> tuple[Linear, str, Linear]:
        """On the left go the locations and shared variables or, if there are none, the positive summands."""
        variables = [(name, c) for name, c in term.terms if self._rank(name) < 0]
        if relation != ">=" and min(term.terms, key=lambda summand: self._rank(summand[0]))[1] < 0:
            return self.sides(-term, relation)
        left = Linear(tuple(variables or [(name, c) for name, c in term.terms if c > 0] or term.terms))
        right = left - term
        if relation != ">=":
            return left, relation, right
        if all(c < 0 for _, c in left.terms):
            strict = right.constant > 0 if right.terms else bool(variables)
            return (-left, "<", -right + 1) if strict else (-left, "<=", -right)
        if not variables and right.terms and right.constant == 1:
            return left, ">", right - 1
        return left, ">=", right

    def formula(self, formula: Formula, least: int = _QUANTIFIER, *, last: bool = True) -> str:
        """In brackets if it binds less tightly than `least`. A quantifier that comes `last` needs none."""
        if self._abbreviations and formula in self._abbreviations:
            self._abbreviated.add(self._abbreviations[formula])
            return self._abbreviations[formula]
        if formula in self._flags:
            return self._flags[formula]
        level = _level(formula)
        if level < least and not (level == _QUANTIFIER and last and least < _AT):
            return f"({self._bare(formula, last=True)})"
        return self._bare(formula, last=last)

    def _bare(self, formula: Formula, *, last: bool) -> str:
        match formula:
            case Bool(value):
                return self._built_in("true", "1") if value else self._built_in("false", "0")
            case Compare(term, relation):
                left, operator, right = self.sides(term, relation)
                return f"{self.term(left)} {operator} {self.term(right)}"
            case Order(term):
                return _order(term)
            case Not(body) | Always(body) | Eventually(body):
                return _PREFIXES[type(formula)] + self.formula(body, _PREFIX)
            case And(parts) | Or(parts):
                least = _level(formula) + 1
                texts = [self.formula(part, least, last=last and part is parts[-1]) for part in parts]
                return (" && " if isinstance(formula, And) else " || ").join(texts)
            case Implies(premise, conclusion):
                return f"{self.formula(premise, _AND, last=False)} -> {self.formula(conclusion, _OR, last=last)}"
            case At(body, round):
                which = self._built_in("first", "1") if round == Linear((), 1) else round
                return f"{self.formula(body, _PREFIX)} @ {which}"
            case Forall(variable, body) | Exists(variable, body):
                variables = [variable]
                while isinstance(body, Forall | Exists) and type(body) is type(formula):
                    variables.append(body.variable)
                    body = body.body
                return f"{type(formula).__name__.lower()} {', '.join(variables)}: {self.formula(body)}"
        assert_never(formula)

    def _built_in(self, word: str, otherwise: str) -> str:
        return otherwise if word in self._ranks or word in self._automaton.declared else word

    def flag(self, flag: Flag) -> str:
        return f"choice {flag.name}" if flag.next is None else f"flag {flag.name}' = {self.formula(flag.next)}"

    def rules(self, rules: Sequence[Rule]) -> list[str]:
        """The two rules of a toss are one line."""
        lines = []
        for at, rule in enumerate(rules):
            if rule.toss is None:
                lines.append(self.rule(rule))
            elif rule.toss.side == 0:
                target = f"{rule.toss.coin} coin({rule.target}, {rules[at + 1].target})"
                lines.append(self.rule(replace(rule, target=target, guard=written_guard(rule))))
        return lines

    def rule(self, rule: Rule) -> str:
        updates = [increment_text(name, amount) for name, amount in rule.increments]
        updates += [f"{name}' == {self.term(value)}" for name, value in rule.assignments]
        label = f"{rule.name}: " if rule.name else ""
        guard = "" if rule.guard == TRUE else f" when {self.formula(rule.guard)}"
        effect = f" do {', '.join(updates)}" if updates else ""
        return f"{label}{rule.source} -> {rule.target}{guard}{effect}"

    def property(self, found: Property) -> str:
        """With the named formulas that it uses, since premises may be tied to them."""
        named = self._automaton.formulas
        used = sorted([name for name in found.uses if name in named])
        self._abbreviations = {named[name]: name for name in used if not isinstance(named[name], Bool)}
        self._abbreviated = set()
        text = self.formula(found.formula)
        self._abbreviations = {}
        tied = {premise.only_for for premise in self._automaton.premises}
        return f"{found.name}: {found.keyword}{self._keep(text, [n for n in used if n in tied - self._abbreviated])}"

    def _keep(self, text: str, lost: Iterable[str]) -> str:
        """Mention named formulas that have merged with their surroundings, without changing the meaning."""
        true = self._built_in("true", "1")
        for name in lost:
            text = f"({text}) && ({name} || {true})"
        return text


def increment_text(name: str, amount: int) -> str:
    if amount == 1:
        return f"{name}++"
    return f"{name} += {amount}" if amount > 0 else f"{name} -= {-amount}"


def _level(formula: Formula) -> int:
    match formula:
        case Forall() | Exists():
            return _QUANTIFIER
        case Implies():
            return _IMPLIES
        case Or():
            return _OR
        case And():
            return _AND
        case Compare() | Order():
            return _COMPARISON  # it binds more tightly, but `[](x == 0)` is easier to read than `[] x == 0`
        case At():
            return _AT
        case Bool() | Not() | Always() | Eventually():
            return _PREFIX
    assert_never(formula)


def _order(term: Linear) -> str:
    later = Linear.total([name for name, coefficient in term.terms if coefficient > 0])
    earlier = Linear.total([name for name, coefficient in term.terms if coefficient < 0])
    if not earlier.terms:
        return f"{later} >= {-term.constant}"
    if not later.terms or term.constant >= 0:
        return f"{earlier} <= {later + term.constant}"
    return f"{earlier} < {later}" if term.constant == -1 else f"{earlier - term.constant} <= {later}"
