"""One generated case for each seed, and the check that holds both engines against the explorer on it."""

from collections import Counter
from dataclasses import replace
from functools import cache
from random import Random

import tacheck
from tacheck.automata.frontend.printer import format_automaton
from tacheck.automata.model.automaton import Property
from tacheck.automata.semantics.replay import refutes
from tacheck.core.formula import TRUE, comparisons, negate
from tacheck.core.result import Verdict
from tests.automata import generators
from tests.automata.crosscheck.flagged import random_flagged_automaton, random_flagged_formula
from tests.automata.crosscheck.resetting import random_resetting_automaton, random_resetting_formula
from tests.automata.crosscheck.stages import false_proof
from tests.automata.crosscheck.stories import contest, relay, story, story_with_resets
from tests.automata.direct import explore

ENGINES = ("lazy", "enumerate")
SECONDS = 5
MAX_STATES = 20_000


class Disagreement(AssertionError):
    """The first argument says what kind of disagreement it is, the others where."""

    def __str__(self):
        return "\n".join(self.args)


def kind_of(seed):
    if seed < 0:
        return "story"
    if seed % 20 == 3:
        return "flags"
    return "resets" if seed % 20 == 19 else "rounds" if seed % 5 == 3 else "one round"


def case(seed):
    """An automaton with one property, and the size to pin it to."""
    rng = Random(seed)
    if kind_of(seed) == "story":
        return {0: relay, 7: contest}.get(seed % 10, story)(rng)
    if seed % 80 == 59:
        return story_with_resets(rng)
    if kind_of(seed) == "flags":
        automaton, draw = random_flagged_automaton(rng), random_flagged_formula
    elif kind_of(seed) == "rounds":
        automaton, draw = generators.random_rounds_automaton(rng), generators.random_rounds_formula
    elif kind_of(seed) == "resets":
        automaton, draw = random_resetting_automaton(rng), random_resetting_formula
    else:
        automaton, draw = generators.random_automaton(rng), generators.random_formula
    sizes = generators.sizes(automaton, 3)
    at = rng.choice(sizes[len(sizes) // 3 :])
    wanted = rng.choice([Verdict.HOLDS, Verdict.HOLDS, Verdict.VIOLATED])
    best = -1, None
    for _ in range(rng.choice([1, 8, 8, 8])):
        formula = draw(rng, automaton)
        best = max(best, (_merit(automaton, formula, at, wanted), formula), key=lambda pair: pair[0])
        if best[0] == 2:
            break
    return generators.with_property(automaton, best[1]), at


def _merit(automaton, formula, at, wanted):
    """1 for the wanted verdict; 2 if it has more than a trivial reason, which is rare in a random property."""
    property = Property("P", formula)
    result = explore(automaton, property, at, max_states=2_000)
    if result.verdict is not wanted:
        return 0
    if found := result.counterexample:
        steps = [step for run in found.rounds for step in run.steps]
        guarded = len(steps) > 2 and any(automaton.rules[step.rule].guard != TRUE for step in steps)
        looping = any(run.loop not in (None, len(run.steps)) for run in found.rounds)
        return 1 + (guarded or looping or len(found.rounds) > 2)
    unguarded = replace(automaton, rules=tuple(replace(rule, guard=TRUE) for rule in automaton.rules))
    return 1 + bool(result.warnings or explore(unguarded, property, at, max_states=2_000).counterexample)


def _flips(automaton):
    """About how many comparisons enumeration has to order. With rounds it orders them in several."""
    atoms = [
        atom for rule in automaton.rules for atom in comparisons(rule.guard) if atom.term.names & {*automaton.shared}
    ]
    distinct = {frozenset([atom, negate(atom)]): 1 if atom.relation == ">=" else 2 for atom in atoms}
    return sum(distinct.values()) * (3 if automaton.switches else 1)


def check_seed(seed, engines=ENGINES, most_flips=4):
    """Raise Disagreement, or return a tally of (kind of case, engine, outcome).

    Enumeration takes factorial time, so it sits out the cases with more than `most_flips` comparisons. It plays
    no part in those with resets.
    """
    automaton, at = case(seed)
    if kind_of(seed) == "resets" or _flips(automaton) > most_flips:
        engines = [engine for engine in engines if engine != "enumerate"]
    try:
        outcomes = check(automaton, at, engines)
    except Disagreement as error:
        hint = f"seed {seed}; `python -m tests.automata.crosscheck {seed}` makes the case smaller"
        raise Disagreement(*error.args, hint, format_automaton(automaton)) from None
    return Counter((kind_of(seed), *outcome) for outcome in outcomes)


def check(automaton, pin, engines=ENGINES):
    """Check the automaton's one property for all sizes and for the size `pin`. List (engine, outcome)."""
    (property,) = automaton.properties

    @cache
    def explored(**at):
        return explore(automaton, property, at, max_states=MAX_STATES)

    if "lazy" in engines and (found := explored(**pin).counterexample):
        stage = false_proof(generators.pinned(automaton, pin), found)
        _require(not stage, f"by {stage} it holds, but is violated", pin)
    outcomes, verdicts = [], set()
    for engine in engines:
        (result,) = tacheck.verify(automaton, engine=engine, timeout=SECONDS)
        outcomes.append((engine, _judge(automaton, result, explored, engine)))
        verdicts.add(result.verdict)
        pinned = generators.pinned(automaton, pin)
        (result,) = tacheck.verify(pinned, engine=engine, timeout=SECONDS)
        outcomes.append((engine, _judge(pinned, result, explored, f"{engine}, pinned")))
        if result.verdict is Verdict.HOLDS is explored(**pin).verdict and _warned(result, "only because"):
            _require(_warned(explored(**pin)), f"{engine}, pinned: warns of a self-loop for nothing", pin)
            outcomes.append((engine, "warning confirmed"))
    _require(not {Verdict.HOLDS, Verdict.VIOLATED} <= verdicts, "the engines disagree", "some size")
    return outcomes


def _judge(automaton, result, explored, who):
    if result.verdict is Verdict.UNKNOWN:
        _require("internal error" not in result.reason, f"{who}: internal error", result.reason)
        return f"unknown: {result.reason}"
    if result.verdict is Verdict.HOLDS:
        sizes = generators.sizes(automaton)
        for at in sizes:
            _require(explored(**at).verdict is not Verdict.VIOLATED, f"{who}: holds, but is violated", at)
            _require(_warned(result) or not _warned(explored(**at)), f"{who}: no self-loop warning", at)
        return "holds" if any(explored(**at).verdict is Verdict.HOLDS for at in sizes) else "unconfirmed"
    found = result.counterexample
    at = dict(found.parameters)
    _require(refutes(automaton, automaton.properties[0].formula, found), f"{who}: no real run", at)
    _require(explored(**at).verdict is not Verdict.HOLDS, f"{who}: violated, but the explorer finds no run", at)
    if result.smallest:
        total = sum(at.values())
        for smaller in generators.sizes(automaton, min(total, 6)):
            if sum(smaller.values()) < total:
                _require(explored(**smaller).counterexample is None, f"{who}: not the smallest", smaller)
    return "violated" if explored(**at).verdict is Verdict.VIOLATED else "unconfirmed"


def _warned(result, words=""):
    return any("self-loop" in warning and words in warning for warning in result.warnings)


def _require(condition, complaint, where):
    if not condition:
        raise Disagreement(complaint, f"at {where}")
