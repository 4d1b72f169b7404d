"""No automaton's `almost surely` is proved where the adversary wins the game, and these tests notice when it is."""

import os
from collections import Counter

import pytest

import tacheck
from tests.automata.direct import explore
from tests.automata.mutation.mutants import Mutant, applied
from tests.cli.support import ROOT
from tests.mdp.coin_automata import coin_automaton, escapes, is_won, small_sizes, trapped

FIRST, CASES = int(os.environ.get("TACHECK_SEED", 0)), int(os.environ.get("TACHECK_COIN_CASES", 8))

STEERED = (ROOT / "examples/coins/steered.ta").read_text(encoding="utf-8")
ROOMY = STEERED.replace("assume N > 2*T", "assume N == 3, T == 0")
#: A hare reads every second coin, and skips the others. A tortoise bets on each coin a round before it reads it.
#: Only bets on the coins that the hare reads count.
RACE = """
automaton Race {
  locations Skip, Peek, Skipped, Peeked;
  for v in 0, 1 { locations Bet$v, Bet${v}Then0, Bet${v}Then1, Won$v, Lost$v; }
  start 1 in Skip;
  start 1 in Bet0, Bet1;
  rules {
    Skip -> Skipped;
    Peek -> common coin(Peeked, Peeked);
    for w in 0, 1 {
      Bet0 -> Bet0Then$w;  Bet0Then$w -> common coin(Won$w, Lost$w);
      Bet1 -> Bet1Then$w;  Bet1Then$w -> common coin(Lost$w, Won$w);
    }
  }
  rounds { Skipped -> Peek;  Peeked -> Skip;  Won0, Lost0 -> Bet0;  Won1, Lost1 -> Bet1; }
  lemmas { OneEach: forall r: (Skip + Peek <= 1 && Bet0 + Bet1 <= 1) @ r; }
  formula won = occupied(Won0, Won1) && occupied(Peeked);
  properties { Wins: almost surely (forall r: reliable @ r) -> exists r: <> won @ r; }
}"""
#: A process that is about to crash can keep 1, and spoil the next round with it.
SPOILER = """
automaton Spoiler {
  parameters N, T;
  assume N == 2, T == 1;
  faults crash T;
  shared ones;
  locations V0, V1, Waiting, E0, E1, D;
  start N in V0, V1;
  rules {
    V0 -> Waiting;
    V1 -> Waiting do ones++;
    Waiting -> local coin(D, E0) when received(ones) >= 0;
    may Waiting -> E0 when received(ones) >= 1;
    may V1 -> E1 when ones < 1 do ones++;
  }
  rounds { E0, D -> V0;  E1 -> V1; }
  properties { Decides: almost surely (forall r: (reliable && <>[] empty(E1)) @ r) -> exists r: <> occupied(D) @ r; }
}"""


def broken(function, old, new):
    return Mutant(f"automata.rounds.almost_sure:{function}", old, new)


SABOTAGE = {
    "all have entered the round before the toss": (
        broken("_TossQuery._continues", "set(self._reduction.initial).union(*tied)", "set()"),
        STEERED,
    ),
    "the adversary of a common coin is round-rigid": (
        broken("_TossQuery._continuation", "*self._plain, ", ""),
        STEERED,
    ),
    "the prefix is empty": (broken("_TossQuery._prefix", "self._plain + ", ""), STEERED),
    "one side of the coin has no continuation": (
        broken("_TossQuery.__init__", "self._continuation(side)", "self._continuation(side) if side else []"),
        STEERED,
    ),
    "every round reads its coin": (
        broken("_TossQuery.failure", "if self._is_common:", "if False:"),
        ROOMY.replace("mixed: Waiting -> common coin(E0, E1)", "Waiting -> Waiting"),
    ),
    "coins are read in the order of their rounds": (
        broken("_TossQuery._has_tossed", ", occupied(set(gone))", ""),
        RACE,
    ),
    "the exits of those that crash are ignored": (
        broken("_TossQuery._missing", "not in target", 'not in target and "faulty" not in one.source'),
        SPOILER,
    ),
    "guesses are invariants": (broken("WinningRegions._invariants", "if found is None:", "if True:"), STEERED),
}


def test_what_the_adversary_wins_is_not_proved():
    """Only a case that the game or the prover decides can show a conflict, so draw until there are enough of both."""
    won = proved = 0
    for seed in range(FIRST, FIRST + 40 * CASES):
        automaton = coin_automaton(seed)
        is_trapped, is_proved = bool(trapped(automaton)), escapes(automaton)
        assert not (is_trapped and is_proved), seed
        won, proved = won + is_trapped, proved + is_proved
        if won >= CASES / 2 and proved >= CASES / 4:
            return
    pytest.fail(f"too few informative cases: {won} won by the adversary, {proved} proved")


@pytest.mark.parametrize("step", SABOTAGE)
def test_the_game_exposes_a_proof_that_supposes(step):
    mutant, text = SABOTAGE[step]
    automaton = tacheck.loads(text)
    assert trapped(automaton)
    assert not escapes(automaton)
    with applied(mutant):
        assert escapes(automaton)


def test_the_race_is_lost_only_to_a_hare_that_runs_ahead():
    race = tacheck.loads(RACE)
    assert [is_won(race, {}, open_rounds) for open_rounds in (1, 2)] == [False, True]


def test_without_coins_the_game_is_the_ordinary_exploration():
    verdicts = Counter()
    for seed in range(FIRST, FIRST + 40 * CASES):
        automaton = coin_automaton(seed, coins=False)
        for at in small_sizes(automaton, 2):
            verdict = explore(automaton, automaton.properties[0], at).verdict
            assert is_won(automaton, at, 1) == (verdict == "violated"), (seed, at)
            verdicts[verdict] += 1
        if verdicts["violated"] >= CASES and verdicts["holds"] >= CASES / 2:
            return
    pytest.fail(f"too few informative cases: {verdicts}")
