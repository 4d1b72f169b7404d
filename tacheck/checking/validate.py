"""The checks on a file that need a solver: something must satisfy its assumptions, and its inits."""

from tacheck.checking.constraints import Constraints
from tacheck.model.automaton import Automaton
from tacheck.model.budget import Budget
from tacheck.model.errors import TacheckError, Undecided
from tacheck.model.formula import Formula, comparisons, conjoin, names
from tacheck.syntax.text.diagnostics import error_at

#: Seconds after which reading a file gives up on telling.
PATIENCE = 30


def require_satisfiable(automaton: Automaton) -> None:
    """Every property would hold of an automaton without runs, so that is an error in the file."""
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
