"""An abstract domain of binary clauses: the implications between literals that hold at all sample points."""

from collections.abc import Iterator, Mapping, Sequence

from tacheck.core.formula import Compare, Formula, disjoin, negate


class Implications:
    """Literal 2i is comparison i, and 2i + 1 its negation. A set of literals is a number, with a bit for each."""

    def __init__(self, atoms: Sequence[Compare]) -> None:
        self._atoms = atoms
        self._literals = [literal for atom in atoms for literal in (atom, negate(atom))]
        #: For each literal that has been true, those that were true whenever it was.
        self._implied: dict[int, int] = {}
        self._seen: set[int] = set()

    def add(self, point: Mapping[str, int]) -> bool:
        """Whether the point breaks an implication."""
        true = [2 * index if atom.holds(point) else 2 * index + 1 for index, atom in enumerate(self._atoms)]
        together = sum([1 << literal for literal in true])
        if together in self._seen:
            return False
        self._seen.add(together)
        changed = False
        for literal in true:
            before = self._implied.get(literal)
            self._implied[literal] = together if before is None else before & together
            changed |= self._implied[literal] != before
        return changed

    def clauses(self) -> list[Formula]:
        """Enough of them to imply the rest."""
        varying = [literal for literal in sorted(self._implied) if literal ^ 1 in self._implied]
        found = [self._literals[literal] for literal in sorted(self._implied) if literal ^ 1 not in self._implied]
        # Literals that imply each other imply the same ones. The first of them stands for all.
        first: dict[int, int] = {}
        pairs = []
        for literal in varying:
            twin = first.setdefault(self._implied[literal], literal)
            if twin != literal:
                pairs += [(literal, twin), (twin, literal)]
        leaders = sum([1 << literal for literal in first.values()])
        weaker = {literal: self._implied[literal] & leaders & ~(1 << literal) for literal in first.values()}
        for literal, consequences in weaker.items():
            direct = consequences
            for middle in _members(consequences):
                direct &= ~weaker[middle]
            pairs += [(literal, consequence) for consequence in _members(direct)]
        either = dict.fromkeys(tuple(sorted([premise ^ 1, conclusion])) for premise, conclusion in pairs)
        return found + [disjoin([self._literals[literal] for literal in clause]) for clause in either]


def _members(literals: int) -> Iterator[int]:
    while literals:
        lowest = literals & -literals
        yield lowest.bit_length() - 1
        literals ^= lowest
