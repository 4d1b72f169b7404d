"""Reachability in a round's abstract control-flow graph, over-approximated by ignoring thresholds.

An atom of the current round is taken as possible once a message that may fit it can be sent, or if Byzantine senders
alone can be enough. By induction on time, no real step is missed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from tacheck.core.errors import Undecided
from tacheck.protocols.abstraction.atoms import FREE, NO_MESSAGES, Atom, Cube, Sent
from tacheck.protocols.abstraction.control import Control, Offer, Stage, State, Values

MAX_EDGES = 300_000


class Edge(NamedTuple):
    source: int
    target: int
    cube: Cube
    sends: frozenset[Sent]
    #: The position among the program's rules; None for entering a round and for catching up.
    rule: int | None


class Flow:
    """It grows as more states are found to start the round, and more flags to be possible."""

    def __init__(
        self, control: Control, unaided: Callable[[int], bool], absent: Callable[[Atom], bool], *, catch_up: bool
    ) -> None:
        """`unaided`: whether a template can be met with no correct sender. `absent`: atoms assumed to be false."""
        self.control, self.evaluator = control, control.evaluator
        self._unaided, self._absent, self._catch_up = unaided, absent, catch_up
        self._now = self.evaluator.classes.now
        self.states: list[State] = []
        self.edges: dict[Edge, None] = {}
        #: The state in which a process arrives with these values.
        self.starts: dict[Values, int] = {}
        self.sent: dict[Sent, None] = {}
        self._numbers: dict[State, int] = {}
        self._possible: set[Atom] = set()
        #: For each rule, the states that may run it and the offers that are open. Each pair is tried once.
        self._runners: list[list[int]] = [[] for _ in control.program.rules]
        self._open: list[list[tuple[Offer, Cube]]] = [[] for _ in control.program.rules]
        #: Work that can be done, and work that waits for an atom.
        self._todo: list[Callable[[], None]] = []
        self._waiting: dict[Atom, list[Callable[[], None]]] = {}
        for offer in reversed(control.offers):
            self._todo += [partial(self._offer, offer, cube) for cube in offer.guard]

    def grow(self, starts: Iterable[Values], flags: Iterable[Atom]) -> None:
        for values in starts:
            self.starts[values] = self._number(State(Stage.ARRIVED, values))
        for flag in flags:
            self._allow(flag)
        while self._todo:
            self.evaluator.budget.tick()
            if len(self.edges) > MAX_EDGES:
                raise Undecided(f"a round has more than {MAX_EDGES:,} abstract steps")
            self._todo.pop()()

    def is_possible(self, atom: Atom) -> bool:
        if atom in self._possible:
            return True
        if atom.span != self._now or atom in self._waiting or self._absent(atom):
            return False
        if self._unaided(atom.template) or self.fitting(atom):
            self._allow(atom)
        return atom in self._possible

    def fitting(self, atom: Atom) -> frozenset[Sent]:
        """The messages that can be sent and may count for the atom."""
        return frozenset(message for message in self.sent if True in self.evaluator.fits(atom, message))

    def _allow(self, atom: Atom) -> None:
        self._possible.add(atom)
        self._todo += self._waiting.pop(atom, ())

    def _missing(self, cube: Cube) -> Atom | None:
        return next((one for one in cube if isinstance(one, Atom) and not self.is_possible(one)), None)

    def _number(self, state: State) -> int:
        number = self._numbers.setdefault(state, len(self.states))
        if number == len(self.states):
            self.states.append(state)
            self._todo.append(partial(self._expand, number))
        return number

    def _expand(self, source: int) -> None:
        control, state = self.control, self.states[source]
        if state.stage is Stage.ARRIVED:
            for cube, target in control.entrances(state):
                self._add(source, target, cube, NO_MESSAGES, None)
        elif self._catch_up and state.stage is not Stage.LEFT:
            self._add(source, control.left(state), FREE, NO_MESSAGES, None)
        for index, rule in enumerate(control.program.rules):
            if control.may_run(rule, state):
                self._runners[index].append(source)
                for offer, cube in self._open[index]:
                    self._run(source, offer, cube)

    def _offer(self, offer: Offer, cube: Cube) -> None:
        if missing := self._missing(cube):
            self._waiting.setdefault(missing, []).append(partial(self._offer, offer, cube))
            return
        self._open[offer.rule].append((offer, cube))
        for source in self._runners[offer.rule]:
            self._run(source, offer, cube)

    def _run(self, source: int, offer: Offer, cube: Cube) -> None:
        for guard, target, sends in self.control.steps(self.states[source], offer):
            for rest in guard:
                if rest:
                    self._attempt(source, target, cube | rest, sends, offer.rule)
                else:
                    self._add(source, target, cube, sends, offer.rule)

    def _attempt(self, source: int, target: State, cube: Cube, sends: frozenset[Sent], rule: int) -> None:
        if missing := self._missing(cube):
            self._waiting.setdefault(missing, []).append(partial(self._attempt, source, target, cube, sends, rule))
        else:
            self._add(source, target, cube, sends, rule)

    def _add(self, source: int, target: State, cube: Cube, sends: frozenset[Sent], rule: int | None) -> None:
        self.edges[Edge(source, self._number(target), cube, sends, rule)] = None
        for message in sends:
            if message not in self.sent:
                self.sent[message] = None
                for atom in [atom for atom in self._waiting if atom.span == self._now]:
                    if True in self.evaluator.fits(atom, message) and not self._absent(atom):
                        self._allow(atom)
