"""Seeded multi-round automata with coins, and the proof's and the game's word on them."""

from contextlib import suppress
from itertools import product
from random import Random

import tacheck
from tacheck.automata.model.traps import trap_of
from tacheck.check.almost_sure import lucky_coins, proof_of_escape
from tacheck.core.budget import Budget
from tacheck.core.errors import Undecided
from tacheck.core.formula import evaluate
from tacheck.mdp.arena import Arena
from tacheck.mdp.automaton_game import AutomatonGame
from tacheck.mdp.automaton_strategies import play_rounds_at

_SYSTEMS = [
    ("assume N > 2*T;", "N"),
    ("assume N > 3*T;", "N"),
    ("assume N > T;", "N"),
    ("assume N >= 1, T == 0;", "N"),
    ("assume N > 2*T; faults crash T;", "N"),
    ("assume N > T; faults crash T;", "N"),
    ("assume N > 3*T; faults byzantine T;", "N - T"),
]


def coin_automaton(seed, *, coins=True):
    """Without `coins`, the adversary chooses in their place."""
    random = Random(seed)

    def pick(*options):
        return random.choice(options)

    def sometimes(chance, text):
        return text if random.random() < chance else ""

    system, count = random.choice(_SYSTEMS)
    kinds = pick(["common"], ["common"], ["local"], ["common", "local"])

    def got(*names):
        return f"received({', '.join(names)})" if "faults" in system else " + ".join(names)

    def toss(source, heads, tails, guard):
        kind = random.choice(kinds)
        if coins:
            return f"{source} -> {kind} coin({heads}, {tails}) when {guard};"
        return f"{source} -> {heads} when {guard}; {source} -> {tails} when {guard};"

    def sure(source, guard):
        if random.random() < 0.4:
            return [f"{source} -> D{v} when {guard(v)};" for v in (0, 1)]
        return [toss(source, "D0", "E0", guard(0)), toss(source, "E1", "D1", guard(1))]

    most = pick("N - T", "N - T", "N - T", "N / 2 + 1", "N")
    split = f"{got('r0', 'r1')} >= N - T && {got('r0')} >= 1 && {got('r1')} >= 1"
    sides = pick(("E0", "E1"), ("E0", "E1"), ("E1", "E0"), ("E0", "E0"))
    rules = ["V0 -> W do r0++; V1 -> W do r1++;"]
    if random.random() < 0.5:
        rules += [*sure("W", lambda v: f"{got(f'r{v}')} >= {most}"), toss("W", *sides, split)]
    else:
        heard, enough = f"{got('p0', 'p1', 'pass')} >= N - T", pick("T + 1", "N - T")
        rules += [f"W -> P when {got(f'r{v}')} >= {most} do p{v}++;" for v in (0, 1)]
        rules += [f"W -> P when {split} do pass++;", *sure("P", lambda v: f"{heard} && {got(f'p{v}')} >= {enough}")]
        adopting = [f"P -> E{v} when {heard} && {got(f'p{v}')} >= 1 && {got('pass')} >= 1;" for v in (0, 1)]
        rules += [
            sometimes(0.8, " ".join(adopting)),
            toss("P", *sides, f"{heard} && {got('pass')} >= {pick('N - T', 1)}"),
        ]
    rules.append(sometimes(0.15, f"may W -> E0 when {pick('rough', 'before', 'rough && before')};"))
    goal = pick(*["<>[] (empty(V0, V1, W, P, E0, E1) && occupied(D0, D1))"] * 2, "<> occupied(D0, D1)")
    return tacheck.loads(f"""
        automaton Tossing {{
          parameters N, T; {system}
          shared r0, r1, p0, p1, pass;
          {"choice rough; flag before' = r1 >= 1;" if "may" in rules[-1] else ""}
          locations V0, V1, W, P, E0, E1, D0, D1;
          start {count} in V0, V1;
          rules {{ {" ".join(rules)} }}
          rounds {{ E0, D0 -> V0; E1, D1 -> V1; {sometimes(0.1, "E0 -> V1;")} }}
          properties {{ Termination: almost surely (forall r: reliable @ r) -> exists r: {goal} @ r; }}
        }}""")


def small_sizes(automaton, most=3):
    found = [{"N": n, "T": t} for n, t in product(range(1, most + 1), range(2))] if automaton.parameters else [{}]
    return [at for at in found if all(evaluate(assumption, at) for assumption in automaton.assumptions)]


def escapes(automaton):
    lemmas = [lemma.formula for lemma in automaton.lemmas]
    trap = trap_of(automaton, automaton.properties[0].formula)
    for coins in lucky_coins(automaton):
        with suppress(Undecided):
            return bool(proof_of_escape(automaton, trap, lemmas, coins, Budget().slice(60)))
    return False


def trapped(automaton, most=3, states=4_000):
    """The result at the first small size at which the adversary has a strategy."""
    [property] = automaton.properties
    for at in small_sizes(automaton, most):
        try:
            trap = trap_of(automaton, property.formula)
            result = play_rounds_at(automaton, property, trap, at, Budget(max_states=states))
        except Undecided as trouble:
            assert "internal error" not in str(trouble)
            continue
        if result.strategy:
            return result
    return None


def is_won(automaton, at, open_rounds):
    trap, budget = trap_of(automaton, automaton.properties[0].formula), Budget()
    arena = Arena(AutomatonGame(automaton, trap, at, open_rounds, budget))
    arena.grow(budget)
    return bool(arena.won(budget))
