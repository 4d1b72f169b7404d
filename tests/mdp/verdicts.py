"""The proof's and the game's word on the `Termination` of a protocol."""

from contextlib import suppress

from tacheck.automata.schemas.cegar import CegarEngine
from tacheck.check.automata import select
from tacheck.core.budget import Budget
from tacheck.core.errors import Undecided
from tacheck.mdp.protocol_strategies import play_at
from tacheck.protocols.abstraction.proofs import attempts
from tests.protocols.generators import sizes


def termination(protocol):
    return select(protocol, ["Termination"])[0]


def is_proved(protocol, seconds=60, *, thorough=True):
    """By any attempt, or else by the first."""
    for attempt in attempts(protocol, termination(protocol), CegarEngine)[: None if thorough else 1]:
        with suppress(Undecided):
            attempt(Budget().slice(seconds))
            return True
    return False


def played(protocol, at, open_rounds=2, states=3_000):
    """None if the game is too large, or lacks moves."""
    try:
        return play_at(protocol, termination(protocol), at, Budget(max_states=states), open_rounds=open_rounds)
    except Undecided as trouble:
        assert "internal error" not in str(trouble)
        return None


def lost(protocol, most=3, **limits):
    """The result at the first small size at which the adversary has a strategy."""
    results = (played(protocol, at, **limits) for at in sizes(protocol, most))
    return next((result for result in results if result and result.strategy), None)
