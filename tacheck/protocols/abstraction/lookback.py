"""Case splitting on earlier rounds: find the counts that rules read of them, and split by which blocks have one."""

from dataclasses import replace

from tacheck.protocols.abstraction.lowering import NOW
from tacheck.protocols.abstraction.pins import Fact
from tacheck.protocols.abstraction.program import Program
from tacheck.protocols.abstraction.scenario import Scenario
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.nodes import BlockPin, Nondeterministic, Tally
from tacheck.protocols.ast.walk import mentions, walk

MAX_CASES = 16


def looked_back_at(program: Program) -> dict[int, frozenset[int]]:
    """Their templates, each with the positions of the arguments that are always blocks of the round that is read."""
    found: dict[int, frozenset[int]] = {}
    for node in walk(*[rule.condition for rule in program.rules]):
        if isinstance(node, Tally) and node.round != NOW:
            own = frozenset(
                at
                for at, one in enumerate(node.arguments)
                if node.round == p.RoundOf(one) and not mentions(Nondeterministic, one)
            )
            found[node.template] = found.get(node.template, own) & own
    return found


def by_certificates(program: Program, scenario: Scenario) -> list[Scenario]:
    """Scenarios that have the same runs between them: by the first kind of certificate that each pinned block gets.

    An invariant can say that a block has a certain certificate, but not that it has one of several.
    """
    kinds = [
        number for number, own in looked_back_at(program).items() if own and len(program.templates[number].slots) == 1
    ]
    found = [scenario]
    for index, block in enumerate(scenario.pins.blocks):
        facts = [Fact(number, (BlockPin(index),), block.mark) for number in kinds]
        if scenario.facts.isdisjoint(facts) and 1 < len(facts) < MAX_CASES // len(found):
            found = [
                replace(one, facts=one.facts.union(facts[at : at + 1]), absent=one.absent.union(facts[:at]))
                for one in found
                for at in range(len(facts) + 1)
            ]
    return found
