"""At one size, the unrolling has the runs that the interpreter's exploration has, and no others."""

import pytest

from tacheck.core.budget import Budget
from tacheck.protocols.bmc.encoding import Shape
from tacheck.protocols.bmc.portfolio import WIDTHS
from tacheck.protocols.bmc.probe import Probe
from tacheck.protocols.bmc.read_write_sets import Survey
from tacheck.protocols.explicit.explore import explore
from tests.protocols.generators import random_case, sizes
from tests.protocols.semantics.brute_force import EFFORT

ROUNDS = 2


def settle(survey, at, width):
    """The run, if there is one, and the solutions that the interpreter refused."""
    honest = (survey.protocol.processes - survey.protocol.byzantine).value(at)
    probe = Probe(survey, Shape(honest, ROUNDS, width.values, width.blocks, width.passes), [at], Budget())
    run = None
    while run is None and not probe.is_over:
        run = probe.advance(Budget())
    return run, probe.refusals


@pytest.mark.parametrize("seed", range(25 * EFFORT))
def test_what_exploration_finds_is_found_and_every_solution_for_safety_is_a_run(seed):
    case = random_case(seed)
    allowed = sizes(case.protocol, most=3)[:4] or sizes(case.protocol)
    at = allowed[seed % len(allowed)]
    for claim in case.protocol.properties:
        survey = Survey(case.protocol, claim)
        run, refusals = settle(survey, at, WIDTHS[0])
        assert not (refusals and survey.is_safety), case.text
        if run is None:
            result = explore(case.protocol, claim, at, Budget(max_states=150), max_rounds=ROUNDS)
            known = result.counterexample or result.witness
            # A loop within a round is no ending that the unrolling knows.
            if known and (known.loop is None or known.loop.start == len(known.steps)):
                assert any(settle(survey, at, width)[0] for width in WIDTHS[1:]), f"{claim.name}, {at}\n{case.text}"
