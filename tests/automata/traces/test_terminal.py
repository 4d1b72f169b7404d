from random import Random

import pytest

import tacheck
from tacheck.automata.traces import itf
from tacheck.automata.traces.terminal import trace_lines
from tacheck.check.saved_runs.automata import ReplayOutcome, retrace
from tacheck.core.counterexample import Counterexample, Run, Step
from tacheck.report.checked import Checked
from tacheck.report.itf_reading import read_trace
from tacheck.report.trace_folder import TraceFolder
from tacheck.text.style import WIDTH, Style
from tests.automata import generators
from tests.cli.support import ECHO, STAGES, WEAK


def told(text, name=None, **reading):
    automaton = tacheck.loads(text, **reading)
    property = next(p for p in automaton.properties if p.name == name) if name else automaton.properties[-1]
    (result,) = tacheck.verify(automaton, property.name)
    return "\n".join(trace_lines(automaton, property.formula, result.counterexample, Style(), smallest=result.smallest))


def plain(rules, formula, assumption="N == 2"):
    return f"""ta Plain {{ shared x; parameters N; assumptions {{ {assumption}; }}
      locations {{ a: [0]; b: [1]; c: [2]; }}
      inits {{ a == N; b == 0; c == 0; x == 0; }} rules {{ {rules} }} specifications {{ P: {formula}; }} }}"""


def test_a_liveness_violation_in_full():
    assert told(ECHO, "Totality", resilience="N == 3 && T == 1 && F == 1") == (
        """\
Property    reliable -> [](occupied(Done) -> <> empty(V0, V1, Sent))
Parameters  N=3, T=1, F=1  (the smallest possible)
Start       V1=2, all else 0

 1  2 processes  send: V1 -> Sent      line 9   V1=0, Sent=2, echo=2
 2  1 process    accept: Sent -> Done  line 11  Sent=1, Done=1
                 because echo >= 2*T + 1 - F (2 >= 2)
    The run rests here for ever, with Sent=1, Done=1.
      accept: Sent -> Done is enabled only if faulty processes send: echo >= 2*T + 1 - F (2 >= 2)

The property breaks because
  reliable             is true from step 1 on
  occupied(Done)       is true after step 2 (Done=1)
  empty(V0, V1, Sent)  is false from step 2 on (in the end Sent=1)"""
    )


def test_a_deadlock_is_called_one_and_says_what_is_blocked():
    text = told(plain("0: a -> b when (true) do {}; 1: b -> c when (x >= 1) do {};", "<>(c != 0)"))
    assert "deadlock, with b=2" in text
    assert "b -> c is blocked: x < 1 (0 < 1)" in text


def test_resting_on_a_self_loop_is_no_deadlock():
    text = told(plain("0: a -> a when (true) do {}; 1: a -> b when (true) do {};", "<>(b != 0)"))
    assert "rests here for ever" in text
    assert "deadlock" not in text


def test_a_loop_names_its_steps_and_what_grows():
    text = told(
        plain("0: a -> b when (true) do { x' == x + 1; }; 1: b -> a when (true) do {};", "<>(c != 0)", "N == 1")
    )
    assert "repeat for ever, with ever larger x." in text


def test_only_the_true_side_of_a_disjunction_is_the_reason():
    text = told(plain("0: a -> b when (x >= 5 || x < N) do {};", "[](b == 0)"))
    assert "because x < N (0 < 2)\n" in text


def test_a_failure_inside_a_bulk_step_is_placed_there():
    automaton = tacheck.loads(plain("0: a -> b when (true) do {};", "[](b != 7)", "N >= 1"))
    run = Run({"a": 10**12, "b": 0, "c": 0, "x": 0}, (Step(0, "a", "b", 10**12),), None)
    lines = trace_lines(automaton, automaton.properties[0].formula, Counterexample({"N": 10**12}, (run,)), Style())
    assert "1,000,000,000,000 processes" in "\n".join(lines)
    assert lines[-1].endswith("is false during step 1")


def test_rounds_and_switches_are_shown():
    text = told(STAGES, "NeverLate")
    assert all(piece in text for piece in ("Round 3 ", "on to round 2", "in round 3 (Late=1)"))
    assert "Round 4 starts as round 1 did, and rounds 1 to 3 repeat for ever." in told(STAGES, "Settles")


def test_a_huge_formula_keeps_its_shape():
    many = " || ".join(f"echo >= {k}*N + 9" for k in range(1, 500))
    text = told(ECHO, formula=f"[] !({many}) -> [] empty(Done)", resilience=WEAK)
    assert "more) -> [] empty(Done)" in " ".join(text.split())
    assert len(text) < 1500
    assert max(map(len, text.splitlines())) <= WIDTH


@pytest.mark.parametrize("rounds", [False, True])
def test_any_counterexample_is_told_and_saved_and_replays(rounds, tmp_path):
    violations = 0
    for seed in range(40):
        rng = Random(seed)
        automaton = (generators.random_rounds_automaton if rounds else generators.random_automaton)(rng)
        formula = (generators.random_rounds_formula if rounds else generators.random_formula)(rng, automaton)
        automaton = generators.with_property(automaton, formula)
        try:
            (result,) = tacheck.verify(automaton, at=generators.sizes(automaton)[0], max_states=2000)
        except (tacheck.TacheckError, IndexError):  # it has no run of a small size
            continue
        if run := result.counterexample:
            violations += 1
            lines = trace_lines(automaton, formula, run, Style())
            assert sum(" process" in line and line.split()[0].isdigit() for line in lines) == len(run.steps), seed
            file = Checked("random.ta", automaton, automaton.properties)
            file.results.append(result)
            TraceFolder(str(tmp_path)).write([file], itf.LoadOptions())
            saved = read_trace(str(tmp_path / "random.P.itf.json"))
            assert retrace(automaton, formula, saved.counterexample, saved.rules) == (ReplayOutcome.BREAKS, "", run), (
                seed
            )
    assert violations >= 8
