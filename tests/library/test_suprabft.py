"""SupraBFT: what the model proves, what it can do, what it catches, and that it covers the protocol."""

import random
from collections import Counter
from dataclasses import replace

import pytest

import tacheck
from tacheck.text.sources import locate
from tests.library.chains import CORRECT, GENESIS, ONE_FAULTY, Block, History, covers
from tests.library.support import assert_holds, counterexample, witness

MODEL = "suprabft"


def adding(rules):
    return "lock: InOld -> InExt;", f"lock: InOld -> InExt; {rules}"


NO_GENESIS_RULES = "genesis$k: In$k -> Done$k do prepare$child++;", ""
NO_LOCK_IN_RECOVERY = adding("InExt -> RecoveredExt when highestOld do prepareCon++;")
ANY_CERTIFICATE = "highestOld = received(timeoutOld)", "highestOld = received(timeoutOld, timeoutExt)"
# The Ivy model lets a process echo a timeout, for any view, and vote afterwards.
ECHOED_TIMEOUTS = adding(
    "for k in Old, Ext { for carried in Old, Ext {"
    "  $k     -> In$k  when timeoutOld + timeoutExt >= 1 do timeout$carried++;"
    "  ${k}QC -> Fresh when timeoutOld + timeoutExt >= 1 do timeout$carried++;"
    "} }"
)
TIMEOUTS_AT_WILL = ECHOED_TIMEOUTS[0], ECHOED_TIMEOUTS[1].replace("when timeoutOld + timeoutExt >= 1", "")


@pytest.mark.parametrize("name", ["Safety", "Unique", "Locked"])
def test_property_holds_without_lemmas(name):
    assert not assert_holds(MODEL, name).lemmas


def test_a_third_of_faulty_processes_breaks_safety():
    run = counterexample(MODEL, resilience="N >= 3*T && T >= F")
    assert run.parameters == {"N": 3, "T": 1, "F": 1}


VIEW_FAILS = "<> certifiedExt @ 1 && [] (prepareExt + prepareCon == 0) @ 2"
REACHABLE = {
    "fast commit": "<> (prepareExt >= Quorum) @ 1 && <> (Fresh >= Quorum && <> (prepareExt >= Quorum)) @ 2",
    "commit of a recovered block": "<> (RecoveredOld >= Quorum && prepareExt >= Quorum) @ 1 && committed",
    "view change": f"{VIEW_FAILS} && <> (timeoutOld >= Quorum) @ 3",
    "commit after a view change": f"{VIEW_FAILS} && <> (RecoveredExt >= Quorum) @ 3 && <> certifiedExt @ 4",
    "certificate lost in a view change": "<> certifiedExt @ 1 && <> certifiedCon @ 3",
}


@pytest.mark.parametrize("goal", REACHABLE.values(), ids=REACHABLE)
def test_reachable_without_the_genesis_rules(goal):
    assert witness(MODEL, goal, edits=[NO_GENESIS_RULES], resilience="N == 4 && T == 1 && F == 1").steps


#: Each with the number of views that its attack takes.
MISTAKES = {
    "smaller quorum": ([("Quorum = N - T;", "Quorum = N - T - 1;")], 2),
    "lock forgotten": ([("Next$k$t -> $k$t;", "Next$k$t -> Old$t;"), NO_GENESIS_RULES], 4),
    "genesis rules ignore the lock": ([adding("InExt -> DoneExt do prepareCon++;")], 3),
    "recovery ignores lock and highest certificate": ([NO_LOCK_IN_RECOVERY, ANY_CERTIFICATE], 4),
    "recovery ignores the lock, with echoed timeouts": ([NO_LOCK_IN_RECOVERY, ECHOED_TIMEOUTS], 3),
    "commit on one certificate": ([(" && <> certifiedExt @ 2", ""), NO_GENESIS_RULES], 3),
}


@pytest.mark.parametrize(("edits", "views"), MISTAKES.values(), ids=MISTAKES)
def test_mistake_is_caught(edits, views):
    run = counterexample(MODEL, edits=edits, resilience=ONE_FAULTY)
    assert run.parameters == {"N": 4, "T": 1, "F": 1}
    assert len(run.rounds) == views


HARMLESS = {
    "recovery ignores the lock": NO_LOCK_IN_RECOVERY,
    "recovery ignores the highest certificate": ANY_CERTIFICATE,
    "timeouts at any time, with any lock": TIMEOUTS_AT_WILL,
}


@pytest.mark.parametrize("edit", HARMLESS.values(), ids=HARMLESS)
def test_change_keeps_safety(edit):
    assert_holds(MODEL, edits=[edit])


def simulate(rng, genesis_rules):
    """The protocol itself, with real blocks and view numbers."""
    history = History()
    views, locks, expired = [1] * 3, [GENESIS] * 3, [False] * 3

    def advance(p, view):
        if view > views[p]:
            views[p], expired[p] = view, False

    for _ in range(250):
        p = rng.choice(CORRECT)
        view, lock = views[p], locks[p]
        match rng.choices(["certificate", "timer", "timeout certificate", "proposal"], [2, 2, 2, 5])[0]:
            case "certificate":
                locks[p] = max(lock, rng.choice(history.certified[-3:]), key=lambda b: b.view)
                advance(p, locks[p].view + 1)
            case "timer" if lock.view == view - 1:
                advance(p, view + 1)
            case "timer":
                expired[p] = True
                history.time_out(p, view - 1, lock, view + 1)
            case "timeout certificate" if failed := [v for v in list(history.timeouts) if history.highest(v, rng)]:
                advance(p, rng.choice(failed[-2:]) + 2)
            case "proposal" if not expired[p]:
                if genesis_rules or lock.view == view - 1 or history.highest(view - 2, rng) == lock:
                    history.vote(p, "prepare", Block(view, lock, int(rng.random() < 0.2)))
                    advance(p, view + 1)
    return history


@pytest.mark.parametrize("genesis_rules", [True, False])
def test_runs_of_the_protocol_are_runs_of_the_model(genesis_rules):
    automaton, seen = tacheck.load(locate(MODEL, ".ta").path), Counter()
    if not genesis_rules:  # they allow every vote that the other rules do, and would hide a guard that is too strict
        rules = [rule for rule in automaton.rules if rule.name not in ("genesisOld", "genesisExt")]
        assert len(rules) == len(automaton.rules) - 2
        automaton = replace(automaton, rules=tuple(rules))
    for seed in range(60):
        history = simulate(random.Random(seed), genesis_rules)
        for chosen in history.certified[1:]:
            rounds = history.rounds(chosen)
            assert covers(automaton, rounds), (seed, chosen)
            seen.update(name for sent in rounds for names in sent for name in names)
    assert set(seen) == set(automaton.shared)
