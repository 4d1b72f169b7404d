"""No protocol's `Termination` is proved where the adversary wins the game, and these tests notice when it is.

TACHECK_COIN_CASES and TACHECK_SEED set how many generated protocols the adversary must win, and the first seed.
"""

import os
from random import Random

import pytest

from tacheck.protocols.frontend.loader import loads_protocol
from tests.automata.mutation.mutants import Mutant, applied
from tests.mdp.coin_protocols import PUBLISHED, coin_case
from tests.mdp.following import followed, require_fair_and_undecided
from tests.mdp.verdicts import is_proved, lost, played

FIRST, CASES = int(os.environ.get("TACHECK_SEED", 0)), int(os.environ.get("TACHECK_COIN_CASES", 3))

AGREED = "upon N - T of R(v) { x = v; if common coin == v { decide v; } next round; }"
SPLIT = "upon N - T of R(_) && R(0) && R(1)"


def exchange(system, *rules):
    head = "parameters N, T; processes N; input x: 0..1; message R(v: 0..1); on entry { send R(x); }"
    return f"protocol Trap {{ {head} {system} {' '.join(rules)} }}"


def broken(function, old, new):
    return Mutant(f"protocols.abstraction.liveness.almost_sure:{function}", old, new)


PAIR, AT_PAIR = "assume N == 2, T == 0;", {"N": 2, "T": 0}
#: A step of the argument left out, a protocol that is then proved, and a size at which its adversary wins.
SABOTAGE = {
    "late entrants are fixed before the toss": (
        broken("_Game._continues", "groups = [late, ", "groups = [*[[name] for name in late], "),
        PUBLISHED["late"],
        {"N": 3, "T": 1},
    ),
    "the adversary of a common coin is round-rigid": (
        broken("_Game.__init__", "not common and ", ""),
        PUBLISHED["mmr14"],
        {"N": 4, "T": 1, "F": 1},
    ),
    "the prefix is empty": (
        broken("_Game._is_lucky", "counters.rules(prefix, ", "counters.rules([], "),
        exchange(PAIR, AGREED, SPLIT + " { if common coin == 1 { x = x; } next round; }"),
        AT_PAIR,
    ),
    "one side of the coin has no continuation": (
        broken(
            "_Game._is_lucky",
            "if other not in arc.guard and",
            "if other not in arc.guard and side == self._sides[0] and",
        ),
        exchange(PAIR, AGREED, SPLIT + " { x = (x + common coin) % 2; next round; }"),
        AT_PAIR,
    ),
    "whoever leaves in a bad state crashes": (
        broken("_Game.leads", '">=", 1)', '">", self._fair.phase.program.protocol.crashes)'),
        exchange(
            "assume N == 2, T == 1; faults crash T;",
            "upon x == 0 { if common coin == 0 { decide 0; } next round; }",
            "upon x == 1 { if !leader { x = 0; } next round; }",
        ),
        {"N": 2, "T": 1},
    ),
    "every round reads its coin": (
        broken("_Game.__init__", " or (has_left(states[arc.target]) and stays(states[arc.source]))", ""),
        exchange(PAIR, AGREED, SPLIT + " { next round; }"),
        AT_PAIR,
    ),
    "no process gets stuck": (
        broken("termination", "not ground.everyone_goes_on([fair])", "False"),
        exchange(PAIR, AGREED),
        AT_PAIR,
    ),
    "one decision is enough": (
        broken(
            "_Game.decides", "some(ending, is_undecided, run)", 'compare(ending.correct(run, has_decided), "<=", 0)'
        ),
        exchange(
            PAIR,
            "upon x == 0 || N of R(1) { if common coin == 0 { decide x; } next round; }",
            "upon x == 1 && R(0) { next round; }",
        ),
        AT_PAIR,
    ),
    "a set wins before it is known to": (
        broken("termination", "targets = [one for one in winners if", "targets = [one for one in parts if"),
        exchange(PAIR, "upon N of R(0) { decide 0; next round; }", "upon N of R(_) && R(1) { x = 1; next round; }"),
        AT_PAIR,
    ),
}


def test_what_the_adversary_wins_is_not_proved():
    """Only a case that the game or the prover decides can show a conflict, so draw until there are enough of both."""
    won = proved = 0
    for seed in range(FIRST, FIRST + 40 * CASES):
        case = coin_case(seed)
        if result := lost(case.protocol):
            require_fair_and_undecided(case.protocol, *followed(result.strategy, Random(seed), 8))
            assert not is_proved(case.protocol), case.title
            won += 1
        elif proved < CASES / 3:
            proved += is_proved(case.protocol, thorough=False)
        if won >= CASES and proved >= CASES / 3:
            return
    pytest.fail(f"too few informative cases: {won} won by the adversary, {proved} proved")


@pytest.mark.parametrize("step", SABOTAGE)
def test_the_game_exposes_a_proof_that_supposes(step):
    mutant, text, at = SABOTAGE[step]
    protocol = loads_protocol(text)
    assert played(protocol, at).verdict == "violated"
    assert not is_proved(protocol, thorough=False)
    with applied(mutant):
        assert is_proved(protocol, thorough=False)
