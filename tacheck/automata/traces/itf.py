"""Write counterexamples of automata in Apalache's Informal Trace Format (ITF).

`docs/reference/commands.md` describes the `#meta` fields.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from tacheck.automata.frontend.wording import update_text
from tacheck.automata.model.automaton import Automaton
from tacheck.automata.semantics.replay import configurations
from tacheck.core.counterexample import Counterexample, Run, Step
from tacheck.traces.itf_envelope import Json, bigint, envelope


class LoadOptions(NamedTuple):
    """The flags with which the automaton was read."""

    ltl: Sequence[str] = ()
    formulas: Sequence[str] = ()
    resilience: str | None = None

    def as_json(self) -> Json:
        """`formula` is all that a reader needs to know of a single one."""
        several = {"formulas": self.formulas} if len(self.formulas) > 1 else {}
        return {"ltl": self.ltl, "formula": next(iter(self.formulas), None), **several, "resilience": self.resilience}


def trace_json(automaton: Automaton, counterexample: Counterexample, stamp: Json) -> Json:
    """One state for the start of each round, and one after each bulk step.

    ITF's loop starts at the state `loop` and ends in the last state, so those two are always equal here.
    """
    variables = automaton.locations + automaton.shared
    states: list[Json] = []
    starts: list[int] = []

    def add(values: Any, **meta: object) -> None:
        shown = variables if states else automaton.parameters + variables
        states.append({"#meta": meta, **{name: bigint(values[name]) for name in shown}})

    for number, run in enumerate(counterexample.rounds, 1):
        starts.append(len(states))
        where = {"round": number} if automaton.switches else {}
        first, *later = configurations(automaton, counterexample.parameters, run)
        add(first, **where)
        for step, values in zip(run.steps, later, strict=True):
            rule = automaton.rules[step.rule]
            add(values, **where, step=_step_json(step) | {"name": rule.name, "update": update_text(rule)})
    rounds = [_round_json(run, start) for start, run in zip(starts, counterexample.rounds, strict=True)]
    repeat_from = counterexample.repeat_from
    if repeat_from is None:
        loop = _exact_loop(counterexample.rounds[-1], starts[-1], states, variables)
    else:
        loop = starts[repeat_from]
        add(counterexample.rounds[repeat_from].initial, round=len(starts) + 1, repeats=loop)
    stamp = stamp | {"rounds": rounds, "repeat_from": repeat_from}
    types = dict.fromkeys(automaton.parameters + variables, "Int")
    return envelope(automaton.file, stamp, automaton.parameters, variables, states, loop, types)


def _round_json(run: Run, start: int) -> Json:
    loop = None if run.loop is None else start + run.loop
    return {"start": start, "loop": loop, "switches": [*map(_step_json, run.switches)]}


def _exact_loop(run: Run, start: int, states: list[Json], variables: Sequence[str]) -> int | None:
    """Steps that repeat while a shared variable grows never come back to a state, so ITF has no loop for them."""
    if run.loop is None:
        return None
    loop = start + run.loop
    return loop if same_values(states[loop], states[-1], variables) else None


def same_values(state: Json, other: Json, variables: Sequence[str]) -> bool:
    return all(state[name] == other[name] for name in variables)


def _step_json(step: Step) -> Json:
    return {"rule": step.rule, "from": step.source, "to": step.target, "times": bigint(step.times)}
