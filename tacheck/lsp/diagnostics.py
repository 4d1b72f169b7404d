"""Turn analyses into LSP diagnostics, code lenses above properties, and files with traces."""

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
from tacheck.lsp.analysis import Analysis
from tacheck.lsp.documents import Documents
from tacheck.lsp.error_recovery import Diagnostic
from tacheck.lsp.symbols import Span
from tacheck.lsp.tasks import CheckSummary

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


class PropertySite(NamedTuple):
    """A property at one of the places where its verdict stands."""

    span: Span
    analysis: Analysis
    name: str
    #: With the automaton, if the place is not in its own file.
    label: str

    @property
    def answer(self) -> CheckSummary | None:
        return self.analysis.answers.get(self.name)


class Traces:
    """Temporary files with traces. Each check rewrites its property's file, so that an open one stays current."""

    def __init__(self) -> None:
        self._folder = TemporaryDirectory(prefix="tacheck-", ignore_cleanup_errors=True)
        self._paths: dict[tuple[str, str], str] = {}
        self._written: dict[str, CheckSummary] = {}
        self._numbers = count(1)

    def write(self, model: str, name: str, answer: CheckSummary) -> str:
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

    def update(self, analysis: Analysis) -> None:
        for name, answer in analysis.answers.items():
            if (analysis.model, name) in self._paths:
                self.write(analysis.model, name, answer)

    def close(self) -> None:
        self._folder.cleanup()


class Display:
    def __init__(self, documents: Documents, analyses: Collection[Analysis]) -> None:
        self.traces = Traces()
        self._documents, self._analyses = documents, analyses

    def diagnostics(self, analysis: Analysis) -> dict[str, list[types.Diagnostic]]:
        """By path. An error in another file also shows at the name that leads there."""
        found = defaultdict(list)
        for diagnostic in [*(analysis.reading.diagnostics if analysis.reading else ()), *analysis.findings]:
            found[diagnostic.span.path].append(self._diagnostic(diagnostic))
            include_site = (
                self._include_site(analysis, diagnostic.span) if diagnostic.severity in ("error", "warning") else None
            )
            if include_site:
                message = f"in {os.path.basename(diagnostic.span.path)}: {diagnostic.message}"
                echo = self._diagnostic(diagnostic._replace(span=include_site, message=message))
                echo.related_information = [
                    types.DiagnosticRelatedInformation(self._documents.location(diagnostic.span), "here")
                ]
                found[analysis.model].append(echo)
        return found

    def verdicts(self, analysis: Analysis) -> dict[str, list[types.Diagnostic]]:
        found: dict[str, list[types.Diagnostic]] = defaultdict(list)
        for site in self._sites(analysis) if analysis.answers else ():
            answer, path = site.answer, site.span.path
            if answer is None:
                continue
            message = f"{site.label} {answer.summary} {answer.details}".rstrip()
            severity = _SHOWN[answer.verdict][1]
            shown = types.Diagnostic(self._documents.range(site.span), message, severity, answer.verdict.value)
            shown.source = "tacheck"
            if answer.has_run:
                shown.related_information = [types.DiagnosticRelatedInformation(self.trace(site), "the trace")]
            found[path] += [shown, *[self._diagnostic(Diagnostic(site.span, "warning", w)) for w in answer.warnings]]
        return found

    def lenses(self, path: str) -> list[types.CodeLens]:
        groups: dict[Span, list[PropertySite]] = defaultdict(list)
        for site in self.in_file(path):
            groups[site.span].append(site)
        if groups and not any(site.analysis.verifying for group in groups.values() for site in group):
            verify = types.Command("Verify (or save)", VERIFY, arguments=[self._documents.uri(path)])
            return [types.CodeLens(self._documents.range(min(groups)), verify)]
        return [
            types.CodeLens(self._documents.range(span), command)
            for span, group in groups.items()
            for command in self._commands(group)
        ]

    def in_file(self, path: str) -> list[PropertySite]:
        return [site for analysis in self._analyses for site in self._sites(analysis) if site.span.path == path]

    def at(self, path: str, offset: int) -> list[PropertySite]:
        return [site for site in self.in_file(path) if site.span.start <= offset <= site.span.end]

    def trace(self, site: PropertySite) -> types.Location:
        assert site.answer
        path = self.traces.write(site.analysis.model, site.name, site.answer)
        return types.Location(self._documents.uri(path), _TOP)

    def opener(self, title: str, site: PropertySite) -> types.Command:
        return types.Command(title, SHOW_TRACE, arguments=[self._documents.uri(site.analysis.model), site.name])

    def _commands(self, group: list[PropertySite]) -> Iterator[types.Command]:
        """A loop or an `include` can stand for many properties. Those that simply hold share a lens."""
        plain = [site for site in group if site.answer and site.answer.summary == "holds"]
        if plain[1:]:
            yield types.Command(f"✓ {_named(plain)} hold", "")
        for site in group:
            answer = site.answer
            if answer and (site not in plain or not plain[1:]):
                title = f"{_SHOWN[answer.verdict][0]} {site.label} {answer.summary}"
                yield self.opener(f"{title} (show the trace)" if answer.has_run else title, site)
        waiting = [site for site in group if site.analysis.verifying and not site.answer]
        if waiting:
            yield types.Command(f"checking {_named(waiting)} …", "")

    def _sites(self, analysis: Analysis) -> Iterator[PropertySite]:
        for name, span in analysis.properties.items():
            if span.path == analysis.model:
                yield PropertySite(span, analysis, name, name)
                continue
            yield PropertySite(span, analysis, name, f"{name} of {os.path.basename(analysis.model)}")
            if include_site := self._include_site(analysis, span):
                yield PropertySite(include_site, analysis, name, name)

    def _include_site(self, analysis: Analysis, span: Span) -> Span | None:
        if span.path == analysis.model:
            return None
        return self._documents.project.index(analysis.model).include_site(analysis.model, span.path)

    def _diagnostic(self, diagnostic: Diagnostic) -> types.Diagnostic:
        severity = _SEVERITIES[diagnostic.severity]
        return types.Diagnostic(
            self._documents.range(diagnostic.span), diagnostic.message, severity, diagnostic.code, source="tacheck"
        )


def _named(group: list[PropertySite]) -> str:
    return ", ".join(site.label for site in group) if len(group) <= 4 else f"{len(group)} properties"
