"""Show an adversary's strategy against a protocol with coins: as text, as JSON, and as a run for each leaf."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from tacheck.protocols.ast.nodes import Claim, Protocol
from tacheck.protocols.semantics.effects import Process
from tacheck.protocols.semantics.record import Record
from tacheck.protocols.semantics.strategy_replay import ProtocolStrategy, local_tosses, play, replay_strategy
from tacheck.protocols.semantics.values import order
from tacheck.protocols.traces.as_json import step_json
from tacheck.protocols.traces.narrative import Narrative, Row, narrate_steps
from tacheck.protocols.traces.terminal import heading_lines, row_lines
from tacheck.protocols.traces.wording import Names, joined
from tacheck.text.style import Style, wrapped
from tacheck.traces.strategy_outline import Json, branch_json, chance, outline, places, return_sentence


class StrategyNarrative:
    def __init__(self, protocol: Protocol, claim: Claim | None, strategy: ProtocolStrategy, style: Style) -> None:
        self._protocol, self._strategy, self._style = protocol, strategy, style
        self._ends = replay_strategy(protocol, strategy)
        #: For each branch the run up to its end, and that with the events of the branch alone.
        self._plays = [
            Record(protocol, play(strategy, index), end.leaders, tuple(end.events), end.processes, claim)
            for index, end in enumerate(self._ends)
        ]
        self._own = [
            replace(record, events=record.events[len(record.events) - len(branch.steps) :])
            for record, branch in zip(self._plays, strategy.branches, strict=True)
        ]
        events = tuple(event for index in strategy.in_order() for event in self._own[index].events)
        self._names = Names.of(replace(self._plays[0], events=events))
        self._shown = 0

    def lines(self) -> list[str]:
        self._shown, style = 0, self._style
        lines = heading_lines(narrate_steps(self._plays[0], self._names), style) + outline(self._strategy, self, style)
        return [*lines, "", style.strong("The property breaks because"), *wrapped(self._conclusion(), "  ")]

    def _conclusion(self) -> str:
        opening = self._plays[0].events
        tosses = len(self._ends[0].coins) + sum(len(local_tosses(event)) for event in opening)
        return (
            f"the adversary can go on like this for ever, {chance(self._strategy, tosses)}. No rule stays due in a "
            "round that is over, so the run is fair, and some correct process never decides."
        )

    def steps(self, index: int, margin: str) -> list[str]:
        narrative = narrate_steps(self._own[index], self._names)
        rows = [replace(row, number=row.number + self._shown, does=_with_coin(row)) for row in narrative.rows]
        # A coin is shown where it is read, not at the head of its round, when the adversary does not know it yet.
        rounds = {
            round_: text.partition("the common coin")[0].removesuffix("; ") for round_, text in narrative.rounds.items()
        }
        self._shown += len(rows)
        # An answer to a toss goes on in the round of that toss.
        answers = any(index in branch.following and len(branch.following) == 2 for branch in self._strategy.branches)
        current = rows[0].round if rows and answers else None
        return [
            margin + line
            for line in row_lines(narrative._replace(rows=rows, rounds=rounds), self._style, current, len(margin))
            if line
        ]

    def situation(self, index: int) -> list[str]:
        groups: dict[str, list[int]] = {}
        for number, process in self._ends[index].processes.items():
            groups.setdefault(self._process_state(process, self._strategy.branches[index].over), []).append(number)
        lines = [f"{', '.join(self._names.processes(group))}: {text}" for text, group in groups.items()]
        known = [(r, coin) for r, coin in self._ends[index].coins.items() if r > self._strategy.branches[index].over]
        return lines + [f"the common coin of round {round_} is known to be {coin}" for round_, coin in sorted(known)]

    def _process_state(self, process: Process, over: int) -> str:
        if process.crashed:
            return "crashed"
        decided = joined([self._names.datum(datum) for datum in sorted(process.decided, key=order)])
        parts = [f"in round {process.round}" if process.round > over else f"stuck in round {process.round}"]
        if process.round > over:
            values = zip(self._protocol.variables, process.values, strict=True)
            parts += [f"{variable.name} = {self._names.datum(datum)}" for variable, datum in values]
        return ", ".join([*parts, f"decided {decided}" if decided else "undecided"])

    def toss(self, index: int) -> str:
        answer = self._strategy.branches[index].following[0]
        step = self._strategy.branches[answer].steps[0]
        if not local_tosses(self._own[answer].events[0]):
            return f"p{step.process} is the first to read the common coin of round {step.round}"
        return f"p{step.process} tosses its local coin"

    def permutation_text(self, index: int) -> str:
        back = self._strategy.branches[index].back
        assert back is not None
        return joined([f"p{own} as p{other}" for own, other in back.renaming.items() if own != other])

    def as_json(self) -> Json:
        branches = []
        for index, record in enumerate(self._own):
            steps = [step_json(record, event, self._names) for event in record.events]
            leaders = {str(round_): leader for round_, leader in self._strategy.branches[index].leaders.items()}
            branches.append(branch_json(self._strategy, index, steps) | {"leaders": leaders})
        return {"branches": branches}

    def runs(self) -> Iterator[tuple[str, Narrative]]:
        """For each branch that returns: which way the coins fell, and the run up to there."""
        strategy, named = self._strategy, places(self._strategy)
        for leaf in strategy.leaves:
            way = strategy.way_to(leaf)
            outcomes = [
                f"{named[parent]} is {strategy.branches[parent].following.index(child)}"
                for parent, child in pairwise(way)
                if len(strategy.branches[parent].following) == 2
            ]
            narrative = narrate_steps(self._plays[leaf], self._names)
            yield (
                joined(outcomes),
                narrative._replace(ending=[return_sentence(strategy, leaf, self)], conclusion=[self._conclusion()]),
            )


def _with_coin(row: Row) -> tuple[str, ...]:
    coin = row.events[0].coin
    return row.does if coin is None else (f"read {coin}", *row.does)
