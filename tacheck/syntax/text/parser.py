"""Text to syntax tree, by running Lark's LALR tables. Nothing here recurses on the depth of the text."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from tacheck.model.errors import TacheckError
from tacheck.model.limits import MAX_BRACKETS, MAX_DIGITS, MAX_NAME
from tacheck.syntax.text.diagnostics import Source, error_at
from tacheck.syntax.text.lexer import COMMENT, DIGITS, QUOTED, RESERVED, SPELLINGS, SYMBOL, TOKEN, WORD, is_keyword
from tacheck.syntax.text.tables import AUTOMATA, END, NAME, NUMBER, STRING, Grammar, tables
from tacheck.syntax.text.tree import TOO_DEEP, Node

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


class Mismatch(Exception):
    """The stack of states, the offset of the token that fits nowhere, and the end of the one before."""


AUTOMATA_LANGUAGE = Language(AUTOMATA, RESERVED, is_keyword)


def parse(source: Source, start: str, begin: int = 0, end: int | None = None) -> Any:
    """What the grammar of automata builds for a start symbol from the text, or from a part of it."""
    end = len(source.text) if end is None else end
    try:
        return Parser(AUTOMATA_LANGUAGE, source).run(start, begin, end)
    except Mismatch as mismatch:
        from tacheck.syntax.text.mistakes import explain

        raise explain(source, start, end, *mismatch.args) from None


class Parser:
    def __init__(self, language: Language, source: Source) -> None:
        self.language, self.source = language, source
        self.actions, self.gotos, self.productions, self.starts = tables(language.grammar)
        self._known: dict[str, Node] = {}

    def run(self, start: str, offset: int, end: int) -> Any:
        """Shift and reduce. `values` runs beside `states`; a quoted token leaves its offset there."""
        actions, gotos, productions = self.actions, self.gotos, self.productions
        state, accepting = self.starts[start]
        states = [state]
        values: list[Any] = [None]
        brackets = previous = 0
        while True:
            token, value, at, offset = self._token(actions[state], offset, end)
            while (action := actions[state].get(token)) is not None and action < 0:
                rule, length, alias, children, anchor = productions[~action]
                if length == 1 and children and not alias:  # most reductions only rename what is on top
                    state = states[-1] = gotos[states[-2]][rule]
                    continue
                base = len(values) - length
                built = _build(self.source, alias, values, base, children, anchor)
                del values[base:], states[base:]
                state = gotos[states[-1]][rule]
                states.append(state)
                values.append(built)
            if action is None:
                if token == END and state == accepting:
                    return values[-1]
                raise Mismatch(states, at, previous)

            state = action
            states.append(state)
            values.append(value)
            if token == "(":
                brackets += 1
                if brackets > MAX_BRACKETS:
                    raise self._past_limit(at, f"brackets are nested more than {MAX_BRACKETS:,} deep")
            elif token == ")":
                brackets -= 1
            elif token in RESERVED:
                offset = self.shift_repeated(token, offset, end, states, values)
                state = states[-1]
            if len(states) > _MAX_STACK:
                raise error_at(self.source.position(at), TOO_DEEP)
            previous = offset

    def _token(self, row: dict[str, int], offset: int, end: int) -> tuple[str, Any, int, int]:
        """The next token as the tables call it, its value, its start and its end. `row` says what may come."""
        source = self.source
        found: Any = TOKEN.match(source.text, offset, end)
        group = found.lastindex
        while group == COMMENT:
            found = TOKEN.match(source.text, found.end(), end)
            group = found.lastindex
        at, offset = found.span(group)
        token = found[group]
        if group == SYMBOL:
            if token in row:
                return token, at, at, offset
            if token == "=!" and "=" in row:  # as in `formula f =!g`
                return "=", at, at, at + 1
            return "[]" if token[0] == "[" and token[1:] else SPELLINGS.get(token, token), at, at, offset
        if group == WORD:
            language = self.language
            if token in language.reserved or (
                token in row and (NAME not in row or language.is_keyword(token, source.text, offset))
            ):
                return token, at, at, offset
            if len(token) > MAX_NAME:
                raise self._past_limit(at, f"this name has more than {MAX_NAME:,} characters")
            return NAME, Node("name", [token], source, at), at, offset
        if group == DIGITS:
            if len(token) > MAX_DIGITS:
                raise self._past_limit(at, f"this number has more than {MAX_DIGITS} digits")
            return NUMBER, Node("number", [token], source, at), at, offset
        if group == QUOTED:
            return STRING, Node("string", [token[1:-1]], source, at), at, offset
        return END, at, at, offset

    def shift_repeated(self, keyword: str, begin: int, end: int, states: list[int], values: list[Any]) -> int:
        """Put the guard or the updates after `when` or `do` on the stack in one go, and give their end.

        Generated files repeat a few such texts thousands of times. Each is parsed once and its node shared, so
        that it is also read only once. Where this shifts nothing the main loop reads on, and reports any mistake.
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
        states.append(self.gotos[states[-1]][rule])
        values.append(self._known[text])
        return begin + len(text)

    def _past_limit(self, offset: int, message: str) -> TacheckError:
        return error_at(self.source.position(offset), f"{message}, which is the limit")


def _build(
    source: Source, alias: str | None, values: list[Any], base: int, children: tuple[int, ...], anchor: int | None
) -> Any:
    """What an alternative makes of the values from `base` on. The head of each grammar explains the aliases."""
    if not alias:
        return values[base + children[0]] if children else None
    if alias == "append":
        values[base + children[0]].append(values[base + children[1]])
        return values[base + children[0]]
    parts = []
    for child in children:
        parts.append(values[base + child])
    if alias == "list":
        return parts
    return Node(alias, parts, source, _offset(parts) if anchor is None else values[base + anchor])


def _offset(children: list[Any]) -> int:
    while isinstance(children[0], list):
        children = children[0]
    first: Node = children[0]
    return first.offset
