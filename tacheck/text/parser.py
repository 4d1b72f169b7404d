"""Text to syntax tree: our tokens, fed to Lark's interactive parser. Nothing here recurses on the depth of the text.

Few words are reserved, so what a word is depends on what the parser can take next, and on the token after it.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from lark import Token, UnexpectedToken
from lark.parsers.lalr_interactive_parser import InteractiveParser

from tacheck.core.errors import TacheckError
from tacheck.core.limits import MAX_BRACKETS, MAX_DIGITS, MAX_NAME
from tacheck.text.diagnostics import Source, error_at
from tacheck.text.grammars import Grammar, Mismatch, lalr_parser, terminals
from tacheck.text.lexer import (
    COMMENT,
    DIGITS,
    END,
    NAME,
    NUMBER,
    QUOTED,
    RESERVED,
    SPELLINGS,
    STRING,
    SYMBOL,
    TOKEN,
    WORD,
    is_keyword,
)
from tacheck.text.tree import TOO_DEEP, Node

# A bracket and the operator before it leave three entries on the stack, so only too many operators get here.
_MAX_STACK = 5 * MAX_BRACKETS
_END_OF_GUARD = re.compile(r'[;{}/$"]|\bdo\b')
_UPDATES = re.compile(r'\s*\{[^{}/$"]*\}')


class Language(NamedTuple):
    grammar: Grammar
    #: The words that are never names.
    reserved: tuple[str, ...]
    #: Where both a name and this keyword may stand: which it is, given the text and the offset after the word.
    is_keyword: Callable[[str, str, int], bool]


_STARTS = ("automaton_file", "property_file", "formula_option", "resilience_option", "formula", "updates")
#: The token `PARSED` carries a guard or updates that were parsed before.
_SHARING = '%declare PARSED\n%extend guard: "when" PARSED\n%extend effect: "do" PARSED\n'
AUTOMATA_LANGUAGE = Language(Grammar("automata/frontend", _STARTS, _SHARING), RESERVED, is_keyword)


def parse(source: Source, start: str, begin: int = 0, end: int | None = None) -> Any:
    """What the grammar of automata builds for a start symbol from the text, or from a part of it."""
    end = len(source.text) if end is None else end
    try:
        return Parser(AUTOMATA_LANGUAGE, source, share=True).run(start, begin, end)
    except Mismatch as mismatch:
        from tacheck.text.syntax_errors import explain

        raise explain(source, start, end, mismatch) from None


def expected_after(language: Language, start: str, text: str) -> set[str]:
    """The tokens that can follow the text. Empty if it goes wrong before its end."""
    source = Source("", f"{text} `")  # no grammar has this character, so the parser stops without reducing
    try:
        Parser(language, source).run(start, 0, len(source.text))
    except Mismatch as mismatch:
        if mismatch.at >= len(source.text) - 1:
            return mismatch.expected()
    except TacheckError:
        pass
    return set()


class Parser:
    """With `share`, equal guards and equal updates are one node, which has the place of the first."""

    def __init__(self, language: Language, source: Source, *, share: bool = False) -> None:
        self.language, self.source, self._share = language, source, share
        self._terminals = terminals(language.grammar)
        self._known: dict[str, Node] = {}

    def run(self, start: str, offset: int, end: int) -> Any:
        state = lalr_parser(self.language.grammar).parse_interactive("", start)
        brackets = previous = 0
        while True:
            token, value, at, offset = self._token(state, offset, end)
            try:
                tree = state.feed_token(_lark_token(self._terminals.get(token, "STRAY"), value, at))
            except UnexpectedToken:
                raise Mismatch(self.language.grammar, state, at, previous) from None
            if token == END:
                return tree
            if token == "(":
                brackets += 1
                if brackets > MAX_BRACKETS:
                    raise self._past_limit(at, f"brackets are nested more than {MAX_BRACKETS:,} deep")
            elif token == ")":
                brackets -= 1
            elif token in RESERVED and self._share:
                offset = self._feed_repeated(state, token, offset, end)
            if len(state.parser_state.value_stack) > _MAX_STACK:
                raise error_at(self.source.position(at), TOO_DEEP)
            previous = offset

    def _token(self, state: InteractiveParser, offset: int, end: int) -> tuple[str, Node | Source, int, int]:
        """The next token, its value, its start and its end."""
        source = self.source
        found: Any = TOKEN.match(source.text, offset, end)
        group = found.lastindex
        while group == COMMENT:
            found = TOKEN.match(source.text, found.end(), end)
            group = found.lastindex
        at, offset = found.span(group)
        token = found[group]
        if group == SYMBOL:
            if token == "=!" and self._terminals["="] in state.choices():  # as in `formula f =!g`
                return "=", source, at, at + 1
            return "[]" if token[0] == "[" and token[1:] else SPELLINGS.get(token, token), source, at, offset
        if group == WORD:
            if token in self._terminals and self._is_keyword(state, token, offset):
                return token, source, at, offset
            if len(token) > MAX_NAME:
                raise self._past_limit(at, f"this name has more than {MAX_NAME:,} characters")
            return NAME, Node("name", [token], source, at), at, offset
        if group == DIGITS:
            if len(token) > MAX_DIGITS:
                raise self._past_limit(at, f"this number has more than {MAX_DIGITS} digits")
            return NUMBER, Node("number", [token], source, at), at, offset
        if group == QUOTED:
            return STRING, Node("string", [token[1:-1]], source, at), at, offset
        return END, source, at, offset

    def _is_keyword(self, state: InteractiveParser, word: str, after: int) -> bool:
        if word in self.language.reserved:
            return True
        choices = state.choices()
        return self._terminals[word] in choices and (
            self._terminals[NAME] not in choices or self.language.is_keyword(word, self.source.text, after)
        )

    def _feed_repeated(self, state: InteractiveParser, keyword: str, begin: int, end: int) -> int:
        """Feed the guard or the updates after `when` or `do` as one token, and give their end.

        Generated files repeat a few such texts thousands of times. Each is parsed once and its node shared, so
        that it is also read only once. Where this feeds nothing the main loop reads on, and reports any mistake.
        """
        if keyword == "when":
            found = _END_OF_GUARD.search(self.source.text, begin, end)
            if not found or found[0] not in (";", "do"):
                return begin
            rule, end = "formula", found.start()
        else:
            found = _UPDATES.match(self.source.text, begin, end)
            if not found:
                return begin
            rule, end = "updates", found.end()
        text = self.source.text[begin:end].rstrip()
        if text not in self._known:
            with suppress(Mismatch):
                self._known[text] = self.run(rule, begin, end)
        if text not in self._known:
            return begin
        state.feed_token(_lark_token("PARSED", self._known[text], begin))
        return begin + len(text)

    def _past_limit(self, offset: int, message: str) -> TacheckError:
        return error_at(self.source.position(offset), f"{message}, which is the limit")


def _lark_token(terminal: str, value: Node | Source, at: int) -> Token:
    token = Token(terminal, "", at)
    token.value = value
    return token
