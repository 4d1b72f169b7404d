"""Circuits and their clauses, against truth tables."""

from itertools import product
from random import Random

import pytest

from tacheck.core.budget import Budget
from tacheck.protocols.bmc.circuit import FALSE, TRUE, Circuit
from tacheck.protocols.bmc.sat import SatSolver

INPUTS = 4
ROWS = list(product([False, True], repeat=INPUTS))


def random_gates(circuit, random):
    """The inputs, and each literal with its truth table."""
    inputs = [circuit.input() for _ in range(INPUTS)]
    gates = [(TRUE, [True for _ in ROWS]), *((literal, [row[i] for row in ROWS]) for i, literal in enumerate(inputs))]
    for _ in range(25):
        picked = [random.choice(gates) for _ in range(3)]
        picked = [(-lit, [not v for v in table]) if random.random() < 0.5 else (lit, table) for lit, table in picked]
        literals, rows = [literal for literal, _ in picked], list(zip(*[table for _, table in picked], strict=True))
        count = random.randrange(4)
        gates.append(
            random.choice(
                [
                    (circuit.both(*literals[:2]), [a and b for a, b, _ in rows]),
                    (circuit.every(literals), [all(row) for row in rows]),
                    (circuit.some(literals), [any(row) for row in rows]),
                    (circuit.ite(*literals), [b if a else c for a, b, c in rows]),
                    (
                        [*circuit.unary_counter(literals), FALSE, FALSE, FALSE][count],
                        [sum(row) >= count for row in rows],
                    ),
                ]
            )
        )
    return inputs, gates


@pytest.mark.parametrize("seed", range(10))
def test_a_literal_can_be_assumed_just_where_its_table_says(seed):
    random, circuit = Random(seed), Circuit(Budget())
    inputs, gates = random_gates(circuit, random)
    clauses = SatSolver(circuit, Budget())
    for literal, table in random.sample(gates, 10):
        for index in random.sample(range(len(ROWS)), 3):
            given = [lit if value else -lit for lit, value in zip(inputs, ROWS[index], strict=True)]
            assert not clauses.attempt(Budget(), [*given, -literal if table[index] else literal])
            assert clauses.attempt(Budget(), [*given, literal if table[index] else -literal])
            values = circuit.evaluate(clauses.true())
            assert all((values[abs(lit)] == (lit > 0)) == column[index] for lit, column in gates)


@pytest.mark.parametrize("count", [1, 2, 3, 5, 6, 9])
def test_a_choice_has_exactly_one_outcome_even_if_the_solver_never_hears_of_it(count):
    circuit = Circuit(Budget())
    heard, unheard = circuit.one_of(count), circuit.one_of(count)
    clauses = SatSolver(circuit, Budget())
    assert not clauses.attempt(Budget(), [-literal for literal in heard])
    for literal in heard:
        assert clauses.attempt(Budget(), [literal])
        values = circuit.evaluate(clauses.true())
        assert sum(values[abs(lit)] == (lit > 0) for lit in unheard) == 1
        assert not any(clauses.attempt(Budget(), [literal, other]) for other in heard if other != literal)
