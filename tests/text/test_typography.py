"""Text pasted from a PDF is read as it looks, and errors count its columns as it was written."""

import pickle
import re

import pytest

import tacheck
from tacheck.lsp.error_recovery import SpanMapper, read_with_recovery
from tacheck.text.diagnostics import Source
from tacheck.text.overlay import Overlay
from tacheck.text.sources import locate_model
from tests.automata.direct import load, loads
from tests.automata.frontend.samples import formula, read, refusal, text

INVISIBLE = "\xad\u034f\u200b\u200c\u200d\u200e\u202a\u202c\u2060\u2061\u2066\u2069\ufe0f\ufeff\U000e0001"


def typeset(plain, mark):
    """With ligatures, and with the mark between any two letters and inside operators."""
    for letters, ligature in ("ffi", "ﬃ"), ("ff", "ﬀ"), ("fi", "ﬁ"), ("fl", "ﬂ"), ("st", "ﬆ"):
        plain = plain.replace(letters, ligature)
    return re.sub(r"(?<=[^\W\d])(?=\w)|(?<=[-<>=!&|/])(?=[>=&|/])", mark, plain)


@pytest.mark.parametrize("mark", INVISIBLE)
@pytest.mark.parametrize("name", ["srikanth_toueg.ta", "tendermint.protocol"])
def test_a_typeset_file_means_the_same(name, mark):
    plain = re.sub(r'include "[^"]*";', "", locate_model(name).read().text)
    assert tacheck.loads(typeset(plain, mark)) == tacheck.loads(plain)


def test_options_loops_and_file_names(tmp_path):
    assert formula("\U0001d465 >\u200b= \U0001d441 -\xad> re\xad\n  liable") == formula("x >= N -> reliable")
    assert read("for ﬁ in 0, 1 { shared oﬀ${ﬁ + 1}_$fi; }") == read("shared off1_0, off2_1;")
    assert read(resilience="N > 3*\u200bT\xad") == read(resilience="N > 3*T")
    claim = "first: never decided(_)"
    assert tacheck.load("tendermint.protocol", formula=typeset(claim, "\xad")) == tacheck.load(
        "tendermint.protocol", formula=claim
    )
    for name, label in ("first", "a"), ("ﬂag", "b"), ("flag", "c"):
        (tmp_path / f"{name}.ltl").write_text(f"{label}: true;")
    (tmp_path / "p.ta").write_text(text('include "ﬁrst.ltl"; include "ﬂag.ltl";'), encoding="utf-8")
    assert [found.name for found in load(tmp_path / "p.ta").properties] == ["a", "b"]


def test_comments_end_where_they_did():
    assert read("// hyphen\xad\nshared z; /\u200b/ at\xad\nshared w; /* *\u200b/ ; */") == read("shared z, w;")


@pytest.mark.parametrize(
    "claim", ["x² > 0", "x₂ > 0", "x > ½", "x > 2\u20623", "x > \xad1", "x > \xad N", "x > 10\xad1", "\u202ex > 0"]
)
def test_what_could_mean_something_else_is_refused(claim):
    error = refusal(read, "shared x2;", formula=claim)
    assert f"U+{ord(claim[error.position.column - 1]):04X}" in error.message


def test_errors_point_into_the_text_as_it_was_written():
    line = "shared oﬃ\xadce; assume \u200b\u200btyﬂo > 0;"
    error = refusal(loads, text(f"de\xad\nﬁne H = 1;\n{line}"))
    assert (error.position[1:], error.source_line.rstrip("} ")) == ((4, line.index("ty") + 1), line)
    assert "`tyflo`" in error.message
    copy = pickle.loads(pickle.dumps(Source("name", line)))
    assert (copy.written, copy.text) == (line, "shared office; assume tyflo > 0;")


def test_error_recovery_keeps_its_places(tmp_path):
    path = str(tmp_path / "p.ta")
    overlay = Overlay({path: text("deﬁne Oﬃce = = 1; deﬁne \u200b\u200bH = ﬂaw; deﬁne K = sta\xadﬀ;")})
    places = SpanMapper(overlay, path)
    mistakes = read_with_recovery(lambda: load(path), overlay, places, path)[0]
    assert [places.text(path)[start:end] for (_, start, end), *_ in mistakes] == ["=", "flaw", "staff"]
