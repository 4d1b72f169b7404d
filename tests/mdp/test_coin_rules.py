"""Coins and `almost surely` in the text of an automaton, and what the commands make of them."""

import pytest

import tacheck
from tacheck.automata.frontend.bymc_printer import format_bymc
from tacheck.automata.frontend.printer import format_automaton
from tests.cli.support import ROOT
from tests.mdp.coin_automata import coin_automaton

BEN_OR = (ROOT / "ta_specs/ben_or.ta").read_text(encoding="utf-8")
FAIR = "almost surely (forall r: reliable @ r) -> "


def automaton(rules, claim=FAIR + "exists r: <> occupied(B) @ r", rounds="rounds { B, C -> A; }", more=""):
    head = "parameters N; assume N >= 1; shared x; locations A, B, C, M; start N in A;"
    return tacheck.loads(f"automaton P {{ {head} {more} rules {{ {rules} }} {rounds} properties {{ P: {claim}; }} }}")


def checked(model, **options):
    return tacheck.verify(model, model.properties[-1].name, **options)[0]


def test_ben_or_terminates_with_probability_1():
    result = checked(tacheck.loads(BEN_OR), explain=True)
    assert (result.property, result.verdict, result.warnings) == ("Termination", "holds", ())
    assert "round-rigid" in result.assumes[0] and "if all fall on it" in result.explanation[-2]


@pytest.mark.parametrize("instead", ["E0 when received(abstain) >= N - T; Proposed -> E1", "local coin(E0, E0)"])
def test_ben_or_needs_its_coin(instead):
    assert checked(tacheck.loads(BEN_OR.replace("local coin(E0, E1)", instead))).verdict == "violated"


@pytest.mark.parametrize("coin", ["local", "common"])
def test_luck_counts_only_where_it_is_claimed(coin):
    rules = f"A -> {coin} coin(B, C);"
    assert checked(automaton(rules)).verdict == checked(automaton(rules), at={"N": 2}).verdict == "holds"
    assert checked(automaton(rules, "(forall r: reliable @ r) -> exists r: <> occupied(B) @ r")).verdict == "violated"


def test_only_a_common_coin_is_the_same_for_all():
    verdicts = [checked(automaton(f"A -> {coin} coin(B, C);", "[](B == 0 || C == 0)")) for coin in ("local", "common")]
    assert [result.verdict for result in verdicts] == ["violated", "holds"]


def test_without_fairness_the_adversary_waits():
    assert checked(automaton("A -> local coin(B, C);", "almost surely exists r: <> occupied(B) @ r")).strategy


def test_a_premise_on_the_first_start():
    rules, claim = "A -> local coin(B, C) when N >= 2;", "(forall r: reliable @ r) -> exists r: <> occupied(B) @ r"
    assert checked(automaton(rules, f"almost surely {claim}")).verdict == "violated"
    assert checked(automaton(rules, f"almost surely (A >= 2) @ first && {claim}")).verdict == "holds"


@pytest.mark.parametrize(
    ("rules", "claim", "reason"),
    [
        ("A -> M; M -> local coin(B, C);", FAIR + "exists r: <> (M == 1 && B == 1) @ r", "judged by its end"),
        ("A -> local coin(B, C);", FAIR + "exists r: <> occupied(B) @ r + 1", "only `(forall r"),
        ("A -> M; M -> A; M -> local coin(B, C);", FAIR + "exists r: <> occupied(B) @ r", "on a cycle"),
    ],
)
def test_outside_the_class(rules, claim, reason):
    result = checked(automaton(rules, claim))
    assert result.verdict == "unknown" and reason in result.reason


def test_what_is_certain_has_probability_1():
    assert checked(automaton("A -> local coin(B, C);", "almost surely [] (M == 0)")).verdict == "holds"


def test_a_goal_that_only_an_empty_round_meets_draws_a_warning():
    goal = FAIR + "exists r: <>[] empty(A, C, M) @ r"
    assert checked(automaton("A -> local coin(B, C);", goal)).warnings == ()
    stuck = checked(automaton("A -> local coin(M, M);", goal))
    assert stuck.verdict == "holds" and any("a round with no process" in warning for warning in stuck.warnings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ({"rules": "A -> global coin(B, C);"}, "expected `local` or `common`"),
        ({"rules": "A -> local coin(B);"}, "a coin has two sides"),
        ({"rules": "A -> common coin(A, B);"}, "must lead out of `A`"),
        ({"rules": "A -> local coin(B, C) do x++;"}, "cannot have an update"),
        ({"rules": "A -> local coin(M, C); M -> B;"}, "can enable a step of its own round"),
        ({"rules": "A -> local coin(B, C);", "rounds": "", "claim": "true"}, "no `rounds` block"),
        ({"rules": "A -> B;", "rounds": "rounds { B -> local coin(A, M); }"}, "a switch rule cannot toss"),
        ({"rules": "A -> common coin(B, C); A -> M when coin;"}, "`coin`"),
        ({"rules": "A -> common coin(B, C);", "more": "shared coin;"}, "`coin` clashes"),
        ({"rules": "A -> B;", "more": "lemmas { L: almost surely true; }"}, "cannot be `almost surely`"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(tacheck.TacheckError, match=message) as raised:
        automaton(**text)
    assert raised.value.position


def test_the_new_words_are_still_names():
    names = "locations local, common, coin, almost; shared surely; start 1 in local;"
    rules = "rules { coin: local -> coin; coin -> almost; }"
    text = f"automaton P {{ {names} {rules} properties {{ P: almost == surely; }} }}"
    assert checked(tacheck.loads(text)).verdict == "holds"


@pytest.mark.parametrize("seed", range(6))
def test_what_is_printed_reads_back(seed):
    model = coin_automaton(seed)
    again = tacheck.loads(format_automaton(model))
    assert (again.rules, again.flags, again.properties) == (model.rules, model.flags, model.properties)
    assert "ByMC has no coins" in format_bymc(model)


def test_luck_of_both_kinds():
    assert checked(automaton("A -> common coin(M, C); M -> local coin(B, C);")).verdict == "holds"
