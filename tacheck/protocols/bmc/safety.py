"""When the end of an unrolled run breaks a safety property, or reaches what is asked for."""

from itertools import combinations

from tacheck.protocols.bmc.circuit import FALSE, TRUE
from tacheck.protocols.bmc.encoding import Unrolled
from tacheck.protocols.bmc.liveness import is_good
from tacheck.protocols.bmc.network import BYZANTINE
from tacheck.protocols.bmc.symbolic_values import Atom, PoolBlock


def breach(unrolled: Unrolled) -> int:
    claim = unrolled.survey.claim
    if claim.kind == "Agreement":
        return _disagreement(unrolled)
    if claim.kind == "Validity":
        return _invalidity(unrolled)
    unrolled.evaluator.horizon = None
    return unrolled.circuit.both(unrolled.evaluator.truth(claim.condition, {}), _has_good_rounds(unrolled))


def _has_good_rounds(unrolled: Unrolled) -> int:
    circuit, count, shape = unrolled.circuit, unrolled.survey.wanted.good_rounds, unrolled.shape
    if not count:
        return TRUE
    good = [is_good(unrolled, round, [TRUE] * shape.honest) for round in range(1, shape.rounds + 1)]
    return circuit.some(circuit.every(good[first : first + count]) for first in range(shape.rounds - count + 1))


def _decisions(unrolled: Unrolled) -> dict[Atom, int]:
    decided = unrolled.evaluator.decided
    atoms = dict.fromkeys(atom for own in decided for atom in own)
    return {atom: unrolled.circuit.some(own.get(atom, FALSE) for own in decided) for atom in atoms}


def _disagreement(unrolled: Unrolled) -> int:
    circuit, decided = unrolled.circuit, _decisions(unrolled)
    conflicts = []
    for first, second in combinations(decided, 2):
        compatible = FALSE
        if isinstance(first, PoolBlock):
            compatible = unrolled.data.descends(max(first, second), min(first, second))
        conflicts.append(circuit.every([decided[first], decided[second], -compatible]))
    return circuit.some(conflicts)


def _invalidity(unrolled: Unrolled) -> int:
    circuit, protocol = unrolled.circuit, unrolled.protocol
    (name,) = [v.name for v in protocol.variables if v.kind == "input" and v.type == protocol.decision]
    inputs = [stay.first[name] for stay in unrolled.stays[1]]
    foreign = circuit.some(
        circuit.every([literal, *(-value.cases.get(atom, FALSE) for value in inputs)])
        for atom, literal in _decisions(unrolled).items()
    )
    return circuit.every([foreign, *(-unrolled.network.leads(BYZANTINE, round) for round in unrolled.network.leaders)])
