import pytest

from tacheck.core.budget import Budget
from tacheck.core.errors import TacheckError
from tacheck.protocols.explicit.explore import explore
from tests.protocols.semantics.support import FOUR, claim, edited, explored, protocol, size

TWO = {"N": 2, "T": 0, "F": 0}
PAXOS = {"N": 2, "Q1": 1, "Q2": 2, "F": 0}
NO_COIN = [("if common coin == v { decide v; }", "decide v;"), ("x = common coin;", "")]


@pytest.mark.parametrize(
    ("name", "edits", "property", "at", "verdict", "bounds"),
    [
        ("bracha", [], "Agreement", FOUR, "holds", {"values": 2}),
        ("bracha", [], "Totality", FOUR, "holds", {"values": 2}),
        ("bracha", [(" || T + 1 of Ready(v)", "")], "Totality", FOUR, "violated", {}),
        ("paxos", [], "Agreement", PAXOS, "holds", {"rounds": 2, "values": 2}),
        ("paxos", [], "Progress", PAXOS, "holds", {"rounds": 2, "values": 2}),
        ("paxos", [("Q2 > N", "Q2 >= N")], "Agreement", PAXOS | {"Q2": 1}, "violated", {}),
        ("simplex", [], "Progress", TWO, "holds", {"rounds": 2, "children": 2}),
        ("simplex", [], "Termination", TWO, "violated", {}),
        ("tendermint", [], "Progress", TWO, "violated", {}),
        ("tendermint", [], "RoundsEnd", TWO, "holds", {"rounds": 2, "values": 2}),
    ],
)
def test_known_answers_in_two_rounds(name, edits, property, at, verdict, bounds):
    result = explored(edited(name, *edits), property, at, max_rounds=2)
    assert (result.verdict, result.bounds, result.at) == (verdict, bounds, at)


def test_finite_types_and_like_rounds_need_no_bound():
    result = explored(edited("mmr14"), "Agreement", FOUR)
    assert (result.verdict, result.bounds) == ("holds", {})


def test_a_loop_over_rounds_is_found_unless_it_needs_luck():
    at = {"N": 3, "T": 1}
    assert explored(edited("late", *NO_COIN), "Termination", at).counterexample.loop.rounds == 1
    result = explored(edited("late"), "Termination", at)
    assert result.verdict == "unknown" and "strategy" in result.reason


def test_a_loop_that_no_shortest_run_goes_round():
    body = """input x: 0..2; upon x == 0 { x = 1; next round; } upon x == 1 { x = 2; next round; }
              upon x == 2 { x = 0; next round; } upon false { decide x; }"""
    assert explored(protocol(body), "Termination", size(1)).counterexample.loop.rounds == 3
    assert explored(protocol(body), "Termination", size(1), max_rounds=2).counterexample.loop.rounds == 3


def test_a_process_may_stay_busy_for_ever_while_a_rule_flickers():
    body = "var x: bool = false; upon true { x = !x; } upon %s { decide true; }"
    run = explored(protocol(body % "x"), "Termination", size(2)).counterexample
    assert (run.loop.rounds, len(run.steps) - run.loop.start) == (0, 4)
    assert explored(protocol(body % "true"), "Termination", size(2)).verdict == "holds"


def test_a_crash_amid_the_sends_can_withhold_a_certificate():
    body = """message Go from leader; message Proof; message Ok carries Proof;
              once upon leader { send Go; send Proof; }
              once upon Go { send Ok; decide true; } upon Ok { decide true; }"""
    assert any(step.unsent for step in explored(protocol(body), "Totality", size(3, 0, 1)).counterexample.steps)


LATE = "catch up; message M; upon round == 4 { send M; decide true; decide false; } Seen: reachable M @ _;"


def test_a_bounded_search_says_no_more_than_it_knows():
    tree = protocol(LATE)
    safe, unseen = (explored(tree, name, size(1), max_rounds=3) for name in ("Agreement", "Seen"))
    assert (safe.verdict, safe.bounds) == ("holds", {"rounds": 3})
    assert (unseen.verdict, unseen.bounds) == ("unknown", {"rounds": 3})
    assert explored(tree, "Agreement", size(1)).verdict == "violated"
    assert explored(tree, "Seen", size(1)).witness.steps[-1].round == 4


def test_an_undecided_run_past_the_bound_is_no_proof_of_termination():
    tree = protocol("upon round < 5 { next round; } upon round == 5 { decide true; }")
    result = explored(tree, "Termination", size(1), max_rounds=3)
    assert result.verdict == "unknown" and "past round 3" in result.reason
    assert explored(tree, "Termination", size(1)).verdict == "holds"


def test_a_rule_that_never_tires_is_no_proof_either():
    tree = protocol("message M(v: Value); upon true { send M(any Value); } upon false { decide true; }")
    result = explored(tree, "Termination", size(1))
    assert result.verdict == "unknown" and "beyond the bounds" in result.reason


def test_none_fits_no_block_even_from_a_byzantine_sender():
    tree = protocol("""var lock: Block? = none; message M(b: Block, q: Round) carries b.round == q;
                       upon M(lock, q) { decide q; } Seen: reachable decided(_);""")
    assert explored(tree, "Seen", size(2, 1)).verdict == "violated"


def test_extends_under_all_is_undecided_where_chains_of_any_length_matter():
    head = "message M(b: Block); once { send M(genesis); }"
    plain = protocol(f"{head} Seen: reachable M(genesis) @ 1 && all(b: Block: b extends genesis);")
    mixed = protocol(f"{head} Seen: reachable all(b: Block: 1 of {{M(c) : b extends c}} @ 1);")
    assert explored(plain, "Seen", size(1)).verdict == "holds"
    assert "`extends` with `all`" in explored(mixed, "Seen", size(1)).reason


def test_more_values_find_more():
    tree = protocol("""input x: Value; message M(v: Value); on entry { send M(x); }
                       Few: never M(u) @ 1 && M(v) @ 1 && M(w) @ 1 && u != v && v != w && u != w;""")
    assert explored(tree, "Few", size(3), max_values=2).bounds == {"values": 2}
    assert explored(tree, "Few", size(3)).verdict == "violated"


def test_limits_and_bad_input():
    tree = edited("tendermint")
    result = explore(tree, claim(tree, "Agreement"), FOUR, Budget(max_states=50))
    assert result.verdict == "unknown" and "state limit" in result.reason
    with pytest.raises(TacheckError, match="assumption is false"):
        explored(tree, "Agreement", FOUR | {"N": 3})
    with pytest.raises(TacheckError, match="bound on rounds"):
        explored(tree, "Agreement", FOUR, max_rounds=0)


ONE_VOTE = "message M(v: bool); upon round == 1 { send M(any bool); next round; }"
SKIPPABLE = "catch up; var x: bool = false; on entry { if round == 1 { x = true; } }"


@pytest.mark.parametrize(
    ("body", "at"),
    [
        *[(f"{ONE_VOTE} upon N of M({v}) @ round - 1 {{ decide 0; }}", size(2, 1)) for v in ("true", "false")],
        *[(f"{ONE_VOTE} upon N of {{M(v) : {v}}} @ round - 1 {{ decide 0; }}", size(1)) for v in ("v", "!v")],
        ("var x: bool = false; once { if x { decide 0; } x = true; } upon !x { x = true; }", size(1)),
        (f"{SKIPPABLE} upon round == 2 && !x {{ decide 0; }}", size(1)),
        (f"{SKIPPABLE} message M; lasting {{ send M; }} upon round == 2 && !x && M @ 1 {{ decide 0; }}", size(1)),
    ],
)
def test_no_reduction_loses_the_only_way_to_a_decision(body, at):
    assert explored(protocol(f"{body} Seen: reachable decided(_);"), "Seen", at, max_rounds=2).verdict == "holds"


def test_a_decision_that_is_not_forced_breaks_totality():
    assert (
        explored(protocol("message M; lasting upon M { decide true; }"), "Totality", size(3, 1)).verdict == "violated"
    )
