"""An editor for the tests: pytest-lsp's client, with texts, and places named by what is written there."""

import asyncio
import re
import time
from contextlib import suppress
from pathlib import Path

from lsprotocol import types
from pygls.uris import to_fs_path

ERROR, WARNING = types.DiagnosticSeverity.Error, types.DiagnosticSeverity.Warning
VERDICTS = ("holds", "violated", "unknown")


def capabilities():
    literals = types.ClientCodeActionLiteralOptions(types.ClientCodeActionKindOptions([types.CodeActionKind.QuickFix]))
    return types.ClientCapabilities(
        window=types.WindowClientCapabilities(show_document=types.ShowDocumentClientCapabilities(support=True)),
        text_document=types.TextDocumentClientCapabilities(
            hover=types.HoverClientCapabilities(content_format=[types.MarkupKind.Markdown]),
            document_symbol=types.DocumentSymbolClientCapabilities(hierarchical_document_symbol_support=True),
            code_action=types.CodeActionClientCapabilities(code_action_literal_support=literals),
            publish_diagnostics=types.PublishDiagnosticsClientCapabilities(related_information=True),
        ),
    )


def units(text):
    return len(text.encode("utf-16-le")) // 2


def lines(text):
    return re.split("\r\n|\r|\n", text)


async def until(condition):
    deadline = time.monotonic() + 90
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        await asyncio.sleep(0.02)
    return value


def path_of(uri):
    return Path(to_fs_path(uri))


class Editor:
    def __init__(self, client, folder):
        self.client, self.folder, self.buffers = client, folder, {}

    def open(self, name, text=None, uri=None, language="tacheck"):
        """Without a text, that of the file. A text is never written to disk."""
        path = self.folder / name
        buffer = Buffer(self.client, uri or path.as_uri(), path.read_text("utf-8") if text is None else text)
        self.buffers[buffer.uri] = buffer
        item = types.TextDocumentItem(buffer.uri, language, 0, buffer.text)
        self.client.diagnostics.pop(buffer.uri, None)
        self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        return buffer

    def close(self, buffer):
        self.client.text_document_did_close(types.DidCloseTextDocumentParams(self.buffers.pop(buffer.uri).id))

    def close_all(self):
        for buffer in list(self.buffers.values()):
            self.close(buffer)
        self.client.shown_documents.clear()

    def buffer(self, uri):
        return self.buffers.get(uri) or Buffer(self.client, uri, path_of(uri).read_text("utf-8"))

    def places(self, locations):
        """As `file:line:text`."""
        return [
            f"{path_of(at.uri).name}:{at.range.start.line + 1}:{self.buffer(at.uri).under(at.range)}"
            for at in locations or ()
        ]

    def applied(self, edit):
        return {path_of(uri).name: self.buffer(uri).applied(edits) for uri, edits in edit.changes.items()}


class Buffer:
    def __init__(self, client, uri, text):
        self.client, self.uri, self.text, self.version = client, uri, text, 0
        self.id = types.TextDocumentIdentifier(uri)

    def set(self, text):
        self.text, self.version = text, self.version + 1
        document = types.VersionedTextDocumentIdentifier(version=self.version, uri=self.uri)
        change = types.TextDocumentContentChangeWholeDocument(text)
        self.client.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))

    def replace(self, old, new):
        assert old in self.text
        self.set(self.text.replace(old, new))

    def save(self):
        self.client.text_document_did_save(types.DidSaveTextDocumentParams(self.id))

    def at(self, marked):
        """The cursor is at the `^` in the first place that reads like this."""
        before = lines(self.text[: self.text.index(marked.replace("^", "")) + marked.index("^")])
        return {"text_document": self.id, "position": types.Position(len(before) - 1, units(before[-1]))}

    def offset(self, position):
        starts = [0, *[found.end() for found in re.finditer("\r\n|\r|\n", self.text)]]
        line = self.text[starts[position.line] :].encode("utf-16-le")
        return starts[position.line] + len(line[: 2 * position.character].decode("utf-16-le"))

    def under(self, covered):
        return self.text[self.offset(covered.start) : self.offset(covered.end)]

    def applied(self, edits):
        text = self.text
        for edit in sorted(edits, key=lambda edit: -self.offset(edit.range.start)):
            text = text[: self.offset(edit.range.start)] + edit.new_text + text[self.offset(edit.range.end) :]
        return text

    @property
    def diagnostics(self):
        return list(self.client.diagnostics.get(self.uri, ()))

    @property
    def errors(self):
        return [d for d in self.diagnostics if d.severity == ERROR and d.code not in VERDICTS]

    @property
    def verdicts(self):
        return {d.message.split()[0]: d.code for d in self.diagnostics if d.code in VERDICTS}

    async def checked(self, count):
        await until(lambda: len(self.verdicts) == count)
        return self.verdicts

    async def saying(self, text):
        with suppress(AssertionError):
            return await until(lambda: next((d for d in self.diagnostics if text in d.message), None))
        raise AssertionError(f"no `{text}` in {[d.message for d in self.diagnostics]}")

    async def definition(self, marked):
        return await self.client.text_document_definition_async(types.DefinitionParams(**self.at(marked)))

    async def references(self, marked):
        context = types.ReferenceContext(include_declaration=True)
        return await self.client.text_document_references_async(types.ReferenceParams(context, **self.at(marked)))

    async def rename(self, marked, name):
        return await self.client.text_document_rename_async(types.RenameParams(**self.at(marked), new_name=name))

    async def hover(self, marked):
        found = await self.client.text_document_hover_async(types.HoverParams(**self.at(marked)))
        return found.contents.value if found else ""

    async def completions(self, marked):
        items = await self.client.text_document_completion_async(types.CompletionParams(**self.at(marked)))
        return {item.label: item for item in items}

    async def lenses(self):
        return [lens.command for lens in await self.client.text_document_code_lens_async(types.CodeLensParams(self.id))]

    async def actions(self, diagnostic):
        params = types.CodeActionParams(self.id, diagnostic.range, types.CodeActionContext([diagnostic]))
        return await self.client.text_document_code_action_async(params)

    async def run(self, command):
        params = types.ExecuteCommandParams(command.command, command.arguments)
        return await self.client.workspace_execute_command_async(params)
