"""ByMC's and TACO's files."""

import csv

import pytest

from tacheck.automata.model.automaton import Rule
from tacheck.core.formula import FALSE, TRUE, Implies, compare
from tacheck.core.terms import Linear, Product
from tests.automata.direct import load, loads
from tests.automata.frontend.samples import CLASSIC, formula, read, shown

x, y = Linear.variable("x"), Linear.variable("y")


def test_a_classic_file():
    automaton = loads(CLASSIC)
    assert (automaton.name, automaton.parameters) == ("Proc", ("N", "T", "F"))
    assert (automaton.shared, automaton.locations) == (("x", "y"), ("A", "B", "C"))
    assert automaton.assumptions == (formula("N >= 3*T + 1"), formula("F <= T"))
    assert automaton.rules == (
        Rule("A", "B", TRUE, (("x", 1),)),
        Rule("B", "C", formula("(x + T + F >= N && y != 2) || y > 0"), (("y", 2),)),
        Rule("C", "C"),
    )
    assert [rule.position[1:] for rule in automaton.rules] == [(10, 5), (11, 5), (12, 5)]
    assert [found.name for found in automaton.properties] == ["safe", "live"]
    assert not automaton.rests_anywhere
    assert not automaton.warnings


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *[("skel", header) for header in ("thresholdAutomaton", "threshAuto", "ta", "TA")],
        ("assumptions (0)", "assume"),
        ("assumptions (0)", "assume (7)"),
        ("specifications (0)", "spec"),
        (" (0)", ""),
        ("x' == x + 1", "x' := 1 + x"),
        ("y != 2", "y =! 2"),
        ("local pc;", "// nothing local"),
        ("[0]", "[0; 1; 2]"),
        ("[0]", "[0, -1]"),
        ("[0]", "[]"),
        ("unchanged(x, y);", ""),
        ("unchanged(y);", "unchanged(y, y);"),
        ("N > 3 * T; T >= F;", "N > 3 * T && T >= F;"),
        ("T >= F; }", "T >= F; };"),
    ],
)
def test_other_spellings(old, new):
    assert old in CLASSIC
    assert loads(CLASSIC.replace(old, new)) == loads(CLASSIC)


@pytest.mark.parametrize(
    ("update", "increments", "assignments"),
    [
        ("y++, x += 2", (("x", 2), ("y", 1)), ()),
        ("x--, y -= 3", (("x", -1), ("y", -3)), ()),
        ("{ x' == x - 1; }", (("x", -1),), ()),
        ("x += 0", (), ()),
        ("reset(y, x)", (), (("x", Linear()), ("y", Linear()))),
        ("{ x' := y; y' := x }", (), (("x", y), ("y", x))),
        ("x += N", (), (("x", x + Linear.variable("N")),)),
    ],
)
def test_updates(update, increments, assignments):
    (rule,) = read(f"rules {{ A -> B do {update}; }}").rules
    assert (rule.increments, rule.assignments) == (increments, assignments)


def test_an_update_wins_over_unchanged_with_a_warning():
    automaton = read("rules { A -> B do { x' == x + 1; unchanged(x, y); }; }")
    assert automaton.rules[0].increments == (("x", 1),)
    assert automaton.warnings == ("<text>:2:44: this rule both updates `x` and calls it unchanged: the update counts",)


@pytest.mark.parametrize(
    ("plain", "bracketed"),
    [
        ("! x == 0", "!(x == 0)"),
        ("[] x == 0 && y == 0", "([](x == 0)) && (y == 0)"),
        ("<> ! [] x < 1 || y < 1", "(<>(!([](x < 1)))) || (y < 1)"),
        ("x < 1 || y < 1 && A < 1", "x < 1 || (y < 1 && A < 1)"),
        ("x < 1 -> y < 1 || A < 1", "x < 1 -> (y < 1 || A < 1)"),
        ("x < 1 || y < 1 -> A < 1", "(x < 1 || y < 1) -> A < 1"),
        ("x < 1 -> y < 1 -> A < 1", "(x < 1 -> y < 1) -> A < 1"),
        ("x - y - 2 * 3 * A > - N--1", "(x - y) - (6 * A) > 1 - N"),
    ],
)
def test_precedence(plain, bracketed):
    assert formula(plain) == formula(bracketed)
    assert not read(formula=bracketed).properties[0].warnings


@pytest.mark.parametrize("source", ["x < 1 -> y < 1 -> A < 1", "x < 1 || y < 1 -> A < 1"])
def test_what_taco_reads_differently_is_a_warning_of_that_property(source):
    automaton = read(f"formula f = {source};\nproperties {{ p: {source}; q: x < 1; r: !f; }}")
    p, q, r = automaton.properties
    assert [w.split(" ")[0] for w in (*p.warnings, *r.warnings)] == ["<text>:3:32:", "<text>:2:28:"]
    assert "TACO" in p.warnings[0]
    assert not q.warnings
    assert not automaton.warnings


def test_folding_keeps_premises_and_assumes_no_sign():
    assert formula("false -> 1") == Implies(FALSE, TRUE)
    assert formula("x >= 0") == compare(x, ">=")
    assert shown("0 || x - x == 0 && 2*x > 1") == "x >= 1"


def test_what_inits_leave_out_is_free():
    automaton = loads(CLASSIC.replace("C == 0; x == 0;", ""))
    assert len(automaton.inits) == 2
    assert automaton.warnings == ("<text>:7:35: the inits do not mention `C` and `x`, so they start at any value",)


def test_a_template():
    more = "unknowns a, b; assume 0 <= a, a <= b, N > 3*T; define H = a*N + b; rules { A -> B when (a + 1)*x >= 2*H; }"
    automaton = read(more)
    assert automaton.unknowns == ("a", "b")
    assert dict(automaton.rules[0].guard.term.terms) == {"a*x": 1, "x": 1, "a*N": -2, "b": -2}
    assert isinstance(automaton.defines["H"].terms[0][0], Product)
    replaced = read(more, resilience="N >= 2*T")
    assert replaced.assumptions == (*automaton.assumptions[:2], formula("N >= 2*T"))


def test_equal_guards_are_one_object():
    first, second, third = read("rules { A -> B when x > N; B -> C when x > N; A -> C when N < x; }").rules
    assert first.guard is second.guard is third.guard


def test_a_comment_in_a_guard_hides_its_words():
    automaton = read("rules { A -> B when x > 1 /* do; */ && y > 1 // do x++;\n do { /* } */ y++ }; }")
    assert automaton.rules == (Rule("A", "B", formula("x > 1 && y > 1"), (("y", 1),)),)


def test_the_whole_corpus_loads(corpus):
    automata = {path.relative_to(corpus).as_posix(): load(path) for path in corpus.rglob("*.*ta")}
    with open(corpus / "expected.tsv") as table:
        for row in csv.DictReader(table, delimiter="\t"):
            assert row["property"] in [found.name for found in automata[row["file"]].properties]
    largest = automata["generated/cc_case3.ta"]
    assert (len(largest.locations), len(largest.rules)) == (304, 6928)
    for name, automaton in automata.items():
        assert bool(automaton.unknowns) == name.startswith("synthesis/")
        assert any(rule.assignments for rule in automaton.rules) == name.startswith("resets/")
