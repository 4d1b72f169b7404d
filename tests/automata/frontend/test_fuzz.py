"""Whatever goes in, an automaton or a diagnostic comes out. TACHECK_FUZZ sets the number of cases."""

import os
import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tacheck.automata.frontend.bymc_printer import format_bymc
from tacheck.automata.frontend.printer import format_automaton
from tacheck.core.errors import TacheckError
from tests.automata.direct import load, loads
from tests.automata.frontend.samples import CLASSIC, ECHO, ROUNDS

CASES = int(os.environ.get("TACHECK_FUZZ", "1000"))
TOKEN = re.compile(r"\s+|[\w$]+|->|[<>=!]=|&&|\|\||<>|\[\]|.")
SAMPLES = [TOKEN.findall(sample) for sample in (CLASSIC, ECHO, ROUNDS)]
WORDS = ["unknowns", "first", "false", "progress", "any", "premises", "include", "reset", "Crashed", "crashed"]
ODD = ["/", "..", '"', '""', "${", "$", "=!", "+=", "/*", "≥", "\0", "\ud800", "é", "9" * 99, "(N / 2)", "(-1)"]


def outcome(function, *arguments, **options):
    try:
        automaton = function(*arguments, **options)
    except TacheckError as error:
        assert error.message
        assert error.position or function is load
        str(error).encode()
        return None
    assert loads(format_automaton(automaton)) == automaton
    try:
        assert loads(format_bymc(automaton)).name
    except TacheckError as error:
        assert "ByMC's format cannot" in error.message
    return automaton


def mutate(rng, tokens):
    """Half of the changes swap a token for one of its own sort, to get past the grammar."""
    pool = [token for token in rng.choice([tokens, *SAMPLES]) if not token.isspace()] + WORDS + ODD
    tokens = list(tokens)
    for _ in range(rng.randint(1, 2)):
        at = rng.choice([i for i, token in enumerate(tokens) if not token.isspace()])
        sorts = [["+", "-", "*", "/"], ["<", "<=", "==", "!=", ">=", ">"], ["&&", "||", "->", "@"]]
        alike = next((sort for sort in sorts if tokens[at] in sort), [t for t in pool if t[-1].isalnum()])
        other = rng.randrange(len(tokens))
        edits = [[], [rng.choice(pool)], [tokens[at], " ", rng.choice(pool)], tokens[other : other + 9]]
        tokens[at : at + 1] = [rng.choice(alike)] if rng.random() < 0.5 else rng.choice(edits)
    return "".join(tokens)


def test_mutated_files():
    rng = random.Random(0)
    loaded = [outcome(loads, mutate(rng, rng.choice(SAMPLES))) is not None for _ in range(CASES)]
    assert 0 < sum(loaded) < CASES


def expression(rng, depth):
    """Grammatical, but with no regard for what is a term and what a formula."""
    if depth == 0:
        return rng.choice(
            [
                "N",
                "T",
                "u",
                "a",
                "b",
                "M",
                "S",
                "H",
                "f",
                "r",
                "first",
                "0",
                "1",
                "3",
                "$v",
                "received(a)",
                "empty(S)",
                "reliable",
                "a>0",
                "r<2",
                "N>T",
            ]
        )
    shapes = ["{} + {}", "{} - {}", "{} * {}", "{} / {}", "{} / 2", "{} >= {}", "{} == {}", "{} && {}", "{} || {}"]
    shapes += ["{} -> {}", "{} @ {}", "!{}", "-{}", "[]{}", "forall r: {}", "any(v in 0..1: {})"]
    return "(" + rng.choice(shapes).format(*[expression(rng, rng.randrange(depth)) for _ in range(2)]) + ")"


def test_arbitrary_expressions_in_every_place():
    rng = random.Random(0)
    places = ["assume {};", "inits {{ {}; }}", "start {} in M;", "define X = {};", "formula g = {};"]
    places += ["rules {{ M -> D when {}; }}", "rules {{ M -> D do b += {}; }}", "properties {{ p: {}; }}"]
    places += ["properties {{ p: forall r: {}; }}", "rules {{ M -> D when received(a) >= {}; }}"]
    loaded = 0
    for _ in range(CASES):
        more = rng.choice(places).format(expression(rng, rng.randint(1, 3)))
        faults = f"faults {rng.choice(['crash', 'byzantine'])} {rng.choice(['F', 'N / 3', '1'])};"
        text = f"""automaton P {{ parameters N, T, F; unknowns u; {faults} shared a, b; locations V, M, D;
            rules {{ V -> M do a++; }} rounds {{ D -> V; }} set S = V, M; define H = N / 2;
            formula f = a > H; {more} }}"""
        loaded += outcome(loads, text) is not None
    assert 0 < loaded < CASES


@pytest.mark.filterwarnings("ignore:The recursion limit will not be reset")
@settings(max_examples=CASES // 20, derandomize=True, deadline=None, database=None)
@given(data=st.binary(), text=st.text(), cut=st.integers(0, len(ECHO)))
def test_arbitrary_bytes_and_text(tmp_path_factory, data, text, cut):
    path = tmp_path_factory.getbasetemp() / "fuzzed.ta"
    path.write_bytes(ECHO.encode()[:cut] + data)
    outcome(load, path)
    outcome(loads, ECHO[:cut] + text + ECHO[cut:])
    outcome(loads, ECHO, formula=text)
    outcome(loads, ECHO, resilience=text)
