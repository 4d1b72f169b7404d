import json
import shutil

import pytest

from tacheck.traces.itf_envelope import decoded
from tests.cli.support import BROKEN, ECHO, STAGES, WEAK, tacheck, write

TRACE = "traces/a.Unforged.itf.json"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "a.ta", BROKEN)
    assert tacheck("verify", "a.ta", "--itf", "traces").status == 1
    return tmp_path


def listing(folder):
    return sorted(path.name for path in (folder / "traces").iterdir())


def replay(folder, text, *flags, trace=TRACE):
    return tacheck("replay", write(folder / "edited.ta", text), trace, *flags)


def test_the_format(folder):
    trace = json.loads((folder / TRACE).read_text())
    assert (trace["params"], trace["vars"]) == (["N", "T", "F"], ["V0", "V1", "Sent", "Done", "echo"])
    assert trace["#meta"]["varTypes"] == dict.fromkeys(trace["params"] + trace["vars"], "Int")
    assert trace["states"][0]["N"] == {"#bigint": "1"}
    assert [state["#meta"]["index"] for state in trace["states"]] == [0, 1, 2]
    assert [state["Done"]["#bigint"] for state in trace["states"]] == ["0", "0", "1"]
    assert "loop" not in trace


def test_a_resting_run_loops_on_its_last_state_and_keeps_its_assumptions(folder):
    tacheck("verify", write(folder / "e.ta", ECHO), "--resilience", WEAK, "--itf", "traces")
    path = folder / "traces/e.Totality.itf.json"
    trace = json.loads(path.read_text())
    assert trace["loop"] == len(trace["states"]) - 1
    assert replay(folder, ECHO, trace=path).status == 1
    status, out, _ = replay(folder, ECHO, "--resilience", "N > 3*T", trace=path)
    assert status == 0
    assert "breaks the assumption N > 3*T" in out


CIRCLE = """automaton Circle {
  parameters N; assume N >= 1; shared x; locations A, B; start N in A;
  rules { A -> B; B -> A; }
  properties { Settles: <>[] empty(A) || <>[] empty(B); }
}"""


@pytest.mark.parametrize(
    ("text", "name"),
    [(STAGES, "Settles"), (CIRCLE, "Settles"), (ECHO.replace("N > 3*T", "N >= 3*T"), "Totality")],
    ids=["rounds", "cycle", "rest"],
)
def test_every_loop_ends_in_the_state_that_it_starts_in(folder, text, name):
    tacheck("verify", write(folder / "s.ta", text), "--property", name, "--itf", "traces")
    path = folder / f"traces/s.{name}.itf.json"
    trace = json.loads(path.read_text())
    first, last = trace["states"][trace["loop"]], trace["states"][-1]
    assert [first[name] for name in trace["vars"]] == [last[name] for name in trace["vars"]]
    assert replay(folder, text, trace=path).status == 1
    if text is STAGES:
        last["Late"] = {"#bigint": "77"}
        assert "differs" in replay(folder, text, trace=write(path, json.dumps(trace))).err


def test_steps_that_repeat_while_a_variable_grows_are_no_itf_loop(folder):
    text = CIRCLE.replace("A -> B;", "A -> B do x++;")
    tacheck("verify", write(folder / "s.ta", text), "--itf", "traces")
    path = folder / "traces/s.Settles.itf.json"
    trace = json.loads(path.read_text())
    assert "loop" not in trace and json.loads(trace["#meta"]["tacheck"])["rounds"][0]["loop"] is not None
    assert replay(folder, text, trace=path).status == 1


def test_formulas_and_property_files_are_remembered(folder):
    write(folder / "more.ltl", "Silent: [] (echo == 0);")
    tacheck(
        "verify", "a.ta", "--ltl", "more.ltl", "--property", "Silent", "--formula", "[] empty(Sent)", "--itf", "traces"
    )
    for name in "Silent", "formula":
        assert f"still breaks {name}" in tacheck("replay", "a.ta", f"traces/a.{name}.itf.json").out


@pytest.mark.parametrize(
    ("old", "new", "status", "said"),
    [
        ("Echo", "Renamed", 1, "still breaks Unforged"),
        ("  rules {", "  rules {\n extra: V1 -> Done; other: V0 -> Sent when echo >= 9;", 1, "relay: V0 -> Sent"),
        ("relay:", "forward:", 1, "forward: V0 -> Sent"),
        ("shared echo;", "shared echo, fresh; locations Spare;", 1, "still breaks"),
        (">= T do echo++", ">= T do echo += 5", 1, "echo=5"),
        (">= T do", ">= T + 1 do", 0, "at step 1, 1 process cannot take V0 -> Sent: the guard on line 10 is false"),
        ("relay: V0 -> Sent when received(echo) >= T", "V0 -> Sent; relay: V0 -> Sent when echo > T", 0, "at step 1"),
        (">= T do echo++", ">= T", 0, "at step 2"),
        ("accept: Sent -> Done", "accept: V1 -> Done", 0, "no such rule"),
        ("in V0, V1", "in V1", 0, "at the start"),
        ("empty(V1) ->", "empty(V0) ->", 0, "possible, but no longer breaks"),
        ("Unforged", "Other", 2, ""),
        ("N, T, F;", "N, T, F, K;", 2, ""),
    ],
)
def test_replay_on_an_edited_automaton(folder, old, new, status, said):
    assert old in BROKEN
    outcome = replay(folder, BROKEN.replace(old, new))
    assert outcome.status == status, outcome
    assert said in outcome.out


def test_what_is_left_of_a_run_may_still_break_the_property(folder):
    edited = BROKEN.replace("2*T + 1", "N + 7").replace("[] empty(Done)", "[] empty(Done, Sent)")
    assert replay(folder, edited).status == 1


@pytest.mark.parametrize("name", ["NeverLate", "Settles"])
def test_replay_over_rounds(folder, name):
    tacheck("verify", write(folder / "s.ta", STAGES), "--itf", "traces")
    trace = f"traces/s.{name}.itf.json"
    assert replay(folder, STAGES.replace("rules {", "rules { A -> B1;"), trace=trace).status == 1
    status, out, _ = replay(folder, STAGES.replace("B1 -> C", "B1 -> B"), trace=trace)
    assert status == 0
    assert "no such round switch" in out


def damaged(document):
    """Each copy of a JSON document in which one value is replaced by junk, or removed."""
    keys = list(document) if isinstance(document, dict) else range(len(document)) if isinstance(document, list) else ()
    for key in keys:
        for junk in (None, -1, "x", [[]], *damaged(document[key])):
            copy = document.copy()
            copy[key] = junk
            yield copy
        copy = document.copy()
        del copy[key]
        yield copy


def test_a_damaged_trace_is_refused_or_harmless_but_never_a_crash(folder):
    from tacheck import TacheckError
    from tacheck.report.itf_reading import read_trace

    refused = 0
    for document in damaged(decoded((folder / TRACE).read_text())):
        try:
            assert read_trace(write(folder / "bad.json", json.dumps(document))).property
        except TacheckError:
            refused += 1
    assert refused > 200


def test_bad_traces_exit_2(folder):
    text = (folder / TRACE).read_text()
    tampered = json.loads(text)
    tampered["states"][2]["Done"] = {"#bigint": "5"}
    for bad in (
        "",
        "[" * 100_000,
        '{"vars": [], "states": []}',
        text.replace(r'"format\":1', r'"format\":2'),
        text.replace(r'"format\":1', r'"format\":'),
        json.dumps(tampered),
    ):
        assert tacheck("replay", "a.ta", write(folder / "bad.json", bad)).status == 2
    assert tacheck("replay", "a.ta", "traces").status == 2


def test_stale_traces_go_but_foreign_files_and_copies_stay(folder):
    shutil.copy(TRACE, "traces/kept.itf.json")
    write(folder / "traces/apalache.itf.json", '{"states": []}')
    tacheck("verify", write(folder / "b.ta", BROKEN), "--itf", "traces")
    tacheck("verify", "a.ta", "--property", "Totality", "--itf", "traces")
    assert (folder / TRACE).exists()
    write(folder / "a.ta", ECHO)
    tacheck("verify", "a.ta", "--property", "Totality", "--itf", "traces")
    assert listing(folder) == ["apalache.itf.json", "b.Unforged.itf.json", "kept.itf.json"]


def test_names_collide_neither_with_each_other_nor_with_a_foreign_file(folder):
    write(folder / TRACE, "mine")
    write(folder / "a.ta", BROKEN.replace("Totality: reliable ->", "UNFORGED: false &&"))
    for _ in range(2):
        tacheck("verify", "a.ta", "--itf", "traces")
        assert listing(folder) == ["a.UNFORGED-3.itf.json", "a.Unforged-2.itf.json", "a.Unforged.itf.json"]
    assert (folder / TRACE).read_text() == "mine"


def test_a_witness_is_written_and_replayed(folder):
    text = "automaton A { parameters N; locations P, Q; start N in P; rules { P -> Q; } properties { W: GOAL; } }"
    sound, trace = text.replace("GOAL", "reachable Q >= 2"), "shown/b.W.itf.json"
    assert tacheck("verify", write(folder / "b.ta", sound), "--itf", "shown").status == 0
    assert json.loads((folder / trace).read_text())["#meta"]["description"].startswith("A run that shows W")
    for edited, status, finding in [
        (sound, 0, "still shows W"),
        (sound.replace("P -> Q", "P -> Q when N > 2"), 1, "no longer possible"),
        (sound.replace(">= 2", ">= 3"), 1, "no longer shows W"),
    ]:
        outcome = replay(folder, edited, trace=trace)
        assert outcome.status == status and finding in outcome.out
