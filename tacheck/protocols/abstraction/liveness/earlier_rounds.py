"""Lower bounds on the senders of messages in an earlier round that all correct processes have left.

If every way out of that round sends a message that surely fits a tally, then all correct processes are its senders.
"""

from tacheck.core.formula import compare
from tacheck.core.graphs import reachable
from tacheck.protocols.abstraction.atoms import ALWAYS, Atom, Guard
from tacheck.protocols.abstraction.classes import SURELY, Classes
from tacheck.protocols.abstraction.control import Stage
from tacheck.protocols.abstraction.induction import Induction
from tacheck.protocols.abstraction.lowering import ONE
from tacheck.protocols.abstraction.phases import Phase
from tacheck.protocols.abstraction.pins import Fact
from tacheck.protocols.abstraction.placement import facts_of
from tacheck.protocols.ast.nodes import Size


class Earlier:
    """For the marks of a scenario whose invariants are settled."""

    def __init__(self, induction: Induction) -> None:
        self._induction = induction
        self._known: dict[Fact, bool] = {}

    def __call__(self, atom: Atom, classes: Classes) -> Guard:
        """When the correct senders of the atom are enough."""
        for fact in facts_of(frozenset([atom]), classes):
            if fact not in self._known:
                phases = [phase for phase in self._induction.at(fact.mark) if phase.end is not None]
                self._known[fact] = all(_all_send(phase, fact) for phase in phases)
            if self._known[fact]:
                program = self._induction.setting.program
                threshold = program.templates[atom.template].threshold
                enough = compare(program.correct - program.protocol.crashes, ">=", threshold)
                return ALWAYS if threshold == ONE else [frozenset([Size(enough)])]
        return []


def _all_send(phase: Phase, fact: Fact) -> bool:
    flow, atom = phase.flow, phase.atom_of(fact)
    silent = [edge[:2] for edge in phase.live if all(phase.evaluator.fits(atom, one) != SURELY for one in edge.sends)]
    return all(flow.states[node].stage is not Stage.LEFT for node in reachable(flow.starts.values(), silent))
