"""Vacuity detection for automata (Beer et al., 1997): warn where a property holds for a trivial reason.

Each module here looks for one such reason. All of it comes after the verdict and never changes it. A warning states
only what was proved or replayed, or else says that the question was left open.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

from tacheck.automata.model.automaton import Property
from tacheck.check.dispatch import Dispatcher
from tacheck.check.vacuity.antecedents import vacuity
from tacheck.check.vacuity.initial_states import InitialStates
from tacheck.check.vacuity.mixed_fairness import mixing_warnings
from tacheck.core.budget import Budget
from tacheck.core.errors import OutOfTime, Undecided
from tacheck.core.formula import TRUE, Formula, conjoin, names
from tacheck.core.result import Result

#: The review of a property may add this share to the work of its proof, or else this many seconds.
SHARE, LEAST_SECONDS = 0.5, 1.0


class VacuityReview:
    def __init__(self, decider: Dispatcher) -> None:
        self._decider = decider
        # A premise may lack the parameters that the expectation speaks of.
        expected = decider.options.expected
        expected = expected if names(expected) <= set(decider.automaton.parameters) else TRUE
        self._starts = InitialStates(decider.automaton, conjoin([decider.size, expected]))
        #: The answers about the automaton itself, which all its properties share.
        self._known: dict[str, list[str]] = {}

    def reviewed(self, result: Result, property: Property, lemmas: Sequence[Formula], proof: Budget) -> Result:
        """`proof` is the budget on which the property was proved, or on which a `reachable` one was refuted."""
        budget = proof.follow_up(SHARE, LEAST_SECONDS)
        found, open_questions = mixing_warnings(property), []

        def ask(question: str, check: Callable[[Budget], list[str]]) -> None:
            try:
                found.extend(check(budget))
            except OutOfTime:
                open_questions.append(question)
            except Undecided:  # outside the decided class, where nothing can be proved to warn of
                pass

        def vacuity_warnings(budget: Budget) -> list[str]:
            nonlocal result
            finding = vacuity(self._decider, property, budget)
            if finding and finding.total:
                result = replace(result, vacuous=finding.reason)
            return [finding.warning(property)] if finding else []

        for question, check in self._about_the_automaton.items():
            ask(question, partial(self._once, question, check))
        if not property.reachable:
            if self._decider.automaton.switches:
                from tacheck.check.vacuity.empty_rounds import empty_round_warnings

                found += empty_round_warnings(self._decider, self._starts, property, lemmas, budget)
            ask("its premise can be met", vacuity_warnings)
        if open_questions:
            questions = ", and that ".join(open_questions)
            found.append(f"{property.name} is decided, but time ran out: the check that {questions} was cut short")
        return replace(result, warnings=(*result.warnings, *found))

    @cached_property
    def _about_the_automaton(self) -> dict[str, Callable[[Budget], list[str]]]:
        checks: dict[str, Callable[[Budget], list[str]]] = {
            "every size has a first configuration": self._starts.warnings
        }
        if self._decider.automaton.switches:
            from tacheck.check.vacuity.later_rounds import later_round_warnings

            checks["later rounds can be reached"] = partial(later_round_warnings, self._decider, self._starts)
        return checks

    def _once(self, question: str, check: Callable[[Budget], list[str]], budget: Budget) -> list[str]:
        if question not in self._known:
            # Half of the time, so that a question that is too hard leaves some to the others.
            self._known[question] = check(budget.follow_up(0, budget.remaining / 2))
        return self._known[question]
