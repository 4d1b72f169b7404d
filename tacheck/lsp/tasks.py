"""What a child process does for the server: read a model, lint it, check one property. Answers are plain data."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

from tacheck.automata.lint import lint
from tacheck.automata.model.automaton import Automaton
from tacheck.check.automata import select
from tacheck.check.options import Options
from tacheck.check.validate import LEAST_READING, validated
from tacheck.check.with_faults import with_faults
from tacheck.core.errors import Position, TacheckError
from tacheck.core.isolation.serving import report, restart_clock
from tacheck.core.result import Result, Verdict
from tacheck.inputs.kinds import Model, Stated
from tacheck.inputs.loader import load_model
from tacheck.lsp import dialects
from tacheck.lsp.error_recovery import Places, mended
from tacheck.lsp.hover_data import Meanings, meanings_of
from tacheck.lsp.symbols import Span
from tacheck.protocols.lint import lint_protocol
from tacheck.report import terminal
from tacheck.report.checked import all_warnings
from tacheck.text.overlay import Desk, Stamp
from tacheck.text.parser import parse
from tacheck.text.sources import locate
from tacheck.text.style import Style, assignments, counted, wrapped
from tacheck.workers.executors import Task, Worker

Severity = Literal["error", "warning", "note", "hint"]

_PLACED = re.compile(r"(.+?):(\d+):(\d+): (.*)", re.DOTALL)
_EMPTY = "this file is empty: completion, or the quick fix here, writes a small broadcast to start from"
_UNUSED = "no automaton nearby includes this file, so only its syntax is checked"


class Snapshot(NamedTuple):
    model: str
    unsaved: tuple[tuple[str, str], ...]
    #: Tells two readings apart between which only a saved file changed.
    serial: int
    timeout: float | None


class Remark(NamedTuple):
    span: Span
    severity: Severity
    message: str
    #: The kind of a lint finding.
    code: str | None = None


class Reading(NamedTuple):
    remarks: list[Remark]
    sought: dict[str, Stamp]
    meanings: Meanings
    #: What can be checked, and where it is stated. None unless the model is free of errors and no template.
    properties: dict[str, Span] | None


class Answer(NamedTuple):
    verdict: Verdict
    #: What follows the property's name in one line, and then in full.
    summary: str
    details: str = ""
    #: What `verify` prints, and whether there is a run in it.
    report: str = ""
    has_run: bool = False
    warnings: tuple[str, ...] = ()


class _Loaded(NamedTuple):
    reading: Reading
    model: Model | None
    places: Places
    worker: Worker


def read(snapshot: Snapshot) -> Reading:
    return _load(snapshot).reading


def find_slips(snapshot: Snapshot) -> list[Remark]:
    _, model, places, _ = _load(snapshot)
    if model is None:
        return []
    if isinstance(model, Automaton):
        findings, undecided = lint(model, snapshot.timeout, report)
    else:
        findings, undecided = lint_protocol(model, snapshot.timeout, report)
    remarks = [Remark(places.span(position), "warning", message, kind) for kind, message, position in findings]
    return remarks + [Remark(places.span(None), "hint", f"lint left undecided {question}") for question in undecided]


def check(snapshot: Snapshot, name: str) -> Answer:
    _, model, _, worker = _load(snapshot)
    if model is None:
        return unanswered("a file changed meanwhile")
    [stated] = select(model, [name])
    outcome = worker.run(Task(0, 0, model, stated, Options(timeout=snapshot.timeout)))
    return unanswered(outcome.message) if isinstance(outcome, TacheckError) else _answer(model, stated, outcome)


def unanswered(reason: str) -> Answer:
    return Answer(Verdict.UNKNOWN, f"is unknown: {reason}")


@lru_cache(maxsize=1)
def _load(snapshot: Snapshot) -> _Loaded:
    """Kept, with its checker, so that a premise or a lemma is proved once for all properties."""
    path, desk = snapshot.model, Desk(dict(snapshot.unsaved))
    places = Places(desk, path)
    text, top = places.text(path), places.span(None)
    is_properties = dialects.dialect_of(path, text) is dialects.PROPERTIES

    def load() -> Model | None:
        if not is_properties:
            return load_model(path, (), None, None)
        parse(locate(path, ".ltl").read(), dialects.PROPERTIES.start)
        return None

    def loaded(remarks: list[Remark], model: Model | None = None, meanings: Meanings | None = None) -> _Loaded:
        stated = None if model is None else {s.name: places.span(s.position) for s in select(model, None)}
        return _Loaded(Reading(remarks, desk.sought, meanings or Meanings(), stated), model, places, Worker())

    if path in desk.unsaved and not desk.unsaved[path].strip() and not is_properties:
        return loaded([Remark(top, "note", _EMPTY)])
    restart_clock(LEAST_READING)
    mistakes, model = mended(load, desk, places, path)
    remarks = [_error(*mistake) for mistake in mistakes]
    if model is None:
        return loaded([*remarks, Remark(top, "note", _UNUSED)] if is_properties else remarks)
    meanings = meanings_of(model, places)
    if mistakes:  # what is left of the model is good for hovering, and for no verdict
        return loaded(remarks, None, meanings)
    remarks += [_warning(warning, places) for warning in _of_reading(model)]
    restart_clock(LEAST_READING)
    try:
        model = validated(model, snapshot.timeout)
    except TacheckError as error:
        return loaded([*remarks, _error(places.span(error.position), error.message, error.notes)], None, meanings)
    if isinstance(model, Automaton) and model.unknowns:
        template = Remark(top, "note", "this is a template: `tacheck synthesize` finds its unknowns")
        return loaded([*remarks, template], None, meanings)
    return loaded(remarks, model, meanings)


def _of_reading(model: Model) -> list[str]:
    found = [*model.warnings, *(text for stated in select(model, None) for text in stated.warnings)]
    if not isinstance(model, Automaton) and model.unprovable:
        found.append(model.unprovable)
    return list(dict.fromkeys(found))


def _error(span: Span, message: str, notes: Iterable[str]) -> Remark:
    return Remark(span, "error", "\n".join([message, *notes]))


def _warning(warning: str, places: Places) -> Remark:
    placed = _PLACED.fullmatch(warning)
    if placed is None:
        return Remark(places.span(None), "warning", warning)
    return Remark(places.span(Position(placed[1], int(placed[2]), int(placed[3]))), "warning", placed[4])


def _answer(model: Model, stated: Stated, result: Result) -> Answer:
    style, run, warnings = Style(), result.counterexample or result.witness, all_warnings(result)
    summary = "holds" if result.verdict == Verdict.HOLDS else f"is {result.verdict}"
    if result.bounds:
        summary += f" {terminal.within(result.bounds)}"
    if caveat := terminal.caveat(result):
        summary += f" {caveat}"
    if run and run.parameters:
        summary += f"{' at' if result.counterexample else ', by a run at'} {assignments(run.parameters)}"
    if result.reason:
        summary += f": {result.reason}"
    details = [] if run or result.reason else [terminal.scope(model, result.at)]
    details += [f"means: {result.meaning}"] if result.meaning and not run else []
    details += [f"assumes {text}" for text in result.assumes]
    if warnings:
        summary += f" ({counted(len(warnings), 'warning')})"

    lines = [*terminal.heading(os.path.basename(model.file), model, None, style), ""]
    lines += terminal.stated_lines(model, stated, result, style, set())
    if advice := with_faults(model, result):
        lines.append(f"  This run has no faults. To look for one with some, add for a while: assume {advice.added};")
    lines += [line for warning in warnings for line in wrapped(f"warning: {warning}", "", "  ")]
    own = tuple([warning for warning in warnings if warning not in _of_reading(model)])
    return Answer(result.verdict, summary, "\n".join(details), "\n".join(lines).rstrip() + "\n", run is not None, own)
