"""Explicit-state model checking of a multi-round automaton at fixed parameters, with whole rounds as transitions.

Rounds affect each other only through the processes that switch and the history flags, so a round is an edge from one
start to the next, labelled with the one-round formulas that are true of it. There are finitely many starts.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from tacheck.automata.explicit.product import Product, ProductSearch
from tacheck.automata.explicit.progression import Progression, State
from tacheck.automata.explicit.state_space import Flags, Places
from tacheck.automata.explicit.tableau import members
from tacheck.automata.model.automaton import Automaton
from tacheck.automata.model.round_properties import must_switch, over_rounds
from tacheck.automata.semantics.steps import Values
from tacheck.core.budget import Budget
from tacheck.core.counterexample import Counterexample, Run, Step
from tacheck.core.errors import Undecided
from tacheck.core.formula import Formula
from tacheck.core.graphs import LassoSearch, Path

#: Each subset of the one-round formulas that are asked of a round is a search of its own.
_MOST_FACTS = 14


class _Start(NamedTuple):
    places: Places = ()
    flags: Flags = ()


class _Node(NamedTuple):
    #: None in the first round, which starts as the inits say.
    start: _Start | None
    state: State


class RoundSearch:
    def __init__(self, automaton: Automaton, formula: Formula, parameters: Values, budget: Budget) -> None:
        formula = over_rounds(formula)
        self._automaton, self._parameters, self._budget = automaton, parameters, budget
        self._everyone = must_switch(formula)
        self._progression = Progression(formula, value=False, budget=budget)
        self._product = Product(automaton, parameters, self._progression.facts, budget)
        self.space = self._product.space
        self._finals = {switch.source for switch in automaton.switches}
        self._choices: dict[State, list[tuple[int, list[State]]]] = {}
        self._rounds: dict[tuple[_Start | None, int, bool], dict[_Start, Run]] = {}
        self._switchings: dict[Places, dict[Places, tuple[Step, ...]]] = {}

    def counterexample(self) -> Counterexample | None:
        search: LassoSearch[_Node, Run] = LassoSearch(_pending, self._budget.tick, self._budget.count_state)
        for state in self._progression.initial:
            search.add(_Node(None, state))
        for source in search:
            for node in search.expand(source, self._successors(source)):
                if not node.state.obligations:
                    return self._assemble(search.path(node))
        for component in search.fair_components():
            return self._assemble(search.lasso(component))
        return None

    def _assemble(self, path: Path[_Node, Run]) -> Counterexample:
        repeat_from = len(path.labels) if path.cycle else None
        return Counterexample(self._parameters, (*path.labels, *path.cycle), repeat_from)

    def _successors(self, node: _Node) -> Iterator[tuple[Run, _Node]]:
        for facts, states in self._useful_facts(node.state):
            last = not states[0].obligations  # the property is broken, whatever follows
            for start, run in self._round(node.start, facts, last=last).items():
                for state in states[:1] if last else states:
                    yield run, _Node(start, state)

    def _useful_facts(self, state: State) -> list[tuple[int, list[State]]]:
        """The sets of facts with a successor state, except those with a fact that makes no difference."""
        if state not in self._choices:
            asked = [1 << fact for fact in members(self._progression.asks(state.obligations))]
            if len(asked) > _MOST_FACTS:
                raise Undecided(f"the property asks more than {_MOST_FACTS} things of one round")
            after: dict[int, list[State]] = {}
            useful = []
            for size in range(len(asked) + 1):
                for chosen in combinations(asked, size):
                    facts = sum(chosen)
                    states = after[facts] = self._progression.advance(state, facts)
                    if states and all(states != after[facts - fact] for fact in chosen):
                        useful.append((facts, states))
            self._choices[state] = sorted(useful, key=lambda choice: choice[1][0].obligations != 0)
        return self._choices[state]

    def _round(self, start: _Start | None, facts: int, *, last: bool) -> dict[_Start, Run]:
        """A run with these facts for each start that it can give the next round. For the last round, any one run."""
        key = (start, facts, last)
        if key not in self._rounds:
            obligations = 0
            for fact in members(facts):
                obligations |= self._product.tableau.goals[fact]
            starts = self.space.first if start is None else self.space.later_starts(*start)
            runs = ProductSearch(self._product, starts, obligations)
            found = self._rounds[key] = {}
            seen: set[tuple[Places, Flags]] = set()
            for ending in runs.endings():
                if last:
                    found[_Start()] = runs.run(ending)
                    break
                # Nothing leaves a final location, so the counts there are the same all along a loop.
                finished = tuple(p for p in self.space.places(ending.configuration) if p[0] in self._finals)
                flags = self.space.next_flags(ending.configuration)
                if (finished, flags) not in seen:
                    seen.add((finished, flags))
                    run = runs.run(ending)
                    for following, switches in self._switch(finished).items():
                        found.setdefault(_Start(following, flags), run._replace(switches=switches))
        return self._rounds[key]

    def _switch(self, finished: Places) -> dict[Places, tuple[Step, ...]]:
        """Each start that these processes can give the next round, and how."""
        if finished not in self._switchings:
            ways: dict[Places, tuple[Step, ...]] = {(): ()}
            for location, count in finished:
                spread = {}
                for steps in self._spread(location, count, 0):
                    for start, earlier in ways.items():
                        self._budget.count_state()
                        counts = dict(start)
                        for step in steps:
                            counts[step.target] = counts.get(step.target, 0) + step.times
                        spread[tuple(sorted(counts.items()))] = earlier + steps
                ways = spread
            self._switchings[finished] = ways
        return self._switchings[finished]

    def _spread(self, location: str, count: int, first: int) -> Iterator[tuple[Step, ...]]:
        """The ways for these processes to take the switch rules from the `first` on."""
        self._budget.tick()
        if not count or not self._everyone:
            yield ()
        for i, switch in enumerate(self._automaton.switches[first:], first):
            if switch.source == location:
                for times in range(count, 0, -1):
                    step = Step(len(self._automaton.rules) + i, location, switch.target, times)
                    for rest in self._spread(location, count - times, i + 1):
                        yield step, *rest


def _pending(node: _Node) -> int:
    return int(node.state.owed != 0)
