"""The one-round questions behind the round graph."""

from collections.abc import Iterable, Mapping, Sequence

from tacheck.engine.lazy import NO_LINKS, Engine, Searcher
from tacheck.engine.query import at_start
from tacheck.model.budget import Budget
from tacheck.model.formula import (
    TRUE,
    Always,
    And,
    Eventually,
    Formula,
    Implies,
    Not,
    Or,
    always,
    conjoin,
    disjoin,
    eventually,
    negate,
    substitute,
)
from tacheck.rounds.reduction import Reduction

MAX_CASES = 16
#: One-round formulas that are all true of a round.
Label = tuple[Formula, ...]
#: The parameters, the counts of the initial locations, and the history flags.
Start = Mapping[str, int]


class OneRound:
    """Rounds that satisfy a label, and the proved lemmas."""

    def __init__(
        self, reduction: Reduction, everyone: bool, lemmas: Sequence[Formula], engine: Engine, budget: Budget
    ) -> None:
        self.reduction, self.budget, self._engine = reduction, budget, engine
        self._lemmas, self._links = lemmas, reduction.switching(0, everyone)
        self._arrivals = reduction.arrivals(0)
        self._searches: dict[tuple[bool, Label], Searcher] = {}
        #: The real rounds seen so far, as their start and the next round's.
        self.seen: dict[tuple[bool, Label], list[tuple[Start, Start]]] = {}

    def can_happen(self, first: bool, label: Label, start: Iterable[Formula]) -> bool:
        """Whether a round that starts like this can satisfy the label. It does not matter how it ends."""
        condition = self.reduction.at_start(0, conjoin(start))
        search = self._searcher(first, label, whole=False)
        return search.find(self.budget, condition, "no round that starts like this satisfies the label") is not None

    def next_start(
        self, first: bool, label: Label, start: Iterable[Formula], following: Formula = TRUE
    ) -> Start | None:
        """A start that satisfies `following` and comes after such a round; None is a proof that there is none."""
        reduction = self.reduction
        if (first, label) not in self._searches:
            self._searches[first, label] = self._searcher(first, label, whole=True)
        condition = conjoin([reduction.at_start(0, conjoin(start)), substitute(following, self._arrivals)])
        claim = "a round that starts like this and satisfies the label leads only to the stated starts"
        found = self._searches[first, label].find(self.budget, condition, claim)
        if found is None:
            return None
        before = {**found.parameters, **{name: found.values[at_start(0, name)] for name in reduction.carried}}
        after = {
            **found.parameters,
            **{name: self._arrivals[name].value(found.values) for name in reduction.carried},
        }
        self.seen.setdefault((first, label), []).append((before, after))
        return after

    def _searcher(self, first: bool, label: Label, whole: bool) -> Searcher:
        system = self.reduction.first if first else self.reduction.later
        links = self._links if whole else NO_LINKS
        return self._engine(system, conjoin([*label, *self._lemmas]), self.budget, whole=whole, links=links)


def cases(label: Label) -> list[Label]:
    """Split a label at its outer disjunctions: what follows from each case is more than what follows from all."""
    found: list[Label] = [()]
    for part in label:
        choices = _choices(part)
        if len(found) * len(choices) > MAX_CASES:
            choices = [(part,)]
        found = [tuple(dict.fromkeys(old + new)) for old in found for new in choices]
    return found


def _choices(formula: Formula) -> list[Label]:
    if isinstance(formula, Not):
        formula = opposite(formula.body)
    if isinstance(formula, Implies):
        formula = disjoin([opposite(formula.premise), formula.conclusion])
    if not formula.temporal or not isinstance(formula, And | Or):
        return [(formula,)]
    if isinstance(formula, And):
        return cases(formula.parts)
    found = [choice for part in formula.parts for choice in _choices(part)]
    return found if len(found) <= MAX_CASES else [(formula,)]


def opposite(formula: Formula) -> Formula:
    """The negation, pushed inwards without rewriting comparisons, so that it still reads like the user's text."""
    match formula:
        case And(parts):
            return disjoin([opposite(part) for part in parts])
        case Or(parts):
            return conjoin([opposite(part) for part in parts])
        case Implies(premise, conclusion):
            return conjoin([premise, opposite(conclusion)])
        case Always(body):
            return eventually(opposite(body))
        case Eventually(body):
            return always(opposite(body))
    return negate(formula)
