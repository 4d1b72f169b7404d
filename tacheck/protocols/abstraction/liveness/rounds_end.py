"""Prove `RoundsEnd`: in no fair run do all correct processes stay in one round.

Without pins, nothing is certain of a count that names a value or a block of the process, such as the one it voted for.
So if that fails, such a variable of one waiting process is pinned, to show that no process of its *shape* waits. A
shape says nothing of pins, and so what is shown of it holds in the round without them too. Last, `witnesses` are
pinned, which can show that either some value has many senders or none has.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from tacheck.core.errors import Undecided
from tacheck.core.formula import Formula, conjoin, disjoin, evaluate, negate
from tacheck.protocols.abstraction.classes import BlockClass, Moment, ValueClass
from tacheck.protocols.abstraction.control import Stage, State
from tacheck.protocols.abstraction.induction import settled
from tacheck.protocols.abstraction.liveness.fair_ending import Ending, FairFlow
from tacheck.protocols.abstraction.liveness.groundwork import Groundwork, has_left, some, stays
from tacheck.protocols.abstraction.liveness.witnesses import Witnesses, witnesses
from tacheck.protocols.abstraction.pins import Pins
from tacheck.protocols.abstraction.placement import placements
from tacheck.protocols.abstraction.pruning import simplest
from tacheck.protocols.abstraction.scenario import Scenario
from tacheck.protocols.abstraction.trees import INFINITE, reads
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.nodes import Bound, Mark, Tally
from tacheck.protocols.ast.walk import walk

CLAIM = "the correct processes cannot all stay in a round"


def rounds_end(ground: Groundwork) -> list[str]:
    rounds = ground.any_round(decisions=False)
    program = ground.setting(Scenario(Pins()), decisions=False).program
    counted = reads(*[node for node in walk(*program.code) if isinstance(node, Tally)])
    to_pin = [
        (at, one) for at, one in enumerate(program.variables) if one.name in counted and one.type.kind in INFINITE
    ]
    lines = ["In a round that all correct processes enter, some rule is due for one of them until one has left."]
    excluded: set[Hashable] = set()
    while any(_can_stand_still(ground, fair, excluded) for fair in rounds):
        if not to_pin:
            for chosen in witnesses(ground.lowering, ground.duties.conditions):
                if _moves_on_with(ground, chosen):
                    return [*lines, f"That takes a case for each way to pin {chosen.words}."]
            raise Undecided("what is due for certain does not get a process out of every round")
        at, variable = to_pin.pop(0)
        shapes = {_shape(state) for fair in rounds for state in fair.flow.states if _has(state, at)}
        held = ground.lowering.fresh("x", replace(variable.type, optional=False))
        for scenario in simplest(_pinnings(ground, [held])):
            shapes -= _waiting(ground, scenario, at, excluded)
        excluded |= shapes
        lines.append(f"That takes a case for each `{variable.name}` that a waiting process can have.")
    return lines


def _has(state: State, at: int) -> bool:
    return state.stage is Stage.RUNNING and state.values[at] is not None


def _shape(state: State) -> Hashable:
    values = tuple(... if isinstance(one, ValueClass | Moment | BlockClass) else one for one in state.values)
    return state.stage, values, state.leader, state.spent, frozenset(message.name for message in state.sent)


def _standstill(ending: Ending, excluded: Collection[Hashable]) -> Formula:
    gone = some(ending, lambda state: has_left(state) or _shape(state) in excluded)
    return conjoin([some(ending, stays), negate(gone)])


def _can_stand_still(ground: Groundwork, fair: FairFlow, excluded: Collection[Hashable]) -> bool:
    ending = Ending(fair, lambda state: (has_left(state), _shape(state) in excluded), ground.budget)
    return ending.can_end(_standstill(ending, excluded), CLAIM)


def _moves_on_with(ground: Groundwork, chosen: Witnesses) -> bool:
    for scenario in simplest(_pinnings(ground, chosen.variables)):
        now, pins = scenario.named[0], scenario.named[1 : 1 + len(chosen.variables)]
        assert isinstance(now, Mark)
        setting = ground.setting(scenario, decisions=False, templates=chosen.templates)
        duties = ground.duties._replace(conditions=chosen.conditions(ground.duties.conditions, pins))
        for fair in ground.fair(settled(setting, scenario).at(now.index), duties=duties):
            if chosen.can_end(fair, pins, has_left, partial(_standstill, excluded=()), CLAIM):
                return False
    return True


def _pinnings(ground: Groundwork, variables: Sequence[Bound]) -> Iterator[Scenario]:
    """Its named pins are the round, and then those of the variables."""
    now = ground.lowering.fresh("round", p.ROUND)
    parts = [p.Comparison("<", p.Constant(0), now)]
    for placement in placements(ground.program, [now, *variables], parts, ground.budget):
        yield Scenario(placement.pins, named=placement.named([now, *variables]))


def _waiting(ground: Groundwork, scenario: Scenario, at: int, excluded: Collection[Hashable]) -> set[Hashable]:
    """The shapes in which a correct process that holds the pinned thing may be found at a standstill."""
    now, held = scenario.named
    assert isinstance(now, Mark)
    found: set[Hashable] = set()
    for fair in ground.fair(settled(ground.setting(scenario, decisions=False), scenario).at(now.index)):
        found |= _waiting_in(ground, fair, at, fair.phase.classes.resolve(held), excluded)
    return found


def _waiting_in(
    ground: Groundwork, fair: FairFlow, at: int, held: object, excluded: Collection[Hashable]
) -> set[Hashable]:
    def holder(state: State) -> Hashable:
        return _shape(state) if _has(state, at) and state.values[at] == held else None

    def waits(shape: Hashable) -> Formula:
        return some(ending, lambda state: holder(state) == shape)

    ending = Ending(fair, lambda state: (has_left(state), _shape(state) in excluded, holder(state)), ground.budget)
    shapes = {shape: waits(shape) for shape in map(holder, fair.flow.states) if shape is not None}
    search, found = ending.search(), set[Hashable]()
    while True:
        others = disjoin([formula for shape, formula in shapes.items() if shape not in found])
        run = search.find(ground.budget, conjoin([_standstill(ending, excluded), others]), CLAIM)
        if run is None:
            return found
        found.update(shape for shape, formula in shapes.items() if evaluate(formula, run.values))
