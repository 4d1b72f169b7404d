"""Counterexamples of threshold automata as data: parameter values and a finite or lasso-shaped run for each round."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Step(NamedTuple):
    """`times` firings of one rule, one after the other."""

    #: The rule's position among the automaton's rules, from 0. Switch rules are numbered after them.
    rule: int
    source: str
    target: str
    times: int


class Run(NamedTuple):
    """The run of a one-round automaton, or of one round."""

    #: Every location and shared variable.
    initial: Mapping[str, int]
    steps: tuple[Step, ...]
    #: None if it does not matter how the run goes on; `len(steps)` if it rests in its last configuration;
    #: otherwise the index of the step from which it repeats for ever.
    loop: int | None
    #: The switch rules that carry processes into the next round.
    switches: tuple[Step, ...] = ()


@dataclass(frozen=True)
class Counterexample:
    """A run that breaks a property. `initial`, `steps` and `loop` are those of the JSON output."""

    parameters: Mapping[str, int]
    #: One run for each round; exactly one for a one-round automaton.
    rounds: tuple[Run, ...]
    #: The index of the round that follows the last one again, if the rounds repeat for ever.
    repeat_from: int | None = None

    @property
    def initial(self) -> Mapping[str, int]:
        return self.rounds[0].initial

    @property
    def steps(self) -> tuple[Step, ...]:
        return tuple(step for run in self.rounds for step in run.steps + run.switches)

    @property
    def loop(self) -> int | None:
        index, offset = (-1, self.rounds[-1].loop) if self.repeat_from is None else (self.repeat_from, 0)
        if offset is None:
            return None
        return offset + sum(len(run.steps) + len(run.switches) for run in self.rounds[:index])
