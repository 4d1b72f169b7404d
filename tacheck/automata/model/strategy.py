"""Data types for an adversary's strategy against a multi-round automaton with coins: its start and its moves."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from tacheck.core.counterexample import Step
from tacheck.core.strategy import Strategy


class Outset(NamedTuple):
    parameters: Mapping[str, int]
    #: Every location and shared variable. A common coin is 0 until it is read.
    initial: Mapping[str, int]


class RoundMove(NamedTuple):
    round: int
    #: A rule or a switch rule of that round. With None, a later round gets the first values of its shared variables.
    step: Step | None
    shared: Mapping[str, int] = {}


AutomatonStrategy: TypeAlias = Strategy[Outset, RoundMove]
