"""Predicate abstraction: the strongest clauses of bounded width that are true of all samples so far.

A *feature* is a predicate with several exclusive cases, such as `x < C`, `x == C` and `x > C`. Each case has a bit. A
*sample* is an abstract state, with the bit of one case for each feature. A clause has the bits of the cases that it
allows, so it is true of the samples with which it shares a bit.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from tacheck.protocols.kernel.terms import TRUE, ZERO, Term, apply, at_most, either, every, ite, less, negation, number


@dataclass(frozen=True)
class Feature:
    #: The variable or field that it speaks of, or None if it can be combined with any other.
    owner: str | None
    #: With `scale`, the cases are the intervals into which these ascending bounds cut that integer. Without it, they
    #: are these formulas, which exclude each other, and then that none is true.
    marks: tuple[Term, ...]
    scale: Term | None = None

    def literal(self, cases: Sequence[int]) -> Term:
        """One of these cases applies."""
        last = len(self.marks)
        if self.scale is None:
            if last not in cases:
                return either(*[self.marks[case] for case in cases])
            return every(*[negation(mark) for case, mark in enumerate(self.marks) if case not in cases])
        intervals = []
        for _, run in groupby(enumerate(cases), lambda pair: pair[1] - pair[0]):
            inside = [case for _, case in run]
            above = at_most(self.marks[inside[0] - 1], self.scale) if inside[0] else TRUE
            intervals.append(every(above, less(self.scale, self.marks[inside[-1]]) if inside[-1] < last else TRUE))
        return either(*intervals)


class Clauses:
    """All clauses of at most `width` features that are true of each sample so far, less those that others subsume.

    The owners of a clause's features must be `related`.
    """

    def __init__(self, features: Sequence[Feature], width: int, related: Callable[[set[str]], bool]) -> None:
        self.features, self._width, self._related = features, width, related
        self._offsets = [0]
        for feature in features:
            self._offsets.append(self._offsets[-1] + len(feature.marks) + 1)
        self._masks = [(1 << high) - (1 << low) for low, high in zip(self._offsets, self._offsets[1:], strict=False)]
        #: The clauses, each with the indices of its features. Before any sample there is only the empty clause,
        #: `false`.
        self.current: dict[int, frozenset[int]] = {0: frozenset()}
        self._extensions: dict[frozenset[int], list[int]] = {}

    def sample(self) -> Term:
        """The term whose value in a model is the sample."""
        cases = [feature.literal([case]) for feature in self.features for case in range(len(feature.marks) + 1)]
        return apply("+", ZERO, ZERO, *[ite(case, number(1 << bit), ZERO) for bit, case in enumerate(cases)])

    def conjecture(self, clauses: Iterable[Mapping[int, Iterable[int]]]) -> None:
        """Start from these in place of the empty clause. Each has the cases that it allows, by feature."""
        self.current = {
            sum(1 << self._offsets[index] + case for index, cases in clause.items() for case in cases): frozenset(
                clause
            )
            for clause in clauses
        }

    def formula(self, clause: int) -> Term:
        literals = []
        for feature, offset, mask in zip(self.features, self._offsets, self._masks, strict=False):
            if clause & mask:
                literals.append(feature.literal([i for i in range(len(feature.marks) + 1) if clause >> offset + i & 1]))
        return either(*literals)

    def weaken(self, sample: int) -> list[int]:
        """Weaken the clauses as little as makes them true of the sample, and return those that it broke."""
        broken = {clause: used for clause, used in self.current.items() if not clause & sample}
        weaker = {}
        for clause, used in broken.items():
            del self.current[clause]
            for index in self._addable_features(used):
                wider = clause | sample & self._masks[index]
                if ~wider & self._masks[index]:
                    weaker[wider] = used | {index}
        for clause in sorted(weaker, key=int.bit_count):
            outside = ~clause
            if all(other & outside for other in self.current):
                self.current[clause] = weaker[clause]
        return list(broken)

    def _addable_features(self, used: frozenset[int]) -> list[int]:
        if used not in self._extensions:
            owners = [self.features[index].owner for index in used]
            self._extensions[used] = [
                index
                for index, feature in enumerate(self.features)
                if index in used
                or (len(used) < self._width and self._related({x for x in (*owners, feature.owner) if x}))
            ]
        return self._extensions[used]
