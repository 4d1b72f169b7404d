"""In an editor, places are those of the text as it was pasted, with its ligatures and invisible characters."""

from lsprotocol.types import Position
from pygls.workspace import PositionCodec

from tacheck.lsp.positions import Coordinates
from tacheck.text.sources import source


def test_offsets_and_positions_agree_after_typeset_text():
    raw = "\ufeffshared o\ufb03\xadce,\r\n  \u200b\U0001d441, \ufb01\xad\r\n  nal, last;"
    text, coordinates = source("", raw).text, Coordinates(raw, PositionCodec())
    ranges = {"office": [(0, 8), (0, 13)], "N": [(1, 3), (1, 5)], "final": [(1, 7), (2, 5)], "last": [(2, 7), (2, 11)]}
    for name, ends in ranges.items():
        offsets, positions = [text.index(name), text.index(name) + len(name)], [Position(*end) for end in ends]
        assert [coordinates.position(offset) for offset in offsets] == positions
        assert [coordinates.offset(position) for position in positions] == offsets
