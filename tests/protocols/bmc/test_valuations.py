"""The valuations that are tried, against all in a box."""

from itertools import product

import pytest

from tacheck.core.budget import Budget
from tacheck.core.formula import evaluate
from tacheck.protocols.bmc.read_write_sets import BmcProblem
from tacheck.protocols.bmc.valuations import Valuations
from tests.protocols.semantics.support import claim, edited


def powers(problem, at, honest):
    """What the parameters let happen: the tallies that meet each threshold, and the faults."""
    byzantine = problem.protocol.byzantine.value(at)
    found = {
        (threshold, senders, helped)
        for threshold in problem.thresholds
        for senders, helped in product(range(honest + 1), ["no", "leader", "all"])
        if senders + {"no": 0, "leader": min(1, byzantine), "all": byzantine}[helped] >= threshold.value(at)
    }
    if not problem.is_safety:
        found.add(min(honest, problem.protocol.crashes.value(at)))
    return frozenset(found | ({"byzantine"} if byzantine else set()))


@pytest.mark.parametrize("name", ["paxos", "bracha"])
@pytest.mark.parametrize("property", ["Agreement", "Progress"])
@pytest.mark.parametrize("honest", [2, 3, 4])
def test_every_valuation_is_stood_for(name, property, honest):
    protocol = edited(name, *([("N > 3*T", "N > 2*T")] if name == "bracha" else []))
    problem = BmcProblem(protocol, claim(protocol, property))
    box = [
        dict(zip(protocol.parameters, row, strict=True)) for row in product(range(8), repeat=len(protocol.parameters))
    ]
    allowed = [
        at
        for at in box
        if (protocol.processes - protocol.byzantine).value(at) == honest
        and all(evaluate(assumption, at) for assumption in protocol.assumptions)
    ]
    tried = Valuations(problem, {}).with_honest(honest, Budget())
    assert all(at in allowed for at in tried)
    covered = [powers(problem, at, honest) for at in tried]
    for at in allowed:
        wanted = powers(problem, at, honest)
        assert any(wanted <= have if problem.is_safety else wanted == have for have in covered)
