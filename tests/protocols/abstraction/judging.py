"""Four ways to hold the compiler against the interpreter. Each raises AssertionError, and says what it could judge."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from random import Random

from tacheck.automata.schemas.cegar import CegarEngine
from tacheck.core.budget import Budget
from tacheck.core.errors import TacheckError, Undecided
from tacheck.core.formula import compare
from tacheck.core.terms import Linear
from tacheck.protocols.abstraction.proofs import attempts
from tacheck.protocols.ast.nodes import CommonCoin, LocalCoin
from tacheck.protocols.ast.walk import rule_parts
from tacheck.protocols.explicit.explore import explore
from tacheck.protocols.frontend.built_ins import named_built_in
from tacheck.protocols.frontend.loader import loads_protocol
from tacheck.protocols.semantics import replay
from tests.protocols.abstraction.mapping import follow
from tests.protocols.generators import random_case, sizes
from tests.protocols.lively import lively
from tests.protocols.semantics.simulation import random_run
from tests.protocols.sightings import sighting

#: Seconds of work after which a proof counts as not found.
PATIENCE = 3
BUILT_INS = ("Agreement", "Validity", "Totality", "RoundsEnd", "Progress", "Progress(2)", "Termination")


def at_size(protocol, at):
    """A proof for one size has more to go on than one for all, and so more ways to go wrong."""
    pinned = [compare(Linear.variable(name), "==", value) for name, value in at.items()]
    return replace(protocol, assumptions=(*protocol.assumptions, *pinned))


def is_proved(protocol, claim, random=None):
    """By any attempt, or by one that is picked at random."""
    found = attempts(protocol, claim, CegarEngine)
    for attempt in [random.choice(found)] if random else found:
        with suppress(Undecided):
            attempt(Budget().turn(PATIENCE))
            return True
    return False


def claims_of(protocol):
    found = {claim.name: claim for claim in protocol.properties}
    for name in BUILT_INS if protocol.decision else ["RoundsEnd"]:
        with suppress(TacheckError):
            found.setdefault(name, named_built_in(protocol, name))
    # With coins, no single run breaks Termination.
    tosses = any(isinstance(part, CommonCoin | LocalCoin) for rule in protocol.rules for part in rule_parts(rule))
    return [claim for claim in found.values() if not (tosses and claim.kind == "Termination")]


def _setting(seed):
    case, random = random_case(seed), Random(seed)
    return case, random, random.choice(sizes(case.protocol, 3)[:6] or sizes(case.protocol)[:1])


def verdicts(seed):
    """No proof of what the explorer breaks."""
    (case, random, at), tally = _setting(seed), Counter()
    claims = claims_of(case.protocol)
    for claim in random.sample(claims, min(3, len(claims))):
        if is_proved(at_size(case.protocol, at), claim, random):
            result = explore(case.protocol, claim, at, Budget(max_states=1_500), max_rounds=random.choice([2, 2, 3]))
            assert not (result.counterexample or result.witness), f"{case.title}: {claim.name} is proved, at {at}"
            tally[f"{claim.kind} {'unexplored' if result.verdict == 'unknown' else 'confirmed'}"] += 1
    return tally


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


def _record(case, at, seed):
    with suppress(TacheckError):
        return replay.run(case.protocol, random_run(case.protocol, at, seed))


def sightings(seed):
    """No proof that what a run has done cannot be done."""
    (case, random, at), tally = _setting(seed), Counter()
    record = _record(case, at, seed)
    for claim in filter(None, [sighting(record, random) for _ in range(2)] if record else ()):
        with suppress(replay.ReplayError, Undecided):
            replay.replay(case.protocol, claim, record.execution)
            assert not is_proved(at_size(case.protocol, at), claim, random), f"{case.title}: {claim} is proved, at {at}"
            tally["sightings"] += 1
    return tally


def runs(seed):
    """A run of the protocol is a run of the automaton, within the invariants."""
    case, random, at = _setting(seed)
    record = _record(case, at, seed)
    if record:
        with suppress(Undecided):
            follow(replace(record, protocol=at_size(case.protocol, at)), random, Budget().turn(PATIENCE))
            return Counter({"runs": 1, "steps": len(record.events)})
    return Counter({"runs too large": 1})


JUDGES = {"verdicts": verdicts, "liveness": liveness, "sightings": sightings, "runs": runs}
