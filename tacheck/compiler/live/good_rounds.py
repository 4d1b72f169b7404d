"""`Progress`: the last of the good rounds cannot end, in a fair run, with a correct process undecided.

Fairness is used in that round alone. Of the rounds before it the proof uses what cannot happen in them, and that all
correct processes have left them.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from tacheck.compiler.account import supposition
from tacheck.compiler.control import State
from tacheck.compiler.induction import settled
from tacheck.compiler.live.conclusive import conclusive_templates
from tacheck.compiler.live.earlier import Earlier
from tacheck.compiler.live.ending import Ending
from tacheck.compiler.live.groundwork import Groundwork, has_decided, has_left, is_undecided, some
from tacheck.compiler.pins import Distance, Mark, Pins
from tacheck.compiler.placement import Placement, placements, scenarios_at, with_parent
from tacheck.compiler.program import YES
from tacheck.compiler.pruning import simplest
from tacheck.compiler.scenario import Scenario
from tacheck.compiler.sites import Site, consecutive, pinned, sites
from tacheck.compiler.trees import INFINITE, ancestry, cases
from tacheck.model import protocol as p
from tacheck.model.errors import Undecided, suppress_undecided
from tacheck.model.formula import TRUE, compare, conjoin

#: Good rounds past this many are not tried: what so many give, more give too.
MAX_GOOD_ROUNDS = 5


def progress(ground: Groundwork, count: int) -> list[str]:
    """Gives the proof in words, or raises Undecided. Any choice of proposals is sound, so a few are tried."""
    from_leader = [message for message in ground.protocol.messages if message.from_leader]
    with_data = tuple(one.name for one in from_leader if any(field.type.kind in INFINITE for field in one.fields))
    conclusive = conclusive_templates(ground)
    obstacles = []
    for proposals in dict.fromkeys([with_data, *[(name,) for name in with_data]]):
        proof = _GoodRounds(ground, min(count, MAX_GOOD_ROUNDS), proposals, conclusive)
        with suppress_undecided():
            if proof.holds():
                return [*conclusive.values(), *proof.lines]
            obstacles.append(proof.lines[-1])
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

    def __init__(self, ground: Groundwork, count: int, proposals: Sequence[str], conclusive: Iterable[int]) -> None:
        self._conclusive = frozenset(conclusive)
        self._ground, self._count, self._proposals = ground, count, proposals
        self._depth = max(ancestry(*ground.program.code).values(), default=0)
        self._settled: dict[tuple[Scenario, bool], bool] = {}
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
        [message] = [one for one in self._ground.protocol.messages if one.name == name]
        now, told = lowering.fresh("round", p.ROUND), len(self.lines)
        # Of a block or a round, what the message carries tells where it can lie.
        known: p.Expression = YES
        if name in self._ground.duties.vouched and any(one.type.kind in ("Round", "Block") for one in fields):
            known = lowering.condition(message.carries, dict(zip(message.fields, fields, strict=True)), now)
        if all(self._from(Site(case, fields, now), name) for case in cases(known)):
            return True
        del self.lines[told:]
        return all(self._from(site, name) for site in sites(lowering, program, name))

    def _from(self, site: Site, name: str) -> bool:
        ground, lowering = self._ground, self._ground.lowering
        earlier = [lowering.fresh("g", p.ROUND) for _ in range(self._count - 1)]
        good = [*earlier, site.now]
        parts = [*site.parts, lowering.sent(name, site.fields, site.now), p.Comparison("<", p.Constant(0), good[0])]
        parts += consecutive(good)
        variables, parts = pinned(lowering, parts, [*site.fields, *reversed(good)])
        blocks = [field for field in site.fields if field.type.kind == "Block"]

        def scenarios(placement: Placement) -> list[Scenario]:
            marks = tuple(pin for pin in placement.named(good) if isinstance(pin, Mark))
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
        key = scenario, bool(silent)
        if key not in self._settled:
            self._settled[key] = self._attempt(scenario, silent)
            if self._settled[key]:
                self._ground.budget.got_further()
        return self._settled[key]

    def _attempt(self, scenario: Scenario, silent: Sequence[str]) -> bool:
        ground = self._ground
        fields = ground.program.fields
        templates = [
            ground.lowering.sent(name, (None,) * len(fields[name]), p.CurrentRound()).template for name in silent
        ]
        scenario = replace(scenario, unmet=self._conclusive)
        induction = settled(ground.setting(scenario, decisions=True, templates=templates), scenario)

        def proposes(state: State) -> bool:
            return any(message.name in silent for message in state.sent)

        case = (
            f"Suppose that the leader sends no {' or '.join(silent)}."
            if silent
            else supposition(induction.setting, scenario)
        )
        last = len(scenario.pins.distances) - 1
        phases = induction.at(scenario.good[-1].index) if any(one.end for one in induction.at(last)) else []
        rounds = ground.fair(phases, conditional=True, duties=ground.duties._replace(earlier=Earlier(induction)))
        for fair in rounds:
            ending = Ending(fair, lambda state: (has_decided(state), proposes(state)), ground.budget)
            goal = conjoin([some(ending, is_undecided), compare(ending.anyone(0, proposes), "<=", 0)])
            if ending.can_end(goal, "a good round cannot end with a correct process undecided"):
                self.lines.append(case)
                return False
        if rounds:
            self.lines.append(f"{case} Then some rule is due until all correct processes have decided.")
        return True
