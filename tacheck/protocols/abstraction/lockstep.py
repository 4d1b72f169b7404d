"""Find variables that are equal in all processes at the start of each round, and split a scenario by their value.

If a variable has one first value, and its value on leaving a round is a function of that on entering, then by
induction on the rounds it is the same for all. A scenario can then be split by that value at its first mark.
"""

from dataclasses import replace
from itertools import product

from tacheck.core.graphs import reachable
from tacheck.protocols.abstraction.control import Stage
from tacheck.protocols.abstraction.induction import Induction
from tacheck.protocols.abstraction.phases import Phase, Setting
from tacheck.protocols.abstraction.pins import Pins
from tacheck.protocols.abstraction.scenario import Scenario
from tacheck.protocols.abstraction.trees import INFINITE

MAX_CASES = 16


def split(setting: Setting, scenario: Scenario) -> list[Scenario]:
    """Scenarios that have the same runs between them, or none if there is nothing to split by."""
    finite = [
        (at, variable)
        for at, variable in enumerate(setting.program.variables)
        if variable.kind != "round" and variable.initial is not None and variable.type.kind not in INFINITE
    ]
    if not finite or not scenario.pins.distances:
        return []
    everything = Induction(setting._replace(engine=None), Scenario(Pins()))
    everything.settle_all()
    first = everything.phases[everything.first[0]].first_knowledge().states
    phases = [phase for phase in everything.phases.values() if phase.start is not None]
    options = [
        [(variable.name, value) for value in phases[0].classes.domain(variable.type)]
        for at, variable in finite
        if len({values[at] for values in first}) == 1 and all(_is_function(phase, at) for phase in phases)
    ]
    cases = [replace(scenario, alike=choice) for choice in product(*options)]
    return cases if 1 < len(cases) <= MAX_CASES else []


def _is_function(phase: Phase, at: int) -> bool:
    flow = phase.flow
    edges = {edge[:2] for edge in flow.edges}
    for value in {values[at] for values in flow.starts}:
        reached = reachable([node for values, node in flow.starts.items() if values[at] == value], edges)
        states = [flow.states[node] for node in reached]
        if len({state.values[at] for state in states if state.stage is Stage.LEFT}) > 1:
            return False
    return True
