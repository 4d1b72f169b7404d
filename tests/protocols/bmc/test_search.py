"""Planted bugs are found, in small runs, and the search keeps to its time."""

import pytest

from tacheck.core.budget import Budget
from tacheck.core.errors import OutOfTime
from tacheck.protocols.bmc.encoding import Bounds
from tacheck.protocols.bmc.query import BoundedQuery
from tacheck.protocols.bmc.read_write_sets import BmcProblem
from tacheck.protocols.bmc.search import BoundedModelChecker
from tacheck.protocols.explicit.minimization import shorten
from tacheck.protocols.semantics.replay import replay
from tests.protocols.semantics.support import claim, edited, protocol, size

ONE_FAULT = ("T >= F", "T == 1, F == 1")
#: Seconds that no search here needs.
AMPLE = 20


def found(protocol, name, at=None):
    run = BoundedModelChecker(protocol, claim(protocol, name), at).find(Budget(), AMPLE)
    replay(protocol, claim(protocol, name), run)
    return run


def rounds(run):
    return max(step.round for step in run.steps)


@pytest.mark.parametrize(
    ("name", "pairs", "processes", "most_rounds"),
    [
        ("tendermint", [("N - T", "2*T + 1"), ONE_FAULT], 5, 1),
        ("tendermint", [("lockedRound = round;", "lockedRound = 1;")], 4, 3),
        ("paxos", [("Q2 > N", "Q2 >= N, Q1 > 0, Q2 > 0")], 2, 2),
        ("jolteon", [(" && c.round == c.parent.round + 1", ""), ONE_FAULT], 4, 5),
        ("simplex", [("if !skipped", "if true")], 4, 2),
        ("bracha", [("once upon Init", "upon Init")], 5, 1),
        ("hotstuff", [("lockedQC = b.parent.parent;", ""), ONE_FAULT], 4, 8),
        ("fast_paxos", [("E + 1 of", "E of")], 4, 2),
    ],
)
def test_a_fork_is_found_with_few_processes_and_rounds_and_no_needless_step(name, pairs, processes, most_rounds):
    broken = edited(name, *pairs)
    run = found(broken, "Agreement")
    assert run.parameters["N"] == processes
    assert rounds(run) <= most_rounds
    assert shorten(broken, claim(broken, "Agreement"), run) == run


def test_validity_never_and_reachable_are_searched_too():
    assert not found(edited("paxos", ("q == 0 then", "q != 0 then")), "Validity").byzantine
    assert rounds(found(edited("jolteon", ("stopped = true;\n", "\n")), "OneBlockEachRound")) == 1
    assert rounds(found(edited("tendermint"), "LateDecision")) == 2


@pytest.mark.parametrize(
    ("name", "pairs", "property"),
    [
        ("tendermint", [("T >= F", "F == 0")], "Progress"),
        ("bracha", [(" || T + 1 of Ready(v)", "")], "Totality"),
        ("basic_hotstuff", [("high = b;", "high = b; locked = b;")], "Progress"),
        ("tendermint", [("N - T", "N")], "RoundsEnd"),
    ],
)
def test_a_fair_run_comes_to_rest(name, pairs, property):
    run = found(edited(name, *pairs), property)
    assert run.loop.start == len(run.steps)


def test_a_process_crashes_where_it_must():
    waiting = protocol("assume F == 0; message M; on entry { send M; } upon N of M { decide true; }")
    run = found(waiting, "Termination")
    assert [step.kind for step in run.steps].count("crash") == 1


def test_a_process_that_cannot_make_its_block_is_stuck():
    stuck = protocol(
        """assume F == 0, C == 0; var b: Block = genesis;
        once { b = new Block(b); } timeout upon b != genesis { b = new Block(b); next round; }"""
    )
    assert rounds(found(stuck, "RoundsEnd")) == 1


def test_ben_or_repeats_a_round_for_ever_without_its_coin():
    assert found(edited("ben_or", ("x = local coin; ", "")), "Termination").loop.rounds == 1


def test_rounds_repeat_without_a_coin_and_not_with_one():
    text = """assume N == 2, F == 0, C == 0; input x: 0..1; message R(v: 0..1); on entry { send R(x); }
        upon N of R(v) { decide v; next round; } upon R(0) && R(1) { x = TOSS; next round; }"""
    assert found(protocol(text.replace("TOSS", "x")), "Termination").loop.rounds == 1
    tossing = protocol(text.replace("TOSS", "local coin"))
    assert BoundedModelChecker(tossing, claim(tossing, "Termination")).find(Budget(), 0.3) is None


def test_all_is_asked_of_values_outside_the_pool():
    text = """assume N == 1, F == 0; message M(v: Value); upon true { send M(any Value); }
        upon all(v: Value: M(v)) { send Done; } message Done; Never: never Done @ 1;"""
    asking = protocol(text)
    search = BoundedModelChecker(asking, claim(asking, "Never"))
    assert search.find(Budget(), AMPLE) is None
    assert search.exhausted


def test_given_parameters_are_kept():
    broken = edited("tendermint", ("N - T", "2*T + 1"))
    assert found(broken, "Agreement", {"N": 8, "T": 2}).parameters.items() >= {"N": 8, "T": 2}.items()


def test_many_short_turns_find_the_run_that_one_long_turn_does():
    broken = edited("tendermint", ("lockedRound <= vr || ", "true || "))
    search = BoundedModelChecker(broken, claim(broken, "Agreement"))
    turns = 1
    while (run := search.find(Budget(), 0)) is None:
        turns += 1
    assert turns > 1
    assert (run.parameters, rounds(run)) == ({"N": 4, "T": 1, "F": 1}, 2)


def test_a_search_outlives_a_budget_that_ran_out():
    broken = edited("tendermint", ("lockedRound <= vr || ", "true || "))
    search = BoundedModelChecker(broken, claim(broken, "Agreement"))
    search.find(Budget(), 0)
    with pytest.raises(OutOfTime):
        search.find(Budget(0), AMPLE)
    assert search.find(Budget(), AMPLE)


def test_a_protocol_without_rounds_is_exhausted_and_says_how_far():
    bracha = edited("bracha")
    search = BoundedModelChecker(bracha, claim(bracha, "Agreement"), {"N": 4, "T": 1, "F": 1})
    assert not search.exhausted
    assert search.find(Budget(), AMPLE) is None
    assert search.exhausted
    assert search.searched() == "among those tried, with up to 4 processes"


def test_assumptions_that_allow_no_small_size_leave_nothing_to_search():
    huge = edited("bracha", ("N > 3*T", "N > 3*T + 1000"))
    search = BoundedModelChecker(huge, claim(huge, "Agreement"))
    assert search.find(Budget(), AMPLE) is None
    assert search.exhausted
    assert "the assumptions allow no such size" in search.searched()


def test_one_pass_lets_a_timeout_come_before_the_vote_that_it_disables_in_its_own_process():
    late = protocol(
        """var quiet: bool = false; message Vote, Skip; upon !quiet && Skip { send Vote; }
        timeout { quiet = true; send Skip; } Voted: never Vote @ 1;"""
    )
    query = BoundedQuery(BmcProblem(late, claim(late, "Voted")), Bounds(2, 1, 2, 2, passes=1), [size(2)], Budget())
    assert [step.rule for step in query.advance(Budget()).steps] == [1, 0]
