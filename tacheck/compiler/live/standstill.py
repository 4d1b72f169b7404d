"""`RoundsEnd`: no fair run has all correct processes stay in one round.

Without pins, nothing is certain of a count that names a value or a block of the process, such as the one it voted for.
So if that fails, such a variable of one waiting process is pinned, to show that no process of its *shape* waits. A
shape says nothing of pins, and so what is shown of it holds in the round without them too. Last, the witness of an
`all` is pinned, which shows that either some value has many senders or none has.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator
from dataclasses import replace

from tacheck.compiler.classes import BlockClass, Moment, ValueClass
from tacheck.compiler.control import Stage, State
from tacheck.compiler.induction import settled
from tacheck.compiler.live.ending import Ending, FairFlow
from tacheck.compiler.live.groundwork import Groundwork, has_left, some, stays
from tacheck.compiler.pins import Mark, Pins
from tacheck.compiler.placement import placements
from tacheck.compiler.program import Pinned, Tally
from tacheck.compiler.pruning import simplest
from tacheck.compiler.scenario import Scenario
from tacheck.compiler.trees import INFINITE, free_variables, mentions, reads, rewritten, walk
from tacheck.model import protocol as p
from tacheck.model.errors import Undecided
from tacheck.model.formula import Formula, conjoin, disjoin, evaluate, negate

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
        if not to_pin and any(_moves_on_at_witness(ground, node) for node in _closed_alls(ground)):
            return [*lines, "That takes a case for each witness at which an `all` can fail."]
        if not to_pin:
            raise Undecided("what is due for certain does not get a process out of every round")
        at, variable = to_pin.pop(0)
        shapes = {_shape(state) for fair in rounds for state in fair.flow.states if _has(state, at)}
        for scenario in simplest(_pinnings(ground, replace(variable.type, optional=False))):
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


def _closed_alls(ground: Groundwork) -> list[p.AllOf]:
    """Those that are true or false for all processes alike."""
    forms = [form for rule in ground.duties.conditions for forms in rule for form in forms]
    found = [node for node in walk(*forms) if isinstance(node, p.AllOf) and node.variable.type.kind in INFINITE]
    return [
        node for node in found if not free_variables(node) and not mentions((p.Read, p.IsLeader, p.CommonCoin), node)
    ]


def _moves_on_at_witness(ground: Groundwork, node: p.AllOf) -> bool:
    """Pin a thing of which the `all` is false in the end, if there is one. It is then true exactly if it is of that."""
    for scenario in simplest(_pinnings(ground, node.variable.type)):
        now, witness = scenario.named
        assert isinstance(now, Mark)
        instance = rewritten(node.body, {node.variable: Pinned(witness)}.get)
        conditions = [
            [[rewritten(form, {node: instance}.get) for form in forms] for forms in rule]
            for rule in ground.duties.conditions
        ]
        phases = settled(ground.setting(scenario, decisions=False), scenario).at(now.index)
        rounds = ground.fair(phases, duties=ground.duties._replace(conditions=conditions))
        if any(_can_stand_still(ground, fair, ()) for fair in rounds):
            return False
    return True


def _pinnings(ground: Groundwork, kind: p.Type) -> Iterator[Scenario]:
    """Its named pins are the round, and one thing of that type."""
    now, held = ground.lowering.fresh("round", p.ROUND), ground.lowering.fresh("x", kind)
    for placement in placements(ground.program, [now, held], [p.Comparison("<", p.Constant(0), now)], ground.budget):
        yield Scenario(placement.pins, named=placement.named([now, held]))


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
