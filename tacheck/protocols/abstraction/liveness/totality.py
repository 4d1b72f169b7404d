"""Prove `Totality`: no fair run ends a round with some correct processes decided and others not."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from tacheck.core.errors import Undecided
from tacheck.core.formula import conjoin
from tacheck.protocols.abstraction import lockstep
from tacheck.protocols.abstraction.control import State
from tacheck.protocols.abstraction.explanation import supposition
from tacheck.protocols.abstraction.induction import Induction, settled
from tacheck.protocols.abstraction.liveness.fair_ending import Ending
from tacheck.protocols.abstraction.liveness.groundwork import Groundwork, has_decided, is_undecided, some
from tacheck.protocols.abstraction.placement import placements, scenarios_at
from tacheck.protocols.abstraction.program import DECISION
from tacheck.protocols.abstraction.pruning import simplest
from tacheck.protocols.abstraction.scenario import Scenario
from tacheck.protocols.abstraction.send_sites import consecutive, pinned, sites
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.nodes import Mark

DEADLINES = ("in that round", "by the next round", "within two more rounds")


def totality(ground: Groundwork) -> list[str]:
    """Pin the first decision of a correct process. All others have entered its round, and decide in it or soon after.

    Gives the proof in words, or raises Undecided.
    """
    lines, deadlines = _entered(ground)
    for delay in range(deadlines):
        cases = []
        for scenario in simplest(_decisions(ground, delay)):
            setting = ground.setting(scenario, decisions=True)
            cases += [settled(setting, case) for case in lockstep.split(setting, scenario) or [scenario]]
        if all(_all_follow(ground, induction) for induction in cases):
            supposed = [supposition(induction.setting.program, induction.scenario) for induction in cases]
            return [*lines, *[f"{case} Then all decide {DEADLINES[delay]}." for case in supposed]]
    raise Undecided(f"what is due for certain does not make the others follow a decision {DEADLINES[deadlines - 1]}")


def _entered(ground: Groundwork) -> tuple[list[str], int]:
    """Why all correct processes enter the round of a decision, and how many rounds they enter from that one on."""
    if ground.has_one_round:
        return [], 1
    rounds = ground.any_round(decisions=True)
    if ground.everyone_goes_on(rounds):
        return ["While a correct process is undecided, all correct ones go through every round."], len(DEADLINES)
    # The process that decides has left all the rounds before.
    if ground.everyone_goes_on(rounds, after_one=True):
        return ["While a correct process is undecided, all correct ones leave each round that one of them leaves."], 1
    raise Undecided("what is due for certain does not bring all correct processes to the round of a decision")


def _decisions(ground: Groundwork, delay: int) -> Iterator[Scenario]:
    """Its named pins are the rounds from that of the decision to the one by which all are to decide."""
    lowering, program = ground.lowering, ground.program
    for site in sites(lowering, program, DECISION):
        rounds = [site.now, *[lowering.fresh("r", p.ROUND) for _ in range(delay)]]
        parts = [*site.parts, lowering.decided(site.fields[0], site.now), *consecutive(rounds)]
        variables, parts = pinned(lowering, parts, [site.fields[0], *rounds])
        for placement in placements(program, variables, parts, ground.budget):
            for scenario in scenarios_at(program, placement, parts, ground.budget):
                yield replace(scenario, named=placement.named(rounds))


def _decides(state: State) -> bool:
    return any(message.name == DECISION for message in state.sent)


def _all_follow(ground: Groundwork, induction: Induction) -> bool:
    deadline = induction.scenario.named[-1]
    assert isinstance(deadline, Mark)
    # In its own round, the pinned decision is one that a correct process takes.
    decider = _decides if deadline == induction.scenario.named[0] else has_decided
    for fair in ground.fair(induction.at(deadline.index)):
        ending = Ending(fair, lambda state: (has_decided(state), decider(state)), ground.budget)
        goal = conjoin([some(ending, is_undecided), some(ending, decider)])
        if ending.can_end(goal, "a round cannot end with some correct processes decided and others not"):
            return False
    return True
