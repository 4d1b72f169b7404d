"""`Progress` and `Totality`: no fair run of one round ends as a violation needs it to.

Each function gives its proof in words, or raises Undecided.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from tacheck.compiler.account import supposition
from tacheck.compiler.control import State
from tacheck.compiler.induction import Induction, settled
from tacheck.compiler.live.ending import Ending
from tacheck.compiler.live.groundwork import Groundwork, has_decided, has_left, is_undecided, some
from tacheck.compiler.pins import Distance, Mark, Pins
from tacheck.compiler.placement import Placement, placements, scenarios_at, simplest, with_parent
from tacheck.compiler.program import DECISION
from tacheck.compiler.scenario import Scenario
from tacheck.compiler.sites import Site, pinned, sites
from tacheck.compiler.trees import ancestry
from tacheck.model import protocol as p
from tacheck.model.errors import Undecided, suppress_undecided
from tacheck.model.formula import TRUE, compare, conjoin

#: Good rounds past this many are not tried: what so many give, more give too.
MAX_GOOD_ROUNDS = 5


def progress(ground: Groundwork, most: int) -> list[str]:
    """Among k good rounds in a row there are fewer in a row, so the fewest that suffice are sought."""
    from_leader = [message.name for message in ground.protocol.messages if message.from_leader]
    splits = [[name] for name in from_leader] + ([from_leader] if len(from_leader) != 1 else [])
    obstacles = []
    for count in range(1, min(most, MAX_GOOD_ROUNDS) + 1):
        for proposals in splits:
            proof = _GoodRounds(ground, count, proposals)
            with suppress_undecided():
                if proof.holds():
                    return proof.lines
            obstacles += proof.lines[-1:] if count == most else []
    case = f" in this case: {obstacles[0].removeprefix('Suppose ').removesuffix('.')}" if obstacles else ""
    raise Undecided(f"what is due for certain does not make all correct processes decide{case}")


def can_be_good(ground: Groundwork, count: int) -> bool:
    """Whether all correct processes can enter so many good rounds in a row. Only a "no" is certain."""
    scenario = _good(min(count, MAX_GOOD_ROUNDS))
    induction = settled(ground.setting(scenario, decisions=False), scenario)
    rounds = ground.fair(induction.at(scenario.good[-1].index))
    return any(Ending(fair, has_left, ground.budget).can_end(TRUE, "the rounds cannot all be good") for fair in rounds)


def _good(count: int) -> Scenario:
    return Scenario(Pins((Distance.ANY, *[Distance.NEXT] * (count - 1))), good=tuple(map(Mark, range(count))))


class _GoodRounds:
    """In the last good round the leader sends none of the `proposals`, or one whose fields can be pinned."""

    def __init__(self, ground: Groundwork, count: int, proposals: Sequence[str]) -> None:
        self._ground, self._count, self._proposals = ground, count, proposals
        self._depth = max(ancestry(*ground.program.code).values(), default=0)
        self._settled: dict[Scenario, bool] = {}
        self.lines: list[str] = []

    def holds(self) -> bool:
        self.lines.append(f"Take {'a good round' if self._count == 1 else f'{self._count} good rounds in a row'}.")
        if not self._all_decide(_good(self._count), silent=self._proposals):
            return False
        return all(map(self._after, self._proposals))

    def _after(self, name: str) -> bool:
        """What made the leader send it is needed only where the others ask more of a proposal than that it comes."""
        lowering, program = self._ground.lowering, self._ground.program
        fields = tuple(lowering.fresh("field", kind) for kind in program.fields[name])
        anywhere, told = Site([], fields, lowering.fresh("round", p.ROUND)), len(self.lines)
        if all(field.type.kind not in ("Round", "Block") for field in fields) and self._from(anywhere, name):
            return True
        del self.lines[told:]
        return all(self._from(site, name) for site in sites(lowering, program, name))

    def _from(self, site: Site, name: str) -> bool:
        ground, lowering = self._ground, self._ground.lowering
        earlier = [lowering.fresh("g", p.ROUND) for _ in range(self._count - 1)]
        good = [*earlier, site.now]
        parts = [*site.parts, lowering.sent(name, site.fields, site.now), p.Comparison("<", p.Constant(0), good[0])]
        parts += [
            p.Comparison("==", p.Arithmetic("+", one, p.Constant(1)), after)
            for one, after in zip(earlier, good[1:], strict=True)
        ]
        variables, parts = pinned(lowering, parts, [*site.fields, *reversed(good)])
        blocks = [field for field in site.fields if field.type.kind == "Block"]

        def scenarios(placement: Placement) -> list[Scenario]:
            marks = tuple(pin for one in good if isinstance(pin := placement.values[one.number], Mark))
            named = placement.named(site.fields)
            return [
                replace(one, good=marks, named=named)
                for one in scenarios_at(ground.program, placement, parts, ground.budget)
            ]

        def all_decide(some: list[Placement]) -> bool:
            return all(map(self._all_decide, simplest(scenario for one in some for scenario in scenarios(one))))

        # The ancestors of a proposed block are pinned one by one, and only in the cases that need it.
        found = placements(ground.program, variables, parts, ground.budget)
        for generation in range(self._depth if blocks else 0):
            if all_decide(found):
                return True
            found = [one for one in found if not all_decide([one])]
            for block in blocks:
                found = [after for one in found for after in with_parent(one, block, generation)]
        return all_decide(found)

    def _all_decide(self, scenario: Scenario, silent: Sequence[str] = ()) -> bool:
        if silent or scenario not in self._settled:
            answer = self._attempt(scenario, silent)
            if silent:
                return answer
            self._settled[scenario] = answer
        return self._settled[scenario]

    def _attempt(self, scenario: Scenario, silent: Sequence[str]) -> bool:
        ground = self._ground
        fields = ground.program.fields
        templates = [
            ground.lowering.sent(name, (None,) * len(fields[name]), p.CurrentRound()).template for name in silent
        ]
        induction = settled(ground.setting(scenario, decisions=True, templates=templates), scenario)

        def proposes(state: State) -> bool:
            return any(message.name in silent for message in state.sent)

        case = (
            f"Suppose that the leader sends no {' or '.join(silent)}."
            if silent
            else supposition(induction.setting, scenario)
        )
        last = len(scenario.pins.distances) - 1
        rounds = (
            ground.fair(induction.at(scenario.good[-1].index), conditional=True)
            if any(one.end for one in induction.at(last))
            else []
        )
        for fair in rounds:
            ending = Ending(fair, lambda state: (has_decided(state), proposes(state)), ground.budget)
            goal = conjoin([some(ending, is_undecided), compare(ending.anyone(0, proposes), "<=", 0)])
            if ending.can_end(goal, "a good round cannot end with a correct process undecided"):
                self.lines.append(case)
                return False
        if rounds:
            self.lines.append(f"{case} Then some rule is due until all correct processes have decided.")
        return True


def totality(ground: Groundwork) -> list[str]:
    """Pin the first decision of a correct process. All others have entered its round, and decide in it or the next."""
    one_round = ground.has_one_round
    if not one_round and not ground.everyone_goes_on(ground.any_round(decisions=True)):
        raise Undecided("what is due for certain does not bring all correct processes to the round of a decision")
    lines = [] if one_round else ["While a correct process is undecided, all correct ones go through every round."]
    for delay in (0,) if one_round else (0, 1):
        cases = [settled(ground.setting(one, decisions=True), one) for one in simplest(_decisions(ground, delay))]
        if all(_all_follow(ground, induction, delay) for induction in cases):
            when = "that round" if delay == 0 else "the next round"
            for induction in cases:
                lines.append(f"{supposition(induction.setting, induction.scenario)} Then all decide by {when}.")
            return lines
    raise Undecided("what is due for certain does not make the others decide in the round of a decision, or the next")


def _decisions(ground: Groundwork, delay: int) -> Iterator[Scenario]:
    """Its one named pin is the round by which all are to decide."""
    lowering, program = ground.lowering, ground.program
    for site in sites(lowering, program, DECISION):
        deadline = lowering.fresh("r", p.ROUND)
        later = p.Comparison("==", deadline, p.Arithmetic("+", site.now, p.Constant(delay)))
        parts = [*site.parts, lowering.decided(site.fields[0], site.now), later]
        variables, parts = pinned(lowering, parts, [site.fields[0], site.now, deadline])
        for placement in placements(program, variables, parts, ground.budget):
            for scenario in scenarios_at(program, placement, parts, ground.budget):
                yield replace(scenario, named=(placement.values[deadline.number],))


def _all_follow(ground: Groundwork, induction: Induction, delay: int) -> bool:
    [deadline] = induction.scenario.named
    assert isinstance(deadline, Mark)
    for fair in ground.fair(induction.at(deadline.index)):
        ending = Ending(fair, has_decided, ground.budget)
        goal = conjoin([some(ending, is_undecided), some(ending, has_decided)])
        if ending.can_end(goal, "a round cannot end with some correct processes decided and others not"):
            return False
    return True
