"""Warn of a goal that is met only by a round in which there is no process.

When all processes get stuck, every later round is empty, and an empty round satisfies "nobody is left undecided". So
`exists r: <>[] empty(Undecided) @ r` is true of a deadlock. If a goal can be true of an empty round, the property is
checked once more with "and the round has a process" added. A run that breaks this shows that the proof rests on one.
"""

from collections.abc import Sequence

from tacheck.checking.decider import Decider
from tacheck.checking.review.later_rounds import without_crashes
from tacheck.checking.review.starts import Starts
from tacheck.engine.normal import empty, occupied
from tacheck.model.automaton import Automaton, Property
from tacheck.model.budget import Budget
from tacheck.model.errors import Undecided, located
from tacheck.model.formula import (
    FALSE,
    Always,
    At,
    Bool,
    Eventually,
    Exists,
    Forall,
    Formula,
    Implies,
    Not,
    Order,
    conjoin,
    disjoin,
    fold,
    negate,
    occurs,
    rebuild,
    subformulas,
    substitute,
)
from tacheck.model.linear import Linear
from tacheck.model.rounds import must_switch
from tacheck.syntax.printing.brief import formula_text

_FIRST = Linear((), 1)


def empty_round_warnings(
    decider: Decider, starts: Starts, property: Property, lemmas: Sequence[Formula], budget: Budget
) -> list[str]:
    if not must_switch(property.formula):  # processes may stay behind, and the property holds all the same
        return []
    goals = _Goals(decider.automaton, starts, budget)
    try:
        stricter = goals.inhabited(property.formula, claimed=True)
        run = decider.breaking_run(stricter, lemmas, budget) if goals.suspects else None
    except Undecided:
        if not goals.suspects:  # time is up, which the check for vacuity reports next
            return []
        finding = "may hold only because a round with no process satisfies {}; the check of that was cut short"
    else:
        if run is None:
            return []
        size = ", ".join(f"{name}={value}" for name, value in run.parameters.items())
        finding = "holds only because a round with no process satisfies {}: all processes can get stuck before it"
        finding += f", as at {size}" if size else ""
    goal = formula_text(goals.suspects[0], decider.automaton, 120)
    advice = "Let the goal count the processes that get there, or ask that a location is occupied"
    return [located(property.position, f"{property.name} {finding.format(goal)}. {advice}")]


class _Goals:
    def __init__(self, automaton: Automaton, starts: Starts, budget: Budget) -> None:
        self._automaton, self._starts, self._budget = automaton, starts, budget
        written = without_crashes(automaton)
        self._alive = written.locations
        self._entered = [switch.target for switch in written.switches]
        #: The goals that an empty round can meet.
        self.suspects: list[Formula] = []

    def inhabited(self, formula: Formula, *, claimed: bool) -> Formula:
        """The formula, in which each suspect goal also asks for a process. `claimed`: it is not under a negation."""
        if isinstance(formula, At):
            later = formula.round.constant > (0 if formula.round.terms else 1)
            awaited = occurs(formula.body if claimed else negate(formula.body), Eventually, Always)
            return (
                self._with_process(formula, formula, formula.round, claimed=claimed) if later and awaited else formula
            )
        body = rebuild(formula, [self.inhabited(child, claimed=value) for child, value in _below(formula, claimed)])
        if isinstance(formula, Exists if claimed else Forall) and isinstance(body, Exists | Forall):
            rounds = [node.round for node in subformulas(body) if isinstance(node, At)]
            if own := [round for round in rounds if body.variable in round.names]:
                last = max(own, key=lambda round: round.constant)  # if it has a process, so have those before
                return rebuild(body, [self._with_process(formula, body.body, last, claimed=claimed)])
        return body

    def _with_process(self, written: Formula, goal: Formula, round: Linear, *, claimed: bool) -> Formula:
        if not claimed:
            return negate(self._with_process(negate(written), negate(goal), round, claimed=True))
        possible = conjoin([self._if_empty(goal, round, claimed=True), occupied(self._alive)])
        if not self._starts.example(possible, self._budget):
            return goal
        self.suspects.append(written)
        # The first round is empty only in a system without a process, which is no deadlock.
        has_process = At(occupied(self._entered), round)
        is_first = Order(_FIRST - round) if round.terms else FALSE
        return conjoin([goal, disjoin([has_process, is_first, At(empty(self._alive), _FIRST)])])

    def _if_empty(self, formula: Formula, round: Linear, *, claimed: bool) -> Formula:
        """What must be true of the parameters and the shared variables for an empty round to meet the goal."""
        if isinstance(formula, At) and formula.round == round:
            still = substitute(formula.body, dict.fromkeys(self._automaton.locations, 0))
            return fold(still, _timeless)
        if isinstance(formula, At | Order):  # other rounds may be as the goal likes
            return Bool(claimed)
        children = [self._if_empty(child, round, claimed=value) for child, value in _below(formula, claimed)]
        return children[0] if isinstance(formula, Exists | Forall) else rebuild(formula, children)


def _timeless(node: Formula, children: list[Formula]) -> Formula:
    """Nothing changes in an empty round, so `[] p` and `<> p` both say p."""
    return children[0] if isinstance(node, Always | Eventually) else rebuild(node, children)


def _below(formula: Formula, claimed: bool) -> list[tuple[Formula, bool]]:
    """The children, each with whether it is claimed."""
    found = [(child, claimed) for child in formula.children]
    if isinstance(formula, Not | Implies):
        found[0] = (formula.children[0], not claimed)
    return found
