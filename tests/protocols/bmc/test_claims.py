"""Claims about the states of processes and with negated counts: each needs one thing from the encoding."""

import pytest

from tacheck.core.budget import Budget
from tacheck.protocols.bmc.encoding import Bounds
from tacheck.protocols.bmc.query import BoundedQuery
from tacheck.protocols.bmc.read_write_sets import BmcProblem
from tests.protocols.bmc.test_search import found, rounds
from tests.protocols.semantics.support import claim, edited, protocol, size

NO_FAULTS = "assume F == 0, C == 0;"


def violation(body):
    return found(protocol(body), "P")


def test_the_first_state_counts():
    run = violation(f"{NO_FAULTS} input x: bool; once {{ x = true; }} P: always all(p: honest: p.x);")
    assert run.steps == () and run.initial == {1: {"x": False}}


def test_a_state_in_the_middle_of_a_round_counts():
    run = violation(
        f"""{NO_FAULTS} var busy: bool = false; once {{ busy = true; }} upon busy {{ busy = false; next round; }}
        P: always all(p: honest: p.busy -> p.round != 2);"""
    )
    assert [(step.round, step.rule) for step in run.steps] == [(1, 0), (1, 1), (2, 0)]


def test_processes_stand_in_different_rounds_with_their_own_round_variables():
    run = violation(
        f"""{NO_FAULTS} catch up; round var voted: bool = false; once {{ voted = true; }}
        P: never some(p: honest: some(q: honest: p.voted && !q.voted && q.round == p.round + 2 && q.leader));"""
    )
    assert run.parameters["N"] == 2 and len(run.steps) == 3


def test_the_first_value_outlives_an_assignment():
    run = violation(f"{NO_FAULTS} input x: 0..2; once {{ x = 2; }} P: always all(p: honest: p.x == first(p.x));")
    assert run.initial[1]["x"] != 2


def test_a_decision_belongs_to_its_process():
    body = f"{NO_FAULTS} once {{ decide true; }} P: always decided(v) -> all(p: honest: p.decided(v));"
    assert violation(body).parameters["N"] == 2


def test_a_negated_count_needs_a_threshold_that_is_not_the_lowest():
    run = violation(
        """assume F == 0, N == 3; message M; once { send M; } upon 2 of M { decide true; }
        P: always decided(true) -> C of M @ 1;"""
    )
    assert run.parameters["C"] >= 2


@pytest.mark.parametrize(("senders", "faults"), [("honest", (1, 0)), ("correct", (0, 1))])
def test_a_count_leaves_out_faulty_senders(senders, faults):
    run = violation(
        f"""assume F <= {faults[0]}; message M; once {{ send M; }} upon 2 of M {{ decide true; }}
        P: always decided(true) -> 2 of {senders} M @ 1;"""
    )
    assert (len(run.byzantine), sum(step.kind == "crash" or bool(step.unsent) for step in run.steps)) == faults


def test_a_crash_in_a_step_loses_its_message():
    run = violation("assume F == 0; message A, B; once { send A; send B; } P: always A @ 1 -> B @ 1;")
    assert [step.unsent for step in run.steps] == [(1,)]


@pytest.mark.parametrize(
    ("body", "at"),
    [
        # A process that has lost a message takes no further step.
        (
            "message A, B; var s: bool = false; once { send A; s = true; } upon s { send B; }P: always B @ 1 -> A @ 1;",
            size(2, 0, 1),
        ),
        ("P: always some(p: correct: true);", size(2, 0, 1)),
        # Byzantine processes can send values, rounds and blocks that lie outside the pools.
        ("message M(v: Value); P: always M(u) @ 1 && M(v) @ 1 -> 1 of {M(w) : w != u && w != v} @ 1;", size(2, 1)),
        ("message M(r: Round); P: always M(r) @ 1 -> 1 of {M(s) : s > r} @ 1;", size(2, 1)),
        ("message M(b: Block); P: always M(b) @ 1 -> 1 of {M(c) : c != b && c.parent == b} @ 1;", size(2, 1)),
    ],
)
def test_a_true_claim_has_no_solution_not_even_a_spurious_one(body, at):
    tree = protocol(body)
    query = BoundedQuery(BmcProblem(tree, claim(tree, "P")), Bounds(at["N"] - at["F"], 2, 2, 2, 2), [at], Budget())
    assert query.advance(Budget()) is None
    assert query.refuted and not query.spurious


def test_a_false_lemma_about_locks_has_a_small_run():
    lemma = """lemma P: always all(p: honest: all(q: honest:
        p.lockedRound > 0 && q.lockedRound > 0 -> p.lockedValue == q.lockedValue));"""
    run = found(edited("tendermint", ("LateDecision:", f"{lemma} LateDecision:")), "P")
    assert rounds(run) == 2
