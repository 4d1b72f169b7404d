"""Entry point of the schema engines: decide whether a one-round automaton has a run that satisfies an LTL formula.

A run is first allowed to *rest* (to stutter for ever) anywhere. That only adds runs, so finding none is a
proof. Only if the run that is found rests where the automaton may not is the question put again, strictly.
"""

from contextlib import suppress
from typing import NamedTuple

from tacheck.automata.model.automaton import Automaton
from tacheck.automata.schemas.cegar import CegarEngine, Engine, FoundRuns, RefinementLoop, Searcher
from tacheck.automata.schemas.minimization import least, same_parameters, shrink_run
from tacheck.automata.schemas.problem import Passes, Problem
from tacheck.automata.schemas.query import FIRINGS
from tacheck.automata.schemas.system import System
from tacheck.automata.semantics.replay import configurations, refutes
from tacheck.core.budget import Budget
from tacheck.core.counterexample import Counterexample
from tacheck.core.errors import OutOfTime, Undecided
from tacheck.core.formula import Always, Eventually, Formula, evaluate, negate, occurs
from tacheck.core.recursion import deep_recursion
from tacheck.core.terms import Linear

#: Up to this many moves, the solver also looks for the fewest firings.
MAX_MOVES_FOR_FEWEST = 120


class Outcome(NamedTuple):
    #: None is a proof that there is no such run.
    run: Counterexample | None
    #: Whether no run has a smaller sum of parameters.
    smallest: bool = False
    #: If there is no run only because a run cannot rest anywhere: the locations it would rest in.
    restless: tuple[str, ...] = ()
    #: Whether such a resting run was found. If not, the locations are all that it could rest in.
    needed: bool = False


@deep_recursion()
def find_run(automaton: Automaton, formula: Formula, budget: Budget) -> Counterexample | None:
    """A replayed run that satisfies the formula, or None if there is none. Raises Undecided."""
    return decide(System(automaton, budget), formula, budget).run


def decide(
    system: System, formula: Formula, budget: Budget, *, smallest: bool = False, engine: Engine = CegarEngine
) -> Outcome:
    automaton, broken = system.automaton, negate(formula)
    # Every finite run goes on somehow, so how runs may rest matters only to a formula with `[]`.
    resting_matters = not system.rests_anywhere and occurs(formula, Always, Eventually)

    searchers: dict[tuple[Engine, bool], Searcher] = {}

    def searcher(engine: Engine, *, strict: bool) -> Searcher:
        """The same one each time, so that shrinking starts from what the search has refined."""
        if (engine, strict) not in searchers:
            searchers[engine, strict] = engine(system, formula, budget, strict=strict)
        return searchers[engine, strict]

    try:
        found = searcher(engine, strict=False).find(budget)
        if found is None:
            return Outcome(None)
    except Undecided as trouble:
        if isinstance(trouble, OutOfTime) or not resting_matters:
            raise
        found = None
    if found is None or (
        resting_matters and not refutes(automaton, broken, Counterexample(found.parameters, found.runs))
    ):
        resting, found = found, searcher(engine, strict=True).find(budget)
        if found is None:
            return Outcome(None, restless=_restless(automaton, resting), needed=resting is not None)

    proved = False
    if smallest:
        aside = budget.follow_up(0.5, 2.0)
        with suppress(Undecided):
            search = searcher(CegarEngine, strict=resting_matters)
            found, proved = least(search, found, Linear.total(automaton.parameters), aside)
            aside = budget.follow_up(0.1, 0.5)
            if len(system.graph.moves) <= MAX_MOVES_FOR_FEWEST:
                passes = Passes.ALL & ~Passes.SHORTCUTS  # a shortcut saves a firing
                search = RefinementLoop([Problem(system, formula, aside, strict=resting_matters, passes=passes)])
                found, _ = least(search, found, Linear.variable(FIRINGS), aside, same_parameters(found.parameters))
    run = Counterexample(found.parameters, found.runs)
    if not refutes(automaton, broken, run):  # it rests where it may not, which a finite run need not do
        run = Counterexample(run.parameters, (run.rounds[0]._replace(loop=None),))
    return Outcome(shrink_run(automaton, broken, run, budget.follow_up(0.1, 0.5)) if smallest else run, proved)


def _restless(automaton: Automaton, resting: FoundRuns | None) -> tuple[str, ...]:
    """The locations that force a resting run on; without such a run, all that can."""
    rules = [rule for rule in automaton.rules if not rule.idle]
    if resting:
        last = configurations(automaton, resting.parameters, resting.runs[0])[-1]
        rules = [rule for rule in rules if last[rule.source] and evaluate(rule.guard, last)]
    else:
        idling = {rule.source for rule in automaton.rules if rule.idle}
        rules = [rule for rule in rules if rule.source not in idling] or rules
    return tuple(dict.fromkeys(rule.source for rule in rules))
