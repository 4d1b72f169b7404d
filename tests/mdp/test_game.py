"""The game of a protocol against one with no shortcut, and its strategies on the plain interpreter."""

import os
from random import Random

import pytest

import tacheck
from tacheck.core.errors import Undecided
from tacheck.protocols.explicit.explore import explore
from tacheck.protocols.frontend.loader import loads_protocol
from tacheck.protocols.semantics.lookback import lookback
from tests.mdp.coin_protocols import PUBLISHED, coin_case
from tests.mdp.following import followed, require_fair_and_undecided
from tests.mdp.plain_game import adversary_wins
from tests.mdp.verdicts import played, termination
from tests.protocols.generators import sizes

FIRST, CASES = int(os.environ.get("TACHECK_SEED", 0)), int(os.environ.get("TACHECK_COIN_CASES", 6))
SEEDS = range(FIRST, FIRST + CASES)


def protocol_of(body, system="assume N == 2;"):
    return loads_protocol(
        f"protocol P {{ parameters N; processes N; {system} input x: 0..1; {body} check Termination; }}"
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_shortcuts_change_no_verdict(seed):
    case = coin_case(seed)
    if any(word in case.text for word in ("leader", "@", "&& common coin")):
        return
    for at in sizes(case.protocol, 2)[-2:]:
        result = played(case.protocol, at, states=400)
        assert result is None or adversary_wins(case.protocol, at, 2) == bool(result.strategy), (case.title, at)


@pytest.mark.parametrize("seed", SEEDS)
def test_without_coins_the_game_is_the_ordinary_exploration(seed):
    text = coin_case(seed).text
    protocol = loads_protocol(text.replace("local coin", "(any 0..1)").replace("common coin", "1"))
    for at in sizes(protocol, 2)[-2:]:
        result, expected = played(protocol, at), explore(protocol, termination(protocol), at, max_rounds=3)
        if result and (expected.verdict == "violated" or (expected.verdict == "holds" and not expected.bounds)):
            assert result.verdict == expected.verdict, (text, at)


@pytest.mark.parametrize(
    ("name", "at", "needed"), [("mmr14", {"N": 4, "T": 1, "F": 1}, 1), ("late", {"N": 3, "T": 1}, 2)]
)
def test_the_known_attacks(name, at, needed):
    protocol = loads_protocol(PUBLISHED[name])
    if needed > 1:
        assert played(protocol, at, needed - 1).verdict == "holds"
    strategy = played(protocol, at, needed, states=10_000).strategy
    for seed in range(3):
        require_fair_and_undecided(protocol, *followed(strategy, Random(seed), 10))


def test_ben_or_needs_its_coin():
    at = {"N": 3, "T": 1, "F": 1}
    result = played(loads_protocol(PUBLISHED["ben_or"]), at)
    assert (result.verdict, result.bounds) == ("holds", {})
    assert played(loads_protocol(PUBLISHED["ben_or"].replace("local coin", "any 0..1")), at).verdict == "violated"


ATTACKED = {
    "one is stuck while the other tosses": "upon x == 0 { if local coin == 1 { decide 0; } next round; }",
    "the leader never decides": """upon !leader { if common coin == 1 { decide 0; } next round; }
        upon leader { next round; }""",
    "the round before vetoes": """message A(v: 0..1); on entry { send A(x); }
        upon N of A(_) && (round == 1 || A(0) @ round - 1) { x = if common coin == 1 then x else 0; next round; }
        upon N of A(_) && N of A(1) @ round - 1 { decide 1; next round; }""",
    "a condition reads the coin": """upon common coin == x { next round; } upon false { decide 0; }
        upon common coin != x { x = 1 - x; next round; }""",
    "a decision would be told to all later rounds": """message A(v: 0..1), Done(v: 0..1); on entry { send A(x); }
        upon N of A(v) { if common coin == v { decide v; send Done(v); } next round; }
        upon A(0) && A(1) { x = (x + common coin) % 2; next round; } upon Done(v) @ _ { decide v; }""",
    "values": """input v: Value; message A(w: Value); on entry { send A(v); }
        upon N of A(w) { decide w; next round; } upon N of A(_) && A(w) && w != v { x = local coin; next round; }""",
}


@pytest.mark.parametrize("title", ATTACKED)
def test_a_strategy_goes_on_for_ever(title):
    protocol = protocol_of(ATTACKED[title])
    strategy = played(protocol, {"N": 2}).strategy
    require_fair_and_undecided(protocol, *followed(strategy, Random(0), 10))


def test_an_opening_may_count_on_luck_and_on_a_crash():
    protocol = loads_protocol("""protocol P { parameters N; processes N; assume N == 2; faults crash 1;
        var x: 0..1 = 0; message A; on entry { send A; }
        upon x == 0 && round == 1 { x = local coin; next round; }
        upon x == 0 && round > 1 || N of A && x == 1 { decide 0; next round; } }""")
    strategy = played(protocol, {"N": 2}).strategy
    opening = strategy.branches[0].steps
    assert any(step.kind == "crash" for step in opening) and any(step.choices == (1,) for step in opening)


@pytest.mark.parametrize(
    ("condition", "rounds"),
    [
        ("A", 0),
        ("A @ round - 2", 2),
        ("B @ round - 1", 2),
        ("round > 3", 3),
        ("round - 1 == 1", 2),
        ("A @ round + 1", 0),
    ],
)
def test_hindsight(condition, rounds):
    messages = "message A; message B carries A @ round - 1;"
    assert lookback(protocol_of(f"{messages} upon {condition} {{ send A, B; decide x; }}")).rounds == rounds


@pytest.mark.parametrize(
    "rule",
    ["upon A @ 1 { decide x; }", "upon all(k in 1 .. round: A @ k) { decide x; }", "upon A @ r && r > 5 { decide x; }"],
)
def test_no_hindsight(rule):
    with pytest.raises(Undecided):
        lookback(protocol_of(f"message A; on entry {{ send A; }} {rule}"))


@pytest.mark.parametrize(
    "body",
    [
        "round var done: bool = false; upon !done { x = local coin; done = true; } upon done { next round; }",
        "upon common coin == 1 { next round; } timeout { x = local coin; next round; }",
    ],
)
def test_a_game_that_lacks_moves_never_holds(body):
    [result] = tacheck.verify(protocol_of(body + " upon false { decide x; }"), at={"N": 2})
    assert result.verdict != "holds"


def test_no_open_round_is_no_bound():
    with pytest.raises(tacheck.TacheckError, match="whole number from 1"):
        tacheck.verify(loads_protocol(PUBLISHED["late"]), at={"N": 3, "T": 1}, max_rounds=-1)
