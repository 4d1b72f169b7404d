import re
from importlib.metadata import version

import pytest

import tacheck as api
from tacheck.cli import COMMANDS
from tacheck.text.sources import bundled_automata
from tests.cli.support import BROKEN, ECHO, tacheck, write


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_version_names_both_versions():
    assert tacheck("--version") == (0, f"tacheck {api.__version__} (z3-solver {version('z3-solver')})\n", "")


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command):
    assert command in tacheck("--help").out
    status, out, _ = tacheck(command, "--help")
    assert status == 0
    assert out.startswith(f"usage: tacheck {command}")


@pytest.mark.parametrize(
    ("words", "hint"),
    [([], "verify"), (["verfy"], "`tacheck verify`"), (["x.ta"], "`tacheck verify x.ta`"), (["--nope"], "--nope")],
)
def test_bad_usage_points_the_way(words, hint):
    status, out, err = tacheck(*words)
    assert (status, out) == (2, "")
    assert hint in err


@pytest.mark.parametrize("name", ["my-first_protocol.ta", "3.ta", "automaton", "ü ß.ta"])
def test_the_starter_verifies_and_lints_cleanly(name):
    assert tacheck("new", name).status == 0
    assert tacheck("verify", name, "--strict")[::2] == (0, "")
    assert tacheck("lint", name).status == 0


def test_the_starter_breaks_as_its_comment_promises_and_survives_crash_faults(folder):
    tacheck("new", "s.ta")
    text = (folder / "s.ta").read_text()
    assert tacheck("verify", write(folder / "weak.ta", text.replace(">= T + 1", ">= T"))).status == 1
    crashing = text.replace("faults byzantine F;", "faults crash F;").replace("start N - F", "start N")
    assert tacheck("verify", write(folder / "crash.ta", crashing), "--property", "Unforgeability").status == 0


def test_new_never_overwrites(folder):
    write(folder / "mine.ta", "precious")
    (folder / "link.ta").symlink_to("elsewhere.ta")
    for name in "mine.ta", "link.ta", ".", "no/such/folder.ta":
        assert tacheck("new", name).status == 2
    assert (folder / "mine.ta").read_text() == "precious"
    assert not (folder / "elsewhere.ta").exists()


def test_list(folder):
    out = tacheck("list").out
    assert all(path.name in out for path in bundled_automata())
    write(folder / "echo.ta", ECHO)
    assert "Unforged  empty(V1) -> [] empty(Done)\n" in tacheck("list", "echo.ta").out
    (listed,) = tacheck("list", "echo.ta", "--json").json["automata"]
    assert [property["name"] for property in listed["properties"]] == ["Unforged", "Totality"]


def test_an_export_has_the_verdicts_of_its_source(folder):
    write(folder / "broken.ta", BROKEN)
    assert tacheck("export", "broken.ta", "--to", "bymc", "-o", "out.ta").status == 0
    assert (folder / "out.ta").read_text() == tacheck("export", "broken.ta").out
    assert list(tacheck("verify", "out.ta", "--json").verdicts.values()) == ["violated", "holds"]
    assert "Agreement" in tacheck("export", "simplified.ta").err


def test_an_exported_automaton_keeps_its_meaning_when_edited(folder):
    text = """automaton A { parameters N, F; assume N > 3*F; faults byzantine F; shared m; locations V, W, D;
      start N - F in V; rules { V -> W do m++; W -> D when received(m) >= N - F; }
      properties { Live: reliable -> <> empty(V, W); } }"""
    exported = tacheck("export", write(folder / "a.ta", text), "--to", "ta").out
    for edited, verdict in (exported, "holds"), (exported.replace(">= N - F", ">= N"), "violated"):
        outcome = tacheck("verify", write(folder / "out.ta", edited), "--json")
        assert outcome.verdicts == {"Live": verdict} and not outcome.err


def test_an_exported_template_keeps_its_bounds_under_another_resilience(folder):
    text = "automaton A { parameters N; unknowns a; assume N > 1, 0 <= a, a <= 3; locations V; start N in V; }"
    exported = tacheck("export", write(folder / "a.ta", text), "--to", "ta", "--resilience", "N > 5").out
    assert "unknowns a;" in exported and exported.count("assume") == 3 and "N > 1" not in exported


def test_table_checks_the_twelve_rows_of_the_bundled_automata(folder):
    write(folder / "naive.ta", "a namesake")
    outcome = tacheck("table", "--json")
    results = outcome.json["results"]
    assert outcome.status == 0
    assert [result["file"] for result in results] == ["bv_broadcast.ta"] * 4 + ["naive.ta"] * 3 + ["simplified.ta"] * 5
    assert {result["verdict"] for result in results} == {"holds"}
    for result in results:
        for measure in "guards", "locations":
            assert result["size"][measure] == result["paper"]["size"][measure]


def test_table_as_text_and_as_markdown():
    status, out, _ = tacheck("table")
    assert status == 0
    assert re.search(r"^bv_broadcast .* BV_Unif0 +holds .*\| .* 760 +97 +27.64 s$", out, re.M)
    status, out, _ = tacheck("table", "--markdown", "--timeout", "1e-9")
    rows = [line for line in out.splitlines() if line.startswith("|")]
    assert (status, len(rows)) == (3, 14)
    assert len({row.count("|") for row in rows}) == 1
    assert "time limit" in out
