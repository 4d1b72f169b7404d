"""Warn of parameter values that the assumptions allow, but for which there is no initial configuration.

A proof "for all N, T, F" says nothing of them. To show that there are none takes a quantifier over configurations,
which model-based projection avoids: one configuration is turned into terms, such as `Idle = N - F`. Where those
meet the inits, there is a configuration. The solver looks for parameters that no such terms cover yet.
"""

from collections.abc import Iterator, Mapping

from tacheck.automata.frontend.short_printer import formula_text
from tacheck.automata.model.automaton import Automaton
from tacheck.automata.schemas.minimization import same_parameters
from tacheck.core.budget import Budget
from tacheck.core.errors import located
from tacheck.core.formula import Formula, compare, comparisons, conjoin, conjuncts, evaluate, negate, substitute
from tacheck.core.terms import Linear, quotient
from tacheck.smt.bisection import descending
from tacheck.smt.constraints import Constraints
from tacheck.text.style import assignments

#: How many of the inits that contradict each other a warning names.
_MOST_NAMED = 3


class InitialStates:
    """The first configurations of an automaton, of the sizes that meet `size`. Its methods raise Undecided."""

    def __init__(self, automaton: Automaton, size: Formula) -> None:
        self._automaton, self._size = automaton, size
        self._inits = conjoin(automaton.inits)
        self._variables = automaton.locations + automaton.shared
        self._constraints: Constraints | None = None
        self._found: list[dict[str, int]] = []

    def example(self, condition: Formula, budget: Budget) -> dict[str, int] | None:
        """Parameters with a first configuration that meets the condition."""
        start = next((known for known in self._found if evaluate(condition, known)), None)
        if start is None:
            start = self._allowed(budget).example(conjoin([self._inits, condition]))
            self._found += [start] if start else []
        return start

    def warnings(self, budget: Budget) -> list[str]:
        allowed, parameters = self._allowed(budget), self._automaton.parameters
        uncovered: list[Formula] = []
        # Where no parameter is zero, few variables are, so the terms tend to cover all sizes at once.
        positive = conjoin([compare(Linear.variable(name), ">", 0) for name in parameters])
        start = self.example(positive, budget) or allowed.example(self._inits)
        while True:
            if start:
                uncovered.append(negate(self._covered_like(start, budget)))
            other = allowed.example(conjoin(uncovered))
            if other is None:
                return []
            start = self.example(self._size_of(other), budget)
            if start is None:
                return [self._warning(self._smallest(other, conjoin(uncovered), budget), budget)]

    def _allowed(self, budget: Budget) -> Constraints:
        if self._constraints is None:
            self._constraints = Constraints(budget, self._automaton.parameters + self._variables)
            self._constraints.require(conjoin([*self._automaton.assumptions, self._size]))
        self._constraints.spend_from(budget)
        return self._constraints

    def _covered_like(self, start: Mapping[str, int], budget: Budget) -> Formula:
        """A condition on the parameters that is true of this start, and implies that there is a configuration.

        Any term put in for a variable gives such an implication. The choice only decides how much is covered.
        """
        used = [name for name in self._variables if start[name]]
        natural = [compare(Linear.variable(name), ">=", 0) for name in used]
        zeros = {name: 0 for name in self._variables if not start[name]}
        condition = conjoin([substitute(self._inits, zeros), *natural])
        for name in used:
            budget.tick()
            attempts = (substitute(condition, {name: term}) for term in self._terms_for(name, condition, start))
            condition = next(attempt for attempt in attempts if evaluate(attempt, start))
        return condition

    def _terms_for(self, name: str, condition: Formula, start: Mapping[str, int]) -> Iterator[Linear]:
        """The roots of the comparisons and their neighbours, equations first; last, the variable's own value."""
        atoms = [atom for atom in comparisons(condition) if name in atom.term.names]
        for atom in sorted(atoms, key=lambda atom: atom.relation != "=="):
            factor = dict(atom.term.terms)[name]
            rest = (Linear.variable(name) * factor - atom.term) * (1 if factor > 0 else -1)
            if abs(factor) == 1 or rest.names.isdisjoint(self._variables):
                root = quotient(rest, abs(factor))
                yield from (root, root + 1, root - 1)
        yield Linear((), start[name])

    def _smallest(self, gap: dict[str, int], uncovered: Formula, budget: Budget) -> dict[str, int]:
        """Smaller parameters without a configuration, as long as the solver's next guess is such."""
        parameters = self._automaton.parameters

        def smaller(bound: Formula) -> dict[str, int] | None:
            found = self._allowed(budget).example(conjoin([uncovered, bound]))
            return found if found and not self.example(self._size_of(found), budget) else None

        *_, least = descending(Linear.total(parameters), gap, smaller)
        return least

    def _warning(self, gap: Mapping[str, int], budget: Budget) -> str:
        automaton = self._automaton
        last, *others = self._conflict(self._size_of(gap), budget)
        size = assignments({name: gap[name] for name in automaton.parameters})
        texts = [formula_text(last, automaton, 80)]
        for init in others:
            position = automaton.stated.get(init)
            texts.append(formula_text(init, automaton, 80) + (f" (line {position.line})" if position else ""))
        message = (
            f"the inits leave out parameter values that the assumptions allow, and the verdict says nothing of those: "
            f"at {size}, no configuration meets {' together with '.join(texts)}"
        )
        return located(automaton.stated.get(last), message)

    def _conflict(self, size: Formula, budget: Budget) -> list[Formula]:
        """Inits that contradict each other at this size, from the last to the first."""
        allowed, inits = self._allowed(budget), list(conjuncts(self._inits))
        found: list[Formula] = []
        while len(found) < _MOST_NAMED and allowed.allow(conjoin([size, *found])):
            index = allowed.first_conflict(inits, conjoin([size, *found]))
            found.append(inits[index])
            del inits[index:]
        return found

    def _size_of(self, values: Mapping[str, int]) -> Formula:
        return same_parameters({name: values[name] for name in self._automaton.parameters})
