"""Pipelined Moonshot: what the model proves, what it can do, what it catches, and that it covers the protocol."""

import random
from collections import Counter, defaultdict

import pytest

import tacheck
from tacheck.text.sources import locate
from tests.library.chains import CORRECT, GENESIS, ONE_FAULTY, Block, History, covers
from tests.library.support import assert_holds, counterexample, witness

MODEL = "moonshot"


@pytest.mark.parametrize("name", ["Safety", "Unique", "Locked"])
def test_property_holds_without_lemmas(name):
    assert not assert_holds(MODEL, name).lemmas


def test_a_third_of_faulty_processes_breaks_safety():
    run = counterexample(MODEL, resilience="N >= 3*T && T >= F")
    assert run.parameters == {"N": 3, "T": 1, "F": 1}


def by(kind, view):
    return f"<> ({kind}Ext >= Quorum) @ {view}"


VIEW_FAILS = "committed && [] (optimisticExt + normalExt + fallbackExt == 0) @ 3"
REACHABLE = {
    "optimistic commit": f"{by('optimistic', 1)} && {by('optimistic', 2)}",
    "normal commit": f"{by('normal', 1)} && {by('normal', 2)}",
    "commit of a fallback block": f"{by('fallback', 1)} && {by('optimistic', 2)}",
    "commit by a fallback block": f"{by('normal', 1)} && {by('fallback', 2)}",
    "view change": f"{VIEW_FAILS} && <> (timeoutExt >= Quorum) @ 4",
    "commit after a view change": f"{VIEW_FAILS} && {by('fallback', 4)} && {by('normal', 5)}",
    "certificate lost in a view change": "<> certifiedExt @ 1 && <> certifiedCon @ 2",
    "two votes in a view": f"({by('optimistic', 1)} && {by('normal', 1)})",
}


@pytest.mark.parametrize("goal", REACHABLE.values(), ids=REACHABLE)
def test_reachable(goal):
    assert witness(MODEL, goal, resilience="N == 4 && T == 1 && F == 1").steps


#: Each with the number of views that its attack takes.
MISTAKES = {
    "smaller quorum": ("Quorum = N - T;", "Quorum = N - T - 1;", 2),
    "timeout without the lock": ("(Ext, Ext) {", "(Ext, Ext), (Ext, Old) {", 3),
    "any certificate, not the highest": (
        "received(timeoutOld) >= Quorum do fallbackCon",
        "received(timeoutOld, timeoutExt) >= Quorum do fallbackCon",
        3,
    ),
    "commit on one certificate": (" && <> certifiedExt @ 2", "", 2),
    "commit on views that are not adjacent": ("certifiedExt @ 2", "certifiedExt @ 3", 3),
    "optimistic vote after a timeout": ("FirstReady -> FirstOpted", "FirstReady, FirstLate -> FirstOpted", 2),
    "normal vote against the optimistic one": ("FirstOpted$b -> Done", "FirstOptedExt, FirstOptedCon -> Done", 2),
    # B then has an Old certificate too, and a vote for its child locks only that one.
    "one block proposed in two views": (
        "$source -> Done$k;",
        "$source -> Done$k; $source -> Done$k when received(timeoutOld) >= Quorum do fallbackExt++;",
        3,
    ),
}


@pytest.mark.parametrize(("old", "new", "views"), MISTAKES.values(), ids=MISTAKES)
def test_mistake_is_caught(old, new, views):
    run = counterexample(MODEL, edits=[(old, new)], resilience=ONE_FAULTY)
    assert run.parameters == {"N": 4, "T": 1, "F": 1}
    assert len(run.rounds) == views


def simulate(rng):
    """The protocol itself, with real blocks and view numbers."""
    history = History()
    views, locks, votes = [1] * 3, [GENESIS] * 3, [defaultdict(dict) for _ in CORRECT]

    def receive(p, block):
        locks[p] = max(locks[p], block, key=lambda b: b.view)
        views[p] = max(views[p], block.view + 1)

    def vote(p, kind, block):
        votes[p][block.view][kind] = block
        history.vote(p, kind, block)

    for _ in range(250):
        p, payload = rng.choice(CORRECT), int(rng.random() < 0.2)
        view, cast = views[p], votes[p][views[p]]
        timeout_view = max([v for v, senders in history.timeouts.items() if p in senders], default=-1)
        may_vote = timeout_view < view and set(cast) <= {"optimistic"}
        match rng.choices(["certificate", "timer", "join", "optimistic", "normal", "fallback"], [1, 1, 2, 2, 2, 6])[0]:
            case "certificate":
                receive(p, rng.choice(history.certified[-3:]))
            case "timer":
                history.time_out(p, view, locks[p], view + 1)
            case "join" if ahead := [v for v, senders in history.timeouts.items() if v >= view and senders]:
                joined = rng.choice(ahead)
                history.time_out(p, joined, locks[p], joined + 1)
                if history.highest(joined, rng) and rng.random() < 0.7:
                    views[p] = joined + 1
            case "optimistic" if timeout_view < view - 1 and locks[p].view == view - 1 and not cast:
                vote(p, "optimistic", Block(view, locks[p], payload))
            case "normal" if parents := [b for b in history.certified if b.view == view - 1]:
                receive(p, parents[0])
                block = Block(view, parents[0], payload)
                if may_vote and cast.get("optimistic", block) == block:
                    vote(p, "normal", block)
            case "fallback" if parent := history.highest(view - 1, rng):
                receive(p, parent)
                if may_vote and views[p] == view:
                    vote(p, "fallback", Block(view, parent, payload))
    return history


def test_runs_of_the_protocol_are_runs_of_the_model():
    automaton, seen = tacheck.load(locate(MODEL, ".ta").path), Counter()
    for seed in range(100):
        history = simulate(random.Random(seed))
        for chosen in history.certified[1:]:
            rounds = history.rounds(chosen)
            assert covers(automaton, rounds), (seed, chosen)
            seen.update(name for sent in rounds for names in sent for name in names)
    assert set(seen) == set(automaton.shared)
