import random
from collections import defaultdict
from functools import cache

import pytest

from tests.library.support import Follower, NotCovered, assert_holds, counterexample, mutate, witness

MODEL = "pbft.ta"
NEW_VIEW = "received(reportx, report$v) >= N - T"
ANY_REPORTS = "received(reportx, report0, report1) >= N - T"


@pytest.mark.parametrize("name", ["Safety", "LearnerSafety", "OneCertificate"])
def test_holds_without_lemmas(name):
    assert not assert_holds(MODEL, name).lemmas


def test_a_third_of_faulty_replicas_breaks_safety():
    run = counterexample(MODEL, resilience="N >= 3*T && T >= F")
    assert run.parameters == {"N": 3, "T": 1, "F": 1}


REACHABLE = {
    "commit of 0": "<> Committed0 == N - F @ 1",
    "commit of 1": "<> Committed1 == N - F @ 1",
    "equivocation": "<> (prepare0 > 0 && prepare1 > 0 && occupied(Committed0)) @ 1",
    "view change with mixed reports": "<> (reportx > 0 && report0 > 0 && prepare0 > 0) @ 2",
    "commit after a failed view": "[] prepare0 + prepare1 == 0 @ 1 && <> occupied(Committed1) @ 2",
    "commit again after a view change": "<> occupied(Committed0) @ 1 && <> occupied(Committed0) @ 2",
    "commit against a lock": "occupied(Enter0) @ 2 && <> Committed1 == N - F @ 2",
    "lock kept over a skipped view": "[] prepare0 + prepare1 == 0 @ 2 && occupied(Enter0) @ 3",
}


@pytest.mark.parametrize("case", REACHABLE)
def test_reachable_with_a_faulty_replica(case):
    witness(MODEL, REACHABLE[case], resilience="N > 3*T && T >= F && F > 0")


#: The edit, and the number of views that the mistake needs to show.
MISTAKES = {
    "smaller prepare quorum": ("received(prepare$v) >= N - T", "received(prepare$v) >= N - T - 1", 1),
    "smaller commit quorum": ("received(commit$v) >= N - T", "received(commit$v) >= N - T - 1", 2),
    "smaller view-change quorum": (NEW_VIEW, f"{NEW_VIEW} - 1", 2),
    "reports ignored": (NEW_VIEW, ANY_REPORTS, 2),
    "any certificate instead of the highest": (NEW_VIEW, f"{NEW_VIEW} || {ANY_REPORTS} && report$v > 0", 3),
    "lock forgotten": ("Committed$v -> Leaving$v", "Committed$v -> Leavingx", 2),
    "lock forgotten after an idle view": ("Voted$k -> Leaving$k", "Voted$k -> Leavingx", 3),
    "commit when prepared": (" when received(commit$v) >= N - T", "", 2),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_mistake_is_caught(mistake):
    old, new, views = MISTAKES[mistake]
    run = counterexample(MODEL, edits=[(old, new)], resilience="N == 4 && T == 1 && F == 1")
    assert len(run.rounds) >= views


# The protocol itself, with view numbers, whole certificates, three requests and no rounds.

N, T, F = 4, 1, 1
REPLICAS, VALUES, VIEWS = range(N - F), range(3), 6


def has_quorum(messages, value):
    return list(messages.values()).count(value) + F >= N - T


def valid_proposals(rng, view, reports, prepares):
    """What a NEW-VIEW can propose with some correct reports, and any real certificate in the faulty ones."""
    if view == 0:
        return VALUES
    if len(reports) + F < N - T:
        return []
    certificates = [(old, value) for old in range(view) for value in VALUES if has_quorum(prepares[old], value)]
    chosen = rng.sample(list(reports.values()), N - T - F) + rng.choices([None, *certificates], k=F)
    shown = [certificate for certificate in chosen if certificate]
    return [max(shown)[1]] if shown else VALUES


@cache
def real_run(seed):
    """The PREPAREs, COMMITs and decisions of a random run, by view and replica."""
    rng = random.Random(seed)
    reports, prepares, commits, decisions = (defaultdict(dict) for _ in range(4))
    views, locks = [0 for _ in REPLICAS], [None for _ in REPLICAS]
    for _ in range(250):
        i, value, action = rng.choice(REPLICAS), rng.choice(VALUES), rng.random()
        view, later = views[i], views[i] + rng.choice([1, 1, 1, 2])
        if action < 0.06 and later < VIEWS:
            views[i], reports[later][i] = later, locks[i]
        elif action < 0.7:
            view = rng.choice([view, view, later])
            if i not in prepares[view] and value in valid_proposals(rng, view, reports[view], prepares):
                views[i], prepares[view][i] = view, value
        elif action < 0.85:
            if i not in commits[view] and has_quorum(prepares[view], value):
                locks[i], commits[view][i] = (view, value), value
        elif i in commits[old := rng.randint(0, view)] and has_quorum(commits[old], commits[old][i]):
            decisions[old][i] = commits[old][i]
    return prepares, commits, decisions


def follow(automaton, prepares, commits, decisions):
    follower = Follower(automaton, {"N": N, "T": T, "F": F}, ["Enterx" for _ in REPLICAS])
    for view in range(VIEWS):
        for i in REPLICAS:
            follower.move(i, "Reported", f"report{follower.places[i][-1]}")
        for i, value in prepares[view].items():
            follower.move(i, "Voted", f"prepare{min(value, 1)}")
        for i, value in commits[view].items():
            follower.move(i, "Prepared", f"commit{min(value, 1)}")
        for i, value in decisions[view].items():
            follower.move(i, f"Committed{min(value, 1)}")
        certified = {str(min(value, 1)) for value in VALUES if has_quorum(prepares[view], value)}
        for i in REPLICAS:
            lock = follower.places[i][-1]
            follower.move(i, "Leaving")
            follower.move(i, "Leftx" if certified - {lock} else f"Left{lock}")
        follower.next_round()


def test_random_runs_of_the_protocol_are_runs_of_the_automaton():
    automaton, runs = mutate(MODEL), [real_run(seed) for seed in range(500)]
    for run in runs:
        follow(automaton, *run)
    assert any(decisions[VIEWS - 1] for _, _, decisions in runs)


def test_those_runs_expose_a_model_that_never_overrides_a_lock():
    too_strict = mutate(MODEL, [(NEW_VIEW, f"{NEW_VIEW} && report${{1 - v}} == 0")])
    with pytest.raises(NotCovered):
        for seed in range(500):
            follow(too_strict, *real_run(seed))
