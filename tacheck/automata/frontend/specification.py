"""Translate the properties, lemmas and named definitions of a file from their syntax trees."""

from itertools import count
from typing import NamedTuple

from tacheck.automata.frontend.division import quotients
from tacheck.automata.frontend.formulas import FormulaReader
from tacheck.automata.frontend.loops import Entry, interpolate_name
from tacheck.automata.frontend.outline import Outline
from tacheck.automata.frontend.scope import DEFINITION, FORMULA, PROPERTY, RECEIVED, ROUND, SET, Scope
from tacheck.automata.model.automaton import Property
from tacheck.core.errors import Position
from tacheck.core.folding import folded
from tacheck.core.formula import Formula
from tacheck.core.terms import Linear
from tacheck.text.tree import Node

_KEYWORDS = {"reachable": "reachable", "almost_surely": "almost surely"}


def read_properties(
    outline: Outline, scope: Scope, formulas: list[Node]
) -> tuple[tuple[Property, ...], tuple[Property, ...]]:
    """The properties, which end with those of the `--formula` options, and the lemmas."""
    if outline.entries["lemmas"] and not scope.has_rounds:
        message = "lemmas serve proofs over rounds, but this automaton has no `rounds` block"
        raise outline.first["lemmas"].error(message)
    taken: dict[str, Position] = {}

    def named(entry: Entry) -> Property:
        label, body = entry.node.args
        name = interpolate_name(label, entry.bindings)
        if name in taken:
            raise label.error(f"the property `{name}` is stated twice", f"first at {taken[name]}")
        taken[name] = label.position
        return _property(scope, name, Entry(body, entry.bindings), label.position)

    properties = [named(entry) for entry in outline.entries["property"]]
    lemmas = []
    for entry in outline.entries["lemmas"]:
        body = entry.node.args[1]
        if body.kind in _KEYWORDS:
            message = f"a lemma speaks of all runs, so it cannot be `{_KEYWORDS[body.kind]}`"
            raise body.error(message, "make it a property")
        lemmas.append(named(entry))
    numbered = ("formula" if number == 1 else f"formula_{number}" for number in count(1))
    free = (name for name in numbered if name not in taken)
    properties += [_property(scope, next(free), Entry(node, {}), node.first.position) for node in formulas]
    return tuple(properties), tuple(lemmas)


def _property(scope: Scope, name: str, body: Entry, position: Position) -> Property:
    reader = FormulaReader(scope, PROPERTY, body.bindings)
    kind = body.node.kind
    formula = reader.formula(body.node.args[0] if kind in _KEYWORDS else body.node)
    uses, warnings = frozenset(reader.uses), folded(reader.warnings)
    return Property(name, formula, position, uses, warnings, kind == "reachable", kind == "almost_surely")


class Definitions(NamedTuple):
    terms: dict[str, Linear]
    sets: dict[str, tuple[str, ...]]
    formulas: dict[str, Formula]


def read_definitions(scope: Scope) -> Definitions:
    """All are read, since an unused one must be right too. Those that need their context are left out."""
    found = Definitions({}, {}, {})
    reader = FormulaReader(scope, DEFINITION, {})
    for name, entry in scope.definitions.items():
        meaning = reader.meaning(name, entry.node)
        if RECEIVED in meaning.mentions:
            continue
        if scope.kinds[name] == SET:
            found.sets[name] = meaning.value
        elif scope.kinds[name] == FORMULA:
            found.formulas[name] = meaning.value
        else:
            term = meaning.value.substitute({})  # which carries out the divisions that leave no remainder
            if ROUND not in meaning.mentions and all(map(reader.fixed, quotients(term))):
                found.terms[name] = term
    return found
