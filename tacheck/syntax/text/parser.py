"""Text to syntax tree, by running Lark's LALR tables. Nothing here recurses on the depth of the text."""

import re
from contextlib import suppress
from typing import Any

from tacheck.model.errors import TacheckError
from tacheck.model.limits import MAX_BRACKETS, MAX_DIGITS, MAX_NAME
from tacheck.syntax.text.diagnostics import Source, error_at
from tacheck.syntax.text.lexer import COMMENT, DIGITS, QUOTED, RESERVED, SPELLINGS, SYMBOL, TOKEN, WORD, is_keyword
from tacheck.syntax.text.tables import END, NAME, NUMBER, STRING, tables
from tacheck.syntax.text.tree import TOO_DEEP, Node

# A bracket and the operator before it leave three entries on the stack, so only too many operators get here.
_MAX_STACK = 5 * MAX_BRACKETS
_END_OF_GUARD = re.compile(r'[;{}/$"]|\bdo\b')
_UPDATES = re.compile(r'\s*\{[^{}/$"]*\}')


class _Mismatch(Exception):
    """The stack of states, the offset of the token that fits nowhere, and the end of the one before."""


def parse(source: Source, start: str, begin: int = 0, end: int | None = None) -> Any:
    """What the grammar builds for a start symbol from the text, or from a part of it."""
    end = len(source.text) if end is None else end
    try:
        return _run(source, start, begin, end, {})
    except _Mismatch as mismatch:
        from tacheck.syntax.text.mistakes import explain

        raise explain(source, start, end, *mismatch.args) from None


def _run(source: Source, start: str, offset: int, end: int, known: dict[str, Node]) -> Any:
    actions, gotos, productions, starts = tables()
    state, accepting = starts[start]
    states = [state]
    values: list[Any] = [None]  # a quoted token leaves its offset here
    text, scan = source.text, TOKEN.match
    brackets = previous = 0
    value: Any
    while True:
        found: Any = scan(text, offset, end)
        group = found.lastindex
        at, offset = found.span(group)
        token, value = found[group], at
        if group == SYMBOL:
            if token == "(":
                brackets += 1
                if brackets > MAX_BRACKETS:
                    raise _past_limit(source, at, f"brackets are nested more than {MAX_BRACKETS:,} deep")
            elif token == ")":
                brackets -= 1
            elif token == "=!" and "=" in actions[state]:  # as in `formula f =!g`
                token, offset = "=", at + 1
            elif token in SPELLINGS:
                token = SPELLINGS[token]
            elif token[0] == "[" and len(token) > 1:
                token = "[]"
        elif group == WORD:
            row = actions[state]
            keyword = token in row and (NAME not in row or is_keyword(token, text, offset))
            if not keyword and token not in RESERVED:
                if len(token) > MAX_NAME:
                    raise _past_limit(source, at, f"this name has more than {MAX_NAME:,} characters")
                token, value = NAME, Node("name", [token], source, at)
        elif group == DIGITS:
            if len(token) > MAX_DIGITS:
                raise _past_limit(source, at, f"this number has more than {MAX_DIGITS} digits")
            token, value = NUMBER, Node("number", [token], source, at)
        elif group == COMMENT:
            continue
        elif group == QUOTED:
            token, value = STRING, Node("string", [token[1:-1]], source, at)
        else:
            token = END

        while (action := actions[state].get(token)) is not None and action < 0:
            rule, length, alias, children, anchor = productions[~action]
            if length == 1 and children and not alias:
                state = states[-1] = gotos[states[-2]][rule]
                continue
            base = len(values) - length
            built: Any = []
            for child in children:
                built.append(values[base + child])
            if not alias:
                built = built[0] if built else None
            elif alias == "append":
                built[0].append(built[1])
                built = built[0]
            elif alias != "list":
                where = _offset(built) if anchor is None else values[base + anchor]
                built = Node(alias, built, source, where)
            del values[base:], states[base:]
            state = gotos[states[-1]][rule]
            states.append(state)
            values.append(built)

        if action is None:
            if token == END and state == accepting:
                return values[-1]
            raise _Mismatch(states, at, previous)
        state = action
        states.append(state)
        values.append(value)
        if len(states) > _MAX_STACK:
            raise error_at(source.position(at), TOO_DEEP)
        if token in RESERVED and (part := _repeated_part(source, token, offset, end, known)):
            rule, node, offset = part
            state = gotos[state][rule]
            states.append(state)
            values.append(node)
        previous = offset


def _repeated_part(
    source: Source, keyword: str, begin: int, end: int, known: dict[str, Node]
) -> tuple[str, Node, int] | None:
    """The guard or the updates after `when` or `do`, as a rule of the grammar, its node and its end.

    Generated files repeat a few such texts thousands of times. Each is parsed once and its node shared, so
    that it is also read only once. Where this gives None the main loop reads on, and reports any mistake.
    """
    if keyword == "when":
        found = _END_OF_GUARD.search(source.text, begin, end)
        if not found or found[0] not in (";", "do"):
            return None
        rule, end = "formula", found.start()
    else:
        found = _UPDATES.match(source.text, begin, end)
        if not found:
            return None
        rule, end = "updates", found.end()
    text = source.text[begin:end].rstrip()
    if text not in known:
        with suppress(_Mismatch):
            known[text] = _run(source, rule, begin, end, known)
    return (rule, known[text], begin + len(text)) if text in known else None


def _offset(children: list[Any]) -> int:
    while isinstance(children[0], list):
        children = children[0]
    first: Node = children[0]
    return first.offset


def _past_limit(source: Source, offset: int, message: str) -> TacheckError:
    return error_at(source.position(offset), f"{message}, which is the limit")
