"""Judge a saved run on a protocol that may have been edited since."""

from typing import NamedTuple

from tacheck.checking.retrace import Fate
from tacheck.interpreter.reenactment import SavedRun, follow
from tacheck.interpreter.referee import ReplayError, replay, run
from tacheck.model.execution import Execution
from tacheck.model.protocol import Claim, Protocol
from tacheck.report.protocols.phrases import Names


class Reenacted(NamedTuple):
    fate: Fate
    reason: str = ""
    #: The run of the edited protocol, if it still breaks the property.
    execution: Execution | None = None


def reenact(protocol: Protocol, claim: Claim, saved: SavedRun) -> Reenacted:
    execution, obstacle, short = follow(protocol, saved)
    if execution is None:
        return Reenacted(Fate.IMPOSSIBLE, f"at the start, {obstacle}")
    try:
        # What is left of the run may break the property by itself.
        replay(protocol, claim, execution)
    except ReplayError as error:
        if obstacle is None:
            return Reenacted(Fate.HARMLESS, str(error))
        names = Names.of(run(protocol, execution))
        counts = [f"{len(each.messages)} of the {each.needed} {names.wanted(each, None)} it needs" for each in short]
        because = f", because it can have only {' and '.join(counts)}" if counts else ""
        return Reenacted(Fate.IMPOSSIBLE, obstacle + because)
    return Reenacted(Fate.BREAKS, execution=execution)
