"""Start and restart analyses as files are opened, edited and saved, and publish their diagnostics."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from lsprotocol import types
from pygls.lsp.server import LanguageServer

from tacheck.core.result import Verdict
from tacheck.lsp.analysis import Analysis
from tacheck.lsp.capabilities import Capabilities
from tacheck.lsp.diagnostics import Display
from tacheck.lsp.documents import Documents
from tacheck.lsp.pool import AsyncPool

#: Seconds between two polls of the files that a model reads and that are not open.
_PAUSE = 0.5


class Settings(NamedTuple):
    #: Seconds for each property, and for lint.
    timeout: float | None
    #: Whether a new violation opens its trace by itself.
    open_traces: bool
    #: The text for an empty file of this name.
    starter: Callable[[str], str]
    #: The memory limit of each worker process.
    memory: float | None


class Session:
    def __init__(self, server: LanguageServer, settings: Settings) -> None:
        self.server, self.settings = server, settings
        self.documents, self.capabilities = Documents(), Capabilities()
        self.project = self.documents.project
        self.analyses: dict[str, Analysis] = {}
        self.display = Display(self.documents, self.analyses.values())
        self._pool = AsyncPool(settings.timeout, settings.memory)
        #: The paths that were open when the models were chosen.
        self._open: set[str] = set()
        #: By model and then by URI. While a model is being read its old diagnostics stay, or they would flicker.
        self._diagnostics: dict[str, dict[str, list[types.Diagnostic]]] = {}
        self._published: dict[str, list[types.Diagnostic]] = {}
        #: The properties whose latest verdict is a violation, and the models whose check has opened a trace.
        self._violated: set[tuple[str, str]] = set()
        self._has_opened: set[str] = set()

    def start(self) -> None:
        self._pool.warm_up()
        self._poll_disk()

    def close(self) -> None:
        for analysis in self.analyses.values():
            analysis.stop()
        self.analyses.clear()
        self._pool.close()
        self.display.traces.close()

    def restart_stale(self) -> None:
        for analysis in list(self.analyses.values()):
            if analysis.is_stale():
                analysis.restart(verify=False)

    def buffers_changed(self, paths: list[str]) -> None:
        """`paths` have a new text. The verdicts of the models that read none of them stand."""
        # Clear them all before any restarts: a restart publishes every analysis, and the others are of the old text.
        stale = {r: r.verifying and not any(map(r.depends_on, paths)) for r in self._readers(paths)}
        for analysis in stale:
            analysis.reading, analysis.answers = None, {}
        for analysis, verify in stale.items():
            analysis.restart(verify=verify)
        if self.project.unsaved.keys() != self._open:
            self._choose_models()
        self._publish()

    def _readers(self, paths: list[str]) -> list[Analysis]:
        """A model that is still being read may turn out to read any file."""
        return [r for r in self.analyses.values() if any(r.depends_on(path) or r.reading is None for path in paths)]

    def verify(self, path: str) -> None:
        self._choose_models()
        for analysis in list(self.analyses.values()):
            if analysis.model == path or path in self.project.index(analysis.model).texts:
                self._has_opened.discard(analysis.model)
                analysis.restart(verify=True)

    def show_trace(self, model: str, name: str, *, take_focus: bool) -> str | None:
        """The URI of the trace, for an editor that cannot be asked to open it."""
        analysis = self.analyses.get(model)
        if analysis is None or name not in analysis.answers:
            return None
        uri = self.documents.uri(self.display.traces.write(model, name, analysis.answers[name]))
        if self.capabilities.show_document:
            self.server.window_show_document(types.ShowDocumentParams(uri, take_focus=take_focus))
        elif take_focus:
            self.server.window_show_message(types.ShowMessageParams(types.MessageType.Info, f"The trace is in {uri}"))
        return uri

    def _choose_models(self) -> None:
        self._open = set(self.project.unsaved)
        models = dict.fromkeys(model for path in self.project.unsaved for model in self.project.models_of(path))
        for model in self.analyses.keys() - models.keys():
            self.analyses.pop(model).stop()
            self._diagnostics.pop(model, None)
        for model in models:
            if model not in self.analyses:
                self.analyses[model] = Analysis(model, self.project, self._pool, self.settings.timeout, self._updated)
                self.analyses[model].restart(verify=False)
        self._publish()

    def _poll_disk(self) -> None:
        asyncio.get_running_loop().call_later(_PAUSE, self._poll_disk)
        self.restart_stale()

    def _updated(self, analysis: Analysis) -> None:
        self.display.traces.update(analysis)
        self._publish()
        if self.capabilities.refresh_lenses:
            self.server.workspace_code_lens_refresh(None)
        for name, answer in analysis.answers.items():
            key = analysis.model, name
            if answer.verdict != Verdict.VIOLATED or not answer.has_run:
                self._violated.discard(key)
            elif key not in self._violated:
                self._violated.add(key)
                if self.settings.open_traces and analysis.model not in self._has_opened:
                    self._has_opened.add(analysis.model)
                    self.show_trace(*key, take_focus=False)

    def _publish(self) -> None:
        now: dict[str, list[types.Diagnostic]] = defaultdict(list)
        for model, analysis in self.analyses.items():
            if analysis.reading:
                # An empty list tells the editor that the file has been read.
                self._diagnostics[model] = self._by_uri({model: [], **self.display.diagnostics(analysis)})
            for found in self._diagnostics.get(model, {}), self._by_uri(self.display.verdicts(analysis)):
                for uri, diagnostics in found.items():
                    if self.documents.is_open(uri) and (diagnostics or analysis.reading):
                        now[uri] += diagnostics
        for uri in [*self._published.keys() - now.keys(), *now]:
            # Two automata that include one file may say the same of it.
            diagnostics = list({(repr(d.range), d.message): d for d in now.get(uri, [])}.values())
            if not self.capabilities.related_information:
                for diagnostic in diagnostics:
                    diagnostic.related_information = None
            if diagnostics != self._published.get(uri):
                self.server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, diagnostics))
            self._published[uri] = diagnostics
            if uri not in now:
                del self._published[uri]

    def _by_uri(self, by_path: dict[str, list[types.Diagnostic]]) -> dict[str, list[types.Diagnostic]]:
        return {uri: diagnostics for path, diagnostics in by_path.items() for uri in self.documents.uris(path)}
