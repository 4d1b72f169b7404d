"""A message-passing model with named processes, inboxes, liars and crashes. It shares nothing with tacheck."""

import itertools
from collections import Counter
from typing import NamedTuple

MESSAGES = "ab"


class Threshold(NamedTuple):
    weights: dict
    least: int


class Move(NamedTuple):
    source: int
    target: int
    #: A disjunction of conjunctions of thresholds.
    guard: list
    sends: frozenset
    optional: bool

    @property
    def reads(self):
        return {message for option in self.guard for threshold in option for message in threshold.weights}


class Process(NamedTuple):
    #: None once it has crashed.
    location: int | None
    #: Pairs of a message and a process that it can reach.
    sent: frozenset = frozenset()
    #: Pairs of a sender and a message.
    inbox: frozenset = frozenset()


def random_protocol(rng, size=5):
    """Acyclic, from locations 0 and 1. No path sends a message twice, so counters count senders."""

    def threshold():
        weights = {message: rng.choice([1, 1, 2]) for message in rng.sample(MESSAGES, rng.randint(1, 2))}
        return Threshold(weights, rng.randint(1, 3))

    moves = []
    for source in range(size - 1):
        unsent = set(MESSAGES) - behind(moves, source, lambda move: move.sends)
        for _ in range(rng.randint(1, 2)):
            shape = rng.choice([[0], [0], [0], [1]] if source < 2 else [[0], [1], [1], [1], [2], [1, 1]])
            guard = [[threshold() for _ in range(count)] for count in shape]
            sends = frozenset(message for message in sorted(unsent) if rng.random() < 0.5)
            target = rng.choice([max(source + 1, 2), rng.randrange(max(source + 1, 2), size)])
            moves.append(Move(source, target, guard, sends, rng.random() < 0.15))
    return moves


def behind(moves, location, what):
    """The union of `what` over all moves on the ways to a location."""
    entering = [move for move in moves if move.target == location]
    return set().union(*[what(move) | behind(moves, move.source, what) for move in entering])


def protocol_text(moves, faults, size=5):
    def threshold(bound):
        return " + ".join(f"{c}*received({m})" for m, c in bound.weights.items()) + f" >= {bound.least}"

    rules = []
    for move in moves:
        guard = " || ".join(" && ".join(map(threshold, option)) or "true" for option in move.guard)
        updates = "; ".join(f"{message}++" for message in sorted(move.sends))
        rules.append(f"{'may' * move.optional} L{move.source} -> L{move.target} when {guard} do {{ {updates} }};")
    return f"""automaton P {{
        parameters N, F; faults {faults} F; shared a, b; for i in 0..{size - 1} {{ locations L$i; }}
        start N in L0, L1; rules {{ {" ".join(rules)} }} properties {{ r: reliable; p: progress; }} }}"""


class System:
    """Senders from `count` on are Byzantine: they can put any message into any inbox."""

    def __init__(self, moves, count, liars=0, crashes=0):
        self.moves, self.count, self.crashes = moves, count, crashes
        self.known = {}
        self.lies = {(count + liar, message) for liar in range(liars) for message in MESSAGES}

    def enabled(self, move, inbox):
        def weight(threshold):
            told = [(sender, threshold.weights.get(message, 0)) for sender, message in inbox]
            lies = {sender: max(w for s, w in told if s == sender) for sender, _ in told if sender >= self.count}
            return sum(w for sender, w in told if sender < self.count) + sum(lies.values())

        return any(all(weight(bound) >= bound.least for bound in option) for option in move.guard)

    def successors(self, state):
        everybody = range(self.count)
        may_crash = sum(process.location is None for process in state) < self.crashes
        for me, process in enumerate(state):
            if process.location is None:
                continue
            outcomes = [Process(None, process.sent)] * may_crash
            on_the_way = {(s, m) for s, sender in enumerate(state) for m, to in sender.sent if to == me}
            for move in self.moves:
                if move.source != process.location:
                    continue
                for inbox in self.inboxes(move, process.inbox, on_the_way | self.lies):
                    broadcast = frozenset(itertools.product(move.sends, everybody))
                    outcomes.append(Process(move.target, process.sent | broadcast, self.useful(move, inbox)))
                    if may_crash:
                        parts = subsets(sorted(pair for pair in broadcast if pair[1] != me))
                        outcomes += [Process(None, process.sent | part) for part in parts]
            yield from ((*state[:me], outcome, *state[me + 1 :]) for outcome in outcomes)

    def useful(self, move, inbox):
        """Forgetting the messages that no later move reads keeps the number of states down."""
        ahead, read = {move.target}, set()
        for later in self.moves:
            if later.source in ahead:
                ahead.add(later.target)
                read |= later.reads
        return frozenset(pair for pair in inbox if pair[1] in read)

    def inboxes(self, move, inbox, available):
        """The least inboxes that enable a move: any other message may as well arrive later."""
        key = id(move), inbox, frozenset(available)
        if key not in self.known:
            self.known[key] = self.least_inboxes(move, inbox, available)
        return self.known[key]

    def least_inboxes(self, move, inbox, available):
        found = []
        for more in subsets(sorted(pair for pair in available - inbox if pair[1] in move.reads)):
            if not any(less <= more for less in found) and self.enabled(move, inbox | more):
                found.append(more)
        return [inbox | more for more in found]

    def states(self, starts=None):
        if starts is None:
            starts = itertools.combinations_with_replacement([Process(0), Process(1)], self.count)
        found = set(starts)
        stack = list(found)
        while stack:
            for state in self.successors(stack.pop()):
                if state not in found:
                    found.add(state)
                    stack.append(state)
        return found

    def rests(self, state, from_faulty):
        """Whether nobody has to move once all that correct senders, or all senders, can deliver is there."""
        senders = [s for s, sender in enumerate(state) if from_faulty or sender.location is not None]
        due = {(s, message) for s in senders for message, _ in state[s].sent} | (self.lies if from_faulty else set())
        return not any(
            move.source == process.location and not move.optional and self.enabled(move, process.inbox | due)
            for process in state
            for move in self.moves
        )


def subsets(items):
    return [frozenset(part) for size in range(len(items) + 1) for part in itertools.combinations(items, size)]


def census(state, size=5):
    counts = Counter(process.location for process in state)
    return tuple(counts[location] for location in range(size))
