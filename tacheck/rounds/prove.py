"""Decide a property over all rounds: ever finer round graphs, until one is a proof or a path of one is real."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from tacheck.engine.lazy import Engine, Found, Lazily
from tacheck.engine.shrink import tidy
from tacheck.model.budget import Budget
from tacheck.model.errors import Undecided, suppress_undecided
from tacheck.model.formula import At, Forall, Formula, compare, negate
from tacheck.model.linear import Linear
from tacheck.model.rounds import must_switch, over_rounds
from tacheck.model.run import Counterexample
from tacheck.rounds.candidates import Candidate, Unrolled, candidates
from tacheck.rounds.graph import Precision, RoundGraph, TooLarge
from tacheck.rounds.monitor import Monitor
from tacheck.rounds.one_round import OneRound
from tacheck.rounds.predicates import Predicates, emptiness, location_sets, thresholds
from tacheck.rounds.reduction import Reduction

#: The longest counterexample that is looked for, in rounds.
MAX_ROUNDS = 12
#: How many rounds the candidates of each graph may have, and how many are tried before a finer one is built.
EFFORT = ((1, 1), (2, 4), (6, 12), (8, 12), (MAX_ROUNDS, 20), (MAX_ROUNDS, 20))
CANDIDATES_AT_LAST = 150


class Outcome(NamedTuple):
    #: Exactly one of the two.
    proof: RoundGraph | None
    counterexample: Counterexample | None = None
    smallest: bool = False


class _Real(NamedTuple):
    rounds: Unrolled
    found: Found


def prove(
    reduction: Reduction,
    formula: Formula,
    budget: Budget,
    lemmas: Sequence[Formula] = (),
    smallest: bool = True,
    engine: Engine = Lazily,
    share: Engine | None = None,
) -> Outcome:
    """`lemmas` must have been proved. Raises Undecided.

    `share` is an engine that covers only part of the runs. It is used for the graph without predicates, which is
    a proof exactly if all its queries fail; so it is one if it is for every share.
    """
    answer = _Prover(reduction, formula, lemmas, budget, engine).run(smallest, share)
    if isinstance(answer, RoundGraph):
        return Outcome(answer)
    if not smallest:
        return Outcome(None, answer.rounds.counterexample(answer.found))
    aside, automaton, proved = budget.aside(), reduction.automaton, False
    size = Linear.total(automaton.parameters)
    real = answer
    try:
        while not proved:  # other rounds may do with smaller parameters
            real = _Real(real.rounds, real.rounds.smallest(real.found, aside))
            below = compare(size, "<", size.value(real.found.parameters))
            smaller = Reduction(replace(automaton, assumptions=(*automaton.assumptions, below)))
            answer = _Prover(smaller, formula, lemmas, aside, Lazily).run(thorough=False)
            proved = isinstance(answer, RoundGraph)
            real = real if isinstance(answer, RoundGraph) else answer
    except Undecided:
        pass
    counterexample = real.rounds.counterexample(real.rounds.shortest(real.found, aside))
    return Outcome(None, tidy(automaton, formula, counterexample, aside), proved)


class _Prover:
    def __init__(
        self,
        reduction: Reduction,
        formula: Formula,
        lemmas: Sequence[Formula],
        budget: Budget,
        engine: Engine,
    ) -> None:
        formula = over_rounds(formula)
        self._reduction, self._budget = reduction, budget
        self._everyone = must_switch(formula)
        self._monitor = Monitor(negate(formula), budget)
        self._hints = [formula, *lemmas]
        assumed = [body for lemma in lemmas if (body := _in_every_round(over_rounds(lemma)))]
        self._one_round = partial(OneRound, reduction, self._everyone, assumed, budget=budget)
        self._rounds = self._one_round(engine)
        self._tried: set[Candidate] = set()

    def run(self, thorough: bool, share: Engine | None = None) -> RoundGraph | _Real:
        graphs = []
        for level, precision in enumerate(self._precisions(thorough)):
            try:
                rounds = self._one_round(share) if share and not level else self._rounds
                graph = RoundGraph(self._monitor, rounds, precision)
            except TooLarge:
                continue
            if not graph.dangerous():
                return graph
            graphs.append(graph)
            if real := self._try(graph, *EFFORT[level]):
                return real
        if thorough and (real := self._try(graphs[-1], MAX_ROUNDS, CANDIDATES_AT_LAST)):
            return real
        raise Undecided(
            "no invariant was found for the start of a round, and no counterexample among the shortest paths of "
            f"the round graph (up to {MAX_ROUNDS} rounds); if the property is true, a lemma may help"
        )

    def _precisions(self, thorough: bool) -> Iterator[Precision]:
        reduction, initial = self._reduction, self._reduction.initial
        yield Precision(Predicates(initial))
        basic = emptiness(reduction, self._hints, self._everyone)
        yield Precision(Predicates(initial, basic))
        rich = Predicates(initial, basic)
        rich.add_thresholds(thresholds(reduction, self._hints, self._everyone), location_sets(reduction))
        yield Precision(rich, joined=True)
        yield Precision(Predicates(initial, basic), disjunctive=True, max_nodes=40)
        yield Precision(rich, max_nodes=150 if thorough else 40)
        if thorough:
            yield Precision(rich, disjunctive=True)

    def _try(self, graph: RoundGraph, most_rounds: int, most: int) -> _Real | None:
        aside = self._budget.aside()
        try:
            for candidate in candidates(graph, most_rounds):
                if candidate in self._tried:
                    continue
                if (most := most - 1) < 0:
                    break
                self._tried.add(candidate)
                rounds = Unrolled(self._reduction, candidate, self._everyone, aside)
                with suppress_undecided():
                    if found := rounds.find(aside):
                        return _Real(rounds, found)
            return None
        finally:
            self._budget.schemas += aside.schemas
            self._budget.firings += aside.firings


def _in_every_round(lemma: Formula) -> Formula | None:
    match lemma:
        case Forall(variable, At(body, round)) if round == Linear.variable(variable):
            return body
    return None
