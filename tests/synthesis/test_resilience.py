from itertools import product

import pytest

import tacheck
from tacheck.automata.frontend.printer import format_formula
from tacheck.synthesis.parameter_roles import roles_of
from tacheck.synthesis.weakest_bound import BoundSearch


def automaton(goal="true", assume="N > 9*T, T >= F", parameters="N, T, F", count="N - F", guard="true", more=""):
    return tacheck.loads(f"""automaton Small {{
      parameters {parameters}; assume {assume}; shared x; locations A, B; start {count} in A;
      rules {{ A -> B when {guard} do x++; }} properties {{ P: {goal}; }} {more} }}""")


@pytest.mark.parametrize(
    ("parameters", "count", "assume", "dropped", "others"),
    [
        ("N, T, F", "N - F", "N > 3*T && T >= F && N > 1", ["N > 3*T"], "T F"),
        ("N, T, F", "N - F", "N == 3*T + 1, T >= F", ["N == 3*T + 1"], "T F"),
        ("N, T, F", "N - F", "T <= (N - 1) / 3, T >= F, N <= 9*T", ["N > 3*T"], "T F"),
        ("N, T, F", "N", "N > 7*T || F == 0, T >= F", ["N > 7*T || F == 0"], "T F"),
        ("n, t", "n", "n == 2*t + 1", ["n == 2*t + 1"], "t"),
        ("N", "N", "N > 1, N <= 9", ["N >= 2"], ""),
        ("size, N", "size - N", "size > 2*N", ["size > 2*N"], "N"),
        ("N, T, Q", "N", "N > 2*T, Q == N - T", ["N > 2*T"], "T"),
        ("N, T, H", "N", "N > 2*T, 2*H == N || 2*H == N + 1, H < N - T", ["N > 2*T"], "T"),
        ("N, Tb, Tc, Fb, Fc", "N - Fb", "N > 3*Tb + Tc, Tb >= Fb, Tc >= Fc", ["N > 3*Tb + Tc"], "Tb Tc Fb Fc"),
    ],
)
def test_which_assumptions_are_the_bound(parameters, count, assume, dropped, others):
    small = automaton(assume=assume, parameters=parameters, count=count)
    roles = roles_of(small)
    assert [format_formula(part, small) for part in roles.dropped] == dropped
    assert roles.others == tuple(others.split())
    assert set(roles.kept) == set(small.assumptions) - set(roles.dropped)


def test_a_file_without_a_size_is_refused():
    with pytest.raises(tacheck.TacheckError, match="which parameter is the number of processes"):
        tacheck.resilience(automaton(parameters="T, F", assume="T >= F", count="3*T + 1 - F"))


@pytest.mark.parametrize(
    ("file", "property", "condition", "sharper"),
    [
        ("simplified.ta", "Inv1_0", "N > 3*T", "N > 2*T + F"),
        ("imbs_raynal_rb.ta", None, "N > 5*T", "N > 4*T + F"),
        ("ben_or.ta", "Unanimity", "N > 2*T", None),
    ],
)
def test_the_bounds_of_the_literature(file, property, condition, sharper):
    found = tacheck.resilience(file, property)
    assert (found.condition, found.sharper, found.reason) == (condition, sharper, None)
    assert {result.verdict for result in found.results} == {"holds"}
    size = found.below.counterexample.parameters
    assert size["T"] == 1 and f"N > {size['N']}*T" == condition


@pytest.mark.parametrize(("a", "b", "c"), list(product([1, 4], [0, 2], [-2, 0, 3])))
def test_a_planted_bound_is_found(a, b, c):
    """Only a correct process can break the property, and T >= 3 keeps one in reach."""
    found = tacheck.resilience(automaton(f"N > {a}*T + {b}*F + {c}", "N > 9*T, T >= F, T >= 3"))
    constant = f" + {c}" if c > 0 else f" - {-c}" if c else ""
    assert found.condition == f"N > {a + b}*T{constant}".replace("1*", "")
    assert found.sharper == (f"N > {a}*T + 2*F{constant}".replace("1*", "") if b else None)
    size = found.below.counterexample.parameters
    assert size["N"] == (a + b) * size["T"] + c


@pytest.mark.parametrize(
    ("parameters", "count", "assume", "goal", "condition", "sharper"),
    [
        ("N", "N", "N > 9", "N >= 3", "N > 2", None),
        ("n, t", "n", "n > 5*t", "2*t < n", "n > 2*t", None),
        ("N, F", "N - F", "N > 5*F", "N > 3*F", "N > 3*F", None),
        ("N, T", "N", "N > 20*T", "N > 17*T", "N > 17*T", None),
        ("N, T", "N", "T <= 2", "N > 3*T", "N > 3*T", None),  # N > 6 comes first, but admits less
        ("N, T, F", "N - F", "T >= F, F == 0", "N > T + F", "N > T", None),
        ("N, U, V, F, G", "N - F", "U >= F, V >= G", "N > 2*U + V + F + G", "N > 3*U + 2*V", "N > 2*U + V + F + G"),
    ],
)
def test_over_whichever_parameters_the_file_has(parameters, count, assume, goal, condition, sharper):
    found = tacheck.resilience(automaton(goal, assume, parameters, count))
    assert (found.condition, found.sharper, found.reason) == (condition, sharper, None)


def test_no_bound_may_be_needed():
    found = tacheck.resilience(automaton("[](x <= N)"))
    assert (found.condition, found.sharper, found.below) == ("N > 0", None, None)
    assert "no bound is needed" in found.notes[0]


def test_a_bound_is_sound_for_systems_without_a_correct_process_too():
    found = tacheck.resilience(automaton("reliable -> <> occupied(B)"))
    assert (found.condition, found.sharper) == ("N > T", "N > F")
    found = tacheck.resilience(automaton("reliable -> <> occupied(B)", "N > 3*F", "N, F"))
    assert found.condition == "N > F"
    assert "without any correct process" in found.notes[0]


def test_no_bound_helps_a_broken_algorithm():
    found = tacheck.resilience(automaton("[] empty(B)"))
    assert (found.condition, found.reason, found.below.verdict) == (None, None, "violated")


def test_a_bound_that_leaves_no_parameter_values_is_no_answer():
    found = tacheck.resilience(automaton("[] empty(B)", "N <= 5, T >= 1, T >= F"))
    assert (found.condition, found.reason) == (None, None)


@pytest.mark.parametrize("text", [{"goal": "N <= 3*T -> [] empty(B)"}, {"goal": "[] empty(B)", "guard": "N <= 3*T"}])
def test_a_bound_under_which_nothing_is_tested_is_no_answer(text):
    found = tacheck.resilience(automaton(**text))
    assert (found.condition, found.reason) == (None, None)
    assert "vacuously" in found.notes[0]


def test_a_property_that_is_vacuous_at_every_size_does_not_hide_the_bound():
    found = tacheck.resilience(automaton("N > 2*T", more="properties { Idle: occupied(B) -> [] empty(A); }"))
    assert found.condition == "N > 2*T"
    assert "vacuous" in found.results[1].warnings[0]


def test_premises_are_checked_under_each_bound():
    found = tacheck.resilience(automaton("N > T", more='premises { "bv_broadcast.ta": BV_Term; }'))
    assert (found.condition, found.reason) == ("N > 3*T", None)
    assert [premise.verdict for premise in found.below.premises] == ["violated"]


def test_undecided_bounds_give_no_condition(monkeypatch):
    monkeypatch.setattr("tacheck.automata.nonmonotone.portfolio.THOROUGH", ())
    found = tacheck.resilience(automaton("[](x <= N)", more="rules { B -> A do reset(x); }"))
    assert found.condition is None and "resets x" in found.reason
    assert "time limit" in tacheck.resilience(automaton(), timeout=0).reason


def quorums(first, second, parameters, assume, faults="", count="N"):
    return tacheck.loads(f"""automaton Quorums {{ parameters {parameters}; assume {assume}; {faults}
      shared a, b; locations V, A, B, GotA, GotB; start {count} in V;
      rules {{ V -> A do a++; V -> B do b++; A -> GotA when {first}; B -> GotB when {second}; }}
      properties {{ Agreement: [](empty(GotA) || empty(GotB)); }} }}""")


BYZANTINE = "received(a) >= Q", "received(b) >= Q"


@pytest.mark.parametrize(
    ("model", "condition", "sharper"),
    [
        (("a >= Q1", "b >= Q2", "N, Q1, Q2", "Q1 >= 1, Q2 >= 1"), "N < Q1 + Q2", None),
        (("a >= Q1", "b >= Q2", "N, Q1, Q2", "Q1 >= Q2, N >= Q1, Q2 >= 2"), "N < Q1 + Q2", None),
        (("a > Q", "b > Q", "N, Q", "N >= 1"), "N < 2*Q + 2", None),
        (("2*a >= Q1", "b >= Q2", "N, Q1, Q2", "Q1 >= 2, Q2 >= 1"), "2*N < Q1 + 2*Q2", None),
        ((*BYZANTINE, "N, Q, F", "Q > F", "faults byzantine F;", "N - F"), "N < 2*Q - F", None),
        ((*BYZANTINE, "N, Q, T, F", "T >= F, Q > T", "faults byzantine F;", "N - F"), "N < 2*Q - T", "N < 2*Q - F"),
    ],
)
def test_quorums_of_a_given_size_need_an_upper_bound(model, condition, sharper):
    found = tacheck.resilience(quorums(*model))
    assert (found.condition, found.sharper, found.reason, found.dropped) == (condition, sharper, None, ())
    assert [(result.verdict, result.warnings) for result in found.results] == [("holds", ())]
    assert found.below.verdict == "violated"


def test_no_upper_bound_helps_quorums_that_do_not_exclude_each_other():
    found = tacheck.resilience(quorums("a >= Q || a >= 1", "b >= 1", "N, Q", "N >= 2"))
    assert (found.condition, found.reason, found.below.verdict) == (None, None, "violated")
    assert "N > " in found.family and "k*N < " in found.family


def test_an_upper_bound_is_restated_for_the_quorum():
    search = BoundSearch(quorums(*BYZANTINE, "N, Q, F", "Q > F", "faults byzantine F;", "N - F"), None, None)
    search.run()
    assert search.restatement()() == "Q > (N + F)/2"
