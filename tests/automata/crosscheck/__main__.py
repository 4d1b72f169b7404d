"""`python -m tests.automata.crosscheck SEED`: check one case, and print it, made as small as it goes if it fails."""

import sys

from tacheck.automata.frontend.printer import format_automaton
from tacheck.core.errors import TacheckError
from tests.automata.crosscheck.cases import Disagreement, case, check
from tests.automata.crosscheck.shrink import shrink


def main(seed):
    automaton, at = case(seed)

    def complaint(candidate):
        try:
            check(candidate, at)
        except Disagreement as error:
            return error.args
        except TacheckError as error:  # a deletion can leave no initial configuration
            return (str(error),)
        return ()

    first = complaint(automaton)
    if first:
        automaton = shrink(automaton, lambda candidate: complaint(candidate)[:1] == first[:1])
    print(format_automaton(automaton), f"pinned to {at}", *(complaint(automaton) or ["all agree"]), sep="\n")
    return 1 if first else 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
