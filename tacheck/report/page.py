"""One self-contained HTML page with the verdicts, and each counterexample on the diagram.

All text passes through `_tag`, which escapes it. The script sets only numbers and classes.
"""

from __future__ import annotations

import html
import json
from collections.abc import Iterable, Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from tacheck.model.automaton import Automaton, Property
from tacheck.model.formula import Formula
from tacheck.model.result import Result
from tacheck.model.run import Counterexample
from tacheck.report import terminal
from tacheck.report.checked import Checked, all_warnings, support
from tacheck.report.diagram import HALF_HEIGHT, Diagram, arrow_label, diagram, half_width, written_part
from tacheck.report.files import write_file
from tacheck.report.layout import lay_out
from tacheck.report.story import Moment, Story, tell
from tacheck.report.style import assignments, counted, duration
from tacheck.report.wording import NEXT
from tacheck.version import __version__

if TYPE_CHECKING:
    from tacheck.model.kinds import Model, Stated

#: Beyond these, a diagram shows only the part that the run touches.
_MOST_LOCATIONS, _MOST_ARROWS = 40, 100
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


class _Markup(str):
    """Text that is HTML already."""


def _tag(spec: str, *children: object, **attributes: object) -> _Markup:
    """An element, named as in CSS: `p.note`. Children that are None, False or empty are left out."""
    name, *classes = spec.split(".")
    attributes = {"class": " ".join(filter(None, classes)) or None, **attributes}
    shown = "".join(
        f' {key.replace("_", "-")}="{html.escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    inside = "".join(c if isinstance(c, _Markup) else html.escape(str(c)) for c in children if c)
    return _Markup(f"<{name}{shown}>{inside}</{name}>")


def write_page(path: str, files: Sequence[Checked]) -> str:
    write_file(path, page(files))
    return f"wrote the report {path}"


def page(files: Sequence[Checked]) -> str:
    style, script = (Path(__file__).with_name(f"page.{kind}").read_text(encoding="utf-8") for kind in ("css", "js"))
    subject = files[0].file if len(files) == 1 else counted(len(files), "file")
    builder = _Builder()
    tally = terminal.summary(result for file in files for result in file.results)
    body = _tag(
        "body",
        _tag("header", _tag("h1", "tacheck report"), _tag("p", tally)),
        _tag("main", *map(builder.file, files)),
        _tag("footer", f"tacheck {__version__}"),
        _tag("script", _Markup(script)),
    )
    head = _Markup(
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    )
    document = _tag(
        "html",
        _tag("head", head, _tag("title", f"tacheck: {subject}"), _tag("style", _Markup(style))),
        body,
        lang="en",
    )
    return f"<!DOCTYPE html>\n{document}\n"


class _Builder:
    def __init__(self) -> None:
        self._ids = count(1)
        self._traces: list[_Markup] = []
        #: A premise that fails is listed under each property that rests on it, and shown once.
        self._anchors: dict[tuple[int, str], str] = {}
        self._drawn: list[tuple[Automaton, Diagram, _Markup]] = []

    def file(self, file: Checked) -> _Markup:
        automaton = file.model
        self._traces, self._anchors, self._drawn = [], {}, []
        parts = [_tag("h2", file.file, automaton and automaton.bundled and " (bundled)")]
        if automaton and file.results:
            parts.append(
                _tag("p.scope", f"{terminal.size(automaton)}; {terminal.scope(automaton, file.results[0].at)}")
            )
            rows = [self._row(automaton, file.property_of(result), result) for result in file.results]
            titles = [_tag("th", title) for title in ("Property", "Verdict", "Formula", "Schemas", "Time")]
            parts.append(_tag("table.verdicts", _tag("thead", _tag("tr", *titles)), _tag("tbody", *rows)))
            if isinstance(automaton, Automaton) and not self._traces and _is_small(whole := written_part(automaton)):
                parts.append(self._svg(automaton, whole))
        parts += [_tag("p.warning", warning) for warning in file.warnings]
        return _tag("section.file", *parts, file.error and _tag("pre.error", str(file.error)), *self._traces)

    def _row(self, automaton: Model, property: Stated, result: Result) -> _Markup:
        details = [
            _tag("code", terminal.stated_text(automaton, property)),
            result.reason and _tag("p.reason", result.reason),
        ]
        details.append(_tag("p.reason", terminal.within(result.bounds)) if result.bounds else None)
        details += [_tag("p.warning", warning) for warning in all_warnings(result)]
        supports = [
            _tag(
                "li",
                f"{kind} {part.property} ",
                self._badge(owner, stated, part),
                part.reason and f" {part.reason}",
            )
            for kind, owner, stated, part in support(automaton, result)
        ]
        if supports:
            title = f"Premises and lemmas ({len(supports)})"
            details.append(_tag("details", _tag("summary", title), _tag("ul", *supports)))
        if result.explanation:
            details.append(_tag("details", _tag("summary", "Why it holds"), _tag("pre", "\n".join(result.explanation))))
        cells = (
            [self._verdict(automaton, property, result)],
            details,
            [f"{result.schemas:,}"],
            [duration(result.seconds)],
        )
        return _tag("tr", _tag("th", result.property, scope="row"), *(_tag("td", *cell) for cell in cells))

    def _verdict(self, model: Model, stated: Stated, result: Result) -> _Markup:
        if isinstance(stated, Property):
            assert isinstance(model, Automaton)
            return self._badge(model, stated.formula, result)
        return self._badge(None, None, result)

    def _badge(self, automaton: Automaton | None, formula: Formula | None, result: Result) -> _Markup:
        run, key = result.counterexample or result.witness, (id(automaton), result.property)
        if not isinstance(run, Counterexample) or not automaton or formula is None:
            return _tag(f"span.badge.{result.verdict}", result.verdict)
        if key not in self._anchors:
            self._anchors[key] = f"trace-{next(self._ids)}"
            self._traces.append(self._trace(automaton, formula, result, run))
        return _tag(f"a.badge.{result.verdict}", result.verdict, href=f"#{self._anchors[key]}")

    def _trace(self, automaton: Automaton, formula: Formula, result: Result, run: Counterexample) -> _Markup:
        witness = run is result.witness
        story = tell(automaton, formula, run, witness=witness)
        verdict = "is reached" if witness else "is violated"
        because = "It is reached because" if witness else "The property breaks because"
        shown, note = written_part(automaton, run.steps), ""
        if not _is_small(shown):
            touched = {name for moment in story.moments for name in automaton.locations if moment.values[name]}
            touched.update(name for step in run.steps for name in (step.source, step.target))
            shown = diagram(automaton, touched, {step.rule for step in run.steps})
            part = f"{len(touched)} of {len(automaton.locations)} locations"
            note = f" The diagram shows the {part} that the run touches."
        least = " (the smallest possible)" if result.smallest else ""
        size = f"With {assignments(run.parameters)}{least}." if run.parameters else ""
        buttons = [
            _tag("button", label, type="button", data_go=go)
            for go, label in (
                ("first", "⇤ Start"),
                ("previous", "← Back"),
                ("next", "Next →"),
                ("last", "End ⇥"),
            )
        ]
        counters = [_tag("li", name, " ", _tag("b", "0")) for name in automaton.shared]
        return _tag(
            "section.trace",
            _tag("h3", f"{result.property} {verdict}"),
            _tag("p.scope", size, note),
            self._svg(automaton, shown),
            _tag("ul.counters", *counters, aria_label="Shared variables"),
            _tag(
                "div.controls",
                *buttons,
                _tag("output", aria_live="polite"),
                _tag("span.keys", "Keys: ← → Home End"),
            ),
            _tag(
                "div.columns",
                _tag("ol.steps", *(_item(automaton, story, shown, moment) for moment in story.moments)),
                _tag("div.findings", _tag("h4", because), _tag("ul", *_findings(story))),
            ),
            id=self._anchors[id(automaton), result.property],
            tabindex=0,
        )

    def _svg(self, automaton: Automaton, shown: Diagram) -> _Markup:
        known = next((svg for owner, drawn, svg in self._drawn if owner is automaton and drawn == shown), None)
        if known is None:
            known = _svg(automaton, shown)
            self._drawn.append((automaton, shown, known))
        return known


def _is_small(shown: Diagram) -> bool:
    return len(shown.locations) <= _MOST_LOCATIONS and len(shown.arrows) <= _MOST_ARROWS


def _item(automaton: Automaton, story: Story, shown: Diagram, moment: Moment) -> _Markup:
    """Counts are strings, since a script's numbers are exact only up to 2**53."""
    step = moment.step
    arrow = next((i for i, arrow in enumerate(shown.arrows) if step and step.rule in arrow.rules), None)
    if step is None:
        title = f"Round {moment.round} starts" if automaton.switches else "Start"
        place = title
    else:
        title = f"{moment.who}: {moment.rule.replace('->', '→')}"
        place = f"Step {moment.number} of {story.moments[-1].number}"
        if automaton.switches:
            place += f", round {moment.round}"
    effect = f"on to round {moment.round + 1}" if moment.kind == "switch" else assignments(moment.changes)
    return _tag(
        f"li.{moment.kind}",
        _tag("span.number", step and moment.number),
        _tag("b", title),
        " ",
        _tag("code", effect),
        moment.because and _tag("p.because", "because ", _tag("code", " and ".join(moment.because))),
        *(_tag("p.because", _tag("code", text)) for text in moment.flags),
        moment.ending and _tag("p.ending", moment.ending),
        *(_tag("p.because", _tag("code", text)) for text in moment.waiting),
        moment is story.moments[-1] and story.ending and _tag("p.ending", story.ending),
        data_place=place,
        data_arrow=arrow,
        data_counts=json.dumps([str(moment.values.get(name, 0)) for name in shown.locations], separators=(",", ":")),
        data_shared=json.dumps([str(moment.values[name]) for name in automaton.shared], separators=(",", ":")),
    )


def _findings(story: Story) -> Iterable[_Markup]:
    for finding in story.findings:
        truth = str(finding.value).lower()
        evidence = f" ({finding.evidence})" if finding.evidence else ""
        said = (
            _tag("code", finding.formula),
            " ",
            _tag(f"b.{truth}", f"is {truth}"),
            f" {finding.where}{evidence}",
        )
        yield _tag("li", *said, data_moment=finding.moment)
    if story.omitted:
        yield _tag("li", f"({counted(story.omitted, 'part')} left out)")


def _svg(automaton: Automaton, shown: Diagram) -> _Markup:
    centres, paths = lay_out(shown)
    parts = []
    for arrow, path in zip(shown.arrows, paths, strict=True):
        way = next((path[-1] - point for point in reversed(path) if point != path[-1]), 1)
        way /= abs(way)
        head = [path[-1] + way * corner for corner in (8, -1 + 4j, -1 - 4j)]
        ends = f"{shown.locations[arrow.source]} → {shown.locations[arrow.target]}"
        parts.append(
            _tag(
                f"g.arrow.{arrow.kind}",
                _tag("title", "\n".join([ends, *arrow_label(automaton, arrow)])),
                _tag("path", d=f"M{_points(path[:1])} C{_points(path[1:])}"),
                _tag("polygon", points=_points(head)),
            )
        )
    corners = [point for path in paths for point in path]
    for name, centre in zip(shown.locations, centres, strict=True):
        reach = complex(half_width(name), HALF_HEIGHT)
        corners += [centre - reach, centre + reach]
        initial = "initial" if name in shown.initial else ""
        following = "next" if name.endswith(NEXT) else ""
        parts.append(
            _tag(
                f"g.location.{initial}.{following}",
                _tag("ellipse", rx=f"{reach.real:.1f}", ry=reach.imag),
                _tag("text.name", name),
                _tag("text.count"),
                transform=f"translate({_points([centre])})",
            )
        )
    xs, ys = [point.real for point in corners] or [0], [point.imag for point in corners] or [0]
    width, height = max(xs) - min(xs) + 16, max(ys) - min(ys) + 16
    box = f"{min(xs) - 8:.0f} {min(ys) - 8:.0f} {width:.0f} {height:.0f}"
    # It may shrink to fit the window, but scrolls rather than become unreadable.
    size = f"width:{width * 1.15:.0f}px;min-width:{width * 0.6:.0f}px"
    return _tag("div.diagram", _tag("svg", *parts, viewBox=box, style=size, role="img", aria_label=automaton.name))


def _points(points: Iterable[complex]) -> str:
    return " ".join(f"{point.real:.1f},{point.imag:.1f}" for point in points)
