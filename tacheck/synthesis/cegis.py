"""Threshold synthesis by counterexample-guided inductive synthesis (CEGIS; Lazić, Konnov, Widder and Bloem, 2017).

Propose values for the unknowns of a template, verify them, and block all values that the counterexample refutes too.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from tacheck.automata.model.automaton import Automaton
from tacheck.automata.model.flags import history
from tacheck.automata.schemas.system import System
from tacheck.core.counterexample import Counterexample
from tacheck.core.errors import TacheckError, Undecided
from tacheck.core.formula import FALSE, Formula, comparisons, conjoin, disjoin, evaluate, names
from tacheck.core.recursion import deep_recursion
from tacheck.core.result import Result, Verdict
from tacheck.core.terms import Product
from tacheck.synthesis.blocking_clause import blocking_condition, same
from tacheck.synthesis.counterexample_reuse import CounterexampleReuse
from tacheck.synthesis.instance import Assignment, as_read, fill
from tacheck.synthesis.search_space import CandidateSpace, rank
from tacheck.synthesis.verifier import Progress, Refutation, Verifier, budget_for, chosen, failure
from tacheck.text.style import assignments, counted

#: An undecided candidate teaches nothing about the others, so after this many the search gives up.
MAX_UNDECIDED = 100
#: Nested temporal operators can make a blocking clause so large that trying the candidates is quicker.
MAX_CLAUSE = 100_000
#: The first candidates go to the engine: they fail too differently for reuse to pay, and many searches end there.
FIRST_BY_ENGINE = 6


@dataclass(frozen=True)
class Solution:
    #: A number for each unknown.
    values: Mapping[str, int]
    #: The template with these numbers filled in, and with only the properties that were proved.
    automaton: Automaton
    #: The verdicts of `verify` on it, which are all `holds`.
    results: tuple[Result, ...]


@dataclass(frozen=True)
class Synthesis:
    #: Those with the smallest numbers first.
    solutions: tuple[Solution, ...]
    #: Why the search left assignments open. If it is None, there is no other solution (or none before this one).
    reason: str | None
    #: How many assignments were tried.
    candidates: int
    seconds: float


class ThresholdSearch:
    def __init__(
        self,
        template: Automaton,
        properties: str | Iterable[str] | None,
        timeout: float | None,
        progress: Progress = None,
        *,
        every: bool,
    ) -> None:
        if not template.unknowns:
            notes = (
                "declare `unknowns a, b;`, bound them in the assumptions, and use them as in `x >= a*T + b`",
                f"`tacheck verify {template.file}` checks the automaton as it is",
            )
            raise TacheckError(f"{template.file} has no unknowns, so there is nothing to find", notes=notes)
        self._template, self._every = template, every
        self._names = chosen(template, properties)
        self._order = list(self._names)
        self._formulas = {found.name: found.formula for found in template.lemmas + template.properties}
        self._solutions: list[Solution] = []
        self._candidates = 0
        #: The candidates that were neither refuted nor proved, each with the reason.
        self._undecided: list[tuple[Assignment, str]] = []
        self._budget = budget_for(timeout, progress, self._status)
        # Every candidate meets the bounds on the unknowns, so no blocking clause needs to repeat them.
        unknowns = set(template.unknowns)
        others = [part for part in template.assumptions if not names(part) or not names(part) <= unknowns]
        self._unbounded = replace(template, assumptions=tuple(others))
        self._reuse = CounterexampleReuse(self._unbounded, self._formulas, self._budget)

    @deep_recursion()
    def run(self, checkpoint: Callable[[Synthesis], None] = lambda _: None) -> Synthesis:
        """`checkpoint` is called for each candidate, with the solution if it is one."""
        try:
            space = CandidateSpace(self._template, self._budget)
            while values := space.propose():
                if len(self._undecided) == MAX_UNDECIDED:
                    return self.so_far(f"gave up, as {self._doubt()}")
                self._candidates += 1
                known = len(self._solutions)
                try:
                    self._try(values, space)
                finally:
                    checkpoint(Synthesis(tuple(self._solutions[known:]), None, self._candidates, self._budget.spent))
        except Undecided as trouble:
            return self.so_far(str(trouble))
        return self.so_far(self._doubt() if self._undecided else None)

    def so_far(self, reason: str | None) -> Synthesis:
        return Synthesis(ranked(self._solutions, every=self._every), reason, self._candidates, self._budget.spent)

    def _try(self, values: Assignment, space: CandidateSpace) -> None:
        """Rule out at least this candidate."""
        for guess in self._reuse.guesses(values) if self._candidates > FIRST_BY_ENGINE else ():
            learnt = self._blocking_condition(guess, values)
            if evaluate(learnt, values):
                self._reuse.remember(guess)
                space.rule_out(learnt)
                return
        instance = fill(self._template, values)
        if not space.can_start(instance, values):
            space.rule_out(same(values, space.tied))
            return
        verifier = Verifier(instance, self._budget)
        if refutation := verifier.refute(self._order):
            self._learn(refutation, values, space)
            return
        # A solution must hold as the user will read it: from the text with the numbers in it.
        try:
            read = as_read(self._template, values)
        except TacheckError as error:
            self._undecided.append((values, f"the text is no automaton: {error.message}"))
            space.rule_out(same(values, values))
            return
        final = Verifier(read, self._budget)
        if read == instance:
            final.proved = verifier.proved
        results = tuple(final.verify(self._names))
        failed = failure(results)
        if failed is None:
            self._solutions.append(Solution(values, _proved_part(read, results), results))
            space.rule_out(same(values, values))
            if not self._every:
                space.keep_before(values)
        elif isinstance(failed.counterexample, Counterexample) and not failed.strategy and read == instance:
            # A blocking clause is computed from the template's own rules.
            self._learn(Refutation(failed.property, failed.counterexample), values, space)
        elif failed.verdict is Verdict.VIOLATED:  # no run of the template, so it says nothing of other values
            space.rule_out(same(values, values))
        else:
            self._undecided.append((values, f"{failed.property} is unknown: {failed.reason}"))
            space.rule_out(same(values, _to_blame(self._template, instance)))

    def _learn(self, refutation: Refutation, values: Assignment, space: CandidateSpace) -> None:
        self._reuse.remember(refutation)
        learnt = self._blocking_condition(refutation, values)
        space.rule_out(learnt if evaluate(learnt, values) else disjoin([learnt, same(values, values)]))

    def _blocking_condition(self, refutation: Refutation, values: Assignment) -> Formula:
        learnt = blocking_condition(
            self._unbounded, self._formulas[refutation.property], refutation.counterexample, values
        )
        # With other numbers in their formulas, the same steps would set other flags.
        in_flags = [name for setting in history(self._template).values() for name in names(setting)]
        return FALSE if learnt.size > MAX_CLAUSE else conjoin([same(values, in_flags), learnt])

    def _doubt(self) -> str:
        values, why = self._undecided[0]
        return f"{counted(len(self._undecided), 'candidate')} stayed undecided; with {assignments(values)}, {why}"

    def _status(self) -> str:
        doubts = f", {len(self._undecided)} undecided" if self._undecided else ""
        return f"candidate {max(self._candidates, 1)}, {counted(len(self._solutions), 'solution')} so far{doubts}"


def ranked(solutions: Iterable[Solution], *, every: bool) -> tuple[Solution, ...]:
    """The smallest first, and alone unless `every` one is wanted."""
    return tuple(sorted(solutions, key=lambda solution: rank(solution.values))[: None if every else 1])


def _proved_part(instance: Automaton, results: Iterable[Result]) -> Automaton:
    proved = {part.property for result in results for part in (result, *result.lemmas) if part.verdict is Verdict.HOLDS}
    return replace(
        instance,
        properties=tuple(found for found in instance.properties if found.name in proved),
        lemmas=tuple(found for found in instance.lemmas if found.name in proved),
    )


def _to_blame(template: Automaton, instance: Automaton) -> set[str]:
    """The unknowns whose values leave a candidate undecided: all, unless a rule is outside the decided class.

    Then it is those that give the rule its form, and there is no use in trying the others.
    """
    for general, rule in zip(template.rules, instance.rules, strict=True):
        with suppress(Undecided):
            System(replace(instance, rules=(rule,)))
            continue
        found = {name for _, term in general.assignments for name in term.names}
        for atom in comparisons(general.guard):
            if atom.term.names.isdisjoint(template.shared):
                found |= atom.term.names
            products = [name for name, _ in atom.term.terms if isinstance(name, Product)]
            found |= {product.unknown for product in products if product.factor in template.shared}
        return found
    return set(template.unknowns)
