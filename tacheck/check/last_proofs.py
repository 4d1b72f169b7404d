"""A cache of kernel proofs, which the editor and `--watch` try first when they check an edited protocol.

They are only hints. The kernel confirms a proof for the new text, and the interpreter replays the run that backs it.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from tacheck.core.budget import Budget
from tacheck.core.errors import Undecided
from tacheck.core.recursion import deep_recursion
from tacheck.core.result import Result

if TYPE_CHECKING:
    from tacheck.protocols.ast.nodes import Protocol


class LastProofs:
    def __init__(self) -> None:
        #: By file and property. A proof outlives an edit that breaks it, since that edit may be undone.
        self.results: dict[tuple[str, str], Result] = {}

    def keep(self, file: str, results: Iterable[Result]) -> None:
        for result in results:
            proved = [one for one in (*result.lemmas, result) if one.derivation]
            self.results |= {(file, one.property): replace(one, lemmas=(), proof=()) for one in proved}

    def untrimmed(self, file: str, latest: Iterable[Result]) -> list[Result]:
        """Those of the latest results and their lemmas, whose proofs are for the present text."""
        names = {one.property for result in latest for one in (*result.lemmas, result) if one.derivation}
        results = [result for (path, name), result in self.results.items() if path == file and name in names]
        return [result for result in results if result.derivation and not result.derivation.trimmed]


@deep_recursion()
def trimmed(protocol: Protocol, result: Result, timeout: float | None) -> Result:
    """The result with a proof that is quicker to confirm. If none is found it keeps its own, and is not tried again.

    The proof is found anew, since the worker that found it first may be busy or gone.
    """
    from tacheck.check.protocol_provers import short_derivation

    assert result.derivation
    try:
        found = short_derivation(protocol, result.property, result.derivation.assumed, Budget(timeout))
    except Undecided:
        found = None
    return replace(result, derivation=found or result.derivation._replace(trimmed=True))
