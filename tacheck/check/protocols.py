"""Check one property of a protocol, by a portfolio of a prover and searches for counterexamples.

The prover is the abstraction to threshold automata. Bounded model checking looks for a run, and with coins the game
solver looks for an adversary's strategy. Both replay what they find. With `--at`, explicit-state search decides.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

from tacheck.check.options import Options
from tacheck.check.protocol_vacuity import VacuityCheck
from tacheck.core.budget import Budget
from tacheck.core.errors import OutOfTime, Undecided
from tacheck.core.execution import Execution
from tacheck.core.portfolio import Attempts, Portfolio, Search, Sliced, growing
from tacheck.core.recursion import deep_recursion
from tacheck.core.result import Result, Verdict
from tacheck.protocols.abstraction.proofs import Proof, attempts
from tacheck.protocols.ast.nodes import SAFETY, Claim, CommonCoin, LocalCoin, Protocol
from tacheck.protocols.ast.walk import rule_parts
from tacheck.protocols.bmc.search import RunSearch
from tacheck.protocols.frontend.printer import claim_text

#: The first time slice in seconds, for one case of a proof and for a search. It settles most properties.
_FIRST_PROOF, _FIRST_SEARCH = 1.5, 0.5
#: Work after the verdict gets this share of the work before it, and so many seconds at least.
FOLLOW_UP = (1.0, 0.5)


class ProtocolChecker:
    def __init__(self, protocol: Protocol, options: Options) -> None:
        self.protocol, self.options = protocol, options

    @cached_property
    def _vacuity(self) -> VacuityCheck:
        return VacuityCheck(self.protocol, self.options.at)

    def split(self, claim: Claim, parts: int) -> int:
        return 1

    @deep_recursion()
    def check(
        self, claim: Claim, progress: Callable[[str], None] | None = None, share: tuple[int, int] = (0, 1)
    ) -> Result:
        options = self.options
        budget = Budget(options.timeout, progress, options.certify)
        try:
            if self.protocol.unsettled:
                raise Undecided(self.protocol.unsettled)
            if self.protocol.unprovable and claim.kind == "reachable":  # it could only hold, or be refuted by a proof
                raise Undecided(self.protocol.unprovable)
            result = self._decide(claim, budget) if options.at is None else self._explore(claim, budget)
        except Undecided as trouble:
            result = Result(claim.name, Verdict.UNKNOWN, reason=str(trouble), at=options.at)
        if self.protocol.unprovable and not result.counterexample:
            result = Result(claim.name, Verdict.UNKNOWN, reason=self.protocol.unprovable, at=result.at)
        is_proof = result.verdict is Verdict.HOLDS and claim.kind != "reachable"
        is_built_in = claim.kind not in ("never", "reachable")
        if is_proof and is_built_in:
            result = self._vacuity.backed(claim, result, budget)
        return replace(
            result,
            meaning=claim_text(self.protocol, claim) if is_built_in else None,
            seconds=budget.spent,
            schemas=budget.schemas,
            schema_length=round(budget.firings / max(budget.schemas, 1)),
            warnings=tuple(dict.fromkeys([*self.protocol.warnings, *claim.warnings, *result.warnings])),
            proof=tuple(budget.proof or ()) if is_proof else (),
            assumes=_assumed(self.protocol, claim),
        )

    def _explore(self, claim: Claim, budget: Budget) -> Result:
        from tacheck.protocols.explicit.explore import explore

        options = self.options
        assert options.at is not None
        budget = budget.aside(max_states=options.max_states)
        runs = partial(
            explore, self.protocol, claim, options.at, max_rounds=options.max_rounds, max_values=options.max_values
        )
        if not _coins(self.protocol, claim):
            return runs(budget)
        from tacheck.mdp.protocol_strategies import play_at

        try:
            played = play_at(
                self.protocol, claim, options.at, budget, open_rounds=options.max_rounds, max_values=options.max_values
            )
        except OutOfTime:
            raise
        except Undecided as trouble:
            plain = runs(budget.aside(max_states=options.max_states))
            return replace(plain, reason=str(trouble)) if plain.verdict is Verdict.UNKNOWN else plain
        if played.strategy and len(played.strategy.leaves) == 1:
            # The strategy never branches on a toss, so a plain run shows as much, and is easier to read.
            plain = runs(budget.aside(max_states=options.max_states))
            return plain if plain.counterexample else played
        return played

    def _decide(self, claim: Claim, budget: Budget) -> Result:
        proofs = Attempts(attempts(self.protocol, claim, self.options.schema_engine()))
        runs = RunSearch(self.protocol, claim)
        games, strategies = self._games(claim)
        portfolio = Portfolio[Proof | Execution | Result](
            [
                Sliced(proofs, growing(_FIRST_PROOF)),
                Sliced(runs, growing(_FIRST_SEARCH)),
                Sliced(games, growing(_FIRST_SEARCH)),
            ]
        )
        try:
            answer = portfolio.find(budget)
        except OutOfTime as trouble:
            if not runs.started:
                raise
            raise OutOfTime(f"{trouble}; {proofs.obstacle}; and there is no such run {runs.searched()}") from None
        if answer is None:
            raise Undecided(f"{proofs.obstacle}; and there is no such run {runs.searched()}{strategies}")
        if isinstance(answer, Proof):
            return self._proved(claim, answer, budget)
        return _shown(claim, answer) if isinstance(answer, Execution) else answer

    def _games(self, claim: Claim) -> tuple[Search[Result], str]:
        """The search for an adversary's strategy, empty without coins, and what to say if it finds nothing."""
        if not _coins(self.protocol, claim):
            return Portfolio([]), ""
        from tacheck.mdp.protocol_strategies import strategy_search

        try:
            return strategy_search(self.protocol, claim), ", nor a strategy at the small sizes that were played"
        except Undecided as trouble:
            return Portfolio([]), f"; no strategy was sought, since {trouble}"

    def _proved(self, claim: Claim, proof: Proof, budget: Budget) -> Result:
        if self.protocol.unprovable:  # the proof shows only that the search for a violation can stop
            raise Undecided(self.protocol.unprovable)
        result = Result(claim.name, Verdict.HOLDS)
        if claim.kind == "reachable":
            result = Result(
                claim.name, Verdict.VIOLATED, reason="no run reaches it, at any size that the assumptions allow"
            )
        try:
            if self.options.explain:
                result = replace(result, explanation=tuple(proof.explanation(budget.follow_up(*FOLLOW_UP))))
        except OutOfTime:
            result = replace(result, warnings=(f"the explanation of {claim.name} was cut short",))
        return result


def _coins(protocol: Protocol, claim: Claim) -> set[type]:
    """The kinds of coin that make the claim one of probability 1."""
    kinds: set[type] = {type(part) for rule in protocol.rules for part in rule_parts(rule)}
    return kinds & {CommonCoin, LocalCoin} if claim.kind == "Termination" else set()


def _assumed(protocol: Protocol, claim: Claim) -> tuple[str, ...]:
    if claim.kind in SAFETY:
        return ()
    found = ["fairness: a rule that stays due for a correct process runs"]
    if claim.kind == "Progress":
        rounds = "a good round comes" if claim.good_rounds == 1 else f"{claim.good_rounds} good rounds come in a row"
        found.append(f"that {rounds}: all correct processes enter, the leader is correct, no timeout or catch up")
    if CommonCoin in _coins(protocol, claim):
        found.append("an adversary that sees everything, the common coin too once a process has read it")
    if LocalCoin in _coins(protocol, claim):
        found.append("a round-rigid adversary, which schedules a round's local tosses after all its other steps")
    return tuple(found)


def _shown(claim: Claim, run: Execution) -> Result:
    if claim.kind == "reachable":
        return Result(claim.name, Verdict.HOLDS, witness=run)
    return Result(claim.name, Verdict.VIOLATED, counterexample=run)
