import random
from collections import defaultdict
from functools import cache

import pytest

from tests.library.support import Follower, NotCovered, assert_holds, counterexample, mutate, witness

VOTING, TIERS, BALLOTS = "stellar.ta", "stellar_tiers.ta", "stellar_ballots.ta"
#: Four nodes with slices of three, one of them faulty.
INTACT = "N == 4 && Q == 3 && B == 2 && F == 1"
#: Five nodes with slices of four: quorums intersect, but the two faulty nodes alone block the others.
BEFOULED = "N == 5 && Q == 4 && B == 2 && F == 2"
SMALLER_QUORUM = "2*Q >= N + F && N - F >= Q && B == N - Q + 1 && F > 0"


@pytest.mark.parametrize(
    ("model", "name"), [(model, p.name) for model in (VOTING, TIERS, BALLOTS) for p in mutate(model).properties]
)
def test_holds_without_lemmas(model, name):
    assert not assert_holds(model, name).lemmas


def test_available_slices_make_the_nodes_intact():
    assert_holds(VOTING, formula="intact", resilience="2*Q > N + F && N - F >= Q && B == N - Q + 1")


REACHABLE = {
    "all confirm, fairly": (VOTING, INTACT, "intact && reliable && <> Confirmed0 == N - F"),
    "a vote is overruled": (VOTING, INTACT, "<> occupied(Voted1) && <> Confirmed0 == N - F"),
    "a split vote is stuck": (VOTING, INTACT, "reliable && <>[] (occupied(Voted0) && occupied(Voted1))"),
    "befouled nodes accept both": (VOTING, BEFOULED, "<> (occupied(Accepted0) && occupied(Accepted1))"),
    "both tiers confirm, fairly": (
        TIERS,
        "2*Q > N + F && R > F && F > 0 && G > 0 && S > G + 1",
        "all_intact && reliable && <> occupied(LowVoted0) && <> (Confirmed1 == N - F && LowConfirmed1 == M - G)",
    ),
    "commit": (BALLOTS, INTACT, "<> Committed0 == N - F @ 1"),
    "commit after a split ballot": (
        BALLOTS,
        INTACT,
        "<> (votePrepare0 > 0 && votePrepare1 > 0) @ 1 && [] acceptPrepare0 + acceptPrepare1 == 0 @ 1"
        " && <> occupied(Committed1) @ 2",
    ),
    "commit again": (BALLOTS, INTACT, "<> occupied(Committed0) @ 1 && <> occupied(Committed0) @ 2"),
    "a vote to commit is overruled": (BALLOTS, INTACT, "<> voteCommit0 > 0 @ 1 && <> Committed1 == N - F @ 2"),
}


@pytest.mark.parametrize("case", REACHABLE)
def test_reachable(case):
    model, network, goal = REACHABLE[case]
    witness(model, goal, resilience=network)


FORGET_LOCK = ("Committed${v}_$pledge -> Left_$v$pledge", "Committed${v}_$pledge -> Left_x$pledge")
IGNORE_PLEDGE = ('"xx", "x$v", "0x", "1x", "$v$v"', '"xx", "x0", "x1", "0x", "1x", "00", "11"')
ANY_COMMIT = "when voteCommit$v + acceptCommit$v + F >= Q || received(acceptCommit$v) >= B"
TWO_TIERS = "2*Q > N + F && N >= Q && N >= R && M >= S && M >= G"

#: The model, the property that breaks, the network, and the edits.
MISTAKES = {
    "smaller quorum": (VOTING, "Safety", SMALLER_QUORUM, []),
    "confirm on accepting": (VOTING, "Safety", BEFOULED, [("Confirmed$v when received(accept$v) >= Q", "Confirmed$v")]),
    "accept both": (VOTING, "Safety", BEFOULED, [("overruled$v:   Idle,", "overruled$v: Idle, Accepted$w,")]),
    "smaller blocking set": (VOTING, "AcceptSafety", INTACT, [("(accept$v) >= B", "(accept$v) >= B - 1")]),
    "larger blocking set": (VOTING, "Cascade0", INTACT, [("(accept$v) >= B", "(accept$v) >= B + 1")]),
    "never overruled": (VOTING, "Cascade0", INTACT, [("overruled$v:   Idle, Voted$w", "overruled$v: Idle")]),
    "cascade from one accept": (VOTING, "Cascade0", INTACT, [("<> occupied(Confirmed$v)", "<> accept$v > 0")]),
    "tiers: smaller quorum": (TIERS, "Safety", TWO_TIERS.replace(">", ">=", 1) + " && R > F && F > 0", []),
    "tiers: a slice of faulty top nodes": (TIERS, "Safety", f"{TWO_TIERS} && R == F && F > 0", []),
    "tiers: a slice taken for a quorum": (TIERS, "Safety", None, [(" && (received(accept$v) >= Q || F >= R)", "")]),
    "tiers: too few lower nodes": (TIERS, "Cascade0", None, [(" && M - G >= S", "")]),
    "ballots: smaller quorum": (BALLOTS, "Safety", "N == 3 && Q == 2 && B == 2 && F == 1", []),
    "ballots: lock forgotten": (BALLOTS, "Safety", BEFOULED, [FORGET_LOCK]),
    "ballots: highest prepared value ignored": (BALLOTS, "AcceptSafety", INTACT, [IGNORE_PLEDGE]),
    "ballots: commit on accepting": (BALLOTS, "Safety", BEFOULED, [(" when received(acceptCommit$v) >= Q;", ";")]),
    "ballots: commit when prepared": (
        BALLOTS,
        "Safety",
        INTACT,
        [(ANY_COMMIT, ""), (" when received(acceptCommit$v) >= Q;", ";")],
    ),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_mistake_is_caught(mistake):
    model, name, network, edits = MISTAKES[mistake]
    counterexample(model, name, edits=edits, resilience=network)


# The ballot protocol itself, with ballot numbers, three values and no rounds: a node acts on any ballot at any time.

NODES, VALUES, NUMBERS = range(3), range(3), range(4)
NETWORKS = [{"N": 4, "Q": 3, "B": 2, "F": 1}, {"N": 5, "Q": 4, "B": 2, "F": 2}]
KINDS = ["votePrepare", "acceptPrepare", "confirmPrepare", "voteCommit", "acceptCommit", "confirmCommit"]


@cache
def real_run(seed):
    """The network, and what each node said in a random run, by kind and ballot number, in the order of saying."""
    rng, network = random.Random(seed), NETWORKS[seed % 2]
    said = {kind: defaultdict(dict) for kind in KINDS}
    current = [-1 for _ in NODES]

    def heard(threshold, *kinds):
        senders = {j for kind in kinds for j, other in said[kind][number].items() if other == value}
        return len(senders) + network["F"] >= network[threshold]

    def own(kind, numbers):
        return [said[kind][n][i] for n in numbers if i in said[kind][n]]

    for _ in range(600):
        i, value, number, kind = (rng.choice(choices) for choices in (NODES, VALUES, NUMBERS, KINDS))
        if i in said[kind][number]:
            continue
        match kind:
            case "votePrepare" if number > current[i] and rng.random() < 0.5 ** (number - current[i]):
                current[i], value = number, [value, *own("confirmPrepare", range(number))][-1]
            case "acceptPrepare" if heard("Q", "votePrepare", kind) or heard("B", kind):
                if set(own("acceptCommit", range(number))) - {value}:
                    continue
            case "confirmPrepare" if own("acceptPrepare", [number]) == [value] and heard("Q", "acceptPrepare"):
                if current[i] <= number:
                    said["voteCommit"][number][i] = value
            case "acceptCommit" if heard("Q", "voteCommit", kind) or heard("B", kind):
                if own("confirmPrepare", [number]) != [value] or set(own("acceptPrepare", NUMBERS[number:])) - {value}:
                    continue
            case "confirmCommit" if own("acceptCommit", [number]) == [value] and heard("Q", "acceptCommit"):
                pass
            case _:
                continue
        said[kind][number][i] = value
    return network, said


def follow(automaton, network, said):
    follower = Follower(automaton, network, ["Enter_xx" for _ in NODES])
    for number in NUMBERS:
        now = {kind: {i: min(value, 1) for i, value in said[kind][number].items()} for kind in KINDS}
        for i in NODES:
            pledge = follower.places[i][-1].replace("x", "0")
            follower.move(i, "Voted", f"votePrepare{now['votePrepare'].get(i, pledge)}")
        for i, v in now["acceptPrepare"].items():
            follower.move(i, f"Accepted{v}", f"acceptPrepare{v}")
        for i, v in now["confirmPrepare"].items():
            follower.move(i, f"Prepared{v}", f"voteCommit{v}" if i in now["voteCommit"] else None)
        for i, v in now["acceptCommit"].items():
            follower.move(i, f"Locked{v}", f"acceptCommit{v}")
        for i, v in now["confirmCommit"].items():
            follower.move(i, f"Committed{v}")
        for i in NODES:
            follower.move(i, "Left")
        follower.next_round()


def test_random_runs_of_the_ballot_protocol_are_runs_of_the_automaton():
    automaton, runs = mutate(BALLOTS), [real_run(seed) for seed in range(500)]
    for run in runs:
        follow(automaton, *run)
    assert any(said["confirmCommit"][NUMBERS[-1]] for _, said in runs)


@pytest.mark.parametrize(
    "edit", [("(x, $w, x)", "(x, $w, $v)"), ('"x$v", "0x", "1x",', '"x$v", "${v}x",')], ids=["confirm", "accept"]
)
def test_those_runs_expose_a_model_that_forgets_late_steps(edit):
    too_strict = mutate(BALLOTS, [edit])
    with pytest.raises(NotCovered):
        for seed in range(500):
            follow(too_strict, *real_run(seed))
