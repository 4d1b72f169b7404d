"""Whether a round may end as it stands in a fair run.

Later rounds add nothing to what its rules can read. So those who have left must have no lasting rule due, and those
who stay must have no rule due at all, or else a tour: steps that tell nobody anything, lead back to where they began,
and on which each rule runs or is not due at some point.
"""

from collections.abc import Hashable, Iterator, Mapping

from tacheck.core.execution import Action
from tacheck.core.graphs import closure, reachable
from tacheck.protocols.explicit.partial_order import Option, Outlook, SortedRuns
from tacheck.protocols.semantics.effects import Process
from tacheck.protocols.semantics.fairness import due


class Closing:
    def __init__(self, runs: SortedRuns) -> None:
        self._runs = runs
        self._rules = runs.instance.protocol.rules
        self._due: dict[Hashable, bool] = {}
        #: A rule that was due, and could change something only with data beyond the bounds. Runs were lost there.
        self.stifled: int | None = None

    def tours(self, outlook: Outlook) -> list[Action] | None:
        """The steps that those who stay repeat for ever. None if the round cannot end here."""
        situation, actions = outlook.situation, []
        for number, process in enumerate(situation.processes, 1):
            if number > situation.doomed and process.round >= situation.round:
                tour = self.tour(outlook, number, process)
                if tour is None:
                    return None
                actions += [option.action(number, situation.round) for option in tour]
        return actions

    def _allowed(self, outlook: Outlook) -> list[int]:
        good = outlook.situation.round in outlook.situation.good
        return [index for index, rule in enumerate(self._rules) if not (good and rule.kind == "timeout")]

    def _is_due(self, outlook: Outlook, number: int, process: Process, index: int) -> bool:
        runs, situation = self._runs, outlook.situation
        key = index, process, number == situation.leader, outlook.view(runs.counts[index])
        if key not in self._due:
            self._due[key] = due(runs.from_correct(situation), process, index, runs.scope(situation, number, process))
        return self._due[key]

    def tour(self, outlook: Outlook, number: int, home: Process) -> list[Option] | None:
        """That of a correct process, were it in this state when the round ends."""
        rules = self._allowed(outlook)
        owed = [index for index in rules if self._is_due(outlook, number, home, index)]
        if not owed:
            return []
        for index in owed:
            if not self._runs.rule_options(outlook, number, home, index):
                self.stifled = index
        steps: dict[Process, list[Option]] = {}

        def following(state: Process) -> Iterator[Process]:
            options = [option for index in rules for option in self._runs.rule_options(outlook, number, state, index)]
            steps[state] = [option for option in options if option.after._replace(values=state.values) == state]
            return (option.after for option in steps[state])

        closure([home], following)
        back = reachable([home], [(option.after, state) for state, options in steps.items() for option in options])
        inside = {state: [o for o in options if o.after in back] for state, options in steps.items() if state in back}
        tour: list[Option] = []
        for index in owed:
            excuses = (
                (state, option)
                for state, options in inside.items()
                for option in options
                if option.rule == index or not self._is_due(outlook, number, option.after, index)
            )
            excuse = next(excuses, None)
            if excuse is None:
                return None
            state, option = excuse
            tour += [*_path(inside, home, state), option, *_path(inside, option.after, home)]
        return tour


def _path(steps: Mapping[Process, list[Option]], start: Process, end: Process) -> list[Option]:
    paths: dict[Process, list[Option]] = {start: []}
    queue = [start]
    for state in queue:
        for option in steps[state]:
            if option.after not in paths:
                paths[option.after] = [*paths[state], option]
                queue.append(option.after)
    return paths[end]
