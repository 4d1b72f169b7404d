"""Prove `Progress`: in a fair run, the last of the good rounds cannot end with a correct process undecided.

Fairness is used in that round alone. Of the rounds before it the proof uses what cannot happen in them, and that all
correct processes have left them. A case in which that is not enough is split further.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from tacheck.core.errors import Undecided
from tacheck.core.formula import TRUE
from tacheck.protocols.abstraction.explanation import in_this_case, supposition
from tacheck.protocols.abstraction.induction import Induction, settled
from tacheck.protocols.abstraction.liveness.case_splits import Case, Split, Splitter
from tacheck.protocols.abstraction.liveness.conclusive import conclusive_templates
from tacheck.protocols.abstraction.liveness.earlier_rounds import Earlier
from tacheck.protocols.abstraction.liveness.fair_ending import Ending
from tacheck.protocols.abstraction.liveness.groundwork import Groundwork, has_decided, has_left, is_undecided, some
from tacheck.protocols.abstraction.liveness.witnesses import NO_WITNESSES, Witnesses, witnesses
from tacheck.protocols.abstraction.lowering import NOW
from tacheck.protocols.abstraction.phases import Phase
from tacheck.protocols.abstraction.pruning import gathered
from tacheck.protocols.abstraction.safety_proof import Precision
from tacheck.protocols.abstraction.scenario import Scenario
from tacheck.protocols.abstraction.trees import INFINITE, ancestry

CLAIM = "a good round cannot end with a correct process undecided"
#: Good rounds past this many are not tried: what so many give, more give too.
MAX_GOOD_ROUNDS = 5
#: Kept from one attempt at a proof to the next: the words for each settled scenario, or the precisions that fell short.
Outcomes = dict[Hashable, list[str] | set[Precision]]


def progress(ground: Groundwork, count: int, outcomes: Outcomes) -> list[str]:
    """Gives the proof in words, or raises Undecided."""
    conclusive = conclusive_templates(ground)
    count = min(count, MAX_GOOD_ROUNDS)
    lines = _GoodRounds(ground, count, conclusive, outcomes).proof()
    return [*conclusive.values(), f"Take {'a good round' if count == 1 else f'{count} good rounds in a row'}.", *lines]


def can_be_good(ground: Groundwork, count: int) -> bool:
    """Whether all correct processes can enter so many good rounds in a row. Only a "no" is certain."""
    splitter = Splitter(ground, min(count, MAX_GOOD_ROUNDS))
    [scenario] = splitter.scenarios(splitter.whole)
    rounds = ground.fair(_last_good(settled(ground.setting(scenario, decisions=False), scenario)))
    return any(Ending(fair, has_left, ground.budget).can_end(TRUE, "the rounds cannot all be good") for fair in rounds)


def _last_good(induction: Induction) -> list[Phase]:
    """Its phases, unless no run passes all the marks."""
    scenario = induction.scenario
    passable = any(phase.end for phase in induction.at(len(scenario.pins.distances) - 1))
    return induction.at(scenario.good[-1].index) if passable else []


def _rules_in(phases: Iterable[Phase]) -> set[int]:
    """The positions in the protocol of the rules that can run."""
    return {one.program.rules[edge.rule].origin for one in phases for edge in one.live if edge.rule is not None}


def _silence(silent: Sequence[str]) -> list[str]:
    return [f"the leader sends no {' or '.join(silent)}"] if silent else []


class _Open(Undecided):
    """No split that is left settles this case."""


class _GoodRounds:
    def __init__(self, ground: Groundwork, count: int, conclusive: Iterable[int], outcomes: Outcomes) -> None:
        self._ground, self._count, self._conclusive = ground, count, frozenset(conclusive)
        self._splitter = Splitter(ground, count)
        self._witnesses = witnesses(ground.lowering, ground.duties.conditions)
        #: For each message of the leader that has something to pin, the template of its being sent.
        self._proposals = {
            message.name: ground.lowering.sent(message.name, (None,) * len(message.fields), NOW).template
            for message in ground.protocol.messages
            if message.from_leader and any(field.type.kind in INFINITE for field in message.fields)
        }
        self._outcomes = outcomes

    def proof(self) -> list[str]:
        """The first split is by the first proposal that the leader sends, in the order of their declarations."""
        splitter = self._splitter
        [scenario] = splitter.scenarios(splitter.whole)
        unpinned = self._induction(replace(scenario, unmet=self._conclusive), self._proposals.values())
        sent = {message.name for phase in _last_good(unpinned) for edge in phase.live for message in edge.sends}
        names = [name for name in self._proposals if name in sent]
        silence, proposing = splitter.whole, []
        for name in names:
            silence, *others = splitter.by_proposal(name, silence)
            proposing += others
        depth = max(ancestry(*self._ground.program.code).values(), default=0)
        splits: list[Split] = [
            *[partial(splitter.by_ancestor, generation) for generation in range(depth)],
            *[
                partial(splitter.by_departure, at, _rules_in(unpinned.at(at)))
                for at in reversed(range(self._count - 1))
            ],
            *[partial(splitter.by_proposal, name) for name in names],
            splitter.by_certificate,
            splitter.by_cause,
        ]
        return self._settle([silence, *proposing], splits)

    def _settle(self, cases: Sequence[Case], splits: Sequence[Split], chosen: Witnesses = NO_WITNESSES) -> list[str]:
        """The proof that all correct processes decide in these cases."""
        lines: list[str] = []
        for silent in dict.fromkeys(case.silent for case in cases):
            pairs = [(one, case) for case in cases if case.silent == silent for one in self._splitter.scenarios(case)]
            for scenario, members in gathered(pairs).items():
                found = self._all_decide(scenario, silent, chosen)
                if found is None:
                    try:
                        found = self._settle_apart(members, splits, chosen)
                    except _Open:
                        case = in_this_case(self._ground.program, scenario, _silence(silent))
                        raise _Open(
                            f"what is due for certain does not make all correct processes decide{case}"
                        ) from None
                lines += found
        return list(dict.fromkeys(lines))

    def _settle_apart(self, cases: Sequence[Case], splits: Sequence[Split], chosen: Witnesses) -> list[str]:
        """By the next split, or when none is left, by some choice of witnesses."""
        if splits:
            return self._settle([after for case in cases for after in splits[0](case)], splits[1:])
        for choice in self._witnesses if chosen == NO_WITNESSES else ():
            try:
                finer = [after for case in cases for after in self._splitter.with_pins(choice.variables, case)]
                return self._settle(finer, (), choice)
            except _Open:
                continue
        raise _Open

    def _all_decide(self, scenario: Scenario, silent: tuple[str, ...], chosen: Witnesses) -> list[str] | None:
        ground, scenario = self._ground, replace(scenario, unmet=self._conclusive)
        # Another attempt may number the templates otherwise.
        numbers = sorted({*scenario.templates, *scenario.unmet, *chosen.templates})
        key = scenario, silent, chosen, tuple(ground.program.templates[number] for number in numbers)
        outcome = self._outcomes.setdefault(key, set())
        if isinstance(outcome, list):
            return outcome
        lines = None if ground.precision in outcome else self._attempt(scenario, silent, chosen)
        if lines is None:
            outcome.add(ground.precision)
        else:
            self._outcomes[key] = lines
            ground.budget.got_further()
        return lines

    def _attempt(self, scenario: Scenario, silent: tuple[str, ...], chosen: Witnesses) -> list[str] | None:
        """The line for this scenario, or none if it has no run. None if that stays open."""
        ground, pins = self._ground, scenario.named[: len(chosen.variables)]
        induction = self._induction(scenario, [*[self._proposals[name] for name in silent], *chosen.templates])
        conditions = chosen.conditions(ground.duties.conditions, pins)
        duties = ground.duties._replace(conditions=conditions, earlier=Earlier(induction))
        rounds = ground.fair(_last_good(induction), conditional=True, duties=duties, silent=silent)
        if any(chosen.can_end(fair, pins, has_decided, partial(some, test=is_undecided), CLAIM) for fair in rounds):
            return None
        if not rounds:
            return []
        pinning = f" Pin {chosen.words}." if chosen.words else ""
        supposed = supposition(ground.program, scenario, _silence(silent))
        return [f"{supposed}{pinning} Then some rule is due until all correct processes have decided."]

    def _induction(self, scenario: Scenario, templates: Iterable[int]) -> Induction:
        return settled(self._ground.setting(scenario, decisions=True, templates=templates), scenario)
