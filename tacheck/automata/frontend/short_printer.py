"""Abbreviate formulas for reports: use the file's own names for subformulas, and cut the text to a length."""

from tacheck.automata.frontend.printer import Printer
from tacheck.automata.model.automaton import Automaton, Property
from tacheck.core.formula import Always, And, Compare, Eventually, Formula, Or

#: By the relation and the constant of a comparison whose term is otherwise a sum of locations.
_OCCUPANCY = {("==", 0): "empty", ("!=", 0): "occupied", (">=", -1): "occupied"}


def shortened(text: str, limit: int) -> str:
    """Cut between words."""
    return text if len(text) <= limit else text[: limit - 3].rsplit(" ", 1)[0] + " ..."


def formula_text(formula: Formula, automaton: Automaton, limit: int = 200) -> str:
    """Close to how it was written. A long formula keeps its shape, with fewer and fewer operands."""
    for most in 20, 5, 3, 2, 1:
        text = _Brief(automaton, most).formula(formula)
        if len(text) <= limit:
            break
    return shortened(text, limit)


def property_text(property: Property, automaton: Automaton, limit: int = 200) -> str:
    return property.keyword + formula_text(property.formula, automaton, limit)


class _Brief(Printer):
    """Prints named formulas by their names, and of a long chain only the first `most` operands."""

    def __init__(self, automaton: Automaton, most: int) -> None:
        super().__init__(automaton)
        self._most = most
        self._phrases = {body: name for name, body in automaton.formulas.items() if body.children}

    def formula(self, formula: Formula, least: int = 0, *, last: bool = True) -> str:
        if phrase := self._phrase(formula):
            return phrase
        phrase = self._phrase(formula.body) if isinstance(formula, Always | Eventually) else None
        if phrase:
            return f"{'[]' if isinstance(formula, Always) else '<>'} {phrase}"
        if isinstance(formula, And | Or) and len(formula.parts) > self._most + 1:
            others = type(formula)(formula.parts[self._most :])
            self._phrases.setdefault(others, f"... {len(others.parts)} more")
            formula = type(formula)((*formula.parts[: self._most], others))
        return super().formula(formula, least, last=last)

    def _phrase(self, formula: Formula) -> str | None:
        return _occupancy(formula, self._automaton) if isinstance(formula, Compare) else self._phrases.get(formula)


def _occupancy(atom: Compare, automaton: Automaton) -> str | None:
    """`empty(...)` or `occupied(...)` if that is what a comparison says, and the file speaks that way."""
    counted = {name for name, factor in atom.term.terms if factor == 1}
    word = _OCCUPANCY.get((atom.relation, atom.term.constant))
    members = [name for name in automaton.locations if name in counted]
    if not word or not automaton.rests_anywhere or len(members) != len(atom.term.terms):
        return None
    known = [name for name, others in automaton.sets.items() if len(others) > 1 and counted == set(others)]
    return f"{word}({', '.join(known[:1] or members)})"
