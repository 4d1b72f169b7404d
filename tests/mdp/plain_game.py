"""The game of a protocol with no shortcut: no symmetry, no step done at once or put off.

It is for protocols with no leader and no look back, whose conditions read no coin.
"""

from itertools import product

import networkx

from tacheck.protocols.ast.nodes import LocalCoin
from tacheck.protocols.ast.walk import walk
from tacheck.protocols.explicit.finite_domains import FiniteDomains
from tacheck.protocols.semantics.effects import applied, scope_of, started, why_disabled
from tacheck.protocols.semantics.evaluation import Untossed
from tacheck.protocols.semantics.fairness import due
from tacheck.protocols.semantics.instance import Instance
from tacheck.protocols.semantics.messages import Leaders, envelopes
from tacheck.protocols.semantics.network import Network

_LEADERS = Leaders({}, 1)


def adversary_wins(protocol, at, open_rounds):
    instance, universe = Instance(protocol, at), FiniteDomains(1, 2)
    honest = instance.size - instance.byzantine
    firsts = [started(instance, values) for values in universe.starts(instance)]
    pending = [
        (cast, doomed, (None,) * open_rounds, False)
        for cast in product(firsts, repeat=honest)
        for doomed in range(min(instance.crashes + 1, honest))
    ]
    moves = {}
    while pending:
        state = pending.pop()
        if state not in moves and not all(process.decided for process in state[0][state[1] :]):
            moves[state] = list(_moves(instance, universe, state))
            pending += [target for targets, _ in moves[state] for target in targets]
    # Those that are to crash must have done so.
    return _has_end_component({s: m for s, m in moves.items() if not any(one.round for one in s[0][: s[1]])})


def _has_end_component(moves):
    """One with a move that ends a round."""
    while True:
        graph = networkx.DiGraph((s, t) for s, own in moves.items() for targets, _ in own for t in targets)
        graph.add_nodes_from(moves)
        part = {s: n for n, group in enumerate(networkx.strongly_connected_components(graph)) for s in group}
        kept = {s: [move for move in own if all(part[t] == part[s] for t in move[0])] for s, own in moves.items()}
        if kept == moves:
            return any(closes for own in moves.values() for _, closes in own)
        moves = kept


def _moves(instance, universe, state):
    processes, doomed, coins, tossing = state
    sent = envelopes(dict(enumerate(processes, 1)))
    network = Network(instance, sent, range(len(processes) + 1, instance.size + 1), _LEADERS)
    rules = list(enumerate(instance.protocol.rules))

    def after(at, index, round_, move, coins=coins, tossing=tossing):
        process = applied(instance, processes[at], move.effect, index, round_)
        return (*processes[:at], process, *processes[at + 1 :]), doomed, coins, tossing

    for (at, process), round_ in product(enumerate(processes), range(1, len(coins) + 1)):
        may_step = not (tossing and round_ == 1)
        if process.round == round_ and may_step:
            yield from (
                ([after(at, None, round_, move)], False) for move in universe.ways_to_catch_up(instance, process)
            )
        for index, rule in rules:
            if why_disabled(instance, process, index, round_):
                continue
            scope = scope_of(instance, process, round_, leader=False, coin=coins[round_ - 1])
            for bindings in universe.bindings(network, rule, scope):
                try:
                    ways = list(universe.moves(instance, process, rule, scope, [bindings]))
                except Untossed:
                    sides = []
                    for side in 0, 1:
                        [move] = universe.moves(instance, process, rule, scope._replace(coin=side), [bindings])
                        sides.append(after(at, index, round_, move, (*coins[: round_ - 1], side, *coins[round_:])))
                    if may_step:
                        yield sides, False
                    continue
                if len(ways) == 2 and any(isinstance(node, LocalCoin) for node in walk(rule)):
                    if round_ == 1:
                        yield [after(at, index, round_, move, tossing=True) for move in ways], False
                elif may_step:
                    yield from (([after(at, index, round_, move)], False) for move in ways)
    sure = Network(instance, [one for one in sent if one.sender > doomed], (), _LEADERS, existing=network)
    scopes = [(one, scope_of(instance, one, 1, leader=False, coin=0)) for one in processes[doomed:]]
    if not any(due(sure, one, index, scope) for one, scope in scopes for index, _ in rules):
        yield [(tuple(map(_a_round_later, processes)), doomed, (*coins[1:], None), False)], True


def _a_round_later(process):
    sent = frozenset(letter._replace(round=letter.round - 1) for letter in process.sent if letter.round > 1)
    used = frozenset((rule, round_ - 1) for rule, round_ in process.used if round_ > 1)
    return process._replace(round=max(process.round - 1, 0), sent=sent, used=used)
