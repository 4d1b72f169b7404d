"""The language server, on pygls: one handler for each LSP request and notification."""

import re
import signal
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.lsp.server import LanguageServer

from tacheck.automata.frontend import scope
from tacheck.core.errors import TacheckError
from tacheck.lsp import dialects
from tacheck.lsp import symbols as occurrences
from tacheck.lsp.capabilities import Capabilities
from tacheck.lsp.completion import FILE, KEYWORD, completions
from tacheck.lsp.diagnostics import SHOW_TRACE, VERIFY
from tacheck.lsp.hover import hover
from tacheck.lsp.lifecycle import Lifecycle
from tacheck.lsp.outline import contents
from tacheck.lsp.rename import renaming
from tacheck.lsp.session import Session, Settings
from tacheck.lsp.symbols import Span
from tacheck.protocols.frontend import declarations
from tacheck.version import __version__

#: The icon of each kind of name. Outlines and completions have their own lists, which agree on these.
_ICONS = {
    scope.PARAMETER: "Constant",
    scope.UNKNOWN: "Constant",
    scope.DEFINE: "Constant",
    scope.LOCATION: "EnumMember",
    scope.SET: "Enum",
    scope.FORMULA: "Function",
    declarations.MEMBER: "EnumMember",
    declarations.MESSAGE: "Event",
    declarations.TYPE: "Class",
    occurrences.RULE: "Method",
    occurrences.PROPERTY: "Property",
    occurrences.BUILT_IN_PROPERTY: "Property",
    occurrences.LEMMA: "Property",
    KEYWORD: "Keyword",
    FILE: "File",
}
_STARTER = "a small broadcast to start from"


class Server(LanguageServer):
    def __init__(self, settings: Settings) -> None:
        # Whole texts, because pygls and the protocol disagree on which characters end a line.
        super().__init__("tacheck", __version__, types.TextDocumentSyncKind.Full, protocol_cls=Lifecycle)
        self.session = Session(self, settings)
        self.documents, self.project = self.session.documents, self.session.project
        self.was_shut_down = False

    def report_server_error(self, error: Exception, source: object) -> None:
        """A JsonRpcException has already reached the editor as the response to its request."""
        if not isinstance(error, JsonRpcException):
            message = f"tacheck: internal error: {type(error).__name__}: {error}"
            self.window_show_message(types.ShowMessageParams(types.MessageType.Error, message))


def serve(settings: Settings) -> bool:
    """On standard input and output. Whether the editor asked for a shutdown before it left."""
    server = Server(settings)
    for method, handler, options in (
        (types.INITIALIZED, _initialized, None),
        (types.SHUTDOWN, _shutdown, None),
        (types.TEXT_DOCUMENT_DID_OPEN, _opened, None),
        (types.TEXT_DOCUMENT_DID_CHANGE, _changed, None),
        (types.TEXT_DOCUMENT_DID_SAVE, _saved, None),
        (types.TEXT_DOCUMENT_DID_CLOSE, _closed, None),
        (types.TEXT_DOCUMENT_DEFINITION, _definition, None),
        (types.TEXT_DOCUMENT_REFERENCES, _references, None),
        (types.TEXT_DOCUMENT_PREPARE_RENAME, _prepare_rename, None),
        (types.TEXT_DOCUMENT_RENAME, _rename, None),
        (types.TEXT_DOCUMENT_COMPLETION, _completion, types.CompletionOptions(trigger_characters=["$", "."])),
        (types.TEXT_DOCUMENT_DOCUMENT_SYMBOL, _outline, None),
        (types.TEXT_DOCUMENT_HOVER, _hover, None),
        (types.TEXT_DOCUMENT_CODE_LENS, _lenses, None),
        (types.TEXT_DOCUMENT_CODE_ACTION, _actions, None),
    ):
        server.feature(method, options)(handler)
    server.command(VERIFY)(_verify)
    server.command(SHOW_TRACE)(_show_trace)

    def terminate(number: int, _: object) -> None:
        """Some editors end their servers by a signal, which would leave the traces behind."""
        server.session.display.traces.close()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    signal.signal(signal.SIGTERM, terminate)
    try:
        server.start_io()
    finally:
        server.session.close()
    return server.was_shut_down


# pygls passes the server to a function whose first parameter is called `ls`.


def _initialized(ls: Server, params: types.InitializedParams) -> None:
    uris = [*ls.workspace.folders] or [ls.workspace.root_uri]
    ls.project.folders = [ls.documents.path(uri) for uri in uris if uri]
    ls.documents.codec = ls.workspace.position_codec
    ls.session.capabilities = Capabilities.of(ls.client_capabilities)
    ls.session.start()


def _shutdown(ls: Server, params: None) -> None:
    ls.was_shut_down = True
    ls.session.close()


def _opened(ls: Server, params: types.DidOpenTextDocumentParams) -> None:
    ls.session.restart_stale()  # once the file is open, a change that it had on disk would go unseen
    ls.session.buffers_changed(ls.documents.open(params.text_document))


def _changed(ls: Server, params: types.DidChangeTextDocumentParams) -> None:
    uri = params.text_document.uri
    ls.session.buffers_changed(ls.documents.touch(uri, ls.workspace.get_text_document(uri).source))


def _saved(ls: Server, params: types.DidSaveTextDocumentParams) -> None:
    ls.session.buffers_changed(ls.documents.touch(params.text_document.uri))
    ls.session.verify(ls.documents.path(params.text_document.uri))


def _closed(ls: Server, params: types.DidCloseTextDocumentParams) -> None:
    ls.session.buffers_changed(ls.documents.close(params.text_document.uri))


def _verify(ls: Server, uri: str) -> None:
    ls.session.verify(ls.documents.path(uri))


def _show_trace(ls: Server, uri: str, name: str) -> str | None:
    return ls.session.show_trace(ls.documents.path(uri), name, take_focus=True)


def _definition(ls: Server, params: types.DefinitionParams) -> list[types.Location]:
    """On a property, "go to definition" opens its trace, which works in every editor."""
    path, offset = ls.documents.place(params.text_document, params.position)
    index, display = ls.project.names(path), ls.session.display
    linked = index.link_at(path, offset)
    if linked:
        return [ls.documents.location(Span(linked, 0, 0))]
    traces = [display.trace(site) for site in display.at(path, offset) if site.answer and site.answer.has_run]
    found = index.of({occurrence.symbol for occurrence in index.at(path, offset)})
    return traces or [ls.documents.location(span) for span in sorted({o.span for o in found if o.kind})]


def _references(ls: Server, params: types.ReferenceParams) -> list[types.Location]:
    path, offset = ls.documents.place(params.text_document, params.position)
    index = ls.project.merged_index(ls.project.related(path))
    found = index.of({occurrence.symbol for occurrence in index.at(path, offset)})
    spans = {occurrence.span for occurrence in found if params.context.include_declaration or not occurrence.kind}
    return [ls.documents.location(span) for span in sorted(spans)]


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except TacheckError as error:
        raise JsonRpcException(error.message, types.LSPErrorCodes.RequestFailed.value) from None


def _prepare_rename(ls: Server, params: types.PrepareRenameParams) -> types.Range | None:
    with _refusing():
        found = renaming(ls.project, *ls.documents.place(params.text_document, params.position))
    return ls.documents.range(found.chosen) if found else None


def _rename(ls: Server, params: types.RenameParams) -> types.WorkspaceEdit | None:
    with _refusing():
        found = renaming(ls.project, *ls.documents.place(params.text_document, params.position))
        if found is None:
            return None
        name = found.checked(params.new_name)
    edits = defaultdict(list)
    for span in found.spans:
        edits[ls.documents.uri(span.path)].append(types.TextEdit(ls.documents.range(span), name))
    return types.WorkspaceEdit(changes=dict(edits))


def _completion(ls: Server, params: types.CompletionParams) -> list[types.CompletionItem]:
    path, offset = ls.documents.place(params.text_document, params.position)
    start, words = completions(ls.project, path, offset)
    replaced = ls.documents.range(Span(path, start, offset))
    items = [
        types.CompletionItem(
            word,
            kind=ls.session.capabilities.completion_kind(_ICONS.get(kind, "Variable")),
            detail=kind,
            text_edit=types.TextEdit(replaced, word),
        )
        for word, kind in words.items()
    ]
    text = ls.project.text(path)
    if not (text[:start] + text[offset:]).strip() and ls.project.dialect(path) is not dialects.PROPERTIES:
        edit = types.TextEdit(replaced, ls.session.settings.starter(path))
        snippet = types.CompletionItemKind.Snippet
        items.insert(0, types.CompletionItem("broadcast", kind=snippet, detail=_STARTER, text_edit=edit))
    return items


def _outline(
    ls: Server, params: types.DocumentSymbolParams
) -> list[types.DocumentSymbol] | list[types.SymbolInformation]:
    uri, capabilities = params.text_document.uri, ls.session.capabilities
    symbols = [
        types.DocumentSymbol(
            title,
            capabilities.symbol_kind(_ICONS.get(kind, "Variable")),
            ls.documents.range(whole),
            ls.documents.range(name),
            detail=kind.partition(" ")[2],
        )
        for title, kind, name, whole in contents(ls.project, ls.documents.path(uri))
    ]
    if capabilities.nested_symbols:
        return symbols
    return [types.SymbolInformation(location=types.Location(uri, s.range), name=s.name, kind=s.kind) for s in symbols]


async def _hover(ls: Server, params: types.HoverParams) -> types.Hover | None:
    path = ls.documents.path(params.text_document.uri)
    analyses = [analysis for analysis in ls.session.analyses.values() if analysis.model in ls.project.models_of(path)]
    meanings = {analysis.model: await analysis.meanings() for analysis in analyses}
    path, offset = ls.documents.place(params.text_document, params.position)
    markdown = ls.session.capabilities.markdown
    text = hover(ls.project, path, offset, meanings, ls.session.display.at(path, offset), markdown=markdown)
    kind = types.MarkupKind.Markdown if markdown else types.MarkupKind.PlainText
    return types.Hover(types.MarkupContent(kind, text)) if text else None


def _lenses(ls: Server, params: types.CodeLensParams) -> list[types.CodeLens]:
    return ls.session.display.lenses(ls.documents.path(params.text_document.uri))


def _actions(ls: Server, params: types.CodeActionParams) -> list[types.CodeAction] | list[types.Command]:
    uri, display = params.text_document.uri, ls.session.display
    path = ls.documents.path(uri)
    text, actions = ls.project.text(path), []

    def fix(title: str, replaced: types.Range, new: str) -> types.CodeAction:
        edit = types.WorkspaceEdit(changes={uri: [types.TextEdit(replaced, new)]})
        return types.CodeAction(title, types.CodeActionKind.QuickFix, edit=edit)

    if not text.strip() and ls.project.dialect(path) is not dialects.PROPERTIES:
        whole = ls.documents.range(Span(path, 0, len(text)))
        actions.append(fix(f"Write {_STARTER}", whole, ls.session.settings.starter(path)))
    for diagnostic in params.context.diagnostics:
        covered = diagnostic.range
        meant = re.search(r"^did you mean `(\w+)`\?", diagnostic.message, re.MULTILINE)
        start, end = [ls.documents.place(params.text_document, at)[1] for at in (covered.start, covered.end)]
        if meant and re.fullmatch(r"\w+", text[start:end]) and f"`{text[start:end]}`" in diagnostic.message:
            actions.append(fix(f"Write {meant[1]}", covered, meant[1]))
    for site in display.in_file(path):
        line = ls.documents.range(site.span).start.line
        if site.answer and site.answer.has_run and params.range.start.line <= line <= params.range.end.line:
            title = f"Show the trace of {site.label}"
            actions.append(types.CodeAction(title, types.CodeActionKind.QuickFix, command=display.opener(title, site)))
    return actions if ls.session.capabilities.code_actions else [each.command for each in actions if each.command]
