"""A run of a protocol as text, JSON and ITF, and its replay on an edited protocol."""

import json
from pathlib import Path
from random import Random

import pytest

from tacheck.core.execution import Loop
from tacheck.protocols.semantics.replay import run
from tacheck.protocols.traces.as_json import execution_json
from tacheck.protocols.traces.itf import saved_run, trace_json
from tacheck.protocols.traces.step_order import arranged
from tacheck.protocols.traces.terminal import execution_lines
from tacheck.text.style import Style
from tacheck.traces.itf_envelope import decoded
from tests.cli.support import tacheck, write
from tests.protocols.generators import random_case, sizes
from tests.protocols.semantics.simulation import random_run
from tests.protocols.semantics.support import claim, crash, execution, explored, protocol, size, step

UNRELAYED = (Path(__file__).parents[3] / "examples" / "runs" / "unrelayed.protocol").read_text()
WEAK = (
    UNRELAYED.replace("N - T of Echo", "T + 1 of Echo").replace("2*T + 1", "T + 1").replace("Totality;", "Agreement;")
)
AT = "--at=N=4,T=1,F=1"


def told(tree, name, run):
    return " ".join(" ".join(execution_lines(tree, claim(tree, name), run, Style())).split())


def test_like_steps_are_folded_whatever_their_order():
    tree = protocol("message M; once { send M; } upon 5 of M { decide true; decide false; }")
    steps = [step(1, 0), step(3, 0), step(2, 0), step(4, 0), step(2, 1), step(1, 1)]
    text = told(tree, "Agreement", execution(tree, size(5, 1), *steps))
    assert "1 p1..p4 line 2 send M 2 p1, p2 line 2 on M from p1..p4, p5* decide true; decide false" in text


def test_a_rest_says_who_waits_for_what():
    tree = protocol("message Vote(v: bool); once { send Vote(true); } tally: upon N of Vote(v) { decide v; }")
    run = execution(tree, size(3, 0, 1), step(1, 0), step(2, 0), crash(3), loop=Loop(3))
    text = told(tree, "Termination", run)
    assert "p1 and p2 are correct; p3 crashes" in text
    assert "For tally in round 1, p1 and p2 hold 2 of the 3 Vote(true) they need (from p1, p2)." in text


PROPOSE = "var low: Round = 1; input x: Value; message P(v: Value, r: Round), Q(v: Value); once { send P(x, 0); }"


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (
            f"{PROPOSE} go: upon P(v, r) && r >= low {{ decide v; }}",
            "p1 holds P(v1, 0) from p1, but `r >= low` is false (r = 0, low = 1).",
        ),
        (
            f"{PROPOSE} go: upon P(v, r) && (v != x || r + 1 > low) {{ decide v; }}",
            "`v != x || r + 1 > low` is false (v = v1, x = v1, r = 0, low = 1).",
        ),
        (
            f"{PROPOSE} formula fresh(r: Round) = low <= r; go: upon P(v, r) && fresh(r) && Q(v) {{ decide v; }}",
            "p1 lacks Q(v1); also, `low <= r` is false (low = 1, r = 0).",
        ),
        (
            f"{PROPOSE} go: upon P(v, r) && Q(v) @ r {{ decide v; }}",
            "p1 lacks Q(v1) @ 0; also, `1 <= r` is false (r = 0).",
        ),
        (
            f"{PROPOSE} go: upon 1 of {{P(_, r): r >= low}} {{ decide x; }}",
            "P(v1, 0) from p1 does not count: `r >= low` is false (r = 0, low = 1).",
        ),
        (
            "message Q; message M(k: 0..1) carries k == 1 && Q; once { send M(0); } go: upon M(k) { decide k; }",
            "M(0) from p1 does not count: in what it carries, `k == 1` is false (k = 0) and only 0 of the 1 Q exist.",
        ),
        (
            "message M(a: 0..9, b: 0..9, c: 0..9); once { send M(9, 9, 8); }"
            "go: upon M(a, b, c) && a + b == 2 * c { decide a; }",
            "holds M(9, 9, 8) from p1, but `a + b == 2 * c` is false (a = 9, b = 9, c = 8).",
        ),
        ("var k: 0..3 = 2; go: upon k < 2 { decide k; }", "at p1, `k < 2` is false (k = 2)."),
    ],
)
def test_a_rest_names_the_false_conjunct(body, said):
    tree = protocol(body)
    assert said in told(tree, "Termination", explored(tree, "Termination", size(1)).counterexample)


def test_nobody_is_said_to_lack_the_messages_on_which_it_decided():
    tree = protocol(
        "input x: Value; message P(v: Value) from leader; message Commit(v: Value); once upon leader { send P(x); }"
        "once upon P(v) { send Commit(v); } lasting upon N of Commit(v) { decide v; }"
        "message Go; upon Go { next round; }"
    )
    text = told(tree, "RoundsEnd", explored(tree, "RoundsEnd", size(3)).counterexample)
    ending = text.partition("The run rests")[2]
    assert "decide v1" in text and "lack Go" in ending and "Commit" not in ending


def test_a_lasting_rule_waits_in_an_earlier_round():
    tree = protocol("message M; upon round == 1 { send M; next round; } late: lasting upon N + 1 of M { decide true; }")
    text = told(tree, "Termination", execution(tree, size(1), step(1, 0), loop=Loop(1)))
    assert "For late in round 1, p1 holds 1 of the 2 M it needs" in text


def test_a_certificate_is_one_set_of_messages():
    tree = protocol(
        "message A, B; message Z carries 2 of {A, B} && B; once { send A; } once { send B; } once { send Z; }"
        "upon Z { decide true; decide false; }"
    )
    text = told(tree, "Agreement", execution(tree, size(2), step(1, 0), step(2, 1), step(1, 2), step(1, 3)))
    assert "on Z from p1 which carries {A from p1; B from p2} decide" in text


@pytest.mark.parametrize(
    ("body", "name", "said"),
    [
        ("catch up; once { decide true; }", "Termination", "repeat for ever, each time 1 round later"),
        ("timeout { decide true; }", "Progress", "round 1 is good, but p1 never decides"),
        ("input x: Value; once { decide any Value; }", "Validity", "v2 in step 1, which is the input of no process."),
        (
            "message M(v: 0..2); once { send M(2); } S: reachable M(v) @ 1 && v > 1;",
            "S",
            "with v = 2 there is M(2) @ 1",
        ),
        ("once { decide common coin; decide 0; }", "Agreement", "the common coin is 1"),
        ("message M from leader; upon M { next round; }", "RoundsEnd", "p1 lacks M from p1"),
    ],
)
def test_each_property_has_its_conclusion(body, name, said):
    tree = protocol(body)
    result = explored(tree, name, size(1))
    assert said in told(tree, name, result.counterexample or result.witness)


def test_random_runs_survive_arranging_json_and_itf():
    for seed in range(15):
        tree = random_case(seed).protocol
        original = random_run(tree, sizes(tree, most=4)[-1], seed, steps=20, rounds=2)
        assert run(tree, arranged(tree, original)).final == run(tree, original).final
        assert len(json.loads(json.dumps(execution_json(tree, original)))["steps"]) == len(original.steps)
        document = decoded(json.dumps(trace_json(tree, original, {"property": "P"})))
        assert saved_run(document).execution == original
        assert all(set(document["vars"]) <= set(state) for state in document["states"])


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    outcome = tacheck("verify", write(folder / "weak.protocol", WEAK), AT, "--json", "--itf", folder)
    return outcome.json["results"][0]["counterexample"], folder / "weak.Agreement.itf.json"


def test_json_marks_byzantine_messages(found):
    run, _ = found
    messages = [message for step in run["steps"] for count in step["used"] for message in count]
    assert {message["sender"] for message in messages if message["byzantine"]} == set(run["byzantine"]) == {4}
    assert sorted(datum for step in run["steps"] for datum in step["decided"]) == ["v1", "v2"]


@pytest.mark.parametrize(
    ("old", "new", "status", "said"),
    [
        ("", "", 1, "still breaks Agreement"),
        ("once upon leader", "var n: bool = true;\n timeout { n = false; }\n once upon leader", 1, "still breaks"),
        ("Ready(v) { decide v; }", "Ready(w) { decide w; }", 1, "still breaks"),
        ("Ready(v) { decide v; }", "Ready(v) && Init(w) && w != v { decide v; }", 1, "still breaks"),
        ("upon Init(v) {", "upon Init(v) && round > 1 {", 0, "because `round > 1` is false (round = 1)"),
        ("T + 1 of Echo", "N of Echo", 0, "of the 4 Echo(v"),
        ("once upon Init(v) { send Echo(v); }", "", 0, "no longer possible"),
        ("N > 3*T", "N > 4*T", 0, "at the start, an assumption is false"),
        ("{ decide v; }", "{ if false { decide v; } }", 0, "no longer breaks Agreement"),
    ],
)
def test_replay_on_an_edited_protocol(found, tmp_path, old, new, status, said):
    outcome = tacheck("replay", write(tmp_path / "edited.protocol", WEAK.replace(old, new)), found[1])
    assert (outcome.status, said in outcome.out) == (status, True), outcome


def test_a_trace_of_a_protocol_is_none_of_an_automaton(found):
    outcome = tacheck("replay", "bv_broadcast", found[1])
    assert outcome.status == 2 and "is a run of a protocol" in outcome.err


def test_a_damaged_trace_gets_an_answer_or_an_error(found, tmp_path):
    random, file = Random(0), write(tmp_path / "weak.protocol", WEAK)
    for _ in range(40):
        document = decoded(found[1].read_text())
        part = random.choice([document["#meta"]["tacheck"], random.choice(document["states"][1:])["#meta"]["step"]])
        part[random.choice(sorted(part))] = random.choice([None, -1, 99, "x", [], [[]], {}, [None], [{"block": 1}]])
        outcome = tacheck("replay", file, write(tmp_path / "damaged.json", json.dumps(document)))
        assert outcome.status in (0, 1, 2) and "Traceback" not in outcome.err
