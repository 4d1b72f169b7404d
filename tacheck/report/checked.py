"""One file with its model, results or error, which is the input of every report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from tacheck.automata.model.automaton import Automaton
from tacheck.core.errors import TacheckError
from tacheck.core.formula import Formula
from tacheck.core.result import Result

if TYPE_CHECKING:
    from tacheck.inputs.kinds import AnyProperty, Model


class Checked:
    def __init__(self, file: str, model: Model | None = None, properties: Sequence[AnyProperty] = ()) -> None:
        self.file = file
        #: None if the file could not be read.
        self.model = model
        self.properties = properties
        self.results: list[Result] = []
        self.error: TacheckError | None = None
        #: Warnings about a file that has no result to carry them.
        self.warnings: tuple[str, ...] = ()

    def property_of(self, result: Result) -> AnyProperty:
        return next(property for property in self.properties if property.name == result.property)


def all_warnings(result: Result) -> list[str]:
    """The warnings of a result, and of its premises and lemmas."""
    inherited = [warning for part in result.premises + result.lemmas for warning in all_warnings(part)]
    return list(dict.fromkeys([*result.warnings, *inherited]))


class Support(NamedTuple):
    """The result of a premise or a lemma, with the automaton and the formula that it speaks of."""

    kind: str
    automaton: Automaton | None
    formula: Formula | None
    result: Result


def support(automaton: Model | None, result: Result) -> list[Support]:
    stated: dict[tuple[str, str], tuple[Automaton, Formula]] = {}
    if isinstance(automaton, Automaton):
        stated = {("lemma", lemma.name): (automaton, lemma.formula) for lemma in automaton.lemmas}
        for other, properties, _ in automaton.premises:
            stated |= {("premise", automaton.premise_label(other, p)): (other, p.formula) for p in properties}
    found = []
    for kind, parts in ("premise", result.premises), ("lemma", result.lemmas):
        for part in parts:
            owner, formula = stated.get((kind, part.property), (None, None))
            found.append(Support(kind, owner, formula, part))
    return found


def fingerprint(model: Model) -> str:
    """A hash of its meaning, properties included, which comments and layout do not change."""
    from hashlib import sha256

    if isinstance(model, Automaton):
        from tacheck.automata.frontend.printer import format_automaton

        text = format_automaton(model)
    else:
        from tacheck.protocols.frontend.printer import canonical

        text = canonical(model)
    return sha256(text.encode(errors="backslashreplace")).hexdigest()
