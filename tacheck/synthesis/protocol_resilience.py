"""Synthesize the weakest resilience condition of a protocol, such as `N > 3*T`, by the search of `weakest_bound`.

The search is that for automata. It runs on a stand-in that has the protocol's parameters, assumptions and thresholds,
and each candidate is judged on the protocol itself.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

from tacheck.automata.model.automaton import Automaton, Faults, Property, Rule
from tacheck.check.automata import Options, select
from tacheck.check.protocols import ProtocolChecker
from tacheck.core.budget import Budget
from tacheck.core.errors import OutOfTime, TacheckError, Undecided
from tacheck.core.execution import Execution
from tacheck.core.formula import TRUE, Formula, compare
from tacheck.core.result import Result, Verdict
from tacheck.core.terms import Linear
from tacheck.protocols.abstraction.proofs import never_decides
from tacheck.protocols.ast.nodes import Claim, Count, Protocol
from tacheck.protocols.ast.walk import walk
from tacheck.protocols.frontend.loader import under_assumptions
from tacheck.protocols.parameters import parameter_automaton
from tacheck.synthesis.verifier import Progress
from tacheck.synthesis.weakest_bound import BoundSearch

#: Seconds for one property under one bound.
PATIENCE = 30.0
#: How many bounds may stay open if the types of the variables are too narrow under some of them.
_MOST_WITH_NARROW_TYPES = 30
#: What a candidate's assumptions and a property's name have led to.
Known = dict[tuple[tuple[Formula, ...], str], Result]


class ProtocolBoundSearch(BoundSearch):
    # Refuting `N > 2*T + c` takes a concrete run of 3*c + 3 processes, and an open question takes its full time.
    largest_constant = 1
    max_undecided = 5

    def __init__(
        self,
        protocol: Protocol,
        properties: str | Iterable[str] | None,
        timeout: float | None,
        progress: Progress = None,
    ) -> None:
        self._assuming, self._named = cache(partial(under_assumptions, protocol)), properties is not None
        self._unprovable = protocol.unprovable
        claims = select(protocol, [properties] if isinstance(properties, str) else properties)
        if not claims:
            note = "add a line such as `check Agreement;`"
            raise TacheckError(f"{protocol.file}: there is no property to meet", notes=(note,))
        self._claims = {claim.name: claim for claim in claims}
        self._known: Known = {}
        super().__init__(_stand_in(protocol, claims), None, timeout, progress)

    def _prepare(self) -> None:
        """A property that stays open under the file's own bound would leave every other bound open too."""
        if self._named:
            return
        self._status = "checking the file as it is"
        results = self._judge(self._automaton).verify(self._names)
        open = [result.property for result in results if result.verdict is Verdict.UNKNOWN]
        if open and len(open) < len(self._names):
            self._names = [name for name in self._names if name not in open]
            self._order = list(self._names)
            self._remarks.append(f"left out, as unknown under the file's own assumptions: {', '.join(open)}")

    def _judge(self, automaton: Automaton) -> "_Judge":
        protocol = self._assuming(automaton.assumptions)
        if protocol.unprovable and not self._unprovable:
            # Each bound that lets a threshold be 0 may stay open, and those come before the ones that can be proved.
            self.max_undecided = _MOST_WITH_NARROW_TYPES
        return _Judge(protocol, self._claims, self._known, self._budget)

    def _untested(self, automaton: Automaton, names: Sequence[str]) -> list[str]:
        about_decisions = [name for name in names if self._claims[name].kind in ("Agreement", "Validity", "Totality")]
        protocol = self._assuming(automaton.assumptions)
        try:
            return about_decisions if about_decisions and never_decides(protocol, self._budget) else []
        except OutOfTime:
            raise
        except Undecided:  # as in `verify`, only what is proved counts as vacuous
            return []


class _Judge:
    """There is no quicker way to refute than to check, so each result is kept. Its methods raise OutOfTime."""

    def __init__(self, protocol: Protocol, claims: dict[str, Claim], known: Known, budget: Budget) -> None:
        self._protocol, self._claims, self._known, self._budget = protocol, claims, known, budget

    def refute(self, order: list[str]) -> tuple[str, Execution] | None:
        for result in self.verify([name for name in order if self._claims[name].kind != "reachable"]):
            if isinstance(result.counterexample, Execution):
                order.insert(0, order.pop(order.index(result.property)))
                return result.property, result.counterexample
        return None

    def verify(self, names: Sequence[str], expected: Formula = TRUE) -> Iterator[Result]:
        budget = self._budget
        for name in names:
            key = self._protocol.assumptions, name
            if key not in self._known:
                budget.tick()
                checker = ProtocolChecker(self._protocol, Options(timeout=min(PATIENCE, abs(budget.remaining))))
                result = checker.check(self._claims[name], lambda _: budget.tick())
                budget.tick()
                self._known[key] = result
            yield self._known[key]


def _stand_in(protocol: Protocol, claims: Sequence[Claim]) -> Automaton:
    """Its two names cannot be those of parameters."""
    place, count = "<correct>", "<received>"
    conditions = [rule.condition for rule in protocol.rules] + [message.carries for message in protocol.messages]
    thresholds = dict.fromkeys([part.threshold for part in walk(*conditions) if isinstance(part, Count)])
    return replace(
        parameter_automaton(protocol),
        shared=(count,),
        locations=(place,),
        inits=(compare(Linear.variable(place), "==", protocol.processes - protocol.byzantine),),
        rules=tuple([Rule(place, place, compare(Linear.variable(count), ">=", least)) for least in thresholds]),
        properties=tuple([Property(claim.name, TRUE) for claim in claims]),
        faults=Faults("crash", protocol.crashes),
    )
