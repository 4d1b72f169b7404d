"""Counterexample minimization: least parameters and firings by SMT bisection, then greedy removal of steps.

Each smaller run is replayed before it is adopted, so the result is a counterexample however early the time runs out.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

from tacheck.automata.model.automaton import Automaton
from tacheck.automata.schemas.cegar import FoundRuns, Searcher
from tacheck.automata.semantics.replay import refutes
from tacheck.core.budget import Budget
from tacheck.core.counterexample import Counterexample, Run, Step
from tacheck.core.errors import OutOfTime, Undecided
from tacheck.core.formula import TRUE, Formula, compare, conjoin
from tacheck.core.terms import Linear

#: Longer runs are not worth the quadratic number of replays.
MAX_TIDY_STEPS = 150


def least(
    search: Searcher, found: FoundRuns, term: Linear, budget: Budget, keep: Formula = TRUE
) -> tuple[FoundRuns, bool]:
    """Runs on which a natural-valued term is least, and whether that was proved before time ran out."""
    low = 0
    try:
        while low < term.value(found.values):
            value = term.value(found.values)
            # Near the end, count down: that takes one `unsat`, the costly answer, where bisection takes several.
            bound = value - 1 if value - low <= 12 else (low + value) // 2
            better = search.find(budget, conjoin([keep, compare(term, "<=", bound)]))
            if better:
                found = better
            else:
                low = bound + 1
    except Undecided:
        return found, False
    return found, True


def same_parameters(parameters: Mapping[str, int]) -> Formula:
    return conjoin([compare(Linear.variable(name), "==", value) for name, value in parameters.items()])


def shrink_run(
    automaton: Automaton, formula: Formula, counterexample: Counterexample, budget: Budget
) -> Counterexample:
    """Drop every firing that the violation does not need, and join the steps of one rule."""
    best = counterexample

    def adopt(index: int, run: Run) -> bool:
        nonlocal best
        candidate = replace(best, rounds=(*best.rounds[:index], run, *best.rounds[index + 1 :]))
        if not refutes(automaton, formula, candidate):
            return False
        best = candidate
        return True

    def end_early() -> None:
        run = best.rounds[-1]
        if run.loop is not None:
            adopt(len(best.rounds) - 1, run._replace(loop=None))

    end_early()
    with suppress(OutOfTime):
        for index in range(len(best.rounds)):
            before = None
            while before != best.rounds[index] and len(best.rounds[index].steps) <= MAX_TIDY_STEPS:
                before = best.rounds[index]
                for position in reversed(range(len(before.steps))):
                    budget.tick()
                    _minimize_step(best.rounds[index], position, partial(adopt, index))
                for run in _rearrangements(best.rounds[index]):
                    if adopt(index, run):
                        break
                end_early()
    return best


def _minimize_step(run: Run, position: int, adopt: Callable[[Run], bool]) -> None:
    """Fire one step as few times as will do: not at all, or by bisection."""

    def suffices(times: int) -> bool:
        return adopt(_with_times(run, position, times))

    fewer = run.steps[position].times - 1
    if not suffices(0) and fewer and suffices(fewer):
        bisect_left(range(1, fewer), True, key=suffices)  # each success is adopted, and the last is the least


def _with_times(run: Run, position: int, times: int) -> Run:
    changed: list[Step] = [run.steps[position]._replace(times=times)] if times else []
    loop = run.loop - 1 if not times and run.loop is not None and position < run.loop else run.loop
    return run._replace(steps=(*run.steps[:position], *changed, *run.steps[position + 1 :]), loop=loop)


def _rearrangements(run: Run) -> Iterator[Run]:
    """The run without its loop, or with two steps of one rule as one."""
    if run.loop is not None and run.loop < len(run.steps):
        yield run._replace(steps=run.steps[: run.loop])
    previous: dict[int, int] = {}
    for late, step in enumerate(run.steps):
        early = previous.get(step.rule)
        previous[step.rule] = late
        if early is not None:
            times = step.times + run.steps[early].times
            yield _with_times(_with_times(run, early, times), late, 0)
            yield _with_times(_with_times(run, late, times), early, 0)
