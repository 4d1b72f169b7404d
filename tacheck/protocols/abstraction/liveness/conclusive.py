"""A lemma for `Progress`: find the quorums after which `lasting` rules alone make all correct processes decide.

All correct processes have been through every round up to a good one. So where such a quorum forms in one of those
rounds, `Progress` is settled, and the rest of its proof may suppose that none does. That matters for a protocol whose
processes stop taking part once they have seen one, as PBFT's do after a stable checkpoint.
"""

from tacheck.protocols.abstraction.atoms import Atom
from tacheck.protocols.abstraction.induction import settled
from tacheck.protocols.abstraction.liveness.fair_ending import Ending
from tacheck.protocols.abstraction.liveness.groundwork import Groundwork, has_decided, is_undecided, some
from tacheck.protocols.abstraction.lookback import looked_back_at
from tacheck.protocols.abstraction.naming import Namer
from tacheck.protocols.abstraction.placement import placements, scenarios_at
from tacheck.protocols.abstraction.pruning import simplest
from tacheck.protocols.abstraction.spans import Detail
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.nodes import Tally


def conclusive_templates(fine: Groundwork) -> dict[int, str]:
    """Each with the lemma in words. Those that a rule looks back at are tried, unless blocks are decided."""
    ground = fine.coarser()
    program = ground.program
    found = {}
    for number in looked_back_at(program) if ground.protocol.decision != p.BLOCK else ():
        template = program.templates[number]
        plain = all(slot.type.kind not in (p.Kind.ROUND, p.Kind.BLOCK) for slot in template.slots)
        if (
            plain
            and template in fine.program.templates
            and not ground.sizes.can_reach(template.forgers, template.threshold)
        ):
            words: list[str] = []
            if _is_conclusive(ground, number, words) and words:
                found[fine.program.templates.index(template)] = (
                    f"After {words[0]}, all correct processes decide. So suppose that there is no such quorum."
                )
    return found


def _is_conclusive(ground: Groundwork, template: int, words: list[str]) -> bool:
    lowering, program, budget = ground.lowering, ground.program, ground.budget
    now = lowering.fresh("round", p.ROUND)
    arguments = tuple(lowering.fresh("x", slot.type) for slot in program.templates[template].slots)
    parts = [Tally(template, arguments, now)]
    cases = placements(program, [*arguments, now], parts, budget)
    for scenario in simplest(one for case in cases for one in scenarios_at(program, case, parts, budget)):
        [fact] = scenario.facts
        induction = settled(ground.setting(scenario, decisions=True)._replace(detail=Detail()), scenario)
        for fair in ground.fair(induction.at(fact.mark)):
            ending = Ending(fair, has_decided, budget)
            if ending.can_end(some(ending, is_undecided), "after a quorum, no correct process stays undecided"):
                return False
            words += [Namer(program, fair.phase.classes).atom(one) for one in fair.phase.facts if isinstance(one, Atom)]
    return True
