"""The checks on a file that need a solver: something must satisfy its assumptions, and its inits."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tacheck.checking.constraints import Constraints
from tacheck.model.automaton import Automaton
from tacheck.model.budget import Budget
from tacheck.model.errors import TacheckError, Undecided
from tacheck.model.formula import Formula, compare, comparisons, conjoin, names
from tacheck.syntax.text.diagnostics import error_at

if TYPE_CHECKING:
    from tacheck.model.kinds import Model
    from tacheck.model.protocol import Protocol

#: Seconds after which reading a file gives up on telling.
PATIENCE = 30


def require_satisfiable(model: Model) -> None:
    """Every property would hold where there are no runs, so that is an error in the file."""
    if isinstance(model, Automaton):
        _require_configuration(model)
    else:
        _require_processes(model)


def _require_processes(protocol: Protocol) -> None:
    from tacheck.model.population import implied_assumptions, population

    solver = Constraints(Budget(PATIENCE), protocol.parameters)
    someone_correct = compare(protocol.processes, ">", protocol.byzantine)
    try:
        if solver.allow(conjoin([*protocol.assumptions, *implied_assumptions(protocol), someone_correct])):
            return
    except Undecided as trouble:
        raise TacheckError(f"{protocol.file}: cannot tell whether the assumptions can be met: {trouble}") from None
    _require_configuration(population(protocol))
    raise error_at(
        next(reversed(list(protocol.stated.values())), None),
        f"no parameter values give {protocol.file} a process that is not Byzantine",
        "`processes` counts the faulty ones too, and no number of faults may be negative",
    )


def _require_configuration(automaton: Automaton) -> None:
    unknowns = frozenset(automaton.unknowns)
    variables = automaton.parameters + automaton.locations + automaton.shared
    solver = Constraints(Budget(PATIENCE), variables, automaton.unknowns)
    # In a template, what ties unknowns to other names depends on the values that synthesis tries.
    constraints = [
        formula
        for formula in automaton.assumptions + automaton.inits
        if not unknowns or unknowns.isdisjoint(names(formula)) or unknowns.issuperset(_variables(formula))
    ]
    try:
        if solver.allow(conjoin(constraints)):
            return
        culprit = constraints[solver.first_conflict(constraints)]
    except Undecided as trouble:
        raise TacheckError(f"{automaton.file}: cannot tell whether the assumptions can be met: {trouble}") from None
    raise _unsatisfiable(automaton, culprit)


def _variables(formula: Formula) -> list[str]:
    return [name for atom in comparisons(formula) for name, _ in atom.term.terms]


def _unsatisfiable(automaton: Automaton, culprit: Formula) -> TacheckError:
    if culprit in automaton.assumptions:
        message = "the assumptions are unsatisfiable: no parameter values meet this one and those before it"
    else:
        message = "the inits are unsatisfiable: no configuration meets this one, the others and the assumptions"
    note = "parameters, locations and shared variables are natural numbers"
    position = automaton.stated.get(culprit)
    return error_at(position, message, note) if position else TacheckError(f"{automaton.file}: {message}")
