"""Three-valued evaluation of formulas that quantify over rounds, on a finite or periodic sequence of rounds."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, assert_never

from tacheck.automata.semantics.evaluation import RunValuation
from tacheck.automata.semantics.steps import ReplayError
from tacheck.core.formula import (
    Always,
    And,
    At,
    Bool,
    Compare,
    Connective,
    Eventually,
    Exists,
    Forall,
    Formula,
    Implies,
    Not,
    Or,
    Order,
    subformulas,
)

#: A round, from 1, for each round variable.
Binding = Mapping[str, int]


@lru_cache(maxsize=16)
def one_round_parts(formula: Formula) -> tuple[Formula, ...]:
    """The formulas that stand under an `@`."""
    return tuple(dict.fromkeys(node.body for node in subformulas(formula) if isinstance(node, At)))


class _Shape(NamedTuple):
    free: frozenset[str] = frozenset()
    #: The numbers with which round variables are compared.
    landmarks: frozenset[int] = frozenset()
    #: Up to what distance the formula can tell how far apart two rounds are.
    reach: int = 0


class RoundsValuation:
    """The rounds of a counterexample. Unless they repeat, nothing is known of those after the last."""

    def __init__(self, rounds: Sequence[RunValuation], repeat_from: int | None) -> None:
        self.rounds = rounds
        self._repeat_from = repeat_from
        self._period = 1 if repeat_from is None else len(rounds) - repeat_from
        self._shapes: dict[Formula, _Shape] = {}
        self._known: dict[tuple[Formula, bool, frozenset[tuple[str, int]]], bool] = {}

    def index(self, round: int) -> int | None:
        """Which of `rounds` is the round with this number."""
        if round <= len(self.rounds):
            return round - 1
        if self._repeat_from is None:
            return None
        return self._repeat_from + (round - 1 - self._repeat_from) % self._period

    def surely(self, formula: Formula, value: bool, binding: Binding) -> bool:
        """Whether the formula has this value, whatever happens in the unknown rounds."""
        match formula:
            case Bool():
                return formula.value == value
            case Order(term):
                return (term.value(binding) >= 0) == value
            case At(Bool() as body):
                return body.value == value
            case At(body, round):
                index = self.index(round.value(binding))
                return index is not None and self.rounds[index].surely(body, value)
            case Not(body):
                return self.surely(body, not value, binding)
            case Implies(premise, conclusion):
                sides = ((premise, not value), (conclusion, value))
                combine = any if value else all
                return combine(self.surely(side, wanted, binding) for side, wanted in sides)
            case And(parts) | Or(parts):
                combine = all if isinstance(formula, And) == value else any
                return combine(self.surely(part, value, binding) for part in parts)
            case Forall(variable, body) | Exists(variable, body):
                binding = {name: binding[name] for name in self._shape(formula).free}
                key = (formula, value, frozenset(binding.items()))
                if key not in self._known:
                    combine = all if isinstance(formula, Forall) == value else any
                    rounds = self.candidates(body, binding)
                    self._known[key] = combine(
                        self.surely(body, value, {**binding, variable: round}) for round in rounds
                    )
                return self._known[key]
            case Compare() | Always() | Eventually():
                raise ReplayError("a property that mentions rounds has a part that stands under no `@`")
        assert_never(formula)

    def candidates(self, body: Formula, binding: Binding) -> list[int]:
        """Finitely many rounds that decide a quantifier over `body`, in increasing order.

        Beyond its reach from the listed rounds, its landmarks and the rounds already bound, the body is
        periodic in the new variable, so one more period shows every case.
        """
        shape = self._shape(body)
        margin = shape.reach + self._period
        rounds = set(range(1, len(self.rounds) + margin + 1))
        for centre in (*shape.landmarks, *binding.values()):
            rounds.update(range(max(1, centre - margin), centre + margin + 1))
        return sorted(rounds)

    def _shape(self, formula: Formula) -> _Shape:
        if formula not in self._shapes:
            self._shapes[formula] = self._measure(formula)
        return self._shapes[formula]

    def _measure(self, formula: Formula) -> _Shape:
        match formula:
            case At(_, round):
                return _Shape(round.names)
            case Order(term) if len(term.terms) == 1:
                return _Shape(term.names, frozenset([abs(term.constant)]))
            case Order(term):
                return _Shape(term.names, reach=abs(term.constant) + 1)
            case Forall(variable, body) | Exists(variable, body):
                # The bound round may lie between two others, within reach of each, at any phase of the period.
                free, landmarks, reach = self._shape(body)
                return _Shape(free - {variable}, landmarks, 2 * reach + self._period if reach else 0)
            case Bool() | Compare() | Connective() | Always() | Eventually():
                below = [self._shape(child) for child in formula.children]
                return _Shape(
                    frozenset().union(*[shape.free for shape in below]),
                    frozenset().union(*[shape.landmarks for shape in below]),
                    max([shape.reach for shape in below], default=0),
                )
        assert_never(formula)
