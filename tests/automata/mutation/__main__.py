"""`python -m tests.automata.mutation [FIRST [LAST]]`: find a case that exposes each mutant still without one."""

import json
import sys
from contextlib import suppress

from tacheck.automata.rounds.prove import prove
from tacheck.automata.rounds.reduction import Reduction
from tacheck.automata.schemas.cegar import CegarEngine
from tacheck.automata.schemas.enumeration import Enumeration
from tacheck.automata.schemas.search import decide
from tacheck.automata.schemas.system import System
from tacheck.core.budget import Budget
from tacheck.core.errors import Undecided
from tacheck.core.formula import negate
from tests.automata import generators
from tests.automata.crosscheck.cases import MAX_STATES, case
from tests.automata.crosscheck.stages import false_proof
from tests.automata.direct import explore
from tests.automata.mutation.mutants import MUTANTS, applied
from tests.automata.mutation.test_mutants import SEEDS_FILE, exposes


def violated(automaton, engine="lazy"):
    """The bare engines, for speed. None if they do not tell at once."""
    formula, budget = automaton.properties[0].formula, Budget(0.3)
    with suppress(Undecided):
        if automaton.switches:
            return prove(Reduction(automaton), formula, budget, smallest=False).proof is None
        engine = CegarEngine if engine == "lazy" else Enumeration
        return decide(System(automaton), negate(formula), budget, engine=engine).run is not None
    return None


def main(first=0, last=20_000):
    seeds = json.loads(SEEDS_FILE.read_text())
    seeds = {name: seed for name, seed in seeds.items() if name in MUTANTS and exposes(MUTANTS[name], seed)}
    for seed in range(first, last, 1 if first < last else -1):
        alive = {name: mutant for name, mutant in MUTANTS.items() if name not in seeds}
        if not alive:
            break
        automaton, at = case(seed)
        found = explore(automaton, automaton.properties[0], at, max_states=MAX_STATES).counterexample
        automaton = generators.pinned(automaton, at)
        for name, mutant in alive.items():
            if not found or not mutant.concerns(automaton):
                continue
            with applied(mutant):
                suspicious = violated(automaton, mutant.engine) is False or (
                    mutant.engine == "lazy" and false_proof(automaton, found)
                )
            if suspicious and exposes(mutant, seed):
                print(f"seed {seed} exposes: {name}", flush=True)
                seeds[name] = seed
                SEEDS_FILE.write_text(json.dumps({n: seeds[n] for n in MUTANTS if n in seeds}, indent=2) + "\n")
    survivors = [name for name in MUTANTS if name not in seeds]
    print("survivors:", ", ".join(survivors) or "none")
    return bool(survivors)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
