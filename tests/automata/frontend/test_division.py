"""`/` rounds down, as Python's `//` does."""

import itertools
import random
from fractions import Fraction

import pytest

from tacheck.core.errors import TacheckError
from tacheck.core.formula import evaluate
from tests.automata.frontend.samples import read, shown


@pytest.mark.parametrize(
    ("source", "meaning", "warned"),
    [
        ("x >= N / 2 + 1", "2*x >= N + 1", True),
        ("x > N / 2", "2*x >= N + 1", False),
        ("x <= (N + T) / 2", "2*x <= N + T", False),
        ("x / 3 >= T", "x >= 3*T", False),
        ("x >= 4*N / 2", "x >= 2*N", False),
        ("x >= (2*N + 1) / 2", "x >= N", True),
        ("x >= 3 / 2", "x >= 1", True),
        ("x > 3 / 2", "x >= 2", False),
        ("x >= 3 / 2 * N", "x >= N", True),
        ("x == N / 2", "2*x <= N && 2*x >= N - 1", True),
        ("x >= 2 * (N / 3)", "x >= 2*(N / 3)", True),
        ("x / 2 >= N / 3", "x >= 2*(N / 3)", True),
    ],
)
def test_division(source, meaning, warned):
    assert sorted(shown(source).split(" && ")) == sorted(meaning.split(" && "))
    assert bool(read(formula=source).properties[0].warnings) == warned
    guard = read(f"define Zero = 0; rules {{ A -> B when Zero + {source}; }}")
    assert bool(guard.warnings) == warned


def random_term(rng, depth):
    if depth == 0:
        return rng.choice(["N", "N", "T", "x", "1", "3"])
    left, right, number = random_term(rng, depth - 1), random_term(rng, rng.randrange(depth)), rng.randint(1, 4)
    return rng.choice([f"({left} + {right})", f"({left} - {right})", f"({left} / {number})", f"({number} * {left})"])


def test_comparisons_mean_what_python_computes_and_are_silent_only_if_rounding_does_not_matter():
    rng = random.Random(1)
    checked = 0
    for _ in range(400):
        operator = rng.choice(["<", "<=", "==", "!=", ">=", ">"])
        source = f"{random_term(rng, 3)} {operator} {random_term(rng, 1)}"
        try:
            (found,) = read(formula=source).properties
        except TacheckError as error:
            assert "cannot divide" in error.message
            continue
        checked += 1
        floor = compile(source.replace("/", "//"), "floor", "eval")
        exact = compile(source.replace("/ ", "* one / "), "exact", "eval")
        for numbers in itertools.product(range(5), range(3), range(4)):
            values = dict(zip(("N", "T", "x"), numbers, strict=True))
            assert evaluate(found.formula, values) == eval(floor, {}, values), (source, values)
            if not found.warnings:
                assert eval(floor, {}, values) == eval(exact, {"one": Fraction(1)}, values), (source, values)
    assert checked > 300
