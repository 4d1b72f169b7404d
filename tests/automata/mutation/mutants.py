"""Each lemma and simplification, broken on purpose in a way that can make a false property read `holds`."""

import inspect
import pkgutil
import textwrap
from contextlib import contextmanager
from functools import cache
from types import CodeType
from typing import NamedTuple

from tacheck.automata.model.monotonicity import why_not_monotone
from tests.one_process import one_process


class Mutant(NamedTuple):
    #: Relative to the package, as `module:qualified.name`.
    function: str
    old: str
    new: str
    engine: str = "lazy"

    def concerns(self, automaton):
        """Whether the function can play a part in checking this automaton."""
        if why_not_monotone(automaton):
            return self.function.startswith("automata.nonmonotone")
        return not self.function.startswith("automata.nonmonotone") and self.over_rounds == bool(automaton.switches)

    @property
    def over_rounds(self):
        return self.function.startswith("automata.rounds") or ("whole" in self.old and "whole" not in self.new)


SIMPLIFY, SEGMENT, GOAL = (
    "automata.schemas.simplify:",
    "automata.schemas.segment_encoding:Segment.",
    "automata.schemas.goal:Goal.",
)
SHORTCUTS = "automata.schemas.shortcuts:Shortcuts."
LAST, BARRIERS = "automata.schemas.last_firing:LastFirings.", "automata.schemas.barriers:Barriers."
JOINED, UNFOLDED, ONE_ROUND = (
    "automata.rounds.houdini:Houdini.",
    "automata.rounds.predicate_abstraction:PredicateAbstraction.",
    "automata.rounds.one_round:OneRound.",
)
RELATION, OBLIGATIONS = "automata.nonmonotone.transition_relation:Relation.", "automata.nonmonotone.obligations:"
SETTLING, PROJECTION = "automata.nonmonotone.ranking:", "automata.nonmonotone.projection:Projection."
MUTANTS = {
    # Normal form
    "naturals are positive": Mutant(
        "automata.schemas.normal_form:Normalizer._at_least_zero", "constant >= 0", "constant >= -1"
    ),
    "any bound is zero": Mutant(
        "automata.schemas.initial_facts:_bounds_by_zero", "term.constant == 0", "term.constant >= 0"
    ),
    "a choice of empty sets merges": Mutant(
        "automata.schemas.normal_form:Normalizer.either", "self.occupied_set", "self.empty_set"
    ),
    # Dead rules
    "increments raise no guard": Mutant(SIMPLIFY + "may_fire", "system.slope[guard] > 0 and", "False and"),
    "no guard is true at first": Mutant(SIMPLIFY + "may_fire", "facts.can_start(guard, budget)", "False"),
    "what is once empty stays so": Mutant(SIMPLIFY + "forbidden_locations", "Always)", "Always | Eventually)"),
    # Useless rules
    "guards need no support": Mutant(SIMPLIFY + "without_useless", "atoms += system.atoms[move.guard]", "pass"),
    "sources need no inflow": Mutant(SIMPLIFY + "without_useless", "todo += graph.entering[move.source]", "pass"),
    "thinning without resting": Mutant(
        "automata.schemas.problem:Problem.__init__", "not strict and not whole", "not whole"
    ),
    "thinning a round": Mutant("automata.schemas.problem:Problem.__init__", "not strict and not whole", "not strict"),
    # Shortcuts
    "the middle is never seen": Mutant(SHORTCUTS + "_has_detour", "first in seen and second in seen", "False"),
    "the first spoils no guard": Mutant(SHORTCUTS + "_has_detour", "self._spoiled_by[first.increments]", "0"),
    "a detour needs no guard": Mutant(SHORTCUTS + "_has_detour", "(needs[first.guard] | needs[second.guard])", "0"),
    "a detour adds the same": Mutant(
        SHORTCUTS + "_has_detour", "_add(first.increments, second.increments)", "move.increments"
    ),
    "a twin needs no guard": Mutant(SHORTCUTS + "_has_parallel", "needs[other.guard]", "0"),
    "the weaker goal is stronger": Mutant(SIMPLIFY + "without_order", "*later]", "*[part.body for part in later]]"),
    # Lemmas and readings of guards
    "related guards imply each other": Mutant(
        "automata.schemas.initial_facts:InitialFacts.implies",
        "return not self._possible(",
        "return True or self._possible(",
    ),
    "nothing supports a guard": Mutant("automata.schemas.problem:Problem.supporters", "if move in early", "if False"),
    "true after the last firing": Mutant(SEGMENT + "_before_last", "[-change for _, change in own]", "[0]"),
    "true after the own increment": Mutant(SEGMENT + "_read", "own - guard.term.constant", "-guard.term.constant"),
    "cycles are entered from outside": Mutant(
        SEGMENT + "require_processes_on_cycles", 'f"(< {rank[move.source]} {rank[location]})"', '"false"'
    ),
    "all rising guards are one choice": Mutant(
        SEGMENT + "_read",
        "supporters(atom, choice, budget)",
        "supporters(atom, tuple(a for a in slopes if slopes[a] > 0), budget)",
    ),
    "a choice is true after its last firing": Mutant(
        LAST + "_before_last", "max(-effects.get(move, 0) for move in own)", "0"
    ),
    "a given rival fires last": Mutant(LAST + "_conflicts", "*last]", "last[0]]"),
    "rivals fire after all others": Mutant(LAST + "_conflicts", "[*ones, *others]", "self._segment.count"),
    "a barrier closes every move": Mutant(LAST + "_after_barriers", " if move in closed", ""),
    "every threshold is a barrier": Mutant(BARRIERS + "closed_by", "self._facts.can_start(spare, budget)", "False"),
    "a path adds only once": Mutant(
        BARRIERS + "_still_to_add", "effects.get(move, 0) + most[component[move.target]]", "effects.get(move, 0)"
    ),
    "one path's barrier is every path's": Mutant(
        BARRIERS + "_passed",
        "[atom for atom in dict.fromkeys(found.get(move.target, true)) if atom in true]",
        "[*found.get(move.target, []), *true]",
    ),
    # How many segments
    "a rising flip is free": Mutant(
        "automata.schemas.precision:Plan.segments", "1 if slope > 0 else 2", "0 if slope > 0 else 2"
    ),
    "a falling flip is free": Mutant(
        "automata.schemas.precision:Plan.segments", "1 if slope > 0 else 2", "1 if slope > 0 else 0"
    ),
    "a flip in the goal is free": Mutant("automata.schemas.precision:Plan.segments", "2 * len(self.switches)", "0"),
    "witnesses share a boundary": Mutant(GOAL + "_count_witnesses", "return sum(", "return max("),
    "nested witnesses share one": Mutant(GOAL + "_count_witnesses", "1 + self._visit(body, read)", "1"),
    "no last witness": Mutant(GOAL + "_count_witnesses", "self._last_witnesses.add(formula)", "pass"),
    "no tail": Mutant("automata.schemas.problem:Problem.__init__", "goal.needs_tail or strict", "strict"),
    "resting replaces every loop": Mutant(
        "automata.schemas.problem:Problem.__init__", "strict or recurring > 1", "strict"
    ),
    "one segment in a loop": Mutant("automata.schemas.problem:Problem.__init__", "max(1, recurring)", "1"),
    # The goal
    "every comparison is monotone": Mutant(GOAL + "_is_monotone", "all((change", "any((change"),
    "any set splits": Mutant(
        "automata.schemas.goal:with_monotone_sets", "len(sources | sinks) == len(locations)", "True"
    ),
    "a visit needs no flow": Mutant("automata.schemas.goal_encoding:Unrolling._unroll", "some_of(entered)", '"false"'),
    "slow parts excuse nothing": Mutant(
        "automata.schemas.goal_encoding:Unrolling._keep", "for part in slow]", "for part in ()]"
    ),
    "slow parts are read safely": Mutant(
        "automata.schemas.goal_encoding:Unrolling._read", "safely = ", "safely = True or "
    ),
    "no single step": Mutant(
        "automata.schemas.goal_encoding:Unrolling._throughout", "self._segments[index].single_step()", '"false"'
    ),
    "nobody parks": Mutant("automata.schemas.goal_encoding:Unrolling._keep", "system.occupied_set(formula)", "[]"),
    "any loose part parks": Mutant(
        "automata.schemas.cegar:_most_precise", "len(loose) == 1 and problem.system.occupied_set(loose[0])", "loose"
    ),
    "a failed search is a proof": Mutant(
        "automata.schemas.cegar:RefinementLoop.find",
        "if found := self._try_sufficient((1, 3), everything, budget):",
        "if not (found := None):",
    ),
    # Resting and loops
    "a deadlock is no run": Mutant(
        "automata.schemas.system:System.can_rest", "self.normal(self.can_move, positive=False)", "FALSE"
    ),
    "nothing grows in a loop": Mutant(
        "automata.schemas.encoding:Schema._close_loop", "[negation(up), every(truths)]", "[negation(up)]"
    ),
    # Rounds
    "nobody stays behind": Mutant(
        "automata.rounds.reduction:Reduction.switching", 'everyone else "<="', 'everyone else "=="'
    ),
    "later rounds are full": Mutant("automata.rounds.reduction:Reduction.__init__", '"<="', '"=="'),
    "the first round is like the others": Mutant(UNFOLDED + "__init__", "and rounds.reduction.later_covers_first", ""),
    "a sample proves a predicate": Mutant(UNFOLDED + "_common_cube", "refute(predicates.formulas(claim))", "None"),
    "one weakest start covers all": Mutant(UNFOLDED + "_weakest_cubes", "refute([disjoin(covered)])", "None"),
    "a guess that is used needs no proof": Mutant(JOINED + "_prove_claims", "if place not in todo", "if False"),
    "a kept fact needs no guess": Mutant(JOINED + "_prove", "used += fact.start", "pass"),
    "a proof uses no guess": Mutant(ONE_ROUND + "settle", "if part in hypotheses.used", "if False"),
    "a fact serves every label": Mutant(ONE_ROUND + "applies", "part in label", "True"),
    "a fact serves every start": Mutant(ONE_ROUND + "applies", "part in start", "not first"),
    "a fact of the first round serves later ones": Mutant(
        ONE_ROUND + "applies", "fact.first == first", "fact.first >= first"
    ),
    "cycles are harmless": Mutant(
        "automata.rounds.graph:RoundGraph.dangerous", "on_accepting_cycles(successors)", "()"
    ),
    "one case is all": Mutant("automata.rounds.labels:cases", "for new in choices]", "for new in choices[:1]]"),
    "flags are set at the start of a round": Mutant(
        "automata.rounds.reduction:Reduction._setting_flags", "at_end(", "at_start("
    ),
    "flags are never cleared": Mutant(
        "automata.rounds.reduction:Reduction._setting_flags", "[is_set, is_clear]", "[is_set]"
    ),
    # Invariants
    "a decrement blocks at one": Mutant(RELATION + "enabled", 'compare(value, ">=", 0)', 'compare(value, ">", 0)'),
    "an assignment changes nothing": Mutant(RELATION + "step", "_any_of(assigning[name]), moved", "moved"),
    "no run rests in a deadlock": Mutant(RELATION + "can_rest", ", negate(self.can_move)", ""),
    "no run rests at a self-loop": Mutant(RELATION + "can_rest", "*idling, ", ""),
    "what is awaited is true now": Mutant("automata.nonmonotone.stages:_for_now", "return TRUE", "return children[0]"),
    "what is awaited comes in order": Mutant(
        "automata.nonmonotone.stages:Stages._leaving", "in urgent or", "in urgent[:1] or"
    ),
    "what is awaited lasts": Mutant("automata.nonmonotone.stages:_cases", "_Case(awaited=", "_Case(lasting="),
    "a disjunction is one of its temporal parts": Mutant(
        "automata.nonmonotone.stages:_cases", "if plain else", "if False else"
    ),
    "steps keep any invariant": Mutant(OBLIGATIONS + "Obligations._into", "if not stage.met:", "if False:"),
    "a step ends where it starts": Mutant(
        OBLIGATIONS + "ObligationChecker.breach", "after=obligation.steps", "after=False"
    ),
    "one final stage is all": Mutant(
        "automata.nonmonotone.proof:conclude", "obligations.finals:", "obligations.finals[:1]:"
    ),
    "a self-loop is no cycle": Mutant(
        SETTLING + "_on_cycles",
        "in indices if part",
        "in indices if rules[index].source != rules[index].target and part",
    ),
    "a rank may be raised": Mutant(SETTLING + "_rankings", "[lowered, unraised]", "[lowered]"),
    "a rank need not fall": Mutant(SETTLING + "_rankings", 'compare(growth, ">=")', 'compare(growth, ">")'),
    # Projection
    "a rule that is dead in one stage is dead": Mutant(
        "automata.nonmonotone.attempts:OneRound._dead_rules", "stage.met]", "stage.met][:1]"
    ),
    "an inflated variable may be subtracted": Mutant(PROJECTION + "_for_twin", "atom, self.inexact", "atom, ()"),
    "an unrelated variable is inflated": Mutant(PROJECTION + "_for_twin", "c > 0 and", "False and"),
    "setting to a constant inflates nothing": Mutant(PROJECTION + "_rule", "value.constant", "0"),
    "weaker guards keep deadlocks": Mutant(PROJECTION + "__init__", ", rests_anywhere=True", ""),
    "a twin may satisfy more": Mutant(
        "automata.nonmonotone.over_rounds:MultiRoundAttempts.by_projection", ".strengthened(", ".weakened("
    ),
    "later rounds start like the first": Mutant(
        "automata.nonmonotone.over_rounds:MultiRoundAttempts.single_rounds",
        "self._automaton, self._reduction",
        "self._automaton",
    ),
    # Enumeration
    "no two flip together": Mutant(
        "automata.schemas.enumeration:_Flips.in_order", "rank(late) < rank(early)", "True", "enumerate"
    ),
    "the next flip is no step of its own": Mutant(
        "automata.schemas.enumeration:_next_flips", "spare=1", "spare=0", "enumerate"
    ),
    "falling guards lock": Mutant(
        "automata.schemas.enumeration:_context", "slope[atom] > 0", "slope[atom] != 0", "enumerate"
    ),
}


@cache
def _compiled(mutant):
    target = pkgutil.resolve_name(f"tacheck.{mutant.function}")
    function = getattr(target, "func", target)  # a cached property
    source = textwrap.dedent(inspect.getsource(function))
    assert source.count(mutant.old) == 1, f"{mutant.old!r} must stand once in {mutant.function}"
    module = compile(source.replace(mutant.old, mutant.new), "<mutant>", "exec")
    (code,) = (c for c in module.co_consts if isinstance(c, CodeType) and c.co_name == function.__name__)
    return function, code


@contextmanager
def applied(mutant):
    """Swap the code of the live function, so that every importer sees the change."""
    function, code = _compiled(mutant)
    original, function.__code__ = function.__code__, code
    try:
        with one_process():
            yield
    finally:
        function.__code__ = original
