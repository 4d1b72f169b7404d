"""Within the limits nothing recurses to a crash; past them the reader refuses, with a position."""

import pytest

from tacheck.automata.frontend.bymc_printer import format_bymc
from tacheck.automata.frontend.printer import format_automaton
from tacheck.core.limits import MAX_BRACKETS, MAX_DEPTH, MAX_DIGITS, MAX_TEXT
from tests.automata.direct import load, loads
from tests.automata.frontend.samples import formula, read, refusal, shown

DEEP = MAX_BRACKETS


def chain(first, step, count):
    return first + "".join(step.format(this=i + 1, last=i) for i in range(count))


def test_brackets_and_chains_of_one_operator_may_be_deep():
    assert shown("(" * DEEP + "x > 0" + ")" * DEEP) == "x >= 1"
    assert len(formula("".join(f"x != {i} && (" for i in range(DEEP)) + "y > 0" + ")" * DEEP).parts) == DEEP + 1
    assert shown("(" * DEEP + "x" + " + y)" * DEEP + " > 0") == f"x + {DEEP}*y >= 1"
    assert shown("x - (" * DEEP + "y" + ")" * DEEP + " > 0") == "y >= 1"
    assert shown("1 * (" * DEEP + "y" + ")" * DEEP + " / 1" * DEEP + " > 0") == "y >= 1"


def test_chains_may_be_long():
    assert shown("x" + " + x" * 10_000 + " > y") == "10001*x - y >= 1"
    assert shown("x > 0" + " || y > 0" * 10_000) == "x >= 1 || y >= 1"
    assert read("/*" + "* / " * 500_000 + "*/" + "//\n" * 50_000) == read()


def test_the_deepest_formula_reads_and_prints():
    source = "x > 0"
    for level in range(MAX_DEPTH - 1):
        source = f"y != {level} {'&&' if level % 2 else '||'} ({source})"
    automaton = read(f"properties {{ p: {source}; }} rules {{ A -> B when {source}; }}")
    assert automaton.properties[0].formula.depth == MAX_DEPTH
    assert loads(format_automaton(automaton)) == automaton
    assert loads(format_bymc(automaton)).properties == automaton.properties
    assert "1,000 deep" in refusal(read, formula=f"[]({source})").message


PAST_A_LIMIT = {
    "brackets": "assume " + "(" * (DEEP + 1),
    "prefixes": "assume " + "!" * 2000 + "N > 0;",
    "endless prefixes": "assume " + "!" * 1_000_000,
    "implications": "assume N > 0" + " -> N > 0" * 2000 + ";",
    "terms": "assume " + "1 + 1*(" * 600 + "N" + ")" * 600 + " > 0;",
    "digits": f"assume N > 1{'0' * MAX_DIGITS};",
    "product": "assume N > 2" + "*2" * 400 + ";",
    "divisor": "assume N" + "/2" * 400 + " > 0;",
    "name": f"shared {'n' * 2000};",
    "range": "for i in 0..999999999999 { shared m$i; }",
    "empty loop": "for i in 0..999999999999 { }",
    "nested loops": "for i in 0..999 { for j in 0..99999 { shared m${i}_$j; } }",
    "deep loops": "".join(f"for v{i} in 0 {{" for i in range(1100)) + "}" * 1100,
    "all": "assume all(i in 0..99999999: N > $i);",
    "growing name": chain('for v0 in "ab" {', 'for v{this} in "$v{last}$v{last}" {{', 40) + "}" * 41,
    "growing hole": f"for v in {'9' * 99} {{ shared m${{{'v*' * 99}v}}; }}",
    "doubling formula": chain("formula f0 = x > 0;", "formula f{this} = f{last} -> f{last};", 60),
    "doubling number": chain("define D0 = N;", "define D{this} = D{last} + D{last};", 400),
    "doubling quotient": chain("define D0 = N;", "define D{this} = D{last}/2 + D{last}/3;", 60),
    "deep formulas": chain("formula f0 = x > 0;", "formula f{this} = f{last} -> x > 0;", 1100),
    "deep defines": chain("define D5000 = N;", "define D{last} = D{this};", 5000),
    "deep sets": chain("set S5000 = A;", "set S{last} = S{this};", 5000),
    "quantifiers": "rounds { C -> A; } formula f = forall r" + chain("", ", r{this}", 1100) + ": true;",
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_past_a_limit(case):
    error = refusal(read, PAST_A_LIMIT[case])
    assert "limit" in error.message
    assert error.position.line == 2
    assert len(str(error)) < 600


def test_too_long_a_text(tmp_path):
    with open(tmp_path / "long.ta", "wb") as file:
        file.truncate(MAX_TEXT + 1)
    assert "32 MB" in refusal(load, tmp_path / "long.ta").message
    assert "32 MB" in refusal(loads, " " * (MAX_TEXT + 1)).message
