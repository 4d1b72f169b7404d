"""Check an `almost surely` property of an automaton with coins, by a portfolio of a prover and a game solver.

The prover shows probability 1 for all parameters. The game solver looks for an adversary's strategy at small sizes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from tacheck.automata.explicit.explore import checked_size
from tacheck.automata.explicit.intervals import Solutions
from tacheck.automata.frontend.short_printer import formula_text
from tacheck.automata.model.automaton import Automaton, Property
from tacheck.automata.model.traps import Trap, trap_of
from tacheck.automata.rounds.almost_sure import Region, WinningRegions
from tacheck.automata.rounds.reduction import Reduction
from tacheck.automata.schemas.normal_form import empty, occupied
from tacheck.check.options import Options
from tacheck.core.budget import Budget
from tacheck.core.errors import OutOfTime, TacheckError, Undecided, suppress_undecided
from tacheck.core.formula import Formula, conjoin, disjoin, substitute
from tacheck.core.portfolio import Attempts, Portfolio, Sliced, growing
from tacheck.core.result import Result, Verdict
from tacheck.mdp.automaton_strategies import play_rounds_at, search_on_rounds
from tacheck.text.diagnostics import error_at, listing
from tacheck.text.style import assignments

#: The first time slice of the prover and of the game solver, in seconds.
_FIRST_PROOF, _FIRST_SEARCH = 4.0, 1.0
#: The prover starts afresh in each turn, so its second slice must be longer than its first.
_WEIGHT = 2

_ADVERSARIES = {
    "common": "an adversary that sees everything, the common coin too once a process has read it",
    "local": "a round-rigid adversary, which schedules a round's local tosses after all its other steps",
}


def decide_with_coins(
    automaton: Automaton, options: Options, property: Property, lemmas: Sequence[Formula], budget: Budget
) -> Result:
    """Raises Undecided."""
    trap = trap_of(automaton, property.formula)
    if options.at is None:
        result = _at_all_sizes(automaton, options, property, trap, lemmas, budget)
    else:
        result = _at_one_size(automaton, options, property, trap, budget)
    return replace(result, assumes=tuple(_ADVERSARIES[coin] for coin in sorted(automaton.coins)))


def _at_one_size(automaton: Automaton, options: Options, property: Property, trap: Trap, budget: Budget) -> Result:
    assert options.at is not None
    try:
        at = checked_size(automaton, options.at)
    except TacheckError as error:  # the semantics knows positions, but not the text that they point into
        raise error_at(error.position, error.message, *error.notes) from None
    inits = [substitute(init, at) for init in automaton.inits]
    if next(iter(Solutions(inits, automaton.locations + automaton.shared, budget)), None) is None:
        raise TacheckError(f"no configuration satisfies the inits at {assignments(at)}")
    return play_rounds_at(automaton, property, trap, at, budget.aside(max_states=options.max_states))


def _at_all_sizes(
    automaton: Automaton, options: Options, property: Property, trap: Trap, lemmas: Sequence[Formula], budget: Budget
) -> Result:
    proofs = Attempts(partial(proof_of_escape, automaton, trap, lemmas, coins) for coins in lucky_coins(automaton))
    games = search_on_rounds(automaton, property, trap, budget)
    portfolio = Portfolio[list[str] | Result](
        [Sliced(proofs, growing(_FIRST_PROOF, _WEIGHT)), Sliced(games, growing(_FIRST_SEARCH, _WEIGHT))]
    )
    try:
        answer = portfolio.find(budget)
    except OutOfTime as trouble:
        raise OutOfTime(f"{trouble}; {proofs.obstacle}") from None
    if answer is None:
        raise Undecided(f"{proofs.obstacle}; and the adversary has no strategy at the small sizes that were tried")
    if isinstance(answer, Result):
        return answer
    return Result(property.name, Verdict.HOLDS, explanation=tuple(answer) if options.explain else ())


def lucky_coins(automaton: Automaton) -> list[frozenset[str]]:
    """The kinds of coin on which a proof can count: each alone, and both."""
    return list(dict.fromkeys([*[frozenset([coin]) for coin in sorted(automaton.coins)], automaton.coins]))


def proof_of_escape(
    automaton: Automaton, trap: Trap, lemmas: Sequence[Formula], coins: frozenset[str], budget: Budget
) -> list[str]:
    """The proof in words that coins of these kinds lead out of the trap. Raises Undecided."""
    reduction = Reduction(automaton)
    rounds = WinningRegions(reduction, trap, lemmas, budget)
    steps = rounds.prove(coins)
    return list(_in_words(reduction, rounds.invariants, steps, coins))


def escapes_with_processes(automaton: Automaton, formula: Formula, alive: Sequence[str], budget: Budget) -> bool:
    """Whether the goal is proved of a round that has a process in one of these locations."""
    trap = trap_of(automaton, formula)
    stricter = Trap(conjoin([trap.start, occupied(alive)]), disjoin([trap.every, empty(alive)]))
    for coins in lucky_coins(automaton):
        with suppress_undecided():
            return bool(proof_of_escape(automaton, stricter, (), coins, budget))
    return False


def _in_words(
    reduction: Reduction,
    invariants: Sequence[Formula],
    steps: Sequence[tuple[Region, Sequence[Region]]],
    coins: frozenset[str],
) -> Iterator[str]:
    def starting(region: Region) -> str:
        others = [name for name in reduction.initial if name not in region]
        return f"with empty({', '.join(others)})" if others else "in any way"

    yield "Suppose that every round meets the premises and misses the goal."
    for invariant in invariants:
        yield f"Then each round after the first starts with {formula_text(invariant, reduction.automaton)}."
    lucky = "one side of the common coin" if coins == {"common"} else "one side of the coins, if all fall on it,"
    for region, targets in steps:
        ways = listing([starting(target) for target in targets], "or")
        outcome = f"makes the next start {ways}" if targets else "contradicts that"
        yield f"If a round starts {starting(region)}, {lucky} {outcome}."
    yield "This luck has a positive chance again and again, so what was supposed has probability 0."
