import pytest

from tacheck import TacheckError, load, loads, resilience, synthesize, verify
from tacheck.automata.frontend.printer import format_automaton
from tacheck.automata.semantics.replay import configurations, replay
from tacheck.core.formula import FALSE
from tests.cli.support import ECHO, STAGES, tacheck, write

SHOWN = ECHO.replace("properties {", "properties { Can: reachable occupied(Done); Cannot: reachable echo > N;")


@pytest.mark.parametrize("flags", [{}, {"engine": "enumerate"}, {"at": {"N": 4, "T": 1, "F": 1}}])
def test_a_witness_is_a_real_run_and_no_counterexample(flags):
    automaton = loads(SHOWN)
    can, cannot = verify(automaton, ["Can", "Cannot"], **flags)
    assert (can.verdict, can.counterexample, can.reason, can.warnings) == ("holds", None, None, ())
    replay(automaton, FALSE, can.witness)
    assert configurations(automaton, can.witness.parameters, can.witness.rounds[0])[-1]["Done"] == 1
    assert (cannot.verdict, cannot.counterexample, cannot.witness) == ("violated", None, None)
    assert cannot.reason.startswith("no run reaches it")


@pytest.mark.parametrize(
    "text, formula, rounds",
    [
        (ECHO, "empty(V1) && occupied(Done)", 1),
        (ECHO, "empty(V1) && <> occupied(Done)", None),
        (ECHO, "(F > 0 && Done == N - F)", 1),
        (ECHO, "!empty(Done)", 1),
        (ECHO, "[ ] empty(Sent)", 1),
        (ECHO, "◇ 2 <= Done", 1),
        (ECHO, "false", None),
        (STAGES, "occupied(Late)", 3),
        (STAGES, "occupied(Late) @ 2", None),
        (STAGES, "!(empty(Late) @ 3)", 3),
        (STAGES, "occupied(A1) @ 1 && occupied(B1) @ 2", 2),
        (STAGES, "exists r: r > 3 && occupied(A1) @ r", 4),
        (STAGES, "occupied(A1) && occupied(B1)", None),
    ],
)
def test_what_is_asked_of_the_run(text, formula, rounds):
    [result] = verify(loads(text, formula=f"reachable {formula}"), "formula")
    assert result.verdict == ("holds" if rounds else "violated")
    assert (result.witness and len(result.witness.rounds)) == rounds


@pytest.mark.parametrize(
    "declaration, formula",
    [
        ("locations reachable;", "reachable == 0"),
        ("locations reachable;", "reachable - 1 < 0"),
        ("locations reachable;", "reachable != 1"),
        ("formula reachable = N > 0;", "reachable"),
        ("formula reachable = N > 0;", "reachable /* a name */ -> [] (echo <= N)"),
    ],
)
def test_it_is_still_a_name(declaration, formula):
    automaton = loads(ECHO.replace("properties {", f"{declaration} properties {{ reachable: {formula};"))
    [result] = verify(automaton, "reachable")
    assert result.verdict == "holds" and result.witness is None


def test_the_command_shows_the_run(tmp_path):
    file, page = write(tmp_path / "echo.ta", SHOWN), tmp_path / "page.html"
    outcome = tacheck("verify", file, "--report", page, "--certificate", tmp_path / "proof")
    assert outcome.status == 1 and "accept: Sent -> Done" in outcome.out and "It is reached because" in outcome.out
    assert "Can is reached" in page.read_text() and "reachable occupied(Done)" in page.read_text()
    can, cannot, plain, _ = tacheck("verify", file, "--json").json["results"]
    assert can["counterexample"] is None and can["witness"]["steps"][-1]["to"] == "Done"
    assert cannot["reason"] and cannot["witness"] is cannot["counterexample"] is plain["witness"] is None
    assert "reachable occupied(Done)" in tacheck("list", file).out
    assert "no-temporal-operator" not in tacheck("lint", file).out
    exported = tacheck("export", file)
    assert "Can:" not in exported.out and "Can, Cannot" in exported.err
    pytest.importorskip("cvc5")
    assert "a replayed run shows it" in tacheck("recheck", tmp_path / "proof").out


def test_printing_keeps_it():
    automaton = loads(SHOWN)
    assert loads(format_automaton(automaton)).properties == automaton.properties


def test_no_proof_rests_on_one(tmp_path):
    with pytest.raises(TacheckError, match="lemma speaks of all runs"):
        loads(STAGES.replace("properties {", "lemmas { L: reachable occupied(Late); } properties {"))
    write(tmp_path / "other.ta", SHOWN)
    with pytest.raises(TacheckError, match="premise speaks of all runs"):
        load(write(tmp_path / "a.ta", ECHO.replace("properties {", 'premises { "other.ta": Can; } properties {')))


def test_searches_accept_only_answers_that_reach_it():
    template = loads("""automaton A { parameters N; unknowns a; assume N >= 1, 0 <= a, a <= 3; shared x;
        locations V, W, D; start N in V; rules { V -> W do x++; W -> D when x >= a*N; }
        properties { Waits: [](occupied(D) -> empty(V)); Ends: reachable occupied(D); } }""")
    found = synthesize(template, all=True)
    assert [dict(solution.values) for solution in found.solutions] == [{"a": 1}] and found.reason is None
    needs = resilience(loads(ECHO, formula="reachable N < 3*T && occupied(Done)"), ["Totality", "formula"])
    assert needs.reason is None and needs.condition != "N > 3*T"
