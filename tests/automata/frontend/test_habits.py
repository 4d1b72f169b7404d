"""What people and other tools write: either it is read, or the error says what to write."""

import io
import re

import pytest

from tacheck import loads
from tests.automata.frontend.samples import formula, read, refusal
from tests.cli.support import ECHO, spawn, tacheck, write

FULL = """ta Door {
  shared k, j; parameters n;
  assumptions (1) { n >= 1; }
  locations (2) { shut: [0]; open: [1]; }
  inits (3) { shut == n; open == 0; k == 0; j == 0; }
  rules (1) { 0: shut -> open when (true) do { k' == k + 1; j' == j; }; 1: open -> open when (k > 0); }
  specifications (1) { bounded: [](k <= n); }
}"""


@pytest.mark.parametrize(
    "text",
    [
        re.sub(r"; \}", " }", FULL),
        FULL.replace("; }\n", ";; }\n"),
        FULL.removeprefix("ta "),
        "/* no header */\n" + FULL.removeprefix("ta "),
        FULL.replace("k' == k + 1; j' == j;", "(k' == k + 1) && ((j' == j))"),
        FULL.replace("k' == k + 1; j' == j;", "k' = k + 1 && j' = j"),
    ],
)
def test_spellings_of_one_automaton(text):
    assert loads(text) == loads(FULL)


def test_the_last_semicolon_of_the_concise_blocks():
    bare = (
        "automaton A { locations { may; for } start 1 in may; rules { for v in 0 { may -> for } } rounds { for -> may }"
    )
    found = loads(bare + " lemmas { L: true } properties { P: true } }")
    assert (found.locations, len(found.rules), len(found.lemmas)) == (("may", "for"), 1, 1)


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("x > 0 ~> y > 0", "[](x > 0 -> <> y > 0)"),
        ("A > 0 -> x > 0 || B > 0 ⇝ y > 0 && B > 0", "A > 0 -> []((x > 0 || B > 0) -> <>(y > 0 && B > 0))"),
        ("x > 0 <-> y > 0", "x > 0 && y > 0 || x <= 0 && y <= 0"),
        ("A > 0 -> x > 0 ↔ y > 0", "(A > 0 -> x > 0) <=> y > 0"),
    ],
)
def test_equivalence_and_response(short, long):
    assert formula(short) == formula(long)


def test_equivalences_cannot_double_without_end():
    assert "limit" in refusal(formula, "x > 0 <-> (" * 40 + "y > 0" + ")" * 40).message


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("G(x == 0)", "for `G`, write `[]`"),
        ("G(A)", "for `G`, write `[]`"),
        ("G !(x == 0)", "for `G`, write `[]`"),
        ("[](x > 0 -> F(y > 0))", "for `F`, write `<>`"),
        ("F(empty(A))", "for `F`, write `<>`"),
        ("Eventually x > 0", "for `Eventually`, write `<>`"),
        ("Or(x == 0, y == 0)", "for `Or`, write `||`"),
        ("And(!(x == 0), y == 0)", "for `And`, write `&&`"),
        ("not x == 0", "for `not`, write `!`"),
        ("x == 0 U y > 0", "no `until` operator"),
        ("X(x > 0)", "no `next` operator"),
        ("x >= 0.6 * N", "write `5*x >= 3*N`"),
        ("x >= N * .5", "write `2*x >= N`"),
        ("x >= 2.0", "write `2`"),
        ("x >= 2(N + 1)", "`2*(N + 1)`"),
        ("x > 0 ~> y > 0 ~> A > 0", "does not chain"),
    ],
)
def test_advice(text, advice):
    assert advice in "\n".join(refusal(formula, text).notes)


@pytest.mark.parametrize(
    ("declaration", "text", "message"),
    [
        ("shared first;", "x > 0 @ first", "`first` is a shared variable here, which shadows the built-in"),
        ("set first = A;", "x > 0 @ first", "`first` is a set here, which shadows the built-in"),
        ("parameters first;", "x > 0 @ first + 1", "`first` is a parameter here, which shadows the built-in"),
        ("parameters first;", "forall r: r > first", "`first` is a parameter here, which shadows the built-in"),
        ("locations reliable;", "reliable -> x > 0", "`reliable` is a location here, which shadows the built-in"),
        ("", "x > 0 @ N", "expected a round, but `N` is a parameter"),
    ],
)
def test_a_shadowed_name_is_blamed(declaration, text, message):
    assert message in refusal(read, f"{declaration} rounds {{ C -> A; }}", formula=text).message


def test_a_dash_is_the_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(ECHO.encode("utf-16"))))
    assert [result["verdict"] for result in tacheck("verify", "-", "--json").json["results"]] == ["holds", "holds"]
    monkeypatch.setattr("sys.stdin", io.StringIO("automaton A { locations; }"))
    outcome = tacheck("lint", "-")
    assert (outcome.status, outcome.err.split(" ")[0]) == (2, "<stdin>:1:24:")


def test_the_file_behind_the_standard_input_is_not_overwritten(tmp_path):
    path = tmp_path / "echo.ta"
    write(path, ECHO)
    with path.open() as stream:
        process = spawn("export", "-", "-o", str(path), stdin=stream)
        process.communicate()
    assert (process.returncode, path.read_text()) == (2, ECHO)
