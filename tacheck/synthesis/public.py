"""`synthesize` and `resilience`, as `tacheck` exports them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from tacheck.api import given_or_loaded
from tacheck.isolation.visit import leave_no_trace
from tacheck.model.automaton import Automaton
from tacheck.model.errors import TacheckError
from tacheck.syntax.automata.loader import PathLike
from tacheck.synthesis.judge import Progress
from tacheck.synthesis.thresholds import Solution, Synthesis, ThresholdSearch
from tacheck.synthesis.weakest import BoundSearch, Resilience

if TYPE_CHECKING:
    from tacheck.model.kinds import Model

__all__ = ["Resilience", "Solution", "Synthesis", "resilience", "synthesize"]


def as_template(model: Model) -> Automaton:
    if not isinstance(model, Automaton):
        note = f"`tacheck resilience {model.file}` finds how many processes it needs"
        raise TacheckError(f"{model.file} is a protocol, but only automata have unknowns", notes=(note,))
    return model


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
    model = given_or_loaded(template, timeout)
    return ThresholdSearch(as_template(model), properties, timeout, every=all).run()


@leave_no_trace()
def resilience(
    automaton: Model | PathLike, properties: str | Iterable[str] | None = None, *, timeout: float | None = None
) -> Resilience:
    """Find the weakest bound on the number of processes under which the properties hold.

    `timeout` is for the whole search. Raises TacheckError for bad input.
    """
    model = given_or_loaded(automaton, timeout)
    return bound_search(model, properties, timeout).run()


def bound_search(
    model: Model, properties: str | Iterable[str] | None, timeout: float | None, progress: Progress = None
) -> BoundSearch:
    if isinstance(model, Automaton):
        return BoundSearch(model, properties, timeout, progress)
    from tacheck.synthesis.protocol_bounds import ProtocolBoundSearch

    return ProtocolBoundSearch(model, properties, timeout, progress)
