"""Counterexamples in Apalache's Informal Trace Format. `docs/commands.md` describes the `#meta` fields."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tacheck.model.automaton import Automaton, Property
from tacheck.model.errors import TacheckError
from tacheck.model.formula import Formula
from tacheck.model.result import Result, Verdict
from tacheck.model.run import Counterexample, Run, Step
from tacheck.report.checked import Checked, fingerprint
from tacheck.report.files import OutputFolder
from tacheck.report.style import counted
from tacheck.report.wording import update_text
from tacheck.semantics.replay import configurations
from tacheck.version import __version__

if TYPE_CHECKING:
    from tacheck.interpreter.branches import ProtocolStrategy
    from tacheck.interpreter.reenactment import SavedRun
    from tacheck.model.kinds import Model, Stated
    from tacheck.model.round_moves import AutomatonStrategy

FORMAT = 1
SUFFIX = ".itf.json"

Json = dict[str, Any]


class Reading(NamedTuple):
    """The flags with which the automaton was read."""

    ltl: Sequence[str] = ()
    formulas: Sequence[str] = ()
    resilience: str | None = None

    def as_json(self) -> Json:
        """`formula` is all that a reader needs to know of a single one."""
        several = {"formulas": self.formulas} if len(self.formulas) > 1 else {}
        return {"ltl": self.ltl, "formula": next(iter(self.formulas), None), **several, "resilience": self.resilience}


class Trace(NamedTuple):
    property: str
    reading: Reading
    counterexample: Counterexample
    #: The name and the update of each rule that the run takes, by the number that it had.
    rules: dict[int, tuple[str | None, str]]
    #: If the run is one branch of a strategy, the whole of that.
    strategy: AutomatonStrategy | None = None


class ProtocolTrace(NamedTuple):
    property: str
    reading: Reading
    saved: SavedRun
    #: If the run is one branch of a strategy, the whole of that.
    strategy: ProtocolStrategy | None = None


class TraceFolder:
    """Refuses an unsuitable destination when it is made."""

    def __init__(self, path: str) -> None:
        self._folder = OutputFolder(path, SUFFIX, lambda path: _stamp(path).get("name") == path.name)

    def write(self, files: Sequence[Checked], reading: Reading) -> str:
        checked = [(file, file.model, fingerprint(file.model)) for file in files if file.model]
        stale = [path for path in self._folder.own_files() if _is_stale(_stamp(path), checked)]
        name_for = self._folder.namer(stale)
        contents = {}
        for file, automaton, hash in checked:
            for result in file.results:
                if result.counterexample:
                    runs = [[str(n + 1)] for n in range(len(result.strategy.leaves))] if result.strategy else [[]]
                    names = [name_for(Path(file.file).stem, result.property, *number) for number in runs]
                    stamp = {"property": result.property, "automaton": _base(file), "sha256": hash}
                    stamps = [{"name": name, **stamp, **reading.as_json()} for name in names]
                    documents = _documents(automaton, file.property_of(result), result, stamps)
                    for name, document in zip(names, documents, strict=True):
                        contents[name] = json.dumps(document, indent=1) + "\n"
        self._folder.replace(stale, contents)
        if len(contents) == 1:
            return f"wrote the trace {self._folder.path / next(iter(contents))}"
        return f"wrote {counted(len(contents), 'trace')} to {self._folder.path}"


def _documents(model: Model, stated: Stated, result: Result, stamps: list[Json]) -> list[Json]:
    run = result.counterexample
    if isinstance(model, Automaton) and result.strategy:
        assert isinstance(stated, Property)
        return _strategy_traces(model, stated.formula, result.strategy, stamps)
    if isinstance(model, Automaton):
        assert isinstance(run, Counterexample)
        return [trace_json(model, run, *stamps)]
    from tacheck.report.protocols import execution_itf

    if result.strategy:
        return execution_itf.strategy_traces(model, result.strategy, stamps)
    assert run and not isinstance(run, Counterexample)
    return [execution_itf.trace_json(model, run, *stamps)]


def _strategy_traces(
    automaton: Automaton, formula: Formula, strategy: AutomatonStrategy, stamps: list[Json]
) -> list[Json]:
    """One for each branch that returns, with the run up to there. Each holds the whole strategy too."""
    from tacheck.report.round_attack import move_json
    from tacheck.report.saved_strategies import saved_branches
    from tacheck.semantics.open_rounds import replay_on_rounds, sorted_run

    ends = replay_on_rounds(automaton, formula, strategy)
    whole = {"outset": strategy.start.initial, "strategy": saved_branches(strategy, partial(move_json, automaton))}
    return [
        trace_json(automaton, sorted_run(strategy, ends[leaf]), {**stamp, "branch": leaf, **whole})
        for leaf, stamp in zip(strategy.leaves, stamps, strict=True)
    ]


def _base(file: Checked) -> str:
    return os.path.basename(file.file)


def _is_stale(stamp: Json, checked: list[tuple[Checked, Model, str]]) -> bool:
    """An earlier trace stays if it is of another automaton, or of this very text and not decided anew."""
    namesakes = [(file, hash) for file, _, hash in checked if _base(file) == stamp.get("automaton")]
    same = [file for file, hash in namesakes if hash == stamp.get("sha256")]
    decided = [result.property for file in same for result in file.results if result.verdict != Verdict.UNKNOWN]
    return bool(namesakes) and (not same or stamp.get("property") in decided)


def _stamp(path: Path) -> Json:
    try:
        return dict(json.loads(path.read_bytes())["#meta"]["tacheck"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return {}


def trace_json(automaton: Automaton, counterexample: Counterexample, stamp: Json) -> Json:
    """One state for the start of each round, and one after each bulk step.

    ITF's loop starts at the state `loop` and ends in the last state, so those two are always equal here.
    """
    variables = automaton.locations + automaton.shared
    states: list[Json] = []
    starts: list[int] = []

    def add(values: Any, **meta: object) -> None:
        shown = variables if states else automaton.parameters + variables
        states.append({"#meta": {"index": len(states), **meta}, **{name: _big(values[name]) for name in shown}})

    for number, run in enumerate(counterexample.rounds, 1):
        starts.append(len(states))
        where = {"round": number} if automaton.switches else {}
        first, *later = configurations(automaton, counterexample.parameters, run)
        add(first, **where)
        for step, values in zip(run.steps, later, strict=True):
            rule = automaton.rules[step.rule]
            add(values, **where, step=_step_json(step) | {"name": rule.name, "update": update_text(rule)})
    rounds = [
        {
            "start": start,
            "loop": None if run.loop is None else start + run.loop,
            "switches": [*map(_step_json, run.switches)],
        }
        for start, run in zip(starts, counterexample.rounds, strict=True)
    ]
    repeat_from = counterexample.repeat_from
    if repeat_from is None:
        loop = _exact_loop(counterexample.rounds[-1], starts[-1], states, variables)
    else:
        loop = starts[repeat_from]
        add(counterexample.rounds[repeat_from].initial, round=len(starts) + 1, repeats=loop)
    return {
        "#meta": {
            "format": "ITF",
            "source": automaton.file,
            "description": f"A run that breaks {stamp['property']}, found by tacheck {__version__}",
            "varTypes": dict.fromkeys(automaton.parameters + variables, "Int"),
            "tacheck": {"format": FORMAT, **stamp, "rounds": rounds, "repeat_from": repeat_from},
        },
        "params": list(automaton.parameters),
        "vars": list(variables),
        "states": states,
        **({} if loop is None else {"loop": loop}),
    }


def _exact_loop(run: Run, start: int, states: list[Json], variables: Sequence[str]) -> int | None:
    """Steps that repeat while a shared variable grows never come back to a state, so ITF has no loop for them."""
    if run.loop is None:
        return None
    loop = start + run.loop
    return loop if _same_values(states[loop], states[-1], variables) else None


def _same_values(state: Json, other: Json, variables: Sequence[str]) -> bool:
    return all(state[name] == other[name] for name in variables)


def _step_json(step: Step) -> Json:
    return {"rule": step.rule, "from": step.source, "to": step.target, "times": _big(step.times)}


def _big(value: int) -> Json:
    return {"#bigint": str(value)}


def read_trace(path: str) -> Trace | ProtocolTrace:
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise TacheckError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise TacheckError(f"{path} is not JSON: {error}") from None
    try:
        version = document["#meta"]["tacheck"]["format"]
    except (KeyError, TypeError):
        note = "write one with `tacheck verify FILE --itf DIR`"
        raise TacheckError(f"{path} is not a trace that tacheck wrote", notes=(note,)) from None
    if version != FORMAT:
        raise TacheckError(f"{path} has format {version}, and this tacheck reads format {FORMAT}")
    try:
        return _protocol_trace(document) if document["#meta"]["tacheck"].get("kind") == "protocol" else _trace(document)
    except (KeyError, TypeError, IndexError, ValueError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise TacheckError(f"the trace {path} is damaged: {fault}") from None


def _trace(document: Json) -> Trace:
    stamp, states = document["#meta"]["tacheck"], _states_of_rounds(document)
    starts = [_index(round["start"], len(states)) for round in stamp["rounds"]]
    if starts[:1] != [0] or starts != sorted(set(starts)):
        raise ValueError("its rounds do not start at state 0 and go forward")
    runs, rules = [], {}
    for round, start, stop in zip(stamp["rounds"], starts, [*starts[1:], len(states)], strict=True):
        steps = []
        for index in range(start + 1, stop):
            meta = states[index]["#meta"]["step"]
            steps.append(_step(meta))
            rules[steps[-1].rule] = (_typed(meta["name"], str | None), _typed(meta["update"], str))
            _check_move(steps[-1], states, index)
        initial = {_typed(name, str): _natural(states[start][name]) for name in document["vars"]}
        loop = None if round["loop"] is None else _index(_typed(round["loop"], int) - start, stop - start)
        runs.append(Run(initial, tuple(steps), loop, tuple(map(_step, round["switches"]))))
    parameters = {_typed(name, str): _natural(states[0][name]) for name in document["params"]}
    repeat_from = None if stamp["repeat_from"] is None else _index(stamp["repeat_from"], len(runs))
    run = Counterexample(parameters, tuple(runs), repeat_from)
    strategy = _saved_strategy(stamp, parameters) if "strategy" in stamp else None
    return Trace(_typed(stamp["property"], str), _reading(stamp), run, rules, strategy)


def _saved_strategy(stamp: Json, parameters: dict[str, int]) -> AutomatonStrategy:
    from tacheck.model.round_moves import Outset, RoundMove
    from tacheck.report.saved_strategies import read_branches

    def move(saved: Json) -> RoundMove:
        if "begins" in saved:
            return RoundMove(_typed(saved["round"], int), None, _typed(saved["begins"], dict))
        ends = _typed(saved["from"], str), _typed(saved["to"], str)
        return RoundMove(
            _typed(saved["round"], int), Step(_typed(saved["rule"], int), *ends, _typed(saved["times"], int))
        )

    return read_branches(Outset(parameters, _typed(stamp["outset"], dict)), stamp["strategy"], move)


def _protocol_trace(document: Json) -> ProtocolTrace:
    from tacheck.report.protocols.execution_itf import saved_run, saved_strategy

    stamp, saved = document["#meta"]["tacheck"], saved_run(document)
    return ProtocolTrace(_typed(stamp["property"], str), _reading(stamp), saved, saved_strategy(document, saved))


def _reading(stamp: Json) -> Reading:
    formulas = stamp.get("formulas", [] if stamp["formula"] is None else [stamp["formula"]])
    return Reading(
        [_typed(file, str) for file in _typed(stamp["ltl"], list)],
        [_typed(formula, str) for formula in _typed(formulas, list)],
        _typed(stamp["resilience"], str | None),
    )


def _states_of_rounds(document: Json) -> list[Json]:
    """All but the state that closes a loop of rounds. A trace may leave that one out."""
    states: list[Json] = _typed(document["states"], list)
    if not states or "repeats" not in states[-1]["#meta"]:
        return states
    *states, closing = states
    if not _same_values(states[_index(closing["#meta"]["repeats"], len(states))], closing, document["vars"]):
        raise ValueError("its last state differs from the one that it repeats")
    return states


def _step(meta: Json) -> Step:
    step = Step(_typed(meta["rule"], int), _typed(meta["from"], str), _typed(meta["to"], str), _natural(meta["times"]))
    if not step.times:
        raise ValueError("a rule is taken 0 times")
    return step


def _check_move(step: Step, states: list[Json], index: int) -> None:
    """States and steps tell the same story twice, so a trace in which they differ has been tampered with."""
    moved = step.times if step.source != step.target else 0
    for location, change in (step.source, -moved), (step.target, moved):
        if _natural(states[index][location]) - _natural(states[index - 1][location]) != change:
            raise ValueError(f"{location} in state {index} does not follow from the step that leads there")


def _natural(value: Json) -> int:
    digits = value.get("#bigint") if isinstance(value, dict) else None
    if not isinstance(digits, str) or not re.fullmatch("[0-9]+", digits):
        raise ValueError(f'expected a natural number such as {{"#bigint": "3"}}, not {json.dumps(value)[:40]}')
    return int(digits)


def _index(value: object, size: int) -> int:
    if type(value) is not int or not 0 <= value < size:
        raise ValueError("an index is out of range")
    return value


def _typed(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise ValueError(f"{json.dumps(value)[:40]} has the wrong type")
    return value
