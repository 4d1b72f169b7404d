"""Z3 as an incremental SAT solver for a circuit, run in slices of a fixed number of conflicts."""

from collections.abc import Iterable, Sequence

from tacheck.core.budget import Budget
from tacheck.protocols.bmc.circuit import TRUE, Circuit, Clause
from tacheck.smt.solver import Solver

#: One slice. Conflicts do not depend on the load of the machine, so neither does the run that is found.
CONFLICTS = 1000
#: Relevancy pays with theories. On plain clauses it makes Z3 two to four times slower.
_SETTINGS = {"relevancy": 0, "max_conflicts": CONFLICTS}


class SatSolver:
    def __init__(self, circuit: Circuit, budget: Budget) -> None:
        self._circuit = circuit
        self._solver = Solver(budget, _SETTINGS)
        self._declared: set[int] = set()
        self.count = 0
        self._add([[TRUE]])

    def require(self, clauses: Sequence[Clause]) -> None:
        self._add([*self._circuit.clauses(literal for clause in clauses for literal in clause), *clauses])

    def attempt(self, budget: Budget, assuming: Sequence[int] = ()) -> bool | None:
        """Whether there is a solution. None if the slice ends first."""
        self._add(self._circuit.clauses(assuming))
        self._declare(assuming)
        self._solver.budget = budget
        return self._solver.attempt([_text(literal) for literal in assuming])

    def true(self) -> set[int]:
        return {int(name[1:]) for name, value in self._solver.model().items() if value}

    def _add(self, clauses: Sequence[Clause]) -> None:
        if clauses:
            self.count += len(clauses)
            self._declare(literal for clause in clauses for literal in clause)
            self._solver.add("".join([f"(assert (or false {' '.join(map(_text, clause))}))" for clause in clauses]))

    def _declare(self, literals: Iterable[int]) -> None:
        new = sorted(set(map(abs, literals)) - self._declared)
        if new:
            self._declared.update(new)
            self._solver.add("".join([f"(declare-const b{number} Bool)" for number in new]))


def _text(literal: int) -> str:
    return f"b{literal}" if literal > 0 else f"(not b{-literal})"
