import subprocess
import sys
from dataclasses import replace

import pytest

from tacheck.check.automata import Checker, Options
from tacheck.core.counterexample import Step
from tacheck.core.errors import TacheckError
from tests.automata.direct import explore, loads
from tests.automata.semantics.build import automaton
from tests.cli.support import ENDLESS


def at(n, rules, formula, max_states=3_000, timeout=None, **how):
    model = automaton(rules, formula, **how)
    return explore(model, model.properties[0], {"N": n}, max_states=max_states, timeout=timeout)


@pytest.mark.parametrize(
    ("rules", "formula", "verdict"),
    [
        ("a -> b when x < 1 do x++;", "[](x < 2)", "holds"),
        ("a -> b when x < 1 do x++; a -> c do x++;", "[](b == 0)", "violated"),
        ("a -> b when x < 1 do x++; a -> c do x++;", "[](b < 2)", "holds"),
        ("a -> a do x++; a -> b when x >= 1;", "[](b == 0)", "violated"),
        ("a -> b;", "<>(c != 0)", "violated"),
        # Variables that grow for ever.
        ("a -> a do x += 2; a -> b when x == 7;", "[](b == 0)", "holds"),
        ("a -> a do x += 2; a -> b when x == 40;", "[](b == 0)", "violated"),
        ("a -> a do x++;", "<>[](x > 10 * N + a)", "holds"),
        ("a -> a do x++; a -> b do y++; b -> c when x < y;", "[](x > 0 -> c < N)", "violated"),
        ("a -> a do x++; a -> b do y++; b -> c when x < y;", "[](x > N && c == 0 -> [](c == 0))", "holds"),
        ("a -> a do x++, y++;", "[](x == y)", "unknown"),
        ("a -> a do x++; a -> a do y++;", "[](x < y + 9)", "violated"),
        ("a -> a do x++, y++; a -> b; b -> a;", "[](x == y) -> <>[](b == 0) || <>[](b != 0)", "violated"),
        # Resets and decrements.
        ("a -> b when x < 2 do x++; b -> a do reset(x);", "[](x <= 2)", "holds"),
        ("a -> b when x < 1 do x++; b -> a do x' == x - 1;", "[](b <= 1)", "holds"),
        ("a -> a do x++; a -> b do reset(x); b -> a;", "<>[](x > 2) || <>[](x <= 2)", "violated"),
        (
            "a -> b do x += 9; b -> c do reset(x); c -> b do x += 3;",
            "<>[](x > 1) || <>[](x <= 1)",
            "violated",
        ),
        # Witnesses that need different configurations.
        ("a -> b; b -> c; c -> a;", "!([]<>(a == N) && []<>(b == N) && []<>(c == N))", "violated"),
        ("a -> b; b -> a; b -> c;", "!([]<>(a == N) && []<>(c != 0))", "holds"),
    ],
)
def test_verdicts(rules, formula, verdict):
    result = at(3, rules, formula)
    assert (result.property, result.verdict, result.at) == ("P", verdict, {"N": 3})


def test_a_counterexample_is_short_merged_and_finite_where_it_can_be():
    found = at(4, "a -> d; a -> b do x++; b -> c when x >= 3;", "[](c == 0)").counterexample
    assert (found.steps, found.loop) == ((Step(1, "a", "b", 3), Step(2, "b", "c", 1)), None)
    found = at(2, "a -> b;", "<>(c != 0)").counterexample
    assert (found.steps, found.loop) == ((Step(0, "a", "b", 2),), 1)


def test_the_missing_self_loop_is_named():
    result = at(2, "a -> b; b -> c; a -> a when x > 0;", "<>(c != 0)")
    assert result.verdict == "holds"
    assert result.warnings == (
        f"{result.property} holds only because a run cannot rest in a: "
        "the missing self-loop is a hidden fairness assumption",
    )
    assert at(2, "a -> b; b -> c; b -> b;", "<>(c != 0)").verdict == "violated"
    assert at(2, "a -> b; b -> c;", "<>(c != 0)", header="automaton").verdict == "violated"
    assert not at(2, "a -> b; b -> c;", "[](d == 0)").warnings


@pytest.mark.parametrize(
    ("inits", "formula", "verdict"),
    [
        ("a == N; b + c + y == 0;", "[](x < 5 -> b == 0)", "holds"),
        ("a == N; b + c + y == 0;", "[](x != 12)", "violated"),
        ("a == N; b + c == 0; x + y >= 20;", "[](x + y > 15)", "holds"),
        ("a == N; b + c == 0; x == 2 * y;", "[](y < 4 || b > 0 || x > 5)", "unknown"),
        ("a == N; b + c == 0; x == 2 * y;", "[](b == 0)", "violated"),
        ("a == N; b + x + y == 0;", "[](c < 20)", "violated"),
        ("a == N; b + x + y == 0;", "[](b == 0)", "unknown"),
        ("a + b + c == 0; x > y; y > x;", "[](b == 0)", "unknown"),
    ],
)
def test_inits_with_endless_solutions(inits, formula, verdict):
    result = at(2, "a -> b when x >= 5;", formula, max_states=600, start=f"inits (0) {{ d == 0; {inits} }}")
    assert result.verdict == verdict


def test_limits_end_in_unknown():
    result = at(10**9, "a -> b; b -> c;", "[](d == 0)", max_states=1_000, start="start N in a, b;")
    assert (result.verdict, result.reason) == ("unknown", "the state limit of 1,000 was reached")
    result = at(10**9, "a -> b;", "[](d == 0)", max_states=10**12, timeout=0.01)
    assert (result.verdict, result.reason) == ("unknown", "time limit of 0.01 s reached")


def test_many_locations_are_no_obstacle():
    text = """automaton Long { parameters N; shared x; for i in 0..300 { locations L$i; } start N in L0, L1;
        for i in 0..299 { rules { L$i -> L${i + 1}; } } properties { P: [](L300 == 0); } }"""
    model = loads(text)
    assert len(explore(model, model.properties[0], {"N": 1}).counterexample.steps) == 299


@pytest.mark.parametrize(
    ("parameters", "complaint"),
    [
        ({}, "no value is given for N"),
        ({"N": 1, "M": 1}, "M is not a parameter"),
        ({"N": -1}, "N must be a natural number"),
        ({"N": "3"}, "N must be a natural number"),
        ({"N": 0}, "an assumption is false at N=0"),
        ({"N": 1}, "no configuration satisfies the inits at N=1"),
    ],
)
def test_bad_parameters(parameters, complaint):
    model = automaton("a -> b;", start="start N - 2 in a;")
    with pytest.raises(TacheckError, match=complaint):
        explore(model, model.properties[0], parameters)


def test_a_template_is_refused():
    model = replace(automaton("a -> b;"), unknowns=("k",))
    with pytest.raises(TacheckError, match="unknowns"):
        explore(model, model.properties[0], {"N": 1})


VOTING = """automaton Voting {
  parameters N; assume N >= 1; shared x0, x1; locations V0, V1, M, E0, E1, D0, D1; start N in V0, V1;
  for v in 0, 1 {
    rules { V$v -> M do x$v++; M -> D$v when x$v >= N; M -> E$v when x0 + x1 >= N && x0 > 0 && x1 > 0; }
    rounds { D$v, E$v -> V$v; }
  }
  formula fair = progress;
  formula decided = <> occupied(D0, D1);
  properties { P: %s; }
}"""


@pytest.mark.parametrize(
    ("formula", "rounds"),
    [
        ("forall r, s: <> occupied(D0) @ r -> [] empty(D1) @ s", 0),
        ("empty(V0) @ first -> forall r: [] empty(D0) @ r", 0),
        ("forall r: empty(V1) @ r -> empty(V1) @ r + 1", 0),
        ("forall r: occupied(V1) @ r -> occupied(V1) @ r + 2", 3),
        ("progress -> <> occupied(D0, D1, E0, E1)", 0),
        ("forall r: (progress -> <> occupied(D0, D1, E0, E1)) @ r", 2),
        ("(forall r: fair @ r) && (exists r: empty(V1) @ r) -> exists r: decided @ r", 0),
        ("(forall r: fair @ r) && (forall r: exists s: s > r && empty(V1) @ s) -> exists r: decided @ r", 0),
        ("(forall r: fair @ r) -> exists r: decided @ r", "lasso"),
        ("(exists r: empty(V1) @ r) -> exists r: decided @ r", "lasso"),
    ],
)
def test_rounds(formula, rounds):
    model = loads(VOTING % formula)
    result = explore(model, model.properties[0], {"N": 2})
    assert result.verdict == ("violated" if rounds else "holds")
    if found := result.counterexample:
        assert rounds == (len(found.rounds) if found.repeat_from is None else "lasso")


def test_the_judge_imports_neither_engine_nor_solver():
    """The package's own `__init__` would import everything, so an empty one stands in for it."""
    script = (
        "import importlib.util, sys;"
        "sys.modules['tacheck'] = importlib.util.module_from_spec(importlib.util.find_spec('tacheck'));"
        "import tacheck.automata.explicit.explore, tacheck.automata.semantics.blame;"
        "print(*sorted({m.split('.')[1 + ('.automata.' in m)] for m in sys.modules if m.startswith('tacheck.')}))"
        ";print('z3' in sys.modules)"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert output.stdout.split() == ["automata", "core", "explicit", "model", "semantics", "False"]


def test_progress_counts_states_and_can_stop_a_check():
    def stop(text):
        if text.startswith("state ") and int(text.removeprefix("state ").replace(",", "")) > 1:
            raise KeyboardInterrupt

    model = loads(ENDLESS)
    with pytest.raises(KeyboardInterrupt):
        Checker(model, Options(at={"N": 1000})).check(model.properties[1], stop)


def test_a_false_assumption_is_shown_with_its_line():
    model = loads(ENDLESS)
    with pytest.raises(TacheckError) as caught:
        Checker(model, Options(at={"N": 0})).check(model.properties[0])
    assert str(caught.value).splitlines()[1:] == ["      assume N >= 1;", "             ^"]
