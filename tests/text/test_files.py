"""Files as people save them, includes, premises, bundled files and the cached grammar."""

import sys

import pytest

from tacheck.text import grammars
from tacheck.text.sources import bundled_automata, read_text
from tests.automata.direct import load, loads
from tests.automata.frontend.samples import CLASSIC, ECHO, formula, refusal, text

COMMENTED = "// Lazić’s\n" + CLASSIC.replace("local pc;", "/* naïve… */ local pc; // é")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def write(folder):
    def write(name, content):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return write


def property_names(automaton):
    return [found.name for found in automaton.properties]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1250", "cp437", "shift_jis"],
)
def test_encodings_and_line_ends(write, encoding, ending):
    automaton = load(write("p.ta", COMMENTED.replace("\n", ending).encode(encoding, "replace")))
    assert automaton == loads(CLASSIC)
    assert automaton.rules[0].position == ("p.ta", 11, 5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"])
@pytest.mark.parametrize("content", [";", "p:¬(x>2×N);", "p:\xa0x>N–T;", "// é\np:x>0;", "include “à.ltl”;"])
def test_a_short_file_is_not_misread(write, encoding, content):
    assert read_text(write("short.ltl", content.encode(encoding))) == content


@pytest.mark.parametrize("space", ["\t", "\xa0", "\u202f", " \u200b", "\u3000", "\f"])
def test_spaces(space):
    assert loads(ECHO.replace(" ", space)) == loads(ECHO)


def test_other_leftovers_of_editors(write):
    assert loads("\ufeff" + ECHO.replace("\n", "\u2028")) == loads(ECHO)
    assert load(write("dos.ta", ECHO + "\x1a")) == loads(ECHO)
    assert load(write("mixed.ta", b"// na\xefve\n" + ECHO.replace(">=", "≥").encode())) == loads(ECHO)
    assert load(write("legacy.ta", ECHO.replace(" ", "\xa0").encode("cp1252"))) == loads(ECHO)


def test_symbols_from_a_paper():
    pasted = CLASSIC
    plain = ["->", ">=", "<=", "!=", "&&", "||", "! ", "[]", "<>", "-", "'", " * "]
    for old, new in zip(plain, "→≥≤≠∧∨¬□◇−′×", strict=True):
        assert old in pasted
        pasted = pasted.replace(old, new)
    assert loads(pasted) == loads(CLASSIC)
    rounds = "rounds { C -> A; }"
    assert formula("∀r: ∃s: r ⩽ s ⇒ all(v ∈ 1: r > $v)", rounds) == formula(
        "forall r: exists s: r <= s -> r > 1", rounds
    )


def test_what_is_no_text_file(write, folder):
    assert "is a folder" in refusal(load, folder).message
    assert "binary" in refusal(load, write("a.ta", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")).message
    assert "binary" in refusal(load, write("b.ta", bytes(range(1, 256)) * 4)).message
    assert "no such file" in refusal(load, "a\0.ta").message
    assert "empty" in refusal(load, "").message
    write("mine.ta", ECHO)
    assert refusal(load, "mien.ta").notes == ("did you mean `mine.ta`?",)


def test_includes_look_beside_the_file_and_count_once(write):
    write("sub/common.ltl", "set S = A, B; define H = N; formula f = empty(S); include: f;")
    write("sub/own.ltl", 'include "common.ltl"; for v in 0, 1 { own$v: S > H + $v; } properties { last: f; }')
    write("extra.ltl", "include “sub/common.ltl”;\nset: !f;")
    write("sub/p.ta", text('properties { before: true; include "own.ltl"; } include "./common.ltl";'))
    automaton = load("sub/p.ta", ltl=["extra.ltl", "sub/own.ltl"], formula="f")
    assert property_names(automaton) == ["before", "include", "own0", "own1", "last", "set", "formula"]
    assert automaton.properties[-2].position == ("extra.ltl", 2, 1)
    assert load("sub/p.ta", ltl="extra.ltl").properties == automaton.properties[:-1]


def test_mistakes_with_includes(write):
    write("a.ltl", 'include "b.ltl";')
    write("b.ltl", '\ninclude "a.ltl";')
    error = refusal(loads, text('include "a.ltl";'))
    assert (error.message, error.position) == ("include cycle: a.ltl -> b.ltl -> a.ltl", ("b.ltl", 2, 9))
    assert "cycle" in refusal(load, write("self.ta", text('include "self.ta";'))).message
    assert refusal(loads, text('include "none.ltl";')).position == ("<text>", 2, 9)
    assert "holds an automaton" in refusal(loads, text(), ltl=[write("echo.ta", ECHO)]).message
    assert "belongs in the automaton" in refusal(loads, text(), ltl=[write("c.ltl", "shared z;")]).message
    for number in range(102):
        write(f"{number}.ltl", f'include "{number + 1}.ltl";')
    assert "limit" in refusal(loads, text(), ltl=["0.ltl"]).message


def test_bundled_automata_go_by_their_bare_names(write):
    paths = bundled_automata()
    assert paths
    for path in paths:
        automaton = load(path.stem)
        assert (automaton.bundled, automaton.file) == (True, path.stem)
        assert automaton == load(path.name) == load(path)
        assert not load(path).bundled
    assert load(write(paths[0].name, ECHO)).name == "Echo"
    assert "no such file" in refusal(load, f"./{paths[1].name}").message


def test_premises_take_the_assumptions_that_they_can(write):
    write("sub/base.ta", "automaton Base { parameters N; assume N > 9; locations A; properties { b: A > 0; } }")
    write(
        "sub/mid.ta",
        'automaton Mid { parameters N, T; locations A; premises { "base.ta": b; } spec { m0: 1; m1: 0; } }',
    )
    more = "assume N > 1; formula fair = 1;"
    more += 'premises { for v in 0, 1 { "mid.ta": m$v for fair; } "base.ta": b for reliable; }'
    automaton = load(write("sub/top.ta", text(more)), resilience="N > 3*T, T >= F, N > 2")
    first, second, third = automaton.premises
    assert [(p.properties[0].name, p.only_for) for p in automaton.premises] == [
        ("m0", "fair"),
        ("m1", "fair"),
        ("b", "reliable"),
    ]
    assert first.automaton is second.automaton
    assert first.automaton.assumptions == (formula("N > 3*T"), formula("N > 2"))
    assert first.automaton.premises[0].automaton.assumptions == third.automaton.assumptions == (formula("N > 2"),)
    assert third.automaton.stated[formula("N > 2")].file == "<resilience>"


@pytest.mark.parametrize(
    ("other", "premise", "cause"),
    [
        ("", '"other.ta": sfae', "did you mean `safe`?"),
        ("", '"other.ta": safe for x', "not a named formula"),
        ("", '"none.ta": safe', "no such file"),
        ("parameters K;", '"other.ta": safe', "parameters that this automaton lacks: `K`"),
        ("unknowns a;", '"other.ta": safe', "template"),
        ('premises { "p.ta": p; }', '"other.ta": safe', "premise cycle: p.ta -> other.ta -> p.ta"),
    ],
)
def test_mistakes_with_premises(write, other, premise, cause):
    write("other.ta", text(f"properties {{ safe: true; }} {other}"))
    error = refusal(load, write("p.ta", text(f"premises {{ {premise}; }}")))
    assert cause in str(error)
    assert error.position.line == 2


TINY = grammars.Grammar("automata/frontend", ("row_of_names",), 'row_of_names: "(" commas{NAME} ")"')


@pytest.fixture
def is_analysed(folder, monkeypatch):
    """Makes a parser as a new process would, and tells whether Lark had to analyse the grammar."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder))
    monkeypatch.setenv("LOCALAPPDATA", str(folder))

    def make():
        parser = grammars.lalr_parser.__wrapped__(TINY)
        assert parser.parse_interactive("").accepts() == {"LPAR"}
        return hasattr(parser, "grammar")

    return make


def test_the_analysis_is_cached_and_a_damaged_cache_is_rebuilt(is_analysed, folder):
    assert (is_analysed(), is_analysed()) == (True, False)
    (cached,) = (folder / "tacheck").iterdir()
    data = cached.read_bytes()
    for damaged in b"", data[:-9], data[9:]:
        cached.write_bytes(damaged)
        assert (is_analysed(), is_analysed()) == (True, False)


def test_the_cache_need_not_be_writable(is_analysed, write):
    write("tacheck", "a file is in the way")
    assert (is_analysed(), is_analysed()) == (True, True)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_a_cache_that_others_can_write_to_is_not_read(is_analysed, folder):
    assert (is_analysed(), is_analysed()) == (True, False)
    (folder / "tacheck").chmod(0o777)
    assert is_analysed()
