"""Replay a saved counterexample on an automaton that may have been edited since, matching old rules to new ones."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

from tacheck.automata.frontend.short_printer import formula_text
from tacheck.automata.frontend.wording import reasons, update_text
from tacheck.automata.model.automaton import Automaton, Rule
from tacheck.automata.semantics.replay import ReplayError, next_flags, refutes, replay
from tacheck.automata.semantics.steps import Values, first_failure, moved, stretches
from tacheck.core.counterexample import Counterexample, Run, Step
from tacheck.core.formula import FALSE, Compare, Formula, conjoin, conjuncts, evaluate
from tacheck.text.style import assignments, counted

#: The name and the update that each rule of the saved run had, by its number at the time.
OldRules = Mapping[int, tuple[str | None, str]]


class ReplayOutcome(Enum):
    BREAKS = auto()
    IMPOSSIBLE = auto()
    HARMLESS = auto()


class Retraced(NamedTuple):
    fate: ReplayOutcome
    reason: str = ""
    #: The run on the edited automaton, if it still breaks the property.
    counterexample: Counterexample | None = None


def retrace(automaton: Automaton, formula: Formula, saved: Counterexample, old_rules: OldRules) -> Retraced:
    """The saved run must give a value to each of the automaton's parameters."""
    walk = _Walk(automaton, saved, old_rules)
    try:
        walk.follow()
        run = Counterexample(walk.parameters, tuple(walk.rounds), saved.repeat_from)
        replay(automaton, FALSE, run)  # every real run breaks `false`
    except ReplayError as error:
        # What is left of the run may break the property by itself.
        if walk.rounds:
            rounds = (*walk.rounds[:-1], walk.rounds[-1]._replace(loop=None, switches=()))
            prefix = Counterexample(walk.parameters, rounds)
            if refutes(automaton, formula, prefix):
                return Retraced(ReplayOutcome.BREAKS, counterexample=prefix)
        return Retraced(ReplayOutcome.IMPOSSIBLE, str(error))
    try:
        replay(automaton, formula, run)
    except ReplayError as error:
        return Retraced(ReplayOutcome.HARMLESS, str(error))
    return Retraced(ReplayOutcome.BREAKS, counterexample=run)


class _Walk:
    def __init__(self, automaton: Automaton, saved: Counterexample, old_rules: OldRules) -> None:
        self.parameters = {name: saved.parameters[name] for name in automaton.parameters}
        #: As far as the run could be followed.
        self.rounds: list[Run] = []
        self._automaton, self._saved, self._old_rules = automaton, saved, old_rules
        self._number = 0

    def follow(self) -> None:
        automaton = self._automaton
        self._require(automaton.assumptions, self.parameters, f"{assignments(self.parameters)} breaks the assumption")
        for run in self._saved.rounds:
            initial = self._start(run)
            values = {**self.parameters, **initial}
            steps: list[Step] = []
            try:
                for step in run.steps:
                    self._number += 1
                    number, values = self._take(step, values)
                    steps.append(step._replace(rule=number))
            finally:
                self.rounds.append(Run(initial, tuple(steps), run.loop))
            self.rounds[-1] = self.rounds[-1]._replace(switches=tuple(map(self._switch, run.switches)))

    def _start(self, run: Run) -> dict[str, int]:
        """New names start at zero, a shared variable where the inits pin it, and a flag as the round before says."""
        automaton = self._automaton
        inits = automaton.round_inits if self.rounds else automaton.inits
        initial = {name: run.initial.get(name, 0) for name in automaton.locations + automaton.shared}
        for init in conjuncts(conjoin(inits)):
            if isinstance(init, Compare) and init.relation == "==":
                free = init.term.names.difference(automaton.parameters)
                if len(free) == 1 and free.issubset(automaton.shared):
                    [name] = free
                    factor = dict(init.term.terms)[name]
                    initial[name] = max(0, -init.term.value({**self.parameters, name: 0}) // factor)
        if self.rounds and (self.rounds[-1].loop or 0) in range(len(self.rounds[-1].steps) + 1):
            initial |= next_flags(automaton, self.parameters, self.rounds[-1])
        gone = [name for name, count in run.initial.items() if count and name not in initial]
        hint = f" ({', '.join(gone)} no longer exists)" if gone else ""
        self._require(inits, {**self.parameters, **initial}, f"its first configuration{hint} breaks")
        return initial

    def _require(self, conditions: tuple[Formula, ...], values: Values, complaint: str) -> None:
        for condition in conditions:
            if not evaluate(condition, values):
                raise ReplayError(f"at the start, {complaint} {formula_text(condition, self._automaton)}")

    def _take(self, step: Step, values: Values) -> tuple[int, dict[str, int]]:
        """Rules are matched by source, target and name. Of several, the one most like the old goes first."""
        name, update = self._old_rules[step.rule]
        ends = (step.source, step.target)
        fitting = {i: rule for i, rule in enumerate(self._automaton.rules) if (rule.source, rule.target) == ends}
        fitting = {i: rule for i, rule in fitting.items() if name and rule.name == name} or fitting
        obstacles = []
        for number in sorted(fitting, key=lambda i: (update_text(fitting[i]) != update, i != step.rule)):
            try:
                return number, self._fire(fitting[number], values, step.times)
            except ReplayError as error:
                obstacles.append(str(error))
        raise self._blocked(step, obstacles[0] if obstacles else "there is no such rule")

    def _fire(self, rule: Rule, values: Values, times: int) -> dict[str, int]:
        present = values[rule.source]
        if present < (1 if rule.source == rule.target else times):
            raise ReplayError(f"{rule.source} holds only {counted(present, 'process', 'processes')}")
        after = dict(values)
        for before, change, count in stretches(rule, values, times):
            failure = first_failure(rule.guard, before, change, count)
            if failure is not None:
                why = " and ".join(reasons(rule.guard, self._automaton, moved(before, change, failure)))
                where = f" on line {rule.position.line}" if rule.position else ""
                raise ReplayError(f"the guard{where} is false" + (f", because {why}" if why else ""))
            after = moved(before, change, count)
        return after

    def _switch(self, step: Step) -> Step:
        self._number += 1
        for index, switch in enumerate(self._automaton.switches):
            if (switch.source, switch.target) == (step.source, step.target):
                return step._replace(rule=len(self._automaton.rules) + index)
        raise self._blocked(step, "there is no such round switch")

    def _blocked(self, step: Step, why: str) -> ReplayError:
        who = counted(step.times, "process", "processes")
        return ReplayError(f"at step {self._number}, {who} cannot take {step.source} -> {step.target}: {why}")
