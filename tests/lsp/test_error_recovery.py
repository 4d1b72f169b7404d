"""Several errors at once: each that was made, and none that was not."""

import random
import re

import pytest

from tacheck.inputs.loader import load_model
from tacheck.lsp import dialects
from tacheck.lsp.error_recovery import SpanMapper, read_with_recovery
from tacheck.lsp.pieces import tokens
from tacheck.text.overlay import Overlay
from tests.cli.support import ECHO
from tests.lsp.models import EFFORT, MODELS


def mistakes(path, text):
    overlay = Overlay({str(path): text})
    return read_with_recovery(lambda: load_model(str(path)), overlay, SpanMapper(overlay, str(path)), str(path))[0]


@pytest.mark.parametrize("seed", range(3 * EFFORT))
def test_one_slip_of_syntax_is_one_error(seed):
    chance = random.Random(seed)
    for path in chance.sample(MODELS, 12):
        text = path.read_text("utf-8")
        token = chance.choice(tokens(text))
        slip = chance.choice([" ?? ", " ) ", " when upon "])
        found = mistakes(path, text[: token.start] + slip + text[token.start :])
        assert len(found) == 1, (path.name, text[token.start - 30 : token.end + 30], [m.message for m in found])


@pytest.mark.parametrize("seed", range(2 * EFFORT))
def test_a_misspelt_word_gives_only_errors_about_that_word(seed):
    chance = random.Random(seed)
    for path in chance.sample(MODELS, 10):
        text = path.read_text("utf-8")
        # A wrong value of a loop, or parameter of a formula, makes other names wrong, and those are errors indeed.
        outside_loops = re.sub(r"\b(for|all|any)\b[^:{;\n]*|formula \w+\(.*", lambda found: " " * len(found[0]), text)
        token = chance.choice([token for token in tokens(outside_loops) if token.text.isidentifier()])
        found = mistakes(path, text[: token.start] + "Zq" + text[token.end :])
        strays = [m.message for m in found[1:] if f"`{token.text}" not in m.message and "`Zq`" not in m.message]
        assert not strays, (path.name, text[token.start - 30 : token.end + 30], found[0].message)


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        ({"shared echo;": "shard echo;"}, ["shard"]),
        ({"shared echo;": "shared echo", "empty(V1)": "empty(V2)"}, ["o"]),
        ({"faults byzantine F": "faults byzantin F", "empty(V1)": "empty(V2)"}, ["byzantin", "V2"]),
        ({"V1 -> Sent": "V1 -> ", "start N - F": "start N - G", "Sent));": "Sent);"}, ["do", ";", "G"]),
        ({"  }\n  properties": "  properties", "empty(V1)": "empty(V2)"}, ["{"]),
        ({"rules {": 'include "absent.ltl"; rules {', "empty(V1)": "empty(There)"}, ['"absent.ltl"']),
        ({">= T + 1": ">= X", ">= 2*T + 1": ">= X"}, ["X", "X"]),
    ],
)
def test_what_only_follows_from_an_error_is_kept_quiet(edits, expected, tmp_path):
    text = ECHO
    for old, new in edits.items():
        text = text.replace(old, new)
    assert [text[start:end] for (_, start, end), *_ in mistakes(tmp_path / "echo.ta", text)] == expected


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.name)
def test_a_text_is_cut_only_between_declarations(path):
    text = path.read_text("utf-8")
    dialect = dialects.dialect_of(path.name, text)
    pieces = dialect.pieces(text).all
    for piece in random.Random(0).sample(pieces, min(len(pieces), 2 * EFFORT)):
        without = text[: piece.start] + text[piece.end :]
        assert dialect.parse(without).text == without
