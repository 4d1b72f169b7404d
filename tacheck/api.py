"""Loading and verifying, as `tacheck` exports them and as the command uses them."""

from collections.abc import Iterable, Mapping

from tacheck import syntax
from tacheck.checking.check import select
from tacheck.checking.options import Options
from tacheck.checking.validate import require_satisfiable
from tacheck.isolation.visit import leave_no_trace
from tacheck.model.automaton import Automaton
from tacheck.model.budget import MAX_STATES
from tacheck.model.result import Result
from tacheck.running.tasks import run_checks
from tacheck.syntax.automata.loader import PathLike


@leave_no_trace()
def load(
    path: PathLike,
    *,
    ltl: PathLike | Iterable[PathLike] = (),
    formula: str | Iterable[str] | None = None,
    resilience: str | None = None,
) -> Automaton:
    """Read an automaton from a file, or a bundled one by its name. Raises TacheckError for bad input.

    `ltl` adds the properties of other files, `formula` adds one named "formula" (or several: "formula_2" and so on),
    and `resilience` replaces the file's assumptions.
    """
    automaton = syntax.load(path, ltl=ltl, formula=formula, resilience=resilience)
    require_satisfiable(automaton)
    return automaton


@leave_no_trace()
def loads(
    text: str,
    *,
    ltl: PathLike | Iterable[PathLike] = (),
    formula: str | Iterable[str] | None = None,
    resilience: str | None = None,
) -> Automaton:
    """Like `load`, from the text of an automaton."""
    automaton = syntax.loads(text, ltl=ltl, formula=formula, resilience=resilience)
    require_satisfiable(automaton)
    return automaton


@leave_no_trace()
def verify(
    automaton: Automaton | PathLike,
    properties: str | Iterable[str] | None = None,
    *,
    engine: str = "lazy",
    timeout: float | None = None,
    at: Mapping[str, int] | None = None,
    max_states: int = MAX_STATES,
    explain: bool = False,
    certify: bool = False,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> list[Result]:
    """Check the named properties, or all of them. The arguments are the flags of `tacheck verify`."""
    if not isinstance(automaton, Automaton):
        automaton = load(automaton)
    chosen = select(automaton, [properties] if isinstance(properties, str) else properties)
    options = Options(engine, timeout, at, max_states, explain, certify)
    return list(run_checks([(automaton, chosen)], options, jobs=jobs, scheduler=scheduler))
