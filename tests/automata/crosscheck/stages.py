"""A violation must fit every schema, round graph and invariant that could serve as a proof.

The engine usually finds a run before it gets to its last stages, so its verdicts alone would hardly test them.
"""

from contextlib import suppress
from dataclasses import replace
from random import Random

from tacheck.automata.model.monotonicity import why_not_monotone
from tacheck.automata.model.round_properties import must_switch, over_rounds
from tacheck.automata.nonmonotone.portfolio import _PortfolioRun
from tacheck.automata.rounds.attempts import Prover
from tacheck.automata.rounds.buchi import DONE
from tacheck.automata.rounds.cubes import Predicates
from tacheck.automata.rounds.houdini import Houdini, Observations
from tacheck.automata.rounds.predicate_abstraction import PredicateAbstraction, TooLarge
from tacheck.automata.rounds.reduction import Reduction
from tacheck.automata.rounds.simulation import Simulator
from tacheck.automata.schemas.cegar import CegarEngine, _most_precise
from tacheck.automata.schemas.precision import Plan
from tacheck.automata.schemas.problem import Problem
from tacheck.automata.schemas.query import Links, SchemaQuery
from tacheck.automata.schemas.system import System
from tacheck.automata.semantics.replay import refutes
from tacheck.core.budget import Budget
from tacheck.core.counterexample import Counterexample
from tacheck.core.errors import Undecided
from tacheck.core.formula import TRUE, conjoin, evaluate, negate
from tacheck.core.result import Verdict

SECONDS = 0.5


def false_proof(automaton, counterexample):
    """The stage that would prove the automaton's property in spite of this counterexample, if any does in time."""
    stages = _round_graphs if automaton.switches else _schemas
    if why_not_monotone(automaton):
        stages = _invariants
    budget = Budget().follow_up(0, SECONDS)  # this counts work, so a busy machine gets as far as an idle one
    with suppress(Undecided, TooLarge):
        return next(stages(automaton, automaton.properties[0].formula, counterexample, budget), None)
    return None


def _schemas(automaton, formula, counterexample, budget):
    system, rng = System(automaton), Random(len(automaton.rules))
    strict = not system.rests_anywhere and counterexample.loop is not None
    problem = Problem(system, negate(formula), budget, strict=strict)
    tracked, switches = (
        frozenset(part for part in parts if rng.random() < 0.5)
        for parts in (problem.comparisons, problem.goal.switches())
    )
    plans = {
        "untracked": Plan(last_firings=True),
        "partly tracked": Plan(tracked, switches=switches, last_firings=True),
        "most precise": _most_precise(problem, Plan()),
    }
    for name, plan in plans.items():
        if SchemaQuery([problem], [plan], Links(), budget).solve(TRUE, budget, None) is None:
            yield f"the {name} schema"


def _invariants(automaton, formula, counterexample, budget):
    """Exploring would find the violation before most of these get their turn."""
    turns = _PortfolioRun(automaton, automaton.properties[0], (), Budget(), (), explain=False)
    for name in ("coarse", "projection", "fine", "spacer"):
        with suppress(Undecided):
            result = name in turns._attempts and turns._attempts[name](Budget().slice(SECONDS))
            if result and result.verdict is Verdict.HOLDS:
                yield f"the attempt {name!r}"
    if "rounds" in turns._attempts:
        turns._schedule = [("coarse", SECONDS), ("fine", SECONDS)]
        result = turns._attempts["rounds"](Budget().slice(4 * SECONDS))
        if result and result.verdict is Verdict.HOLDS:
            yield "a proof round by round"


def _round_graphs(automaton, formula, counterexample, budget):
    reduction = Reduction(automaton)
    prover = Prover(reduction, formula, (), budget, CegarEngine)
    monitor, rounds, everyone = prover.monitor, prover.rounds, must_switch(over_rounds(formula))

    def after_random_runs():
        trials = Simulator(reduction, monitor, budget, everyone=everyone)
        list(trials.play(2))  # so few that they leave guesses to refute
        return trials.experience

    builders = {
        "without predicates": lambda: (
            PredicateAbstraction(monitor, rounds, Predicates("none", reduction.initial), 0).graph
        ),
        "joined": lambda: Houdini(monitor, rounds, prover.thresholds, Observations({}, {})).close(),
        "joined after random runs": lambda: Houdini(monitor, rounds, prover.conditional, after_random_runs()).close(),
        "unfolded": lambda: PredicateAbstraction(monitor, rounds, prover.plain, 40).graph,
        "disjunctive": lambda: PredicateAbstraction(monitor, rounds, prover.plain, 40, disjunctive=True).graph,
        "unfolded with thresholds": lambda: PredicateAbstraction(monitor, rounds, prover.thresholds, 40).graph,
        "disjunctive with thresholds": lambda: (
            PredicateAbstraction(monitor, rounds, prover.thresholds, 40, disjunctive=True).graph
        ),
    }
    for name, build in builders.items():
        if not _follows(build(), automaton, counterexample):
            yield f"the round graph ({name})"


def _follows(graph, automaton, counterexample):
    dangerous, parameters = graph.dangerous(), counterexample.parameters
    any_round = replace(automaton, switches=(), inits=())
    nodes = dangerous.intersection(graph.roots)
    for run in counterexample.rounds:
        nodes = {node for node in nodes if evaluate(conjoin(node.facts), {**parameters, **run.initial})}
        if any(node.state == DONE for node in nodes):
            return True
        if run is counterexample.rounds[-1] and counterexample.repeat_from is None:
            break
        alone = Counterexample(parameters, (run._replace(switches=()),))
        edges = [edge for node in nodes for edge in node.edges if edge.target in dangerous]
        nodes = {edge.target for edge in edges if refutes(any_round, negate(conjoin(edge.label)), alone)}
    return bool(nodes)
