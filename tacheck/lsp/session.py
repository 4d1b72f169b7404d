"""Which models are under review as files are opened, edited and saved, and telling the editor what is known of them."""

from __future__ import annotations

import asyncio
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from lsprotocol import types
from pygls.lsp.server import LanguageServer

from tacheck.core.limits import MEMORY
from tacheck.core.result import Verdict
from tacheck.lsp.analysis import Review
from tacheck.lsp.capabilities import Capabilities
from tacheck.lsp.diagnostics import Display
from tacheck.lsp.documents import Documents
from tacheck.lsp.pool import Children

#: Seconds between two looks at the files that a model reads and that are not open.
_PAUSE = 0.5


class Settings(NamedTuple):
    #: Seconds for each property, and for lint.
    timeout: float | None
    #: Whether a new violation opens its trace by itself.
    open_traces: bool
    #: The text for an empty file of this name.
    starter: Callable[[str], str]
    #: The memory limit of each worker process.
    memory: float | None = MEMORY


class Session:
    def __init__(self, server: LanguageServer, settings: Settings) -> None:
        self.server, self.settings = server, settings
        self.documents, self.capabilities = Documents(), Capabilities()
        self.project = self.documents.project
        self.reviews: dict[str, Review] = {}
        self.display = Display(self.documents, self.reviews.values())
        self._children = Children(settings.timeout, settings.memory)
        #: The paths that were open when the models were chosen.
        self._open: set[str] = set()
        #: By model and then by URI. While a model is being read its old remarks stay, or they would flicker.
        self._remarks: dict[str, dict[str, list[types.Diagnostic]]] = {}
        self._published: dict[str, list[types.Diagnostic]] = {}
        #: The properties whose latest verdict is a violation, and the models whose check has opened a trace.
        self._violated: set[tuple[str, str]] = set()
        self._has_opened: set[str] = set()

    def start(self) -> None:
        self._children.warm_up()
        self._look_at_disk()

    def close(self) -> None:
        for review in self.reviews.values():
            review.stop()
        self.reviews.clear()
        self._children.close()
        self.display.traces.close()

    def restart_stale(self) -> None:
        for review in list(self.reviews.values()):
            if review.is_stale():
                review.restart(verify=False)

    def buffers_changed(self, paths: list[str]) -> None:
        """`paths` have a new text. The verdicts of the models that read none of them stand."""
        # All forget first, since a restart publishes what the others know, and that is of the old text.
        stale = {r: r.verifying and not any(map(r.depends_on, paths)) for r in self._readers(paths)}
        for review in stale:
            review.reading, review.answers = None, {}
        for review, verify in stale.items():
            review.restart(verify=verify)
        if self.project.unsaved.keys() != self._open:
            self._choose_models()
        self._publish()

    def _readers(self, paths: list[str]) -> list[Review]:
        """A model that is still being read may turn out to read any file."""
        return [r for r in self.reviews.values() if any(r.depends_on(path) or r.reading is None for path in paths)]

    def verify(self, path: str) -> None:
        self._choose_models()
        for review in list(self.reviews.values()):
            if review.model == path or path in self.project.index(review.model).texts:
                self._has_opened.discard(review.model)
                review.restart(verify=True)

    def show_trace(self, model: str, name: str, *, take_focus: bool) -> str | None:
        """The URI of the trace, for an editor that cannot be asked to open it."""
        review = self.reviews.get(model)
        if review is None or name not in review.answers:
            return None
        uri = self.documents.uri(self.display.traces.write(model, name, review.answers[name]))
        window = self.server.client_capabilities.window
        if window and window.show_document and window.show_document.support:
            self.server.window_show_document(types.ShowDocumentParams(uri, take_focus=take_focus))
        elif take_focus:
            self.server.window_show_message(types.ShowMessageParams(types.MessageType.Info, f"The trace is in {uri}"))
        return uri

    def _choose_models(self) -> None:
        self._open = set(self.project.unsaved)
        models = dict.fromkeys(model for path in self.project.unsaved for model in self.project.models_of(path))
        for model in self.reviews.keys() - models.keys():
            self.reviews.pop(model).stop()
            self._remarks.pop(model, None)
        for model in models:
            if model not in self.reviews:
                self.reviews[model] = Review(model, self.project, self._children, self.settings.timeout, self._learn)
                self.reviews[model].restart(verify=False)
        self._publish()

    def _look_at_disk(self) -> None:
        asyncio.get_running_loop().call_later(_PAUSE, self._look_at_disk)
        self.restart_stale()

    def _learn(self, review: Review) -> None:
        self.display.traces.update(review)
        self._publish()
        self._refresh_lenses()
        for name, answer in review.answers.items():
            key = review.model, name
            if answer.verdict != Verdict.VIOLATED or not answer.has_run:
                self._violated.discard(key)
            elif key not in self._violated:
                self._violated.add(key)
                if self.settings.open_traces and review.model not in self._has_opened:
                    self._has_opened.add(review.model)
                    self.show_trace(*key, take_focus=False)

    def _publish(self) -> None:
        now: dict[str, list[types.Diagnostic]] = defaultdict(list)
        for model, review in self.reviews.items():
            if review.reading:
                # An empty list tells the editor that the file has been read.
                self._remarks[model] = self._by_uri({model: [], **self.display.remarks(review)})
            for found in self._remarks.get(model, {}), self._by_uri(self.display.verdicts(review)):
                for uri, diagnostics in found.items():
                    if self.documents.is_open(uri) and (diagnostics or review.reading):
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

    def _refresh_lenses(self) -> None:
        workspace = self.server.client_capabilities.workspace
        if workspace and workspace.code_lens and workspace.code_lens.refresh_support:
            self.server.workspace_code_lens_refresh(None)
