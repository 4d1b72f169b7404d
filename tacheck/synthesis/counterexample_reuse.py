"""A shortcut for CEGIS: refute a candidate by the rule sequence of earlier counterexamples, at any size and counts.

Most candidates fail as one before them did. One small query, whose text is written once for the whole template, finds
such a run at a fraction of the engine's cost. It is only a guess: what gets ruled out is decided by `blocking_clause`,
which checks the assumptions, the inits, the guards and the property itself. It takes for granted only that no
location goes below zero, which the query demands.
"""

from collections.abc import Iterator, Mapping, Sequence

from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.core.budget import Budget
from tacheck.core.counterexample import Counterexample, Run, Step
from tacheck.core.errors import suppress_undecided
from tacheck.core.formula import Always, Compare, Eventually, Formula, conjoin, fold, names, negate
from tacheck.core.terms import Linear, Product
from tacheck.smt import smtlib
from tacheck.smt.solver import Solver
from tacheck.synthesis.instance import Assignment
from tacheck.synthesis.verifier import Refutation

#: With more steps than this, the query is no longer quicker than the engine.
MAX_STEPS = 16
#: Each `[]` or `<>` inside another multiplies the text of the query by the number of steps.
MAX_NESTING = 3
#: By how much the comparisons with unknowns should be true or false, if they can. A run with a wide margin is also one
#: of the candidates around this one, so its blocking clause rules out more.
MARGINS = (100, 1)
_MARGIN = "margin"


class CounterexampleReuse:
    def __init__(self, template: Automaton, formulas: Mapping[str, Formula], budget: Budget) -> None:
        self._template, self._formulas, self._budget = template, formulas, budget
        #: For each property that has failed, the one that did so last coming last.
        self._sequences: dict[str, _RuleSequence] = {}

    def remember(self, refutation: Refutation) -> None:
        run = refutation.counterexample.rounds[0]
        taken = [step.rule for step in run.steps]
        loops = run.loop is not None and run.loop < len(taken)
        if self._template.switches or loops or not all(_only_adds(self._template.rules[rule]) for rule in taken):
            return
        if fold(self._formulas[refutation.property], _nesting) > MAX_NESTING:
            return
        known = self._sequences.pop(refutation.property, None)
        rules = _merged(known.rules, taken) if known else taken
        if len(rules) <= MAX_STEPS and (known is None or rules != known.rules):
            known = _RuleSequence(self._template, self._formulas[refutation.property], rules, self._budget)
        if known:
            self._sequences[refutation.property] = known

    def guesses(self, values: Assignment) -> Iterator[Refutation]:
        """Runs that are likely to refute the candidate."""
        for property in reversed(list(self._sequences)):
            with suppress_undecided():
                if run := self._sequences[property].run(values):
                    yield Refutation(property, run)


def _only_adds(rule: Rule) -> bool:
    return not rule.assignments and all(amount > 0 for _, amount in rule.increments)


def _nesting(node: Formula, below: list[int]) -> int:
    deepest = max(below, default=0)
    return deepest + 1 if isinstance(node, Always | Eventually) else deepest


def _merged(known: Sequence[int], taken: Sequence[int]) -> list[int]:
    """A sequence of rules that has both as subsequences."""
    merged, position = list(known), 0
    for rule in taken:
        if rule in merged[position:]:
            position = merged.index(rule, position)
        else:
            merged.insert(position, rule)
        position += 1
    return merged


class _RuleSequence:
    """The runs that fire these rules in this order, each any number of times, and then rest."""

    def __init__(self, template: Automaton, formula: Formula, rules: list[int], budget: Budget) -> None:
        self._template, self.rules = template, rules
        self._solver = Solver(budget)
        self._variables = template.parameters + template.locations + template.shared
        self._first = {name: smtlib.symbol("v", name) for name in self._variables}
        self._times = [f"times{index}" for index in range(len(rules))]
        self._solver.add(" ".join(map(smtlib.natural, [*self._first.values(), *self._times, _MARGIN])))
        states = [self._first]
        parts = [smtlib.state_formula(conjoin(template.assumptions + template.inits), _Symbols(self._first))]
        for number, times in zip(rules, self._times, strict=True):
            rule, before = template.rules[number], states[-1]
            states.append(_fired(rule, before, times))
            # The guard is asked for at the first firing and at the last.
            guards = self._along(rule.guard, [before, _fired(rule, before, f"(- {times} 1)")], value=True)
            present = f"(>= {before[rule.source]} {1 if rule.source == rule.target else times})"
            parts.append(smtlib.either([f"(= {times} 0)", smtlib.every([present, *guards])]))
        self._query = smtlib.every([*parts, self._along(formula, states, value=False)[0]])

    def run(self, values: Assignment) -> Counterexample | None:
        numbers = " ".join(f"({smtlib.symbol('u', name)} {smtlib.number(value)})" for name, value in values.items())
        with self._solver.scope(f"(assert (let ({numbers}) {self._query}))"):
            model = self._model(0)
            if model is None:
                return None
            model = next(filter(None, map(self._model, MARGINS)), model)
        start = {name: model.get(symbol, 0) for name, symbol in self._first.items()}
        parameters = {name: start.pop(name) for name in self._template.parameters}
        steps = [
            Step(number, self._template.rules[number].source, self._template.rules[number].target, model[times])
            for number, times in zip(self.rules, self._times, strict=True)
            if model.get(times)
        ]
        return Counterexample(parameters, (Run(start, tuple(steps), len(steps)),))

    def _model(self, margin: int) -> dict[str, int] | None:
        with self._solver.scope(f"(assert (>= {_MARGIN} {margin}))"):
            return self._solver.model() if self._solver.check() else None

    def _along(self, formula: Formula, states: Sequence[Mapping[str, str]], *, value: bool) -> list[str]:
        """For each of the states, when the formula has this value from there on."""
        if not formula.children:
            leaf = formula if value else negate(formula)
            if (
                isinstance(leaf, Compare)
                and leaf.relation == ">="
                and names(leaf).intersection(self._template.unknowns)
            ):
                return [f"(>= {smtlib.linear(leaf.term, _Symbols(state))} {_MARGIN})" for state in states]
            return [smtlib.state_formula(leaf, _Symbols(state)) for state in states]
        below = [self._along(child, states, value=wanted) for child, wanted in formula.signed_children(value)]
        join = smtlib.every if formula.needs_all(value) else smtlib.either
        if isinstance(formula, Always | Eventually):
            return [join(below[0][index:]) for index in range(len(states))]
        return [join(parts) for parts in zip(*below, strict=True)]


class _Symbols(dict[str, str]):
    """A state, with the unknowns. They are bound to numbers before Z3 sees the text, so it stays linear."""

    def __missing__(self, name: str) -> str:
        if isinstance(name, Product):
            return f"(* {self[name.unknown]} {smtlib.linear(Linear.variable(name.factor), self)})"
        return smtlib.symbol("u", name)


def _fired(rule: Rule, state: Mapping[str, str], times: str) -> dict[str, str]:
    after = dict(state)
    for name, amount in (*rule.increments, (rule.source, -1), (rule.target, 1)):
        after[name] = smtlib.total([(after[name], 1), (times, amount)])
    return after
