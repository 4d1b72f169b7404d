"""What is printed reads back as the same."""

from dataclasses import replace

import pytest
from hypothesis import given, settings

from tacheck.automata.frontend.printer import format_automaton, format_comparison_sides
from tacheck.core.terms import Linear
from tacheck.text.sources import bundled_automata
from tests.automata.direct import load, loads
from tests.automata.frontend.samples import CLASSIC, ECHO, ROUNDS, formula, read, refusal, shown, text
from tests.automata.frontend.strategies import automata


@pytest.mark.parametrize(
    "source",
    [
        "x >= N - T - F",
        "x + y >= 2*T + 1 - F",
        "x < F",
        "x <= T",
        "x < 2",
        "x - y >= 1",
        "A + B == N - F",
        "A != 0",
        "N > 3*T",
        "T >= F",
        "N >= 1",
        "T <= 2",
        "N == 3*T + 1",
        "x >= -2*((N + 1) / 3)",
        "x >= 2*((N / 2) / 3)",
        "<>[](A == 0 || x < 1) -> [](B != 0 -> <>(C != 0))",
        "(A == 0 || B == 0) && C == 0 || !(A == 0 && B == 0)",
        "(A == 0 || B == 0) -> (B == 0 -> C == 0)",
        "(A == 0 -> B == 0) -> false",
    ],
)
def test_formulas_print_as_people_write_them(source):
    assert shown(source) == source


def test_the_sides_of_a_comparison():
    sides = format_comparison_sides(formula("F > x + y"), read())
    assert sides == (Linear.total("xy"), "<", Linear.variable("F"))


@pytest.mark.filterwarnings("ignore:The recursion limit will not be reset")
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(automata())
def test_any_automaton_reads_back(automaton):
    again = loads(format_automaton(automaton))
    assert again == automaton
    warnings = [*again.warnings, *[warning for found in again.properties for warning in found.warnings]]
    assert not any("not by TACO" in warning for warning in warnings)


def test_samples_and_bundled_automata_read_back():
    texts = [CLASSIC, ECHO, ECHO.replace("byzantine", "crash"), ROUNDS, ROUNDS.replace("crash", "byzantine")]
    for automaton in [*map(loads, texts), *[load(path.name) for path in bundled_automata()]]:
        printed = format_automaton(automaton)
        assert loads(printed) == automaton
        assert [rule.name for rule in loads(printed).rules] == [rule.name for rule in automaton.rules]


def test_the_corpus_reads_back(corpus):
    for path in corpus.rglob("*.*ta"):
        if path.stat().st_size < 60_000:
            automaton = load(path)
            assert loads(format_automaton(automaton)) == automaton, path


def test_a_premise_stays_tied_to_the_properties_that_rest_on_it(tmp_path):
    (tmp_path / "base.ta").write_text(text("properties { b: true; }"))
    more = 'formula fair = x > 0 && y > 0; premises { "base.ta": b for fair; }'
    (tmp_path / "top.ta").write_text(text(f"{more} spec {{ whole: !fair; merged: fair && A > 0; no: A > 0; }}"))
    automaton = load(tmp_path / "top.ta")
    again = loads(format_automaton(automaton))
    assert again == automaton
    assert [found.uses for found in again.properties] == [{"fair"}, {"fair"}, set()]


def test_definitions_over_names_that_are_gone_are_left_out():
    filled = replace(read("unknowns a; define H = a*N; define K = N;"), unknowns=())
    assert list(loads(format_automaton(filled)).defines) == ["K"]


def test_what_no_text_can_say_is_refused():
    automaton = replace(read("rounds { C -> A; }"), round_inits=())
    assert "later rounds" in refusal(format_automaton, automaton).message
