"""Proofs that say less than they seem to get a warning, and sound ones get none."""

import random
import re
from itertools import product

import pytest

import tacheck
from tacheck.check import vacuity
from tacheck.check.vacuity.initial_states import InitialStates
from tacheck.check.vacuity.mixed_fairness import mixing_warnings
from tacheck.core.budget import Budget
from tacheck.core.errors import OutOfTime
from tacheck.core.formula import TRUE, conjoin, evaluate
from tests.cli import support


def warnings(text, **options):
    [result] = tacheck.verify(tacheck.loads(text), "P", **options)
    assert result.verdict == "holds", result.reason
    return result.warnings


def starting(inits, assume="N > 3*T, T >= F"):
    return f"""automaton A {{ parameters N, T, F; assume {assume}; shared x; locations A, B, C;
      inits {{ {inits} }}
      inits {{ C == 0; }}
      rules {{ A, B -> C; }} properties {{ P: [] (C <= 9*N); }} }}"""


@pytest.mark.parametrize(
    "inits, size, line",
    [
        ("A == N - F; C == F; B == 0; x == 0;", "N=4, T=1, F=1", 3),
        ("A == N - 2; B == 0; x == 0;", "N=1, T=0, F=0", 2),
        ("2*A == N; B == 0; x == 0;", "N=1, T=0, F=0", 2),
        ("A + B == N; A == B; x == 0;", "N=1, T=0, F=0", 2),
        ("A + B == N; x < T;", "N=1, T=0, F=0", 2),
        ("A + B == N; x == 0; A <= 100; B <= 100;", "N=201, T=0, F=0", 2),
        ("A + B == N; x == 0; F == 0 || N > 5*T;", "N=4, T=1, F=1", 2),
    ],
)
def test_inits_that_leave_out_a_size(inits, size, line):
    [warning] = warnings(starting(inits))
    assert warning.startswith(f"<text>:{line}:") and f"at {size}, no configuration meets" in warning


@pytest.mark.parametrize(
    "inits",
    [
        "A + B == N - F; x <= 1; x <= F;",
        "3*A <= N; 3*A + 2 >= N; A + B == N; x == 0;",
        "2*A >= N; 2*A <= N + 1; B == T; x != F;",
        "A + B == N; A > B; x == A;",
        "A == N && B == 0 || A == 0 && B == N; x >= N;",
    ],
)
def test_inits_that_cover_every_size(inits):
    assert warnings(starting(inits)) == ()


def test_a_size_is_left_out_exactly_if_trying_all_configurations_says_so():
    seen = set()
    for seed in range(60):
        rng = random.Random(seed)
        parts = [
            f"{rng.choice(['A', 'B', 'A + B', '2*A', 'A - B', 'A + 2*B'])} {rng.choice(['==', '<=', '>=', '!='])} "
            f"{rng.choice(['N', 'T', 'N - T', '1', 'T + 1'])};"
            for _ in range(rng.randint(1, 3))
        ]
        try:
            automaton = tacheck.loads(starting(" ".join([*parts, "x == 0; A <= 6; B <= 6;"]), "N <= 4, T <= N, F == 0"))
        except tacheck.TacheckError:
            continue
        inits = conjoin(automaton.inits)
        configurations = [{"A": a, "B": b, "C": 0, "x": 0} for a, b in product(range(7), repeat=2)]
        sizes = [{"N": n, "T": t} for n in range(5) for t in range(n + 1)]
        gaps = [size for size in sizes if not any(evaluate(inits, size | start) for start in configurations)]
        found = InitialStates(automaton, TRUE).warnings(Budget())
        named = [
            dict(zip("NT", map(int, re.search(r"at N=(\d), T=(\d)", text).groups()), strict=True)) for text in found
        ]
        assert bool(found) == bool(gaps) and all(size in gaps for size in named), seed
        seen.add(bool(gaps))
    assert seen == {False, True}


def barrier(guard, faults="faults byzantine F;", count="N - F", second="true"):
    return f"""automaton A {{ parameters N, T, F; assume N > 3*T, T >= F; {faults} shared done;
      locations First, Later, Wait, Again, Left, Bad; start {count} in First; rounds {{ Left -> Later; }}
      rules {{ First -> Wait do done++; Later -> Again do done++;
        Wait -> Left when {guard};
        Again -> Left when {second}; }}
      properties {{ P: [] empty(Bad); }} }}"""


def with_a_way_out(text):
    """Processes may also decide, and are then handed on from round to round with nothing to do."""
    return text.replace("rules {", "locations Out; rounds { Out -> Out; } rules { Wait -> Out;")


@pytest.mark.parametrize(
    "text, finding, line",
    [
        (barrier("done > N"), "round 2 is out of reach, so", 4),
        (barrier("done >= N"), "round 2 is out of reach whenever F > 0", 4),
        (barrier("done >= N", faults=""), "round 2 is out of reach whenever F > 0", 4),
        (barrier("done >= N + T", count="N", faults=""), "round 2 is out of reach whenever", 4),
        (barrier("received(done) >= N", "faults crash F;", "N"), "whenever a process crashes at the start", 4),
        (barrier("received(done) > N", "faults crash F;", "N"), "round 2 is out of reach, so", 4),
        (barrier("done > N - T"), "round 2 is out of reach whenever F == T and F > 0", 4),
        (barrier("done >= N - 1"), "round 2 is out of reach whenever F > 1", 4),
        (barrier("done >= N - 1", faults=""), "round 2 is out of reach whenever F > 1", 4),
        (barrier("done >= N do reset(done)"), "round 2 is out of reach whenever F > 0", 4),
        (with_a_way_out(barrier("done >= N")), "round 2 is out of reach whenever F > 0", 4),
        (barrier("true", second="done >= N"), "round 3 is out of reach whenever F > 0", 5),
        (barrier("true").replace("First -> Wait do", "First -> Wait when done > 0 do"), "First -> Wait", 3),
    ],
)
def test_rounds_out_of_reach(text, finding, line):
    warning = warnings(text)[0]
    assert warning.startswith(f"<text>:{line}:") and finding in warning


@pytest.mark.parametrize(
    "text",
    [
        barrier("done >= N - F"),
        barrier("received(done) >= N"),
        barrier("received(done) >= N - T", "faults crash F;", "N"),
        barrier("done == 1 && N > 1"),
        barrier("done >= N - T do reset(done)"),
        barrier("done >= N - 1").replace("T >= F", "T >= F, F <= 1"),
        with_a_way_out(barrier("done >= N - T")),
        barrier("done >= N").replace("T >= F", "F == 0"),
        barrier("true").replace("Again -> Left", "Again -> Again"),
    ],
)
def test_rounds_within_reach(text):
    assert warnings(text) == ()


def test_at_one_size_only_that_size_counts():
    assert warnings(barrier("done >= N"), at={"N": 4, "T": 1, "F": 0}) == ()
    assert "round 2 is out of reach" in warnings(barrier("done >= N"), at={"N": 4, "T": 1, "F": 1})[0]
    assert warnings(starting("A == N - 2; B == 0; x == 0;"), at={"N": 4, "T": 1, "F": 1}) == ()


def voting(goal, quorum="received(a) >= N - T && lost == 0", faults="byzantine", count="N - F"):
    """By default a round whose messages are lost is a deadlock, although other runs go on for ever."""
    return f"""automaton A {{ parameters N, T, F; assume N > 3*T, T >= F; faults {faults} F; shared a, lost;
      locations V, Wait, D; start {count} in V; inits {{ lost <= 1; }} rounds {{ D -> V; }}
      rules {{ V -> Wait do a++; Wait -> D when {quorum}; }}
      formula done = <>[] empty(V, Wait);
      properties {{ P: (forall q: reliable @ q) -> {goal}; }} }}"""


@pytest.mark.parametrize(
    "goal",
    [
        "exists r: done @ r",
        "!(forall r: !(done @ r))",
        "forall r: exists s: s > r && done @ s",
        "exists r: <> (D >= N - F) @ r || done @ r + 1",
        "done @ 2 || done @ 1",
        "exists r: forall s: s >= r -> done @ s",
    ],
)
def test_a_deadlock_does_not_pass_for_termination(goal):
    [warning] = warnings(voting(goal))
    assert warning.startswith("<text>:5:") and "holds only because a round with no process satisfies" in warning
    assert warnings(voting(goal, "received(a) >= N - T")) == ()


def test_nor_does_a_round_of_crashed_processes_or_one_size():
    [warning] = warnings(voting("exists r: done @ r", faults="crash", count="N"))
    assert "round with no process" in warning
    [warning] = warnings(voting("exists r: done @ r"), at={"N": 2, "T": 0, "F": 0})
    assert "round with no process" in warning


@pytest.mark.parametrize(
    "formula, mixed",
    [
        ("safe && live", True),
        ("forall r: ([] empty(D) @ r && live)", True),
        ("empty(V) @ 1 -> safe && live", True),
        ("!(!safe || !live)", True),
        ("(!safe || !live) -> empty(V) @ 1", True),
        ("safe && (forall r: empty(V) @ r)", False),
        ("safe -> safe && live", False),
        ("safe || live", False),
        ("exists r: (empty(V) @ r && safe)", True),
        ("!(forall r: (empty(V) @ r || !safe))", True),
        ("exists r: (empty(V) @ r && forall s: s > r -> empty(D) @ s)", False),
    ],
)
def test_conjuncts_of_both_kinds(formula, mixed):
    automaton = tacheck.loads(
        """automaton A { locations V, D; start 1 in V; rules { V -> D; } rounds { D -> V; }
        formula safe = forall p: [] (V + D <= 1) @ p; formula live = exists s: (V <= 1) @ s; }""",
        formula=formula,
    )
    assert bool(mixing_warnings(automaton.properties[0])) == mixed


def test_the_command_tells_of_the_automaton_once_and_strict_fails(tmp_path):
    file = support.write(tmp_path / "a.ta", barrier("done >= N").replace("P:", "Q: [] (Bad <= 1); P:"))
    outcome = support.tacheck("verify", file, "--strict")
    assert outcome.status == 3 and len(outcome.err.splitlines()) == 1 and f"warning: {file}:4:" in outcome.err


def test_a_review_that_is_cut_short_keeps_the_verdict_and_says_so(monkeypatch):
    monkeypatch.setattr(vacuity, "SHARE", 0)
    monkeypatch.setattr(vacuity, "LEAST_SECONDS", 0)
    for at in None, {"N": 2, "T": 0, "F": 0}:
        assert "cut short" in warnings(voting("exists r: done @ r"), at=at)[-1]


def test_follow_up_work_ends_with_its_share_or_with_the_time_limit():
    assert Budget().follow_up(0.5, 60).remaining <= 60
    assert Budget(1).follow_up(0.5, 60).remaining <= 1
    with pytest.raises(OutOfTime):
        Budget().follow_up(0, 0).aside().follow_up(1, 60).tick()
