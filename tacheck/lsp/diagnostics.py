"""Reviews as the editor shows them: diagnostics, a lens above each property, and a file for each trace."""

from __future__ import annotations

import os
import re
import time
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import count
from tempfile import TemporaryDirectory
from typing import NamedTuple

from lsprotocol import types

from tacheck.core.result import Verdict
from tacheck.lsp.analysis import Review
from tacheck.lsp.documents import Documents
from tacheck.lsp.symbols import Span
from tacheck.lsp.tasks import Answer, Remark

VERIFY, SHOW_TRACE = "tacheck.verify", "tacheck.showTrace"
_SEVERITIES = {
    "error": types.DiagnosticSeverity.Error,
    "warning": types.DiagnosticSeverity.Warning,
    "note": types.DiagnosticSeverity.Information,
    "hint": types.DiagnosticSeverity.Hint,
}
_SHOWN = {
    Verdict.HOLDS: ("✓", types.DiagnosticSeverity.Hint),
    Verdict.VIOLATED: ("✗", types.DiagnosticSeverity.Error),
    Verdict.UNKNOWN: ("?", types.DiagnosticSeverity.Warning),
}
_TOP = types.Range(types.Position(0, 0), types.Position(0, 0))


class Placed(NamedTuple):
    """A property at one of the places where its verdict stands."""

    span: Span
    review: Review
    name: str
    #: With the automaton, if the place is not in its own file.
    label: str

    @property
    def answer(self) -> Answer | None:
        return self.review.answers.get(self.name)


class Traces:
    """Each is rewritten by the next check of its property, so that an open one follows the model."""

    def __init__(self) -> None:
        self._folder = TemporaryDirectory(prefix="tacheck-", ignore_cleanup_errors=True)
        self._paths: dict[tuple[str, str], str] = {}
        self._written: dict[str, Answer] = {}
        self._numbers = count(1)

    def write(self, model: str, name: str, answer: Answer) -> str:
        if (model, name) not in self._paths:
            file = re.sub(r"[^\w.-]", "_", f"{os.path.basename(model)[:80]}.{name[:80]}.txt")
            self._paths[model, name] = os.path.join(self._folder.name, str(next(self._numbers)), file)
        path = self._paths[model, name]
        if self._written.get(path) is not answer:
            os.makedirs(os.path.dirname(path), exist_ok=True)
            with open(path, "w", encoding="utf-8", errors="replace") as opened:
                opened.write(answer.report or f"{name} {answer.summary}\n")
                opened.write(f"\nThis is for the text as it was checked at {time.strftime('%H:%M:%S')}.\n")
            self._written[path] = answer
        return path

    def update(self, review: Review) -> None:
        for name, answer in review.answers.items():
            if (review.model, name) in self._paths:
                self.write(review.model, name, answer)

    def close(self) -> None:
        self._folder.cleanup()


class Display:
    def __init__(self, documents: Documents, reviews: Collection[Review]) -> None:
        self.traces = Traces()
        self._documents, self._reviews = documents, reviews

    def remarks(self, review: Review) -> dict[str, list[types.Diagnostic]]:
        """By path. An error in another file also shows at the name that leads there."""
        found = defaultdict(list)
        for remark in [*(review.reading.remarks if review.reading else ()), *review.slips]:
            found[remark.span.path].append(self._diagnostic(remark))
            entrance = self._entrance(review, remark.span) if remark.severity in ("error", "warning") else None
            if entrance:
                message = f"in {os.path.basename(remark.span.path)}: {remark.message}"
                echo = self._diagnostic(remark._replace(span=entrance, message=message))
                echo.related_information = [
                    types.DiagnosticRelatedInformation(self._documents.location(remark.span), "here")
                ]
                found[review.model].append(echo)
        return found

    def verdicts(self, review: Review) -> dict[str, list[types.Diagnostic]]:
        found: dict[str, list[types.Diagnostic]] = defaultdict(list)
        for placed in self._placed(review) if review.answers else ():
            answer, path = placed.answer, placed.span.path
            if answer is None:
                continue
            message = f"{placed.label} {answer.summary} {answer.details}".rstrip()
            severity = _SHOWN[answer.verdict][1]
            shown = types.Diagnostic(self._documents.range(placed.span), message, severity, answer.verdict.value)
            shown.source = "tacheck"
            if answer.has_run:
                shown.related_information = [types.DiagnosticRelatedInformation(self.trace(placed), "the trace")]
            found[path] += [shown, *[self._diagnostic(Remark(placed.span, "warning", w)) for w in answer.warnings]]
        return found

    def lenses(self, path: str) -> list[types.CodeLens]:
        groups: dict[Span, list[Placed]] = defaultdict(list)
        for placed in self.in_file(path):
            groups[placed.span].append(placed)
        if groups and not any(placed.review.verifying for group in groups.values() for placed in group):
            verify = types.Command("Verify (or save)", VERIFY, arguments=[self._documents.uri(path)])
            return [types.CodeLens(self._documents.range(min(groups)), verify)]
        return [
            types.CodeLens(self._documents.range(span), command)
            for span, group in groups.items()
            for command in self._commands(group)
        ]

    def in_file(self, path: str) -> list[Placed]:
        return [placed for review in self._reviews for placed in self._placed(review) if placed.span.path == path]

    def at(self, path: str, offset: int) -> list[Placed]:
        return [placed for placed in self.in_file(path) if placed.span.start <= offset <= placed.span.end]

    def trace(self, placed: Placed) -> types.Location:
        assert placed.answer
        path = self.traces.write(placed.review.model, placed.name, placed.answer)
        return types.Location(self._documents.uri(path), _TOP)

    def opener(self, title: str, placed: Placed) -> types.Command:
        return types.Command(title, SHOW_TRACE, arguments=[self._documents.uri(placed.review.model), placed.name])

    def _commands(self, group: list[Placed]) -> Iterator[types.Command]:
        """A loop or an `include` can stand for many properties. Those of which there is little to say share a lens."""
        plain = [placed for placed in group if placed.answer and placed.answer.summary == "holds"]
        if plain[1:]:
            yield types.Command(f"✓ {_named(plain)} hold", "")
        for placed in group:
            answer = placed.answer
            if answer and (placed not in plain or not plain[1:]):
                title = f"{_SHOWN[answer.verdict][0]} {placed.label} {answer.summary}"
                yield self.opener(f"{title} (show the trace)" if answer.has_run else title, placed)
        waiting = [placed for placed in group if placed.review.verifying and not placed.answer]
        if waiting:
            yield types.Command(f"checking {_named(waiting)} …", "")

    def _placed(self, review: Review) -> Iterator[Placed]:
        for name, span in review.properties.items():
            if span.path == review.model:
                yield Placed(span, review, name, name)
                continue
            yield Placed(span, review, name, f"{name} of {os.path.basename(review.model)}")
            if entrance := self._entrance(review, span):
                yield Placed(entrance, review, name, name)

    def _entrance(self, review: Review, span: Span) -> Span | None:
        if span.path == review.model:
            return None
        return self._documents.project.index(review.model).entrance(review.model, span.path)

    def _diagnostic(self, remark: Remark) -> types.Diagnostic:
        severity = _SEVERITIES[remark.severity]
        return types.Diagnostic(
            self._documents.range(remark.span), remark.message, severity, remark.code, source="tacheck"
        )


def _named(group: list[Placed]) -> str:
    return ", ".join(placed.label for placed in group) if len(group) <= 4 else f"{len(group)} properties"
