"""The search for a run of one shape: unroll, solve, shrink and replay."""

from collections.abc import Sequence

from tacheck.core.budget import Budget
from tacheck.core.errors import suppress_undecided
from tacheck.core.execution import Execution
from tacheck.protocols.bmc.circuit import FALSE
from tacheck.protocols.bmc.decoding import Solution
from tacheck.protocols.bmc.encoding import Shape, Unrolled
from tacheck.protocols.bmc.liveness import Endings
from tacheck.protocols.bmc.minimization import trim
from tacheck.protocols.bmc.read_write_sets import Survey
from tacheck.protocols.bmc.safety import breach
from tacheck.protocols.bmc.sat import CONFLICTS, Clauses
from tacheck.protocols.bmc.valuations import Valuation
from tacheck.protocols.semantics.replay import ReplayError, replay

# Work is counted in rough seconds, from sizes alone, so that the order of the search is the same on every machine.
_FOR_A_PROBE, _FOR_A_GATE, _FOR_A_CLAUSE = 0.005, 4e-6, 12e-6
_FOR_A_CONFLICT, _FOR_A_CLAUSE_IN_A_CONFLICT = 30e-6, 3e-9
#: After so many solutions that do not replay, a probe gives up.
_MOST_REFUSALS = 12


class Probe:
    def __init__(self, survey: Survey, shape: Shape, valuations: Sequence[Valuation], budget: Budget) -> None:
        """Raises TooLarge if the circuit would be."""
        self.shape = shape
        unrolled = self._unrolled = Unrolled(survey, shape, valuations, budget)
        self._endings = None if survey.is_safety else Endings(unrolled)
        goal = unrolled.circuit.every([self._endings.goal if self._endings else breach(unrolled), *unrolled.facts])
        self._clauses = Clauses(unrolled.circuit, budget)
        self._clauses.require([[goal]])
        #: Whether there is no solution.
        self.refuted = goal == FALSE
        #: Why the interpreter did not take a solution, each time.
        self.refusals: list[str] = []
        self.building = _FOR_A_PROBE + _FOR_A_GATE * unrolled.circuit.work + _FOR_A_CLAUSE * self._clauses.count
        self.work = self.building

    @property
    def is_over(self) -> bool:
        return self.refuted or len(self.refusals) >= _MOST_REFUSALS

    def advance(self, budget: Budget) -> Execution | None:
        """One slice of work. A run that it returns has been replayed."""
        if self.is_over:
            return None
        outcome = self._clauses.attempt(budget)
        if outcome is False:
            self.refuted = True
            self.work += self.building / 4
            return None
        self.work += CONFLICTS * (_FOR_A_CONFLICT + _FOR_A_CLAUSE_IN_A_CONFLICT * self._clauses.count)
        if outcome is None:
            return None
        found = Solution(self._unrolled, self._clauses.true())
        solutions = [found]
        if self._unrolled.survey.wanted.small:
            solutions.insert(0, trim(self._unrolled, self._clauses, self._endings, found, budget))
        for solution in solutions:
            run = solution.execution(self._endings)
            refusal = self._refusal(run)
            if refusal is None:
                return run
            self.refusals.append(refusal)
            self._exclude(solution)
        return None

    def _refusal(self, run: Execution) -> str | None:
        survey = self._unrolled.survey
        try:
            with suppress_undecided():
                replay(survey.protocol, survey.claim, run)
                return None
        except ReplayError as error:
            return str(error)
        return "the interpreter cannot judge the run"

    def _exclude(self, solution: Solution) -> None:
        """A loop that does not repeat may do so if it starts later. Any other run goes with all that extend it."""
        loops = [loop for loop in self._endings.loops.values() if solution.holds(loop)] if self._endings else []
        self._clauses.require([[-loops[0]] if loops else [-step.taken for step in solution.steps]])
