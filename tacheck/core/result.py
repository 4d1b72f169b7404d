"""The result of checking one property: the verdict with its counterexample, proof, warnings and statistics."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from tacheck.core.counterexample import Counterexample
from tacheck.core.display import Displayed

if TYPE_CHECKING:
    from tacheck.core.execution import Execution
    from tacheck.core.strategy import Strategy


class Verdict(StrEnum):
    HOLDS = "holds"
    VIOLATED = "violated"
    UNKNOWN = "unknown"


class Query(NamedTuple):
    """A self-contained SMT-LIB script that is unsatisfiable, and what follows from that."""

    claim: str
    smtlib: str


class Derivation(NamedTuple):
    """A proof that the kernel has confirmed, in a form that can be stored and sent."""

    #: As JSON.
    proof: str
    #: The names of the file's lemmas that it may use.
    assumed: tuple[str, ...]
    #: Whether it is cut down to the lemmas and instances that it needs.
    trimmed: bool
    #: Its lemmas for a reader, if they were asked for.
    readable: tuple[str, ...] = ()


@dataclass(frozen=True)
class Result(Displayed):
    """The answer for one property."""

    property: str
    verdict: Verdict
    seconds: float = 0.0
    #: How many schemas went to the solver, and how many rule occurrences one had on average.
    #: For a proof by the kernel, it is the number of its queries.
    schemas: int = 0
    schema_length: int = 0
    warnings: tuple[str, ...] = ()
    #: Why the verdict is `unknown`, or why a `reachable` property is violated.
    reason: str | None = None
    counterexample: Counterexample | Execution | None = None
    #: Whether it is proved that no counterexample has a smaller sum of parameters.
    smallest: bool = False
    #: The parameter values, if the verdict is for that size alone.
    at: Mapping[str, int] | None = None
    #: The results of the premises (named `file: property`) and lemmas that were checked for this one.
    premises: tuple[Result, ...] = ()
    lemmas: tuple[Result, ...] = ()
    #: On request: the proof as lines of text, and as queries.
    explanation: tuple[str, ...] = ()
    proof: tuple[Query, ...] = ()
    #: The run by which a `reachable` property holds. `smallest` then speaks of this run.
    witness: Counterexample | Execution | None = None
    #: With `at`, for a protocol: how many `rounds`, `values` and `children` of a block in one round were explored.
    #: The verdict is for the runs within these. A bound that no run met is left out.
    bounds: Mapping[str, int] = field(default_factory=dict)
    #: What a built-in liveness property takes for granted: fairness, good rounds, the adversary.
    assumes: tuple[str, ...] = ()
    #: With coins, how the adversary answers each toss. `counterexample` is then the run along its first branches.
    strategy: Strategy[Any, Any] | None = None
    #: What a built-in property says, in one line.
    meaning: str | None = None
    #: Why a `holds` is known to say nothing.
    vacuous: str | None = None
    #: For a built-in property that holds: a run without faults that puts it to the test.
    backing: Execution | None = None
    #: What was sought in vain, if there is no `backing` although there may be such a run.
    unbacked: str | None = None
    #: For a proof of a protocol's safety: `kernel` if the kernel has checked it, or else `abstraction`.
    prover: str | None = None
    #: The proof that the kernel has checked, for a certificate or for the next check after an edit.
    derivation: Derivation | None = field(default=None, compare=False, repr=False)

    #: Its model and property, for a notebook. It is no field, so it stays out of comparisons, `asdict` and pickles.
    _subject: ClassVar[tuple[Any, Any] | None] = None

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_subject"}


class Results(list[Result], Displayed):
    """A list that a notebook can show."""


def with_subject(result: Result, model: object, stated: object) -> Result:
    vars(result)["_subject"] = model, stated
    return result


def automaton_run(result: Result) -> Counterexample | None:
    """The counterexample of a result that is known to be of an automaton."""
    assert result.counterexample is None or isinstance(result.counterexample, Counterexample)
    return result.counterexample


def self_loop_warning(property: str, locations: Iterable[str], needed: bool = True) -> str:
    """`needed`: the property is known to be violated if a run may rest there."""
    return (
        f"{property} {'holds only because' if needed else 'was proved using that'} a run cannot rest in "
        f"{', '.join(locations)}: the missing self-loop is a hidden fairness assumption"
    )
