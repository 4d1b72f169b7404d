"""The provers of a protocol's property, as one search for the portfolio.

A proof of safety comes from `protocols/prover`, and has passed the kernel. The abstraction to threshold automata proves
liveness. It is also the fallback for safety once that search has given up or has had its time, and the result says so.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from time import process_time
from typing import TYPE_CHECKING, NamedTuple

from tacheck.check.options import Options
from tacheck.core.budget import Budget
from tacheck.core.errors import OutOfTime
from tacheck.core.portfolio import Attempts
from tacheck.core.result import Result, Verdict
from tacheck.protocols.ast.nodes import SAFETY
from tacheck.protocols.kernel.proof import Problem, queries
from tacheck.protocols.prover.extraction import as_proof
from tacheck.protocols.prover.search import Found, ProofSearch

if TYPE_CHECKING:
    from tacheck.protocols.abstraction.proofs import Proof

#: Seconds of processor time that the search for a kernel proof has to itself, before the fallback shares its turns.
HEAD_START = 20.0
#: Work after the verdict gets this share of the work before it, and so many seconds at least.
FOLLOW_UP = (1.0, 0.5)


class Proved(NamedTuple):
    #: The `holds`, with the explanation and the certificate that were asked for.
    result: Callable[[Budget], Result]


class Provers:
    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options = problem, options
        self._search = ProofSearch(problem) if problem.claim.kind in SAFETY else None
        self._worked = 0.0

    @cached_property
    def _abstraction(self) -> "Attempts[Proof]":
        from tacheck.protocols.abstraction.proofs import attempts

        return Attempts(attempts(self._problem.protocol, self._problem.claim, self._options.schema_engine()))

    @property
    def exhausted(self) -> bool:
        return (self._search is None or self._search.exhausted) and self._abstraction.exhausted

    @property
    def obstacle(self) -> str:
        """Why there is no proof, for the reason of an `unknown`."""
        return self._abstraction.obstacle if self._search is None else "no inductive lemmas were found"

    def find(self, budget: Budget, seconds: float) -> Proved | None:
        search = self._search
        if search and not search.exhausted:
            started = process_time()
            found = search.find(budget, seconds)
            self._worked += process_time() - started
            if found:
                return Proved(partial(self._by_kernel, found))
            if not search.exhausted and self._worked < HEAD_START:
                return None
        proof = self._abstraction.find(budget, seconds)
        return Proved(partial(self._by_abstraction, proof)) if proof else None

    def _by_kernel(self, found: Found, budget: Budget) -> Result:
        if budget.proof is not None:
            budget.proof = dict.fromkeys(queries(self._problem, as_proof(found.houdini, found.essentials(budget))))
        return Result(self._problem.claim.name, Verdict.HOLDS, prover="kernel")

    def _by_abstraction(self, proof: "Proof", budget: Budget) -> Result:
        result = Result(self._problem.claim.name, Verdict.HOLDS, prover="abstraction")
        try:
            lines = proof.explanation(budget.follow_up(*FOLLOW_UP)) if self._options.explain else []
        except OutOfTime:
            return replace(result, warnings=(f"the explanation of {result.property} was cut short",))
        return replace(result, explanation=tuple(lines))
