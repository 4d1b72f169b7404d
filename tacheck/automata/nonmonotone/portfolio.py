"""Decide a property of a non-monotone automaton by a portfolio of incomplete provers and searches for runs.

The problem is undecidable, so each method gets a few time slices, the cheap and likely ones first.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from tacheck.automata.model.automaton import Automaton, Property
from tacheck.automata.model.monotonicity import why_not_monotone
from tacheck.automata.nonmonotone.attempts import OneRound
from tacheck.automata.nonmonotone.obligations import Obligation, ObligationChecker
from tacheck.automata.nonmonotone.small_sizes import SizeSearch
from tacheck.automata.nonmonotone.transition_relation import Relation
from tacheck.automata.schemas.minimization import shrink_run
from tacheck.automata.semantics.replay import refutes
from tacheck.core.budget import Budget
from tacheck.core.errors import OutOfTime, Undecided
from tacheck.core.formula import Always, Eventually, Formula, compare, conjoin, disjoin, negate, occurs
from tacheck.core.portfolio import Attempts, Portfolio, Sliced
from tacheck.core.result import Result, Verdict, automaton_run
from tacheck.core.terms import Linear
from tacheck.text.style import counted

#: For each attempt, its seconds in each of four round-robin turns. One that has failed for good gets no more.
_Schedule = Sequence[tuple[str, float, float, float, float]]

THOROUGH: _Schedule = (
    ("plain projection", 0.5, 0, 0, 0),
    ("coarse", 1, 0, 0, 5),
    ("sizes", 0.03, 0.25, 0, 3),
    ("fine", 0.2, 0, 1, 5),
    ("rounds", 1, 0, 0, 10),
    ("projection", 0, 0.6, 0, 5),
    ("bulk", 0, 0.2, 0, 2),
    ("spacer", 0, 0, 0.7, 3),
)
#: For vacuity checks and for shrinking a counterexample: the first two turns.
BRIEF: _Schedule = [(name, first, second, 0, 0) for name, first, second, _, _ in THOROUGH]
#: An automaton with more rules than this gets more time, in proportion.
_SMALL = 60
#: With more rules than this, the ordinary engine goes first, in case the property does not depend on the resets.
_LARGE = 100
#: Seconds to look for the run that a warning is about.
_GLANCE = 0.1

_Attempt = Callable[[Budget], Result | None]


def decide(
    automaton: Automaton, property: Property, lemmas: Sequence[Formula], budget: Budget, *, explain: bool
) -> Result:
    """`lemmas` must have been proved. Raises Undecided."""
    result = _PortfolioRun(automaton, property, lemmas, budget, THOROUGH, explain=explain).result()
    if result.counterexample:
        return _made_small(automaton, property, result, budget.follow_up(0.5, 2.0))
    if explain:
        cause = f"The automaton is not monotone: {why_not_monotone(automaton)}."
        return replace(result, explanation=(cause, *result.explanation))
    return result


def can_start(automaton: Automaton, condition: Formula, budget: Budget) -> bool:
    """Whether a condition is true in some first configuration."""
    impossible = Obligation("no run starts so", None, conjoin([*automaton.inits, condition]))
    return not ObligationChecker(Relation(automaton), budget).meets(impossible, {})


def can_move(automaton: Automaton, size: Formula, budget: Budget) -> bool:
    """Whether a rule that changes something, or a switch rule, is enabled in some first configuration of a size."""
    finished = compare(Linear.total([switch.source for switch in automaton.switches]), ">", 0)
    return can_start(automaton, conjoin([size, disjoin([Relation(automaton).can_move, finished])]), budget)


def can_meet(automaton: Automaton, premise: Formula, budget: Budget) -> bool:
    """Whether some run satisfies the formula; with rounds, a plain one may be met in any round. Raises Undecided."""
    if not premise.temporal and not premise.quantified:
        if can_start(automaton, premise, budget):
            return True
        if not automaton.switches:
            return False
    never = Property("premise", negate(premise))
    return _PortfolioRun(automaton, never, (), budget, BRIEF, explain=False).result().verdict is Verdict.VIOLATED


class _PortfolioRun:
    def __init__(
        self,
        automaton: Automaton,
        property: Property,
        lemmas: Sequence[Formula],
        budget: Budget,
        schedule: _Schedule,
        *,
        explain: bool,
    ) -> None:
        self._automaton, self._property, self._budget = automaton, property, budget
        self._schedule, self._explain = schedule, explain
        self._sizes = SizeSearch(automaton, property)
        #: The verdict by exploring every size, kept back while a proof might still be found.
        self._explored: Result | None = None
        self._attempts: dict[str, _Attempt] = {"sizes": self._by_sizes}
        if automaton.switches:
            from tacheck.automata.nonmonotone.over_rounds import MultiRoundAttempts

            many = MultiRoundAttempts(automaton, property, lemmas, budget, explain=explain)
            self._attempts["projection"] = many.by_projection
            if not property.formula.quantified:
                self._attempts["rounds"] = partial(self._round_by_round, many.single_rounds())
        else:
            one = OneRound(automaton, property, budget, explain=explain)
            self._attempts |= {"coarse": one.by_coarse_invariants, "fine": one.by_fine_invariants}
            self._attempts |= {"projection": one.by_projection, "bulk": one.by_acceleration, "spacer": one.by_spacer}
            if len(automaton.rules) > _LARGE:
                self._attempts["plain projection"] = one.by_plain_projection

    def result(self) -> Result:
        """Raises Undecided."""
        scale = max(1.0, len(self._automaton.rules) / _SMALL)
        portfolio = Portfolio(
            Sliced(Attempts([self._attempts[name]], record=False), [scale * seconds for seconds in slices])
            for name, *slices in self._schedule
            if name in self._attempts
        )
        if result := portfolio.find(self._budget):
            return self._with_exact_warning(result)
        if self._explored:
            return self._explored
        raise Undecided(self._reason())

    def _by_sizes(self, allowance: Budget) -> Result | None:
        result = self._sizes.run(allowance)
        if result.counterexample or (not self._explain and self._budget.proof is None):
            return result
        line = f"The assumptions allow {len(self._sizes.safe)} sizes only, and each was explored state by state."
        self._explored = replace(result, explanation=(line,) if self._explain else ())
        return None

    def _round_by_round(self, rounds: dict[str, Automaton], allowance: Budget) -> Result | None:
        trial, lines = self._budget.turn(allowance.remaining), []
        for title, round in rounds.items():
            result = _PortfolioRun(round, self._property, (), trial, self._schedule, explain=self._explain).result()
            if run := automaton_run(result):
                real = refutes(self._automaton, self._property.formula, run)
                return replace(result, smallest=False) if real else None
            lines += [f"In {title}:", *[f"  {line}" for line in result.explanation]]
        self._budget.adopt(trial)
        return Result(self._property.name, Verdict.HOLDS, explanation=tuple(lines) if self._explain else ())

    def _with_exact_warning(self, result: Result) -> Result:
        """A proof that needs self-loops to be absent cannot name the locations. Exploring a small size can."""
        if not result.warnings:
            return result
        if not self._sizes.warnings:
            with suppress(OutOfTime):
                self._sizes.run(self._budget.slice(_GLANCE))
        return replace(result, warnings=tuple(self._sizes.warnings)[:1]) if self._sizes.warnings else result

    def _reason(self) -> str:
        live = occurs(negate(self._property.formula), Always, Eventually)
        missing = "invariants alone do not settle this liveness property" if live else "no invariant proves it"
        safe = len(self._sizes.safe)
        explored = f" (it holds at {counted(safe, 'small size')})" if safe else ""
        return f"{why_not_monotone(self._automaton)}; {missing}, and no run that breaks it was found{explored}"


def _made_small(automaton: Automaton, property: Property, result: Result, budget: Budget) -> Result:
    """Look for violations at smaller sizes until there is provably none, and then drop needless firings."""
    run, smallest = automaton_run(result), result.smallest
    assert run
    size = Linear.total(automaton.parameters)
    with suppress(Undecided):
        while not smallest:
            below = compare(size, "<", size.value(run.parameters))
            smaller = replace(automaton, assumptions=(*automaton.assumptions, below))
            found = _PortfolioRun(smaller, property, (), budget, BRIEF, explain=False).result()
            run, smallest = automaton_run(found) or run, found.smallest or not found.counterexample
    return replace(result, counterexample=shrink_run(automaton, property.formula, run, budget), smallest=smallest)
