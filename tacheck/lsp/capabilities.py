"""The editor's declared LSP capabilities, with the protocol's first version as the default."""

from collections.abc import Collection
from functools import reduce
from typing import Any, NamedTuple

from lsprotocol import types

#: The kinds of symbols, and those of completions, that every client knows.
_FIRST_KINDS = range(1, 19)


class Capabilities(NamedTuple):
    markdown: bool = False
    nested_symbols: bool = False
    #: Whether a code action may be more than a command.
    code_actions: bool = False
    related_information: bool = False
    show_document: bool = False
    refresh_lenses: bool = False
    symbol_kinds: Collection[int] = _FIRST_KINDS
    completion_kinds: Collection[int] = _FIRST_KINDS

    @staticmethod
    def of(client: types.ClientCapabilities) -> "Capabilities":
        def declared(path: str, section: Any = client.text_document) -> Any:
            return reduce(lambda part, name: part and getattr(part, name), path.split("."), section)

        return Capabilities(
            # The client lists its formats in the order of its preference.
            markdown=list(declared("hover.content_format") or ())[:1] == [types.MarkupKind.Markdown],
            nested_symbols=bool(declared("document_symbol.hierarchical_document_symbol_support")),
            code_actions=declared("code_action.code_action_literal_support") is not None,
            related_information=bool(declared("publish_diagnostics.related_information")),
            show_document=bool(declared("show_document.support", client.window)),
            refresh_lenses=bool(declared("code_lens.refresh_support", client.workspace)),
            symbol_kinds=declared("document_symbol.symbol_kind.value_set") or _FIRST_KINDS,
            completion_kinds=declared("completion.completion_item_kind.value_set") or _FIRST_KINDS,
        )

    def symbol_kind(self, name: str) -> types.SymbolKind:
        kind = types.SymbolKind[name]
        return kind if kind in self.symbol_kinds else types.SymbolKind.Variable

    def completion_kind(self, name: str) -> types.CompletionItemKind:
        kind = types.CompletionItemKind[name]
        return kind if kind in self.completion_kinds else types.CompletionItemKind.Variable
