"""Prove almost-sure termination of an automaton with coins for all parameters, by a fixed point of winning regions.

A *trap* is the negation of the goal in every round. From every start of a round, a few lucky tosses lead out of it.
That chance recurs, and for fixed parameters it has a positive lower bound, so the trap has probability 0.

A region, a set of initial locations, *wins* if after any prefix of a round that starts in it one side of the coin is
lucky: however the round goes on, it does not end in the trap, or all leave it within one set that is known to win. The
question to the engine is the opposite: one *prefix* up to the toss, and from its end a *continuation* for each side and
each set that ends in the trap and misses the set.

- A common coin counts as tossed once a process is about to read it, or has finished the round and may read a later one.
  That is no later than it is really read, and keeps the tosses in the order of their rounds. If neither ever happens,
  the round must do without luck.
- Whoever has not entered the round by then can still be steered, so each continuation has late entrants of its own,
  and its own history flags.
- Local coins are lucky if all fall on one side. Their adversary is round-rigid: after the prefix there are only tosses.

An argument may count on one kind of coin, and leave the other to the adversary. If it counts on both, all fall on one
side, and a local coin is treated like the common one, whose adversary can do more.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeAlias

from tacheck.automata.model.automaton import COMMON_COIN, Automaton, Rule
from tacheck.automata.model.traps import Trap
from tacheck.automata.rounds.labels import in_every_round
from tacheck.automata.rounds.reduction import Reduction
from tacheck.automata.schemas.cegar import RefinementLoop
from tacheck.automata.schemas.normal_form import empty, occupied
from tacheck.automata.schemas.problem import Problem
from tacheck.automata.schemas.query import Links, at_end, at_start
from tacheck.automata.schemas.system import System
from tacheck.core.budget import Budget
from tacheck.core.errors import Undecided
from tacheck.core.formula import (
    TRUE,
    Formula,
    compare,
    conjoin,
    conjuncts,
    disjoin,
    evaluate,
    names,
    negate,
    substitute,
)
from tacheck.core.graphs import reachable
from tacheck.core.terms import Linear

Region: TypeAlias = frozenset[str]

#: How many winning sets a round may choose among, and how many sets are tried in one search for more.
_MOST_TARGETS, _MOST_TRIES = 4, 64


class WinningRegions:
    def __init__(self, reduction: Reduction, trap: Trap, lemmas: Iterable[Formula], budget: Budget) -> None:
        self._reduction, self._automaton, self._trap, self._budget = reduction, reduction.automaton, trap, budget
        self._everything = frozenset(reduction.initial)
        self._stated = conjoin(_about_starts(lemma) for lemma in lemmas)
        self._later = self._round(reduction.later)
        #: What is true at the start of each later round, as long as all earlier ones have ended in the trap.
        self.invariants = self._invariants()

    def _round(self, system: System) -> RefinementLoop:
        return RefinementLoop(
            [Problem(system, TRUE, self._budget, whole=True)], self._reduction.switching(0, everyone=True)
        )

    def _invariants(self) -> list[Formula]:
        """Houdini: start from all candidates, and drop those that a round refutes until the rest are inductive."""
        reduction, automaton = self._reduction, self._automaton
        guesses = [empty([name]) for name in reduction.initial]
        known = self._everything.union(automaton.parameters)
        guesses += [premise for premise in conjuncts(self._trap.start) if names(premise) <= known]
        if reduction.population is not None:
            guesses.append(compare(Linear.total(reduction.initial), "==", reduction.population))
        faulty = self._everything.intersection(name for init in automaton.round_inits for name in names(init))
        if automaton.faults and faulty:
            guesses.append(compare(Linear.total(faulty), "<=", automaton.faults.bound))
        variables = automaton.locations + automaton.shared
        trapped, arrivals = _placed(self._trap.every, variables, at_end, 0), reduction.arrivals(0)
        for search in self._round(reduction.first), self._later:
            while guesses:
                given = conjoin(guesses) if search is self._later else self._trap.start
                start = _placed(conjoin([given, self._stated]), variables, at_start, 0)
                broken = negate(substitute(conjoin(guesses), arrivals))
                found = search.find(self._budget, conjoin([start, trapped, broken]), "a round keeps the invariant")
                if found is None:
                    break
                values = {**found.parameters, **found.values}
                guesses = [guess for guess in guesses if evaluate(substitute(guess, arrivals), values)]
        return guesses

    def prove(self, coins: frozenset[str]) -> list[tuple[Region, Sequence[Region]]]:
        """The winning regions, each with those to which it leads, up to that of all locations. Raises Undecided."""
        steps: list[tuple[Region, Sequence[Region]]] = []
        winners: list[Region] = []
        while self._everything not in winners:
            largest = [one for one in winners if not any(one < other for other in winners)]
            targets = largest[-_MOST_TARGETS:]
            found = self._largest(_TossQuery(self._reduction, self._trap, coins, targets, self._budget), winners)
            if not found:
                raise Undecided("no few rounds were found in which lucky tosses bring about the goal")
            winners += found
            steps += [(region, targets) for region in found]
        return steps

    def _largest(self, query: _TossQuery, winners: Sequence[Region]) -> list[Region]:
        """Maximal new winning regions. A winning subset must lack a location of each counterexample found so far."""
        found: list[Region] = []
        failures: list[Region] = []
        pending = [self._everything]
        for region in pending:
            if len(found) + len(failures) >= _MOST_TRIES:
                break
            if any(region <= other for other in (*winners, *found)):
                continue
            start = conjoin([*self.invariants, self._stated, empty(self._everything - region)])
            failure = next((one for one in failures if one <= region), None)
            if failure is None:
                failure = query.failure(start)
            if failure is not None:
                failures += [failure] if failure not in failures else []
                pending += [region - {name} for name in sorted(failure) if region - {name} not in pending]
                self._budget.tick()
            elif region == self._everything or self._can_start(start):
                found.append(region)
        return [one for one in found if not any(one < other for other in found)]

    def _can_start(self, condition: Formula) -> bool:
        return self._reduction.later.facts().can_start(condition, self._budget)


def _about_starts(lemma: Formula) -> Formula:
    """What a lemma says of the start of every round, if that is all it says."""
    lemma = in_every_round(lemma) or lemma
    return TRUE if lemma.temporal or lemma.quantified else lemma


class _TossQuery:
    """The question whether one side of a coin always leads out of the trap, or into one of the targets."""

    def __init__(
        self, reduction: Reduction, trap: Trap, coins: frozenset[str], targets: Sequence[Region], budget: Budget
    ) -> None:
        self._reduction, self._budget, self._is_common = reduction, budget, "common" in coins
        automaton = self._automaton = reduction.later.automaton
        self._variables = automaton.locations + automaton.shared
        self._plain = [rule for rule in automaton.rules if not (rule.toss and rule.toss.coin in coins)]
        firsts = [at for at, rule in enumerate(automaton.rules) if rule.toss in [(coin, 0) for coin in coins]]
        self._tosses = [automaton.rules[at : at + 2] for at in firsts]
        #: Extra locations for a process that has chosen a rule with the common coin, but not yet read the coin.
        self._poised = [f"poised.{at}" for at in firsts] if self._is_common else []
        losing = [conjoin([trap.every, self._missing(target)]) for target in targets] or [trap.every]

        problems = [self._problem(self._prefix(), [*automaton.inits, empty(self._poised)])]
        links = [self._has_tossed()]
        for side in 0, 1:
            problem = self._problem(self._continuation(side), [])
            for bad_end in losing:
                ending = conjoin(
                    [substitute(bad_end, {COMMON_COIN: side} if self._is_common else {}), empty(self._poised)]
                )
                links += [self._continues(len(problems)), self._at(at_end, len(problems), ending)]
                problems.append(problem)
        self._tossed = RefinementLoop(problems, Links(conjoin(links)))
        self._runs = range(1, len(problems))
        self._untossed = RefinementLoop(
            [self._problem(self._plain, [*automaton.inits, empty(self._poised)])],
            Links(self._at(at_end, 0, conjoin(losing))),
        )

    def failure(self, start: Formula) -> Region | None:
        """The occupied initial locations of a round that meets `start` and has no lucky side. None if none does."""
        initial = self._reduction.initial
        if self._is_common:
            claim = "a round in which no coin is read needs no luck"
            if found := self._untossed.find(self._budget, self._at(at_start, 0, start), claim):
                return frozenset(name for name in initial if found.values[at_start(0, name)])
        whole = conjoin(substitute(start, self._whole_start(run)) for run in self._runs)
        found = self._tossed.find(self._budget, whole, "one side of the coin is lucky")
        if found is None:
            return None
        starts = [self._whole_start(run) for run in self._runs]
        return frozenset(name for name in initial for one in starts if one[name].value(found.values))

    def _missing(self, target: Region) -> Formula:
        return occupied({one.source for one in self._reduction.automaton.switches if one.target not in target})

    def _problem(self, rules: Iterable[Rule], inits: Iterable[Formula]) -> Problem:
        locations = (*self._automaton.locations, *self._poised)
        automaton: Automaton = replace(self._automaton, locations=locations, rules=tuple(rules), inits=tuple(inits))
        return Problem(System(automaton, self._budget), TRUE, self._budget, whole=True)

    def _at(self, place: Callable[[int, str], str], run: int, formula: Formula) -> Formula:
        return _placed(formula, (*self._variables, *self._poised), place, run)

    def _prefix(self) -> list[Rule]:
        halves = zip(self._tosses, self._poised, strict=False)
        return self._plain + [replace(_falling(heads, 0), target=poised) for (heads, _), poised in halves]

    def _continuation(self, side: int) -> list[Rule]:
        if not self._is_common:
            return [toss[side] for toss in self._tosses]
        halves = [Rule(poised, toss[side].target) for toss, poised in zip(self._tosses, self._poised, strict=True)]
        return [*self._plain, *halves, *[_falling(toss[side], side) for toss in self._tosses]]

    def _has_tossed(self) -> Formula:
        if not self._is_common:
            return TRUE
        whole = self._reduction.automaton
        backwards = [(one.target, one.source) for one in whole.rules] + [(s.target, s.source) for s in whole.switches]
        reading = reachable([heads.source for heads, _ in self._tosses], backwards)
        gone = [switch.source for switch in whole.switches if switch.target in reading]
        return self._at(at_end, 0, disjoin([occupied(self._poised), occupied(set(gone))]))

    def _whole_start(self, run: int) -> dict[str, Linear]:
        """The start of the round, with all that came after the toss."""
        variable = Linear.variable
        return {
            name: variable(at_start(0, name)) + variable(at_start(run, name)) - variable(at_end(0, name))
            for name in self._variables
        }

    def _continues(self, run: int) -> Formula:
        automaton, late, free = self._automaton, set[str](), set[str]()
        if self._is_common:
            # The count of crashed processes starts at those that arrive, so it grows with the late ones.
            tied = [names(init) for init in automaton.round_inits if not names(init).isdisjoint(automaton.locations)]
            late, free = set(self._reduction.initial).union(*tied), {*self._reduction.history, COMMON_COIN}
        joints = [
            compare(
                Linear.variable(at_start(run, name)), ">=" if name in late else "==", Linear.variable(at_end(0, name))
            )
            for name in (*self._variables, *self._poised)
            if name not in free
        ]
        return conjoin([*joints, substitute(conjoin(automaton.inits), self._whole_start(run))])


def _placed(formula: Formula, variables: Iterable[str], place: Callable[[int, str], str], run: int) -> Formula:
    """The formula, read at the start or the end of one run of a query."""
    return substitute(formula, {name: Linear.variable(place(run, name)) for name in variables})


def _falling(rule: Rule, side: int) -> Rule:
    return replace(rule, guard=substitute(rule.guard, {COMMON_COIN: side}))
