"""The cross-check has teeth: for each mutant, a generated case shows the explorer a wrong `holds`."""

import json
from pathlib import Path

import pytest

from tests.automata.crosscheck.cases import Disagreement, check_seed
from tests.automata.mutation.mutants import MUTANTS, applied

SEEDS_FILE = Path(__file__).with_name("seeds.json")


def exposes(mutant, seed):
    try:
        with applied(mutant):
            check_seed(seed, [mutant.engine])
    except Disagreement as error:
        return "holds, but is violated" in error.args[0]
    return False


@pytest.mark.parametrize("name", MUTANTS)
def test_the_cross_check_exposes(name):
    seed = json.loads(SEEDS_FILE.read_text())[name]
    assert exposes(MUTANTS[name], seed), "`python -m tests.automata.mutation` looks for another seed"
