"""Lint for suspicious properties: no temporal operator, or a liveness goal without a fairness premise."""

from collections.abc import Iterator, Sequence

from tacheck.automata.model.automaton import Automaton
from tacheck.automata.schemas.search import find_run
from tacheck.core.budget import Budget
from tacheck.core.finding import Finding
from tacheck.core.formula import TRUE, Always, Eventually, Formula, names, negate, signed_subformulas, subformulas


def first_configuration_only(automaton: Automaton) -> Iterator[Finding]:
    """With rounds, such a property speaks of how each round starts, which is a usual invariant."""
    variables = {*automaton.locations, *automaton.shared}
    for property in () if automaton.switches else automaton.properties:
        if not property.reachable and not property.formula.temporal and names(property.formula) & variables:
            message = f"{property.name} has no `[]` or `<>`, so it speaks of the first configuration only"
            yield Finding("no-temporal-operator", message, property.position)


def missing_fairness(automaton: Automaton, rounds: Sequence[Automaton], budget: Budget) -> Iterator[Finding]:
    idling = {rule.source for rule in automaton.rules if rule.idle and rule.guard == TRUE}
    if not automaton.rests_anywhere and not idling.issuperset(automaton.locations):
        return
    for property in automaton.properties + automaton.lemmas:
        formula = property.formula
        goals, premises = _temporal_parts(formula)
        fair = property.uses & {"reliable", "progress"} or any(map(_alternates, premises))
        if fair or property.reachable or not any(isinstance(goal, Eventually) for goal in goals):
            continue
        # `<> a -> <> b` needs no fairness if b comes before a. Within one round the solver can tell.
        if formula.quantified:
            suspect = not any(isinstance(premise, Eventually) for premise in premises)
        else:
            suspect = find_run(rounds[0], negate(formula), budget) is not None
        if suspect:
            message = (
                f"{property.name} has a `<>` goal but no fairness premise, and a run may rest anywhere before "
                "it gets there; assume `reliable` or a fairness of your own"
            )
            yield Finding("missing-fairness", message, property.position)


def _temporal_parts(formula: Formula) -> tuple[list[Formula], list[Formula]]:
    """The subformulas of the form `[]p` or `<>p` that a property claims, and those that it assumes or denies."""
    temporal = [
        (part, claimed) for part, claimed in signed_subformulas(formula) if isinstance(part, Always | Eventually)
    ]
    return [part for part, claimed in temporal if claimed], [part for part, claimed in temporal if not claimed]


def _alternates(premise: Formula) -> bool:
    """Whether it has both `[]` and `<>`, as `<>[]p`, `[]<>p` and `[](p -> <>q)` do."""
    return {Always, Eventually} <= {type(node) for node in subformulas(premise)}
