"""Convert between the parser's offsets and LSP positions.

They differ in what ends a line, in a byte-order mark, in ligatures and invisible characters, and in the unit of a
column, which is UTF-16 unless the editor asks for another.
"""

import re
from bisect import bisect_right

from lsprotocol import types
from pygls.workspace import PositionCodec

from tacheck.text.diagnostics import Source

_PARSERS_LINE_END = re.compile("\r\r\n|\r\n|[\r\n\x85\u2028\u2029]")
_EDITORS_LINE_END = re.compile("\r\n|[\r\n]")


class Coordinates:
    def __init__(self, raw: str, codec: PositionCodec) -> None:
        """`raw` is the text as the editor has it."""
        self._raw, self._codec = raw, codec
        self._source = Source("", _PARSERS_LINE_END.sub("\n", raw.lstrip("\ufeff")))
        self._lines = [0, *[found.end() for found in _EDITORS_LINE_END.finditer(raw)]]
        #: Where each of the parser's lines starts: in the raw text, and in its own.
        self._raw_starts, self._starts = [len(raw) - len(raw.lstrip("\ufeff"))], [0]
        for found in _PARSERS_LINE_END.finditer(raw):
            self._starts.append(self._starts[-1] + found.start() - self._raw_starts[-1] + 1)
            self._raw_starts.append(found.end())

    def position(self, offset: int) -> types.Position:
        offset = self._source.to_written(offset)
        own = bisect_right(self._starts, offset) - 1
        raw = min(self._raw_starts[own] + offset - self._starts[own], len(self._raw))
        line = bisect_right(self._lines, raw) - 1
        return types.Position(line, self._codec.client_num_units(self._raw[self._lines[line] : raw]))

    def range(self, start: int, end: int) -> types.Range:
        return types.Range(self.position(start), self.position(end))

    def offset(self, position: types.Position) -> int:
        """A position past the end of its line, or of the text, means that end."""
        raw = self._lines[position.line] if position.line < len(self._lines) else len(self._raw)
        units = position.character
        while units > 0 and raw < len(self._raw) and self._raw[raw] not in "\r\n":
            units -= self._codec.client_num_units(self._raw[raw])
            raw += 1
        own = max(bisect_right(self._raw_starts, raw) - 1, 0)
        return self._source.from_written(self._starts[own] + max(raw - self._raw_starts[own], 0))
