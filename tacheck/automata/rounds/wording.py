"""Print one-round facts and labels in the syntax of `.ta` files, for explanations and advice."""

from collections.abc import Sequence

from tacheck.automata.frontend.short_printer import formula_text
from tacheck.automata.rounds.labels import opposite
from tacheck.automata.rounds.one_round import IMPOSSIBLE, Fact
from tacheck.automata.rounds.reduction import Reduction
from tacheck.core.formula import Compare, Formula, always, conjoin, eventually, names, substitute
from tacheck.core.terms import Linear


class Phrases:
    def __init__(self, reduction: Reduction) -> None:
        self._reduction = reduction

    def fact(self, fact: Fact) -> str:
        premises = [*fact.start, *fact.label]
        if fact.conclusions != IMPOSSIBLE:
            conclusion = self._at_end(conjoin(fact.conclusions))
        else:
            conclusion = self.formula(opposite(premises.pop())) if premises else "false"
        text = f"{self.conjunction(premises)} -> {conclusion}" if premises else conclusion
        return f"in the first round: {text}" if fact.first else text

    def _at_end(self, predicate: Formula) -> str:
        """A predicate on the next start in terms of this round's final locations, where that says the same."""
        reduction = self._reduction
        following = f"the next round starts with {self.formula(predicate)}"
        if not names(predicate).isdisjoint(reduction.history):
            return following
        normal = reduction.later.normal(predicate)
        switches = {(switch.source, switch.target) for switch in reduction.automaton.switches}
        if not isinstance(normal, Compare) or len(switches) != len({source for source, _ in switches}):
            return following
        signs = {c > 0 for name, c in normal.term.terms if name in reduction.initial}
        if len(signs) != 1:
            return following
        finals = {name: Linear.total([s for s, t in switches if t == name]) for name in reduction.initial}
        # Final locations only fill up, so a lower bound is met at some time, and an upper one at all times.
        ending = (eventually if True in signs else always)(substitute(predicate, finals))
        return f"{self.formula(ending)}, so {following}"

    def conjunction(self, parts: Sequence[Formula]) -> str:
        texts = [self.formula(part) for part in parts]
        return " && ".join(f"({text})" if _has_loose_operator(text) else text for text in texts)

    def formula(self, formula: Formula) -> str:
        return formula_text(formula, self._reduction.automaton, 400)


def _has_loose_operator(text: str) -> bool:
    """Whether `||` or `->` stands outside all brackets."""
    depth = 0
    for index, character in enumerate(text):
        depth += {"(": 1, ")": -1}.get(character, 0)
        if not depth and text[index : index + 2] in ("||", "->"):
            return True
    return False
