"""The learning step of CEGIS: generalize a counterexample to a condition on the unknowns under which it is one too.

The conditions follow `tacheck.automata.semantics.replay` clause by clause. Where the two could differ, the condition is
the stronger, since ruling out too much would lose solutions.
"""

from collections.abc import Iterable, Sequence

from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.automata.model.round_properties import must_switch, over_rounds
from tacheck.automata.semantics.round_evaluation import Binding, RoundsValuation
from tacheck.core.counterexample import Counterexample, Run
from tacheck.core.formula import (
    FALSE,
    TRUE,
    At,
    Bool,
    Compare,
    Connective,
    Exists,
    Forall,
    Formula,
    Implies,
    Order,
    compare,
    comparisons,
    conjoin,
    conjuncts,
    disjoin,
    is_fairness,
    names,
    subformulas,
    substitute,
    unexpected,
)
from tacheck.core.terms import Linear
from tacheck.synthesis.instance import Assignment, updated
from tacheck.synthesis.symbolic_run import SymbolicRun


def blocking_condition(
    template: Automaton, formula: Formula, counterexample: Counterexample, tried: Assignment
) -> Formula:
    """A condition on the unknowns under which the run refutes the template's formula.

    The steps must be those of a run under `tried`.
    """
    rules = [updated(rule, tried) for rule in template.rules]
    if any(rules[step.rule].assignments and step.times > 1 for run in counterexample.rounds for step in run.steps):
        return FALSE  # `SymbolicRun` takes each firing of a bulk step to add the same amounts
    guards = dict.fromkeys(rules[step.rule].guard for run in counterexample.rounds for step in run.steps)
    watched = {atom for part in (formula, *guards) for atom in comparisons(part)}
    lines = [SymbolicRun(rules, counterexample.parameters, run, tried, watched) for run in counterexample.rounds]

    # With other values in the updates, the same steps would lead to other configurations.
    pinned = {name for rule in template.rules for _, term in rule.assignments for name in term.names}
    parts = [lines[0].true_in(conjoin(template.assumptions + template.inits), lines[0].start)]
    for index, line in enumerate(lines):
        if index or counterexample.repeat_from == 0:
            parts.append(line.true_in(conjoin(template.round_inits), line.start))
        parts += [line.true_in(rules[number].guard, span) for number, span in line.firings]
    if template.switches:
        pinned |= _names_that_shape_fairness(formula)
        formula = substitute(formula, {name: value for name, value in tried.items() if name in pinned})
        parts.append(_Rounds(template, counterexample, lines).breaking(over_rounds(formula)))
    else:
        parts.append(_breaking(template, rules, formula, lines[0]))
    return conjoin([same(tried, pinned), *parts])


def same(values: Assignment, unknowns: Iterable[str]) -> Formula:
    """These unknowns have these values. Other names are ignored."""
    chosen = set(unknowns)
    return conjoin([compare(Linear.variable(name), "==", n) for name, n in values.items() if name in chosen])


def _breaking(template: Automaton, rules: Sequence[Rule], formula: Formula, line: SymbolicRun) -> Formula:
    """A run without a loop counts if it can rest at its end, or if it does not matter how it goes on."""
    endless = line.surely(formula, value=False, endless=True)
    if line.loops or template.rests_anywhere:
        return endless
    present = [rule for rule in rules if line.end.first[rule.source]]
    idling = disjoin([line.true_in(rule.guard, line.end) for rule in present if rule.idle])
    if idling == TRUE:
        return endless
    stuck = conjoin([line.throughout(rule.guard, False, line.end) for rule in present if not rule.idle])
    return disjoin([conjoin([disjoin([idling, stuck]), endless]), line.surely(formula, value=False, endless=False)])


def _names_that_shape_fairness(formula: Formula) -> frozenset[str]:
    """The names in those parts of a plain property that might simplify to a fairness premise.

    Such a premise is assumed of earlier rounds too, so these parts could mean something else once filled in.
    """
    doubtful = []
    while isinstance(formula, Implies) and not formula.quantified:
        doubtful += [premise for premise in conjuncts(formula.premise) if premise.temporal and not is_fairness(premise)]
        formula = formula.conclusion
    if not formula.quantified and any(isinstance(f, Implies) and f.premise.temporal for f in subformulas(formula)):
        doubtful.append(formula)
    return frozenset().union(*map(names, doubtful))


class _Rounds:
    def __init__(self, template: Automaton, counterexample: Counterexample, lines: Sequence[SymbolicRun]) -> None:
        self._template, self._counterexample, self._lines = template, counterexample, lines
        # It only maps round numbers to indices here, which needs no valuations.
        self._history = RoundsValuation([None] * len(lines), counterexample.repeat_from)  # type: ignore[list-item]

    def breaking(self, formula: Formula) -> Formula:
        runs = self._counterexample.rounds
        followed = runs if self._counterexample.repeat_from is not None else runs[:-1]
        if must_switch(formula) and not all(map(self._all_switch, followed, self._lines)):
            return FALSE
        return self._surely(formula, value=False, binding={})

    def _all_switch(self, run: Run, line: SymbolicRun) -> bool:
        finished = sum(line.end.first[name] for name in {switch.source for switch in self._template.switches})
        return finished == sum(step.times for step in run.switches)

    def _surely(self, formula: Formula, value: bool, binding: Binding) -> Formula:
        join = conjoin if formula.needs_all(value) else disjoin
        match formula:
            case Bool(truth) | At(Bool(truth)):
                return TRUE if truth == value else FALSE
            case Order(term):
                return TRUE if (term.value(binding) >= 0) == value else FALSE
            case At(body, round):
                index = self._history.index(round.value(binding))
                if index is None:
                    return FALSE
                endless = self._counterexample.rounds[index].loop is not None
                return self._lines[index].surely(body, value=value, endless=endless)
            case Connective():
                return join(self._surely(part, wanted, binding) for part, wanted in formula.signed_children(value))
            case Forall(variable, body) | Exists(variable, body):
                rounds = self._history.candidates(body, binding)
                return join(self._surely(body, value, {**binding, variable: round}) for round in rounds)
            case Compare():  # outside `@`, it reads parameters and unknowns alone
                return self._lines[0].throughout(formula, value, self._lines[0].start)
        raise unexpected(formula)
