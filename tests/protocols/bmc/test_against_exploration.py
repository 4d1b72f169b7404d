"""At one size, the unrolling has the runs that the interpreter's exploration has, and no others."""

from collections import Counter

from tacheck.core.budget import Budget
from tacheck.protocols.bmc.encoding import Bounds
from tacheck.protocols.bmc.portfolio import DATA_BOUNDS
from tacheck.protocols.bmc.query import BoundedQuery
from tacheck.protocols.bmc.read_write_sets import BmcProblem
from tacheck.protocols.explicit.explore import explore
from tests.protocols.generators import random_case, sizes
from tests.protocols.semantics.brute_force import EFFORT

ROUNDS = 2


def solve(problem, at, width):
    """The replayed run, if there is one, and the spurious solutions."""
    honest = (problem.protocol.processes - problem.protocol.byzantine).value(at)
    query = BoundedQuery(problem, Bounds(honest, ROUNDS, width.values, width.blocks, width.passes), [at], Budget())
    run = None
    while run is None and not query.is_over:
        run = query.advance(Budget())
    return run, query.spurious


def compare(case, claim, seed):
    """`found` if there is a replayed run, `absent` if exploration confirms that there is none, else `open`."""
    allowed = sizes(case.protocol, most=3)[:4] or sizes(case.protocol)
    at, problem = allowed[seed % len(allowed)], BmcProblem(case.protocol, claim)
    context = f"seed {seed}, {claim.name}, {at}\n{case.text}"
    run, spurious = solve(problem, at, DATA_BOUNDS[0])
    assert not (spurious and problem.is_safety), context
    if run:
        return "found"
    result = explore(case.protocol, claim, at, Budget(max_states=150), max_rounds=ROUNDS)
    known = result.counterexample or result.witness
    # The unrolling has no loops within a round.
    if known and (known.loop is None or known.loop.start == len(known.steps)):
        assert any(solve(problem, at, width)[0] for width in DATA_BOUNDS[1:]), context
        return "found"
    return "absent" if result.verdict == "holds" else "open"


def test_what_exploration_finds_is_found_and_every_solution_for_safety_is_a_run():
    outcomes = Counter()
    for seed in range(25 * EFFORT):
        case = random_case(seed)
        for claim in case.protocol.properties:
            outcomes[BmcProblem(case.protocol, claim).is_safety, compare(case, claim, seed)] += 1
    for is_safety in True, False:
        assert outcomes[is_safety, "found"] >= 10 * EFFORT, outcomes
        assert outcomes[is_safety, "absent"] >= 3 * EFFORT, outcomes


def test_the_same_for_claims_about_processes_and_with_negated_counts():
    outcomes = Counter()
    for seed in range(15 * EFFORT):
        case = random_case(seed, "invariants")
        outcomes.update(compare(case, claim, seed) for claim in case.protocol.properties if claim.kind == "always")
    assert outcomes["found"] >= 10 * EFFORT and outcomes["absent"] >= 3 * EFFORT, outcomes
