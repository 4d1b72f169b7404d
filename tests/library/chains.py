"""Chained protocols with real blocks and view numbers, for three correct processes and one that signs anything."""

from collections import Counter, defaultdict
from typing import NamedTuple

from tacheck.core.formula import evaluate

#: The model's leader may always equivocate, so an attack is real only if some process is faulty.
ONE_FAULTY = "N > 3*T && T >= F && F >= 1"

CORRECT = range(3)
#: How many correct processes a quorum needs.
ENOUGH = 2


class Block(NamedTuple):
    view: int
    parent: "Block | None"
    payload: int

    def extends(self, other):
        return self == other or (self.parent is not None and self.parent.extends(other))


GENESIS = Block(0, None, 0)


class History:
    """What the correct processes have sent, as (process, view of its round in the model, kind, block or lock)."""

    def __init__(self):
        self.sent, self.certified = [], [GENESIS]
        self.timeouts = defaultdict(dict)
        self._votes = Counter()

    def vote(self, process, kind, block):
        self.sent.append((process, block.view, kind, block))
        self._votes[kind, block] += 1
        if self._votes[kind, block] == ENOUGH and block not in self.certified:
            self.certified.append(block)

    def time_out(self, process, view, lock, used_in):
        if process not in self.timeouts[view]:
            self.timeouts[view][process] = lock
            self.sent.append((process, used_in, "timeout", lock))

    def highest(self, view, rng):
        """The highest certificate of some timeout certificate for the view, if there is one."""
        locks = list(self.timeouts[view].values())
        if len(locks) < ENOUGH:
            return None
        return max([*rng.sample(locks, ENOUGH), rng.choice([GENESIS, *self.certified])], key=lambda b: b.view)

    def rounds(self, chosen):
        """For each round of the model with B = `chosen`, the counters that each process increments."""
        rivals = [b.view for b in self.certified if b.view >= chosen.view and not b.extends(chosen)]
        last = min(rivals, default=max(view for _, view, _, _ in self.sent))
        rounds = [[Counter() for _ in CORRECT] for _ in range(chosen.view, last + 1)]
        for process, view, kind, block in self.sent:
            if chosen.view <= view <= last:
                group = "Old" if block.view < chosen.view else "Ext" if block.extends(chosen) else "Con"
                rounds[view - chosen.view][process][kind + group] += 1
        return rounds


def covers(automaton, rounds):
    """Whether each process has a path that sends exactly its messages.

    No guard reads a counter that its own rule or a later one increments, so the round's totals decide the guards.
    """
    places = [{"First"} for _ in CORRECT]
    for sent in rounds:
        values = {"N": 4, "T": 1, "F": 1, **dict.fromkeys(automaton.shared, 0), **sum(sent, Counter())}
        enabled = defaultdict(list)
        for rule in automaton.rules:
            if evaluate(rule.guard, values):
                enabled[rule.source].append((rule.target, {name for name, _ in rule.increments}))
        for process in CORRECT:
            todo, ends = [(place, set(sent[process])) for place in places[process]], set()
            while todo:
                place, owed = todo.pop()
                todo += [(target, owed - names) for target, names in enabled[place] if names <= owed]
                if not owed:
                    ends.add(place)
            places[process] = {switch.target for switch in automaton.switches if switch.source in ends}
            if not places[process] or max(sent[process].values(), default=0) > 1:
                return False
    return True
