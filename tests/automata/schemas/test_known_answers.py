"""Small automata with answers worked out from the semantics, against both engines and the explorer."""

import pytest

import tacheck

CYCLE = "a -> b; b -> a;"
CASES = [
    # A falling guard is read before each firing, not once for a bulk step.
    ("a -> b when x < 1 do x++;", "[](x < 2)", "holds"),
    ("a -> b when x < 1 do x++; a -> c do x++;", "[](b == 0)", "violated"),
    ("a -> b when x < 1 do x++; a -> c do x++;", "[](b < 2)", "holds"),
    ("a -> b when x < 3 do x++; a -> c when x < 3 do x += 2;", "[](x < 5)", "holds"),
    ("a -> b when x < 3 do x++; a -> c when x < 3 do x += 2;", "[](x < 4)", "violated"),
    # Self-loops and cycles that increment, which need a process on them.
    ("a -> a do x++; a -> b when x >= 1;", "[](b == 0)", "violated"),
    ("c -> c do x++; a -> b when x >= 1; b -> c;", "[](b == 0)", "holds"),
    (
        "c -> d do x++; d -> c; a -> b when x >= 1; a -> c when y >= 1; a -> a when x < 1 do y++;",
        "[](b == 0)",
        "violated",
    ),
    ("a -> b do x++; b -> a; a -> c when x >= 2*N;", "[](c == 0)", "violated"),
    ("a -> a do x++;", "<>(x >= 100)", "holds"),
    ("a -> a do x++;", "<>[](x < 100)", "violated"),
    # Deadlocks are runs.
    ("a -> b;", "<>(c != 0)", "violated"),
    ("a -> b when x >= 1;", "<>(a == 0)", "violated"),
    # `==` and `!=` in guards.
    ("a -> b do x++; a -> c when x == 1 do x++;", "[](c < 2)", "holds"),
    ("a -> b do x++; a -> c when x == 2;", "[](c == 0)", "violated"),
    ("a -> b when x != 1 do x++;", "[](b < 2)", "holds"),
    # Guards that support only each other, and orders that matter.
    ("a -> b when x >= 1 do y++; a -> c when y >= 1 do x++;", "[](b + c == 0)", "holds"),
    ("a -> b when y < 1 do x++; a -> c when x < 1 do y++;", "[](b == 0 || c == 0)", "holds"),
    ("a -> b do x++; a -> c when x >= 1;", "[](c != 0 -> b != 0)", "holds"),
    ("a -> b; b -> c do x++; a -> d when x >= N - 1;", "[](d != 0 -> [](b == 0))", "holds"),
    # Real lassos.
    (CYCLE, "!([]<>(a == 0) && []<>(b == 0))", "violated"),
    (CYCLE + "a -> c;", "!([]<>(a == N) && []<>(c != 0))", "holds"),
    ("a -> b when x < 2 do x++; b -> a;", "!([]<>(b != 0) && []<>(b == 0))", "holds"),
    (CYCLE, "[]<>(b != 0)", "holds"),
    (CYCLE + "a -> a;", "[]<>(b != 0)", "violated"),
    ("a -> b do x++; b -> a;", "!(<>(N >= 3 || x == 2) && []<>(a == N) && []<>(b != 0))", "violated"),
    # `[]` over a set that processes enter and leave.
    ("a -> b; b -> c;", "<>(a + c == 0)", "violated"),
    ("a -> b do x++; b -> c when x >= N;", "<>(a + c == 0)", "holds"),
    ("a -> b when x < 1 do x++; b -> c; c -> d;", "<>(b != 0 -> false) && <>[](d != 0)", "holds"),
    ("a -> b when x < 1 do x++; b -> c; c -> d;", "[](b != 0 -> <>(b + d == 0))", "holds"),
    ("a -> b when x < 2 do x++; b -> c; c -> d;", "[](b != 0 -> <>(b + d == 0))", "violated"),
    (CYCLE, "!([](a != 0) && []<>(b == N - 1) && []<>(b == 0))", "violated"),
    # A disjunction under `[]` whose slow part flips.
    ("a -> b do x++; b -> c;", "!([](x >= 2 || b == 0) && <>(c != 0))", "holds"),
    ("a -> d do x++; a -> b; b -> c;", "!([](x >= 2 || b == 0) && <>(c != 0))", "violated"),
]


def automaton(rules, formula, assume="N >= 3"):
    return tacheck.loads(
        f"""ta Small {{ parameters N; assume {assume}; shared x, y; locations a, b, c, d; start N in a;
        rules {{ {rules} }} }}""",
        formula=formula,
    )


@pytest.mark.parametrize("how", [{"engine": "lazy"}, {"engine": "enumerate"}, {"at": {"N": 3}}], ids=str)
@pytest.mark.parametrize(("rules", "formula", "verdict"), CASES)
def test_verdict(rules, formula, verdict, how):
    (result,) = tacheck.verify(automaton(rules, formula), **how)
    assert result.verdict == verdict, result.reason


def check(*arguments, **options):
    (result,) = tacheck.verify(automaton(*arguments), **options)
    return result


def test_a_deadlock_rests_in_its_last_configuration():
    found = check("a -> b;", "<>(c != 0)").counterexample
    assert [tuple(step) for step in found.steps] == [(0, "a", "b", 3)]
    assert found.loop == 1


def test_a_missing_self_loop_is_named():
    result = check("a -> b; b -> b;", "<>(b != 0)")
    assert result.verdict == "holds"
    assert ["cannot rest in a:" in warning for warning in result.warnings] == [True]
    assert check("a -> b; b -> b; a -> a;", "<>(b != 0)").verdict == "violated"


def test_counterexamples_have_least_parameters_and_no_needless_step():
    result = check("a -> d; a -> b do x++; b -> d; a -> c when 2*x >= N + 7;", "[](c == 0)")
    assert result.smallest
    assert result.counterexample.parameters == {"N": 9}
    assert [tuple(step) for step in result.counterexample.steps] == [(1, "a", "b", 8), (3, "a", "c", 1)]
    assert result.counterexample.loop is None


def test_billions_of_processes_move_in_bulk():
    found = check("a -> b do x++; b -> c when x >= N;", "[](c == 0)", "N >= 5000000000").counterexample
    assert [step.times for step in found.steps] == [5_000_000_000, 1]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("a -> b do x' == x - 1;", "decrements x"),
        ("a -> b do reset(x);", "resets x"),
        ("a -> b do x' == y;", "assigns y to x"),
        ("a -> b when x - y >= 1;", "compares shared variables"),
    ],
)
@pytest.mark.parametrize("engine", ["lazy", "enumerate"])
def test_outside_the_class_what_stays_unknown_names_the_line(rule, cause, engine, monkeypatch):
    assert check(f"a -> c do x++;\n{rule}", "[](d == 0)", engine=engine).verdict == "holds"
    monkeypatch.setattr("tacheck.automata.nonmonotone.portfolio.THOROUGH", ())
    result = check(f"a -> c do x++;\n{rule}", "[](d == 0)", engine=engine)
    assert result.verdict == "unknown"
    assert cause in result.reason
    assert "line 3" in result.reason


@pytest.mark.parametrize(
    ("rules", "formula"),
    [
        ("a -> b when x >= 1;", "[](b == 0)"),
        ("a -> b;", "a == 0 -> [](b == 0)"),
        ("a -> b;", "a != 0 || [](b == 0)"),
        ("a -> b;", "<>(c != 0) -> [](b == 0)"),
        ("a -> b;", "[](c != 0 -> <>(d != 0))"),
        ("a -> b; b -> b;", "<>[](a == 0 && b == 0) -> <>(c != 0)"),
        ("a -> b; b -> b;", "<>[](a == 0) -> ([](b == 0) -> <>(c != 0))"),
        ("a -> b;", "N < 2 -> [](b == 0)"),
    ],
)
@pytest.mark.parametrize("how", [{}, {"at": {"N": 3}}], ids=str)
def test_vacuous_proofs_are_pointed_out(rules, formula, how):
    result = check(rules, formula, **how)
    assert result.verdict == "holds"
    assert any("vacuous" in warning for warning in result.warnings)


def test_a_premise_that_can_be_met_draws_no_warning():
    assert check("a -> b; b -> b; a -> a;", "<>[](a == 0) -> <>(b != 0)").warnings == ()


@pytest.mark.parametrize(("assume", "complaint"), [("N > 3, N < 2", "assumptions"), ("N + 1 <= 0", "assumptions")])
def test_assumptions_that_nothing_satisfies_are_an_error(assume, complaint):
    with pytest.raises(tacheck.TacheckError, match=complaint) as caught:
        automaton("a -> b;", "true", assume)
    assert caught.value.position.line == 1


def test_inits_that_nothing_satisfies_are_an_error():
    with pytest.raises(tacheck.TacheckError, match="inits") as caught:
        automaton("a -> b; } inits {\n a > N;", "true")
    assert caught.value.position.line == 3


def test_a_union_of_monotone_sets_is_decided():
    result = check("a -> b; b -> c;", "<>(c != 0) -> <>(a == 0 && c == 0 && b != 0)", "N == 1")
    assert (result.verdict, result.warnings) == ("holds", ())


def test_a_vacuous_conjunct_is_called_a_part():
    (warning,) = check("a -> b;", "(N == 0 -> [](b == 0)) && [](c == 0)").warnings
    assert "vacuous in part" in warning


@pytest.mark.parametrize("how", [{}, {"at": {"N": 1, "F": 1}}], ids=str)
def test_a_crashing_process_still_does_its_bookkeeping(how):
    text = """automaton Book { parameters N, F; assume N >= F; faults crash F; shared m, k; locations A, B, C, D;
      start N in A; rules { A -> B do m++; B -> C do k++; C -> D when received(m) >= 1; } }"""
    assert tacheck.verify(tacheck.loads(text, formula="[](k <= m)"), **how)[0].verdict == "violated"


def test_the_time_limit_also_stops_the_building_of_a_huge_schema():
    formula = "c == 7"
    for level in range(450):
        formula = f"[](b != {level % 3} || {formula})"
    assert "time limit" in check("a -> b; b -> c;", formula, timeout=0.5).reason


def test_a_run_in_single_file_is_found():
    result = check("a -> b; b -> c; c -> d;", "[](b + c < 2) -> [](d < N)", "N == 5")
    assert result.verdict == "violated"
