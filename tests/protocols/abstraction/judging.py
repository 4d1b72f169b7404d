"""Four ways to hold the compiler against the interpreter. Each raises AssertionError, and says what it could judge."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import partial
from random import Random

from tacheck.automata.schemas.cegar import CegarEngine
from tacheck.core.budget import Budget
from tacheck.core.errors import Undecided
from tacheck.protocols.abstraction.proofs import attempts
from tacheck.protocols.explicit.explore import explore
from tacheck.protocols.frontend.loader import loads_protocol
from tests.protocols.abstraction.mapping import follow
from tests.protocols.lively import lively
from tests.protocols.oracles import at_size, random_record, setting, sightings, verdicts

#: Seconds of work after which a proof counts as not found.
PATIENCE = 3


def is_proved(protocol, claim, random=None):
    """By any attempt, or by one that is picked at random."""
    found = attempts(protocol, claim, CegarEngine)
    for attempt in [random.choice(found)] if random else found:
        with suppress(Undecided):
            attempt(Budget().turn(PATIENCE))
            return True
    return False


def liveness(seed):
    """The same, where a proof needs its splits and witnesses."""
    text, at, rounds = lively(Random(seed))
    protocol = loads_protocol(text)
    [claim] = protocol.properties
    result = explore(protocol, claim, at, Budget(max_states=3_000), max_rounds=rounds)
    proved = is_proved(protocol, claim)
    assert not (proved and result.counterexample), f"seed {seed}: {claim.name} is proved"
    if result.verdict != ("holds" if proved else "violated"):
        return Counter(["open"])
    return Counter(["proof confirmed" if proved else "doubt confirmed"])


def runs(seed):
    """A run of the protocol is a run of the automaton, within the invariants."""
    case, random, at = setting(seed)
    record = random_record(case, at, seed)
    if record:
        with suppress(Undecided):
            follow(replace(record, protocol=at_size(case.protocol, at)), random, Budget().turn(PATIENCE))
            return Counter({"runs": 1, "steps": len(record.events)})
    return Counter({"runs too large": 1})


JUDGES = {
    "verdicts": partial(verdicts, is_proved),
    "liveness": liveness,
    "sightings": partial(sightings, is_proved),
    "runs": runs,
}
