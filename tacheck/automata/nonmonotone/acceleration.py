"""Bounded model checking with acceleration: find a violation of any size as a few sweeps of repeated firings.

A sweep takes the rules in the order of the automaton's graph, and fires each any number of times. While each firing
adds the same amounts, a comparison that is true before the first and before the last is true in between. So every
solution is a real run, which comes to rest or has broken the property by its end. Finding none proves nothing.
"""

from collections.abc import Mapping
from contextlib import suppress

from tacheck.automata.model.automaton import Rule
from tacheck.automata.nonmonotone.transition_relation import Relation, additions
from tacheck.core.budget import Budget
from tacheck.core.counterexample import Counterexample, Run, Step
from tacheck.core.errors import OutOfTime
from tacheck.core.formula import (
    FALSE,
    Always,
    Compare,
    Eventually,
    Formula,
    compare,
    conjoin,
    disjoin,
    map_comparisons,
    negate,
    rebuild,
    subformulas,
    substitute,
)
from tacheck.core.terms import Linear
from tacheck.smt import smtlib
from tacheck.smt.bisection import descending
from tacheck.smt.solver import Solver

#: Each location and shared variable, as a term of the query's own variables.
_State = Mapping[str, Linear]

_MOST_SWEEPS = 64


class AcceleratedSearch:
    """For a goal in negation normal form. Resumes after OutOfTime."""

    def __init__(self, relation: Relation, goal: Formula) -> None:
        self._relation, self._goal = relation, goal
        self._sweeps = 1

    def run(self, budget: Budget) -> Counterexample | None:
        while self._sweeps <= _MOST_SWEEPS:
            if found := _Query(self._relation, self._goal, self._sweeps, budget).smallest():
                return found
            self._sweeps += (self._sweeps + 1) // 2
        return None


class _Query:
    def __init__(self, relation: Relation, goal: Formula, sweeps: int, budget: Budget) -> None:
        self._relation = relation
        automaton = relation.automaton
        self._solver = Solver(budget)
        self._symbols = {name: smtlib.symbol("p", name) for name in automaton.parameters}
        self._solver.add("\n".join(map(smtlib.natural, self._symbols.values())))
        #: The configurations between sweeps.
        self._cuts: list[_State] = [{name: self._fresh() for name in relation.variables}]
        #: For each sweep, pairs of configurations such that all that it visits lie on the line between some pair.
        self._lines: list[list[tuple[_State, _State]]] = []
        self._counts: list[tuple[int, Linear]] = []
        self._require(substitute(conjoin(automaton.assumptions + automaton.inits), self._cuts[0]))
        order = _sweep_order(relation)
        for _ in range(sweeps):
            self._lines.append([])
            state = self._cuts[-1]
            for index in order:
                budget.tick()
                state = self._fire(index, state)
            self._cuts.append({name: self._named(term) for name, term in state.items()})
        self._truths: dict[tuple[Formula, int], Formula] = {}
        self._require(self._true_at(goal, 0))
        self._rests = any(isinstance(node, Always) for node in subformulas(goal))
        if self._rests:
            self._require(substitute(relation.can_rest, self._cuts[-1]))

    def smallest(self) -> Counterexample | None:
        """With the least sum of parameters and then the fewest firings, as far as time allows."""
        if not self._solver.check():
            return None
        values = self._values()
        size = Linear.total(self._relation.automaton.parameters)
        with suppress(OutOfTime):
            for term in (size, sum([count for _, count in self._counts], Linear())):
                for better in descending(term, values, self._solve):
                    values = better
                self._require(compare(term, "<=", term.value(values)))
        return self._counterexample(values)

    def _fire(self, index: int, before: _State) -> _State:
        rule, count = self._relation.automaton.rules[index], self._fresh()
        self._counts.append((index, count))
        none, enabled = compare(count, "<=", 0), self._relation.enabled(rule)
        assigned = {name: value.substitute(before) for name, value in rule.assignments}

        def after(firings: Linear) -> _State:
            """The configuration after so many firings, which must be at least one."""
            added = {name: before[name] + firings * amount for name, amount in additions(rule).terms}
            return {**before, **added, **assigned}

        if not assigned:
            self._require(disjoin([none, _throughout(enabled, before, after(count - 1))]))
            self._lines[-1].append((before, after(count)))
            return after(count)
        # The first firing makes a jump. Later ones only add, if they assign the same values again.
        one = Linear(constant=1)
        later = _throughout(enabled, after(one), after(count - 1)) if _assigns_alike(rule) else FALSE
        self._require(
            disjoin([none, conjoin([substitute(enabled, before), disjoin([compare(count, "<=", 1), later])])])
        )
        jumped = {**before, **{name: self._fresh() for name in (*assigned, *additions(rule).names)}}
        for name in jumped:
            self._require(disjoin([negate(none), compare(jumped[name], "==", before[name])]))
            self._require(disjoin([none, compare(jumped[name], "==", after(one)[name])]))
        end = {**after(count), **{name: jumped[name] for name in assigned}}
        self._lines[-1] += [(before, before), (jumped, end)]
        return end

    def _true_at(self, formula: Formula, cut: int) -> Formula:
        """A sufficient condition for the formula at a cut. The run stays at the last cut for ever."""
        if not formula.temporal:
            return substitute(formula, self._cuts[cut])
        if not isinstance(formula, Always | Eventually):
            return rebuild(formula, [self._true_at(child, cut) for child in formula.children])
        if (formula, cut) not in self._truths:
            meaning = self._true_at(formula.body, cut)
            if cut < len(self._lines) and isinstance(formula, Eventually):
                meaning = disjoin([meaning, self._true_at(formula, cut + 1)])
            elif cut < len(self._lines):
                inside = [self._true_along(formula.body, cut, line) for line in self._lines[cut]]
                meaning = conjoin([meaning, *inside, self._true_at(formula, cut + 1)])
            truth = self._truths[formula, cut] = compare(self._fresh(), ">=", 1)
            self._require(disjoin([negate(truth), meaning]))
        return self._truths[formula, cut]

    def _true_along(self, formula: Formula, sweep: int, line: tuple[_State, _State]) -> Formula:
        if not formula.temporal:
            return _throughout(formula, *line)
        if isinstance(formula, Always | Eventually):
            return self._true_at(formula, sweep if isinstance(formula, Always) else sweep + 1)
        return rebuild(formula, [self._true_along(child, sweep, line) for child in formula.children])

    def _fresh(self) -> Linear:
        name = f"#{len(self._symbols)}"
        self._symbols[name] = f"n.{len(self._symbols)}"
        self._solver.add(smtlib.natural(self._symbols[name]))
        return Linear.variable(name)

    def _named(self, term: Linear) -> Linear:
        """A variable for the term, so that terms do not grow from sweep to sweep."""
        variable = self._fresh()
        self._require(compare(variable, "==", term))
        return variable

    def _require(self, formula: Formula) -> None:
        self._solver.add(smtlib.assertion(smtlib.state_formula(formula, self._symbols)))

    def _solve(self, bound: Formula) -> dict[str, int] | None:
        with self._solver.scope(smtlib.assertion(smtlib.state_formula(bound, self._symbols))):
            return self._values() if self._solver.check() else None

    def _values(self) -> dict[str, int]:
        model = self._solver.model()
        return {name: model.get(symbol, 0) for name, symbol in self._symbols.items()}

    def _counterexample(self, values: Mapping[str, int]) -> Counterexample:
        automaton = self._relation.automaton
        taken = [(index, automaton.rules[index], count.value(values)) for index, count in self._counts]
        steps = tuple(Step(index, rule.source, rule.target, times) for index, rule, times in taken if times)
        initial = {name: term.value(values) for name, term in self._cuts[0].items()}
        run = Run(initial, steps, len(steps) if self._rests else None)
        return Counterexample({name: values[name] for name in automaton.parameters}, (run,))


def _throughout(formula: Formula, first: _State, last: _State) -> Formula:
    """By convexity, this implies a formula in normal form all along the line between two configurations."""

    def at_both(atom: Compare) -> Formula:
        return conjoin([substitute(atom, first), substitute(atom, last)])

    return map_comparisons(formula, at_both)


def _assigns_alike(rule: Rule) -> bool:
    """Whether the values that the rule assigns read nothing that it changes."""
    changed = [name for name, _ in (*rule.increments, *rule.assignments)]
    return all(value.names.isdisjoint(changed) for _, value in rule.assignments)


def _sweep_order(relation: Relation) -> list[int]:
    """Rules into a location come before its self-loops and the rules out of it, except where a cycle closes."""
    rules = relation.automaton.rules
    targets: dict[str, list[str]] = {name: [] for name in relation.automaton.locations}
    for rule in rules:
        targets[rule.source].append(rule.target)
    finished: list[str] = []
    seen: set[str] = set()

    def visit(location: str) -> None:
        if location not in seen:
            seen.add(location)
            for target in targets[location]:
                visit(target)
            finished.append(location)

    for location in targets:
        visit(location)
    rank = {location: -position for position, location in enumerate(finished)}
    return sorted(relation.moving, key=lambda i: (rank[rules[i].source], rules[i].source != rules[i].target))
