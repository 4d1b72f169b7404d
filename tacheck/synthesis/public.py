"""`synthesize` and `resilience`, as `tacheck` exports them."""

from collections.abc import Iterable

from tacheck.api import load
from tacheck.isolation.visit import leave_no_trace
from tacheck.model.automaton import Automaton
from tacheck.syntax.automata.loader import PathLike
from tacheck.synthesis.thresholds import Solution, Synthesis, ThresholdSearch
from tacheck.synthesis.weakest import BoundSearch, Resilience

__all__ = ["Resilience", "Solution", "Synthesis", "resilience", "synthesize"]


@leave_no_trace()
def synthesize(
    template: Automaton | PathLike,
    properties: str | Iterable[str] | None = None,
    *,
    all: bool = False,
    timeout: float | None = None,
) -> Synthesis:
    """Find the smallest values of the unknowns, or `all` values, under which the properties hold.

    `timeout` is for the whole search. Raises TacheckError for bad input.
    """
    template = template if isinstance(template, Automaton) else load(template)
    return ThresholdSearch(template, properties, all, timeout).run()


@leave_no_trace()
def resilience(
    automaton: Automaton | PathLike, properties: str | Iterable[str] | None = None, *, timeout: float | None = None
) -> Resilience:
    """Find the weakest bound on the number of processes under which the properties hold.

    `timeout` is for the whole search. Raises TacheckError for bad input.
    """
    automaton = automaton if isinstance(automaton, Automaton) else load(automaton)
    return BoundSearch(automaton, properties, timeout).run()
