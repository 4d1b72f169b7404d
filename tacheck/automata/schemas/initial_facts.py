"""Cached SMT queries for the simplifications: what can hold initially, and which guards imply each other.

Only a "no" lets the engine drop or strengthen anything, and a "no" is the solver's `unsat`. That query goes into the
proof of every check that uses the answer, also if the answer comes from the cache.
"""

from collections.abc import Callable, Hashable

from tacheck.automata.model.automaton import Automaton
from tacheck.core.budget import Budget
from tacheck.core.formula import Compare, Formula, conjoin, conjuncts, negate
from tacheck.core.result import Query
from tacheck.core.terms import Linear, Quotient
from tacheck.smt import smtlib
from tacheck.smt.solver import Solver


class InitialFacts:
    def __init__(self, automaton: Automaton, start: Formula) -> None:
        #: What holds in the first configuration, in normal form.
        self.start = start
        variables = automaton.locations + automaton.shared
        #: Locations and shared variables that plainly start at zero.
        self.zero = frozenset(variables) & forced_to_zero(start)
        self._shared = frozenset(automaton.shared)
        self._answers: dict[Hashable, Query | bool] = {}
        parameters = {name: smtlib.symbol("p", name) for name in automaton.parameters}
        self._first = parameters | {
            name: smtlib.ZERO if name in self.zero else smtlib.symbol("c0", name) for name in variables
        }
        self._later = parameters | {name: smtlib.symbol("later", name) for name in automaton.shared}
        self._solver = Solver(Budget())
        for name in dict.fromkeys([*self._first.values(), *self._later.values()]):
            if name != smtlib.ZERO:
                self._solver.add(smtlib.natural(name))
        for formula in (*automaton.assumptions, start):
            self._solver.add(smtlib.assertion(smtlib.state_formula(formula, self._first)))

    def can_start(self, formula: Formula, budget: Budget) -> bool:
        """Whether a formula is true in some first configuration."""
        claim = "a condition is false in every first configuration"
        return self._possible(formula, lambda: smtlib.state_formula(formula, self._first), claim, budget)

    def implies(self, stronger: Compare, weaker: Compare, budget: Budget) -> bool:
        """Whether one comparison of a guard implies another in all configurations. False is always safe."""
        budget.tick()
        if stronger == weaker:
            return True
        # Asking is worth it only if the one that is harder to meet counts no variable that the other does not.
        own, other = self._shared_part(stronger), self._shared_part(weaker)
        rising = bool(own) and own[0][1] > 0
        smaller, larger = (own, other) if rising else (other, own)
        if not smaller or not {(name, c > 0) for name, c in smaller} <= {(name, c > 0) for name, c in larger}:
            return False

        def question() -> str:
            return smtlib.state_formula(conjoin([stronger, negate(weaker)]), self._later)

        return not self._possible((stronger, weaker), question, "one comparison of a guard implies another", budget)

    def _shared_part(self, atom: Compare) -> list[tuple[str, int]]:
        return [(name, c) for name, c in atom.term.terms if name in self._shared]

    def _possible(self, key: Hashable, question: Callable[[], str], claim: str, budget: Budget) -> bool:
        budget.tick()
        answer = self._answers.get(key)
        if answer is None:
            answer = self._answers[key] = self._ask(question(), claim, budget)
        if isinstance(answer, Query) and budget.proof is not None:
            budget.proof[answer] = None
        return answer is True

    def _ask(self, question: str, claim: str, budget: Budget) -> Query | bool:
        """True if it is satisfiable; otherwise the evidence, or False if it folded away."""
        if question == "false":
            return False
        if question not in self._answers:
            self._solver.budget = budget
            with self._solver.scope(smtlib.assertion(question)):
                self._answers[question] = self._solver.check() or Query(claim, self._solver.script())
        return self._answers[question]


def forced_to_zero(formula: Formula) -> set[str]:
    """The variables of conjuncts that bound a sum of natural numbers by zero."""
    found: set[str] = set()
    for part in conjuncts(formula):
        if isinstance(part, Compare) and _bounds_by_zero(part.term):
            found |= part.term.names
    return found


def _bounds_by_zero(term: Linear) -> bool:
    return term.constant == 0 and all(c < 0 and not isinstance(name, Quotient) for name, c in term.terms)
