"""Termination is not proved where the adversary can dodge the lucky toss, and is where it cannot."""

import pytest

from tacheck.protocols.frontend.loader import loads_protocol
from tests.protocols.abstraction.judging import is_proved

GUESSING = """var seen: 0..1 = 0; round var guess: 0..1? = none;
    upon guess == none { guess = any 0..1; }
    upon guess != none { if guess == common coin { decide true; } next round; }"""
#: A process decides if its tosses of the round before have left `x` false.
HOPING = """var x: bool = true; on entry { if !x { decide true; } x = false; } upon true { next round; }"""


def terminates(body):
    protocol = loads_protocol(f"protocol P {{ processes 1; {body} check Termination; }}")
    return is_proved(protocol, protocol.properties[0])


def test_a_guess_that_comes_before_the_toss_is_right_in_the_end():
    assert terminates(GUESSING)


@pytest.mark.parametrize(
    "rule",
    [
        "once { seen = common coin; }",
        "once { if common coin == common coin { seen = 1; } }",
        "upon guess == none { seen = common coin; seen = 0; if any bool { guess = any 0..1; } }",
    ],
)
def test_a_reading_of_no_use_to_the_process_shows_the_coin_to_the_adversary(rule):
    assert not terminates(f"{GUESSING} {rule}")


def test_two_local_coins_can_differ_where_there_is_no_second_chance():
    assert not terminates(
        "var done: bool = false; upon !done { done = true; if local coin == local coin { decide true; } }"
    )


@pytest.mark.parametrize("toss", ["if local coin == 1 { x = true; }", "if local coin != local coin { x = true; }"])
def test_one_toss_in_each_round_is_lucky_in_the_end(toss):
    assert terminates(f"{HOPING} once {{ {toss} }}")


@pytest.mark.parametrize(
    "toss", ["if local coin == 1 && any bool { x = true; }", "if local coin != local coin { x = true; }"]
)
def test_a_toss_that_can_be_repeated_is_never_lucky(toss):
    """With more tries in each round, the chances of the rounds have a sum below 1."""
    assert not terminates(f"{HOPING} upon true {{ {toss} }}")


#: Alone, the first two rules decide once all tosses agree. With the third, the leader can pick its value.
COPYING = """protocol P {{ processes 2; input est: 0..1; var unread: 0..1 = 0; message Est(v: 0..1), Unread(v: 0..1);
    on entry {{ send Est(est); }}
    upon 2 of Est(v) {{ decide v; next round; }}
    upon Est(0) && Est(1) {{ est = local coin; next round; }}
    upon leader && Est(0) && Est(1) && Est(v) {{ {} est = v; next round; }}
    check Termination; }}"""


@pytest.mark.parametrize(
    "toss",
    [
        "unread = local coin;",
        "est = local coin;",
        "if local coin == 1 { unread = 1; }",
        "if local coin == 1 { }",
        "send Unread(local coin);",
        "if v == 0 { unread = local coin; } else { unread = 1 - local coin; }",
    ],
)
def test_a_step_whose_toss_is_of_no_use_can_still_wait_for_the_tosses_of_others(toss):
    protocol = loads_protocol(COPYING.format(toss))
    assert not is_proved(protocol, protocol.properties[0])


def test_a_step_without_a_toss_comes_before_the_tosses():
    protocol = loads_protocol(COPYING.format(""))
    assert is_proved(protocol, protocol.properties[0])
