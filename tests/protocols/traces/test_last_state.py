"""Why the last state breaks a claim: in the terminal, JSON, ITF, the report and `tacheck replay`."""

from pathlib import Path

import pytest

from tacheck.traces.itf_envelope import decoded
from tests.cli.support import tacheck, write
from tests.protocols.semantics.support import crash, execution, protocol, size, step
from tests.protocols.traces.test_runs import told

OVERCOUNTED = Path(__file__).parents[3] / "examples" / "runs" / "overcounted.protocol"
RULES = """var x: 0..2 = 0; var up: bool = false; message M(k: 0..2), Q(k: Value);
    once { x = 1; up = true; send M(1); } once { decide x; } timeout { next round; }"""
#: p1 and p2 send, p2 decides 1 and crashes, p3 moves to round 2, and p4 is Byzantine.
STEPS = step(1, 0), step(2, 0), step(2, 1), crash(2), step(3, 2)


@pytest.mark.parametrize(
    ("condition", "said"),
    [
        ("all(p: honest: p.x > 0)", "is false at the end `p3.x > 0` is false (p3.x = 0)"),
        ("all(p: honest: !p.up)", "at the end `p1.up` is true"),
        (
            "all(p: honest: all(q: honest: p.x == q.x -> p == q))",
            "`p1.x == p2.x` is true (p1.x = 1, p2.x = 1) `p1 == p2` is false",
        ),
        (
            "decided(v) -> some(p: correct: first(p.x) == v)",
            "with v = 1 `decided(v)` is true (v = 1): p2 has decided 1"
            " `first(p1.x) == v` is false (first(p1.x) = 0, v = 1)"
            " `first(p3.x) == v` is false (first(p3.x) = 0, v = 1)",
        ),
        ("all(p: honest: p.decided(1))", "`p1.decided(1)` is false: there is no decision"),
        ("decided(2)", "`decided(2)` is false: p2 has decided 1"),
        (
            "2 of correct M(1) @ 1",
            "`2 of correct M(1) @ 1` is false: it needs 2 correct senders, and has only M(1) @ 1 from p1",
        ),
        (
            "all(p: honest: 1 of honest M(_) @ p.round)",
            "`1 of honest M(_) @ p3.round` is false (p3.round = 2): it needs 1 honest sender, and has none",
        ),
        ("!(3 of {M(k) : k < 2} @ 1)", "`3 of {M(k) : k < 2} @ 1` is true: there is {M(1) @ 1 from p1, p2;"),
        (
            "all(k: 0..2: k == 2 -> 2 of M(k) @ 1)",
            "`k == 2` is true (k = 2) `2 of M(k) @ 1` is false (k = 2): it needs 2",
        ),
        ("!all(k: Value: Q(k) @ 1)", "`Q(k) @ 1` is true: that is so for every k"),
    ],
)
def test_the_conclusion_names_processes_values_and_counts(condition, said):
    tree = protocol(f"{RULES} P: always {condition};")
    assert said in told(tree, "P", execution(tree, size(4, 1, 1), *STEPS))


def test_a_run_without_steps_is_shown_everywhere(tmp_path):
    file = write(
        tmp_path / "start.protocol",
        "protocol S { parameters N; processes N; input x: bool; once { x = true; } P: always all(p: honest: p.x); }",
    )
    outcome = tacheck("verify", file, "--itf", tmp_path / "traces", "--report", tmp_path / "report.html")
    assert outcome.status == 1 and "is false already at the start" in outcome.out
    assert "<code>p1.x</code> is false" in (tmp_path / "report.html").read_text()
    assert tacheck("replay", file, tmp_path / "traces" / "start.P.itf.json").status == 1


def test_json_and_itf_have_the_same_facts(tmp_path):
    run = tacheck("verify", OVERCOUNTED, "--json", "--itf", tmp_path).json["results"][0]["counterexample"]
    decided, first, count = run["last_state"]["facts"]
    value = run["last_state"]["bindings"]["v"]
    assert (decided["true"], first["true"], count["true"]) == (True, False, False)
    assert sorted(first["values"].values()) == [0, 1] and first["values"]["v"] == value
    assert [(one["needed"], len(one["messages"])) for one in count["counts"]] == [(3, 2)]
    trace = decoded((tmp_path / "overcounted.Backed.itf.json").read_text())
    assert trace["#meta"]["tacheck"]["last_state"] == run["last_state"]


def test_replay_finds_a_state_in_the_middle_of_the_trace(tmp_path):
    text = """protocol S { parameters N; processes N; var x: 0..2 = 0; upon x == 0 { x = 1; } upon x == 1 { x = 2; }
        P: always all(p: honest: p.x != 2); }"""
    assert tacheck("verify", write(tmp_path / "s.protocol", text), "--itf", tmp_path / "traces").status == 1

    def replayed(old, new):
        edited = write(tmp_path / "edited.protocol", text.replace(old, new))
        return tacheck("replay", edited, tmp_path / "traces" / "s.P.itf.json")

    middle = replayed("p.x != 2", "p.x != 1")
    assert middle.status == 1 and "`p1.x == 1` is true" in middle.out and "x = 2" not in middle.out
    assert replayed("{ x = 2; }", "{ x = 0; }").status == 0


@pytest.mark.parametrize("selection", [[], ["--property", "Other"]])
def test_the_run_of_a_false_lemma_is_kept_under_a_property_that_would_use_it(tmp_path, selection):
    text = OVERCOUNTED.read_text().replace("Backed:", "Other: never 1 of honest Vote(_) @ 2; lemma Backed:")
    file, report = write(tmp_path / "lemma.protocol", text), tmp_path / "report.html"
    results = tacheck("verify", file, *selection, "--json", "--report", report).json["results"]
    (lemma,) = next(result for result in results if result["property"] == "Other")["lemmas"]
    assert len(lemma["counterexample"]["last_state"]["facts"]) == 3
    assert report.read_text().count("<h3>Backed is violated") == 1
