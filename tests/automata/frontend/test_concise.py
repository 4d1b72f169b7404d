"""The concise syntax."""

import pickle

import pytest

from tacheck.automata.frontend.printer import format_automaton, format_formula
from tacheck.core.formula import FALSE, TRUE
from tacheck.text.diagnostics import error_at
from tests.automata.direct import loads
from tests.automata.frontend.samples import ECHO, formula, read, shown

WORDS = """start set first for in all any empty occupied may rounds reliable progress received formula faults crash
byzantine exists forall lemmas premises properties include automaton ta TA spec assume reset false true
rules shared define"""


def test_the_concise_syntax_abbreviates_the_plain_one():
    plain = """
    automaton Echo {
      shared echo0, echo1; parameters N, T, F;
      assumptions (0) { N > 3 * T; T >= F; }
      locations (0) { V0: [0]; V1: [1]; Sent: [2]; Got0: [3]; Got1: [4]; }
      inits (0) { V0 + V1 == N - F; Sent == 0; Got0 == 0; Got1 == 0; echo0 == 0; echo1 == 0; }
      rules (0) {
        0: V0 -> Sent when (true) do { echo0' == echo0 + 1; };
        1: Sent -> Got0 when (echo0 >= T + 1 - F) do {};
        2: V1 -> Sent when (true) do { echo1' == echo1 + 1; };
        3: Sent -> Got1 when (echo1 >= T + 1 - F) do {};
      }
      specifications (0) {
        Justified0: V0 == 0 -> [](Got0 == 0);
        Justified1: V1 == 0 -> [](Got1 == 0);
        AllSend: <>[](V0 == 0 && V1 == 0) -> <>(V1 == 0 && V0 == 0);
      }
    }"""
    automaton = loads(ECHO)
    assert automaton == loads(plain)
    assert [rule.name for rule in automaton.rules] == ["send0", None, "send1", None]
    assert automaton.rests_anywhere


@pytest.mark.parametrize("word", WORDS.split())
def test_no_concise_word_is_reserved(word):
    as_location = """automaton W { parameters N; locations { W; } locations B; start N in W; set S = W;
        rules { W: W -> B; W, B -> W; may W -> W; } properties { W: W == 0 -> <> (W + 1 > W + W || 1 < W); } }"""
    as_variable = """skel W { local l; shared W; locations A; start 1 in A;
        rules { A -> A when W > 1 && 2 > W do W++; A -> A do { W' == W + 1 }; A -> A do reset(W); } }"""
    as_parameter = "ta P { parameters W; locations A; assume W > 1; start W in A; }"
    for template in as_location, as_variable, as_parameter:
        automaton = loads(template.replace("W", word))
        assert format_automaton(automaton) == format_automaton(loads(template)).replace("W", word)


def test_a_declared_name_wins_over_a_built_in_one():
    assert shown("reliable", "formula reliable = x > 0;") == "x >= 1"
    assert shown("empty(empty)", "set empty = A, B;") == "A + B == 0"


def test_declarations_come_in_any_order():
    more = "formula f = g && S > H; define H = G + 1; formula g = occupied(S, C); set S = A, U; set U = B, A;"
    automaton = read(f"{more} define G = N;", formula="f")
    assert format_formula(automaton.properties[0].formula, automaton) == "A + B + C != 0 && A + B >= N + 2"
    assert automaton.properties[0].uses == {"f", "g"}
    assert automaton.sets == {"S": ("A", "B"), "U": ("B", "A")}


def test_a_set_of_sources_gives_a_rule_each():
    rules = read("set S = B, A; rules { go: S, A -> C do x++; }").rules
    assert [(rule.name, rule.source, rule.target) for rule in rules] == [("go", "B", "C"), ("go", "A", "C")]


def test_start_zeroes_only_what_nothing_mentions():
    automaton = read("inits { x <= 2; B + C == 1; }")
    assert [format_formula(i, automaton) for i in automaton.inits] == ["A == N", "x < 3", "B + C == 1", "y == 0"]
    assert not automaton.warnings


@pytest.mark.parametrize(
    ("loop", "declared"),
    [
        ("for v in 1..3, 7 { shared m$v; }", "m1 m2 m3 m7"),
        ('for s in "", "x" { shared m$s, m${s}_0; }', "m m_0 mx mx_0"),
        ("for (v, w) in (0, 1), (1, a) { shared m$v$w; }", "m01 m1a"),
        ("for v in 0..2 { for w in 1..$v { shared m${10*v + w}; } }", "m11 m21 m22"),
        ("for v in p, q { shared $v; }", "p q"),
        ("for v in -1, 3 { shared m${(v + 1) / 2}; }", "m0 m2"),
        ("for v in 0, 1 { for w in ${1 - $v} { shared m$v$w; } }", "m01 m10"),
        ('for v in 0 { for s in "_$v" { shared m$s; } }', "m_0"),
    ],
)
def test_loops(loop, declared):
    assert read(loop).shared[2:] == tuple(declared.split())


def test_loops_in_blocks_and_formulas():
    rules = read("rules { for k in 1, 2 { $k: A -> B when x >= $k*T do { x += $k; }; } }").rules
    assert [(rule.guard, rule.increments) for rule in rules] == [
        (formula("x >= T"), (("x", 1),)),
        (formula("x >= 2*T"), (("x", 2),)),
    ]
    assert shown("any(L in A, B: all(k in 1..2: $L != $k))") == "A != 1 && A != 2 || B != 1 && B != 2"
    assert (formula("all(k in 1..0: x > $k)"), formula("any(k in 1..0: x > $k)")) == (TRUE, FALSE)


def test_a_negation_may_touch_the_equals_sign():
    assert shown("f", "formula f =!empty(A);") == "A != 0"


def test_the_formula_option_comes_last_under_a_free_name():
    automaton = read("properties { formula: x < 1; }", formula="[] empty(B);")
    assert [found.name for found in automaton.properties] == ["formula", "formula_2"]


@pytest.mark.parametrize("condition", ["N > Q && T >= F", "N > Q, T >= F", "N > Q; T >= F;"])
def test_resilience_replaces_the_assumptions(condition):
    automaton = read("assume N > 9, false; define Q = 2*T;", resilience=condition)
    assert automaton.assumptions == (formula("N > 2*T"), formula("T >= F"))


def test_positions_quote_their_text_after_other_loads_and_in_other_processes():
    automaton = pickle.loads(pickle.dumps(read("inits { x <= 2; }", resilience="N > 1, T > 1")))
    read("inits { y <= 7; }", resilience="F > 0")
    errors = [error_at(automaton.stated[part], "no") for part in automaton.assumptions + automaton.inits]
    assert str(errors[1]) == "<resilience>:1:8: error: no\n    N > 1, T > 1\n           ^"
    assert errors[3].source_line == "inits { x <= 2; }"
    assert all(error.source_line for error in errors)
