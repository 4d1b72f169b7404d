"""Vacuity detection over rounds: warn of a goal that is met only by a round in which there is no process.

When all processes get stuck, every later round is empty, and an empty round satisfies "nobody is left undecided". So
`exists r: <>[] empty(Undecided) @ r` is true of a deadlock. If a goal can be true of an empty round, the property is
checked once more with "and the round has a process" added. A run that breaks this shows that the proof rests on one.
"""

from collections.abc import Sequence

from tacheck.automata.frontend.short_printer import formula_text
from tacheck.automata.model.automaton import Automaton, Property
from tacheck.automata.model.round_properties import must_switch
from tacheck.automata.schemas.normal_form import empty, occupied
from tacheck.check.dispatch import Dispatcher
from tacheck.check.vacuity.initial_states import InitialStates
from tacheck.check.vacuity.later_rounds import without_crashes
from tacheck.core.budget import Budget
from tacheck.core.errors import Undecided, located
from tacheck.core.formula import (
    FALSE,
    TRUE,
    Always,
    At,
    Bool,
    Eventually,
    Exists,
    Forall,
    Formula,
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
from tacheck.core.terms import Linear
from tacheck.text.style import assignments

_FIRST = Linear((), 1)


def empty_round_warnings(
    decider: Dispatcher, starts: InitialStates, property: Property, lemmas: Sequence[Formula], budget: Budget
) -> list[str]:
    if not must_switch(property.formula):  # processes may stay behind, and the property holds all the same
        return []
    goals = _Goals(decider.automaton, starts, budget)
    try:
        stricter = goals.inhabited(property.formula, positive=True)
        if goals.suspects and property.almost_surely and decider.automaton.coins:
            return _with_coins(decider.automaton, property, goals.suspects[0], budget)
        run = decider.breaking_run(stricter, lemmas, budget) if goals.suspects else None
    except Undecided:
        if not goals.suspects:  # time is up, which the check for vacuity reports next
            return []
        finding = "may hold only because a round with no process satisfies {}; the check of that was cut short"
    else:
        if run is None:
            return []
        size = assignments(run.parameters)
        finding = "holds only because a round with no process satisfies {}: all processes can get stuck before it"
        finding += f", as at {size}" if size else ""
    return _warning(decider.automaton, property, finding, goals.suspects[0])


def _with_coins(automaton: Automaton, property: Property, suspect: Formula, budget: Budget) -> list[str]:
    """A single run may have probability 0, so try to prove the stricter goal and do not look for a run."""
    from tacheck.check.almost_sure import escapes_with_processes

    if escapes_with_processes(automaton, property.formula, without_crashes(automaton).locations, budget):
        return []
    return _warning(automaton, property, "may hold only because a round with no process satisfies {}", suspect)


def _warning(automaton: Automaton, property: Property, finding: str, suspect: Formula) -> list[str]:
    goal = formula_text(suspect, automaton, 120)
    advice = "Let the goal count the processes that get there, or ask that a location is occupied"
    return [located(property.position, f"{property.name} {finding.format(goal)}. {advice}")]


class _Goals:
    def __init__(self, automaton: Automaton, starts: InitialStates, budget: Budget) -> None:
        self._automaton, self._starts, self._budget = automaton, starts, budget
        written = without_crashes(automaton)
        self._alive = written.locations
        self._entered = [switch.target for switch in written.switches]
        #: The goals that an empty round can meet.
        self.suspects: list[Formula] = []

    def inhabited(self, formula: Formula, *, positive: bool) -> Formula:
        """The formula, in which each suspect goal also asks for a process. `positive` is its polarity."""
        if isinstance(formula, At):
            later = formula.round.constant > (0 if formula.round.terms else 1)
            awaited = occurs(formula.body if positive else negate(formula.body), Eventually, Always)
            if later and awaited and self._is_suspect(formula, formula, formula.round, positive=positive):
                return self._with_process(formula, formula.round, positive=positive)
            return formula
        children = formula.signed_children(positive)
        stricter = rebuild(formula, [self.inhabited(child, positive=value) for child, value in children])
        if not isinstance(stricter, Exists | Forall) or isinstance(stricter, Exists) != positive:
            return stricter
        goal, variable = stricter.body, Linear.variable(stricter.variable)
        own = [node.round for node in subformulas(goal) if isinstance(node, At) and node.round.terms == variable.terms]
        last = max(own, key=lambda round: round.constant, default=variable)  # if it has a process, so have the others
        if self._is_suspect(formula, goal if own else _from_then_on(goal, last), last, positive=positive):
            return rebuild(stricter, [self._with_process(goal, last, positive=positive)])
        return stricter

    def _is_suspect(self, written: Formula, goal: Formula, round: Linear, *, positive: bool) -> bool:
        if not positive:
            written, goal = negate(written), negate(goal)
        possible = conjoin([self._if_empty(goal, round, positive=True), occupied(self._alive)])
        if self._starts.example(possible, self._budget) is None:
            return False
        self.suspects.append(written)
        return True

    def _with_process(self, goal: Formula, round: Linear, *, positive: bool) -> Formula:
        if not positive:
            return negate(self._with_process(negate(goal), round, positive=True))
        # The first round is empty only in a system without a process, which is no deadlock.
        has_process = At(occupied(self._entered), round)
        is_first = Order(_FIRST - round) if round.terms else FALSE
        return conjoin([goal, disjoin([has_process, is_first, At(empty(self._alive), _FIRST)])])

    def _if_empty(self, formula: Formula, round: Linear, *, positive: bool) -> Formula:
        """What must be true of the parameters and the shared variables for an empty round to meet the goal."""
        if isinstance(formula, At) and formula.round == round:
            still = substitute(formula.body, dict.fromkeys(self._automaton.locations, 0))
            return fold(still, _timeless)
        if isinstance(formula, At | Order):  # other rounds may be as the goal likes
            return Bool(positive)
        children = [self._if_empty(child, round, positive=value) for child, value in formula.signed_children(positive)]
        return children[0] if isinstance(formula, Exists | Forall) else rebuild(formula, children)


def _from_then_on(goal: Formula, round: Linear) -> Formula:
    """For `exists r: forall s: s > r -> ...`. All the rounds after an empty one are like it."""

    def combine(node: Formula, children: list[Formula]) -> Formula:
        if isinstance(node, At) and node.round.terms:
            return At(node.body, round)
        return TRUE if isinstance(node, Order) else rebuild(node, children)

    return fold(goal, combine)


def _timeless(node: Formula, children: list[Formula]) -> Formula:
    """Nothing changes in an empty round, so `[] p` and `<> p` both say p."""
    return children[0] if isinstance(node, Always | Eventually) else rebuild(node, children)
