"""Quantifiers over rounds and the multi-round explorer, against plain references."""

from collections import Counter
from random import Random

import networkx

from tacheck.automata.explicit.progression import Progression
from tacheck.automata.model.automaton import Property
from tacheck.automata.semantics.evaluation import Circuit, RunValuation
from tacheck.automata.semantics.round_evaluation import RoundsValuation
from tacheck.core.budget import Budget
from tacheck.core.formula import (
    And,
    At,
    Exists,
    Forall,
    Implies,
    Not,
    Or,
    Order,
    always,
    compare,
    conjoin,
    evaluate,
    eventually,
    implies,
    negate,
)
from tacheck.core.result import Verdict
from tacheck.core.terms import Linear
from tests.automata import generators
from tests.automata.direct import explore
from tests.automata.semantics import reference

FACTS = [generators.occupied([name]) for name in "pq"]


def random_word(rng):
    word = [{"p": rng.randint(0, 1), "q": rng.randint(0, 1)} for _ in range(rng.randint(1, 5))]
    return word, rng.randrange(len(word))


def history_of(word, loop):
    return RoundsValuation([RunValuation(Circuit(FACTS, ()), letter, [], 0) for letter in word], loop)


def true_on_word(formula, word, loop, binding):
    """Each quantifier looks far past the rounds that are bound already."""
    match formula:
        case At(body, round):
            index = round.value(binding) - 1
            return evaluate(body, word[index if index < loop else loop + (index - loop) % (len(word) - loop)])
        case Order(term):
            return term.value(binding) >= 0
        case Forall(name, body) | Exists(name, body):
            rounds = range(1, max(binding.values(), default=0) + (40, 24, 14)[len(binding)])
            truths = (true_on_word(body, word, loop, binding | {name: round}) for round in rounds)
            return all(truths) if isinstance(formula, Forall) else any(truths)
    truths = [true_on_word(child, word, loop, binding) for child in formula.children]
    return {And: all(truths), Or: any(truths), Not: not truths[0], Implies: truths[0] <= truths[-1]}[type(formula)]


def accepts(progression, word, loop):
    graph = networkx.DiGraph()
    pending = [(0, state) for state in progression.initial]
    while pending:
        index, state = node = pending.pop()
        facts = [evaluate(body, word[index]) == value for body, value in progression.facts]
        for after in progression.advance(state, sum(true << i for i, true in enumerate(facts))):
            successor = (index + 1 if index + 1 < len(word) else loop, after)
            if successor not in graph:
                pending.append(successor)
            graph.add_edge(node, successor)
    return any(
        not node[1].owed and (len(component) > 1 or graph.has_edge(node, node))
        for component in networkx.strongly_connected_components(graph)
        for node in component
    )


def check_quantifiers(seed):
    rng = Random(seed)
    formula = generators.random_quantified(rng, FACTS, 5)
    word, loop = random_word(rng)
    truth = true_on_word(formula, word, loop, {})
    for value in (True, False):
        assert history_of(word, loop).surely(formula, value, {}) == (truth == value), seed
        assert accepts(Progression(formula, value, Budget(max_states=1)), word, loop) == (truth == value), seed
    for known in range(len(word) + 1):
        assert not history_of(word[:known], None).surely(formula, not truth, {}), seed
    return truth


def test_quantifiers_on_repeating_rounds():
    assert min(Counter(map(check_quantifiers, range(400))).values()) > 100


def interleave(automaton, at, rounds, watched):
    """Run all rounds at once, each process at its own pace.

    Yield, for each reachable state, which (round, watched condition) have been true so far, and whether a
    process waits to switch. A process that has switched is no longer counted anywhere in its old round.
    """
    blank = dict.fromkeys(automaton.locations + automaton.shared, 0) | at
    pending = [([first] + [blank] * (rounds - 1), frozenset()) for first in reference.initial_values(automaton, at, 3)]
    done = set()
    while pending:
        state, seen = pending.pop()
        seen |= {(r, p) for r, values in enumerate(state) for p in watched if evaluate(p, values)}
        key = (tuple(frozenset(values.items()) for values in state), seen)
        if key in done:
            continue
        done.add(key)
        if len(done) > 1500:
            raise reference.TooLarge
        waiting = False
        for r, values in enumerate(state):
            for after in filter(None, (reference.fire(rule, values) for rule in automaton.rules)):
                pending.append(([*state[:r], after, *state[r + 1 :]], seen))
            for switch in automaton.switches if r + 1 < rounds else ():
                if values[switch.source]:
                    waiting = True
                    left = values | {switch.source: values[switch.source] - 1}
                    entered = state[r + 1] | {switch.target: state[r + 1][switch.target] + 1}
                    pending.append(([*state[:r], left, entered, *state[r + 2 :]], seen))
        yield seen, waiting


def check_against_interleaving(seed, rounds=3):
    """Ask the explorer for runs in which just so many things happen in each round, and no others."""
    rng = Random(seed)
    automaton = generators.random_rounds_automaton(rng)
    at = rng.choice(generators.sizes(automaton, 2) or [None])
    if at is None or any(atom.relation != "==" for atom in automaton.round_inits):
        return []
    watched = [generators.occupied([name]) for name in rng.sample(automaton.locations, 2)]
    watched.append(compare(Linear.variable("x"), ">=", rng.randint(1, 2)))
    try:
        observations = set(interleave(automaton, at, rounds, watched))
    except reference.TooLarge:
        return []
    events = [(r, condition) for r in range(rounds) for condition in watched]
    verdicts = []
    for seen, _ in rng.choices(sorted(observations, key=lambda o: [e in o[0] for e in events]), k=6):
        wanted = seen ^ set(rng.sample(events, rng.randint(0, 1)))
        story = [At(eventually(p) if (r, p) in wanted else always(negate(p)), Linear((), r + 1)) for r, p in events]
        formula, possible = negate(conjoin(story)), (wanted, False) in observations
        if rng.random() < 0.5:
            # Assuming anything of all rounds makes every process switch.
            formula = implies(Forall("r", Order(Linear.variable("r"))), formula)
        else:
            possible |= (wanted, True) in observations
        verdicts.append(explore(automaton, Property("P", formula), at).verdict)
        assert verdicts[-1] == (Verdict.VIOLATED if possible else Verdict.HOLDS), seed
    return verdicts


def test_sorted_rounds_show_what_interleaved_rounds_do():
    tally = Counter(verdict for seed in range(50) for verdict in check_against_interleaving(seed))
    assert min(tally[Verdict.HOLDS], tally[Verdict.VIOLATED]) > 30


def test_generated_properties_are_decided_and_some_break_late():
    tally = Counter()
    for seed in range(250):
        rng = Random(seed)
        automaton = generators.random_rounds_automaton(rng)
        property = Property("P", generators.random_rounds_formula(rng, automaton))
        result = explore(automaton, property, rng.choice(generators.sizes(automaton, 3)))
        tally[result.verdict] += 1
        if found := result.counterexample:
            processes = [sum(run.initial[name] for name in automaton.locations) for run in found.rounds]
            tally["lasso"] += found.repeat_from is not None
            tally["late"] += found.repeat_from is None and len(found.rounds) >= 3
            tally["shrinking"] += processes[-1] < processes[0]
    assert not tally[Verdict.UNKNOWN]
    assert min(tally[kind] for kind in (Verdict.HOLDS, Verdict.VIOLATED, "lasso", "late", "shrinking")) >= 5
