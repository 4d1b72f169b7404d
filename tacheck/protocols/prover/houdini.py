"""Houdini (Flanagan and Leino, 2001): weaken candidate lemmas by counterexamples until they are inductive.

It is property-directed: a clause is checked only while a chain of unsatisfiable cores leads to it from the claim.
"""

from tacheck.protocols.prover.causes import Causes
from tacheck.protocols.prover.instances import Attempt, Instances
from tacheck.protocols.prover.intersections import refine
from tacheck.protocols.prover.lemmas import Candidate, Clause

#: After so many counterexamples to one lemma, recompute which of its clauses are still needed.
_SAMPLES_IN_A_ROW = 3


class Obligation:
    """The query of a lemma, and the outcome of its last check."""

    def __init__(self, attempt: Attempt, lemma: Candidate) -> None:
        self.instances = Instances(attempt, lemma)
        #: The clauses that passed the induction step, and those that were assumed for that.
        self.proved: set[int] = set()
        self.core: set[Clause] | None = None

    def is_discharged(self, needed: set[int]) -> bool:
        """Whether the last check proved these clauses, and none that it assumed has been weakened since."""
        alive = self.core is not None and all(bits in lemma.clauses.current for lemma, bits in self.core)
        return alive and needed <= self.proved


class Houdini:
    def __init__(self, attempt: Attempt, shared: dict[Candidate, Obligation]) -> None:
        """`shared` has the obligations of the lemmas without pins."""
        self.attempt = attempt
        self._shared, self._own = shared, dict[Candidate, Obligation]()
        #: The clauses of each lemma that the claim rests on at present.
        self.needed: dict[Candidate, set[int]] = {}
        #: The first counterexample to induction with a quorum that contradicts the pins, or else the one to the claim.
        self.cti: Causes | None = None

    def obligation(self, lemma: Candidate) -> Obligation:
        table = self._own if lemma.group else self._shared
        if lemma not in table:
            table[lemma] = Obligation(self.attempt, lemma)
        return table[lemma]

    def run(self) -> bool:
        """Whether the claim follows from mutually inductive clauses.

        Any query may raise OutOfTime. The next call then resumes from there.
        """
        while (lemma := self._next()) is not None:
            if not self._check(lemma) and lemma.kind == "claim":
                return False
        return True

    def _check(self, lemma: Candidate) -> bool:
        """Whether the needed clauses, or what is left of them after a few counterexamples, pass the induction step."""
        obligation, samples = self.obligation(lemma), 0
        step, wanted, obligation.core = obligation.instances.step, self.needed[lemma] | obligation.proved, None
        while samples < _SAMPLES_IN_A_ROW:
            goals = [clause for clause in lemma.clauses.current if any(not other & ~clause for other in wanted)]
            model = step.counterexample(goals)
            if model is None:
                obligation.core, obligation.proved = step.core(), set(goals)
                return True
            causes = refine(obligation.instances, model)
            if causes.has_new_instances:
                continue
            if self.cti is None and (lemma.kind == "claim" or causes.contradicts_pins):
                self.cti = causes
            if lemma.kind == "claim":
                break
            if not lemma.clauses.weaken(causes.number(lemma.sample(*lemma.goal))):
                raise AssertionError(f"a counterexample to {lemma.name} breaks none of its clauses")
            samples += 1
        return False

    def _next(self) -> Candidate | None:
        """Recompute `needed` from the cores, and return a needed lemma that is not proved, the lowest group first."""
        order = [self.attempt.lemmas.claim]
        self.needed = {order[0]: {0}}
        for lemma in order:
            for used, bits in sorted(self.obligation(lemma).core or (), key=lambda clause: clause.lemma.place):
                if bits in used.clauses.current:
                    order += [] if used in self.needed else [used]
                    self.needed.setdefault(used, set()).add(bits)
        unsettled = [lemma for lemma in order if not self.obligation(lemma).is_discharged(self.needed[lemma])]
        return min(reversed(unsettled), key=lambda lemma: lemma.group, default=None)
