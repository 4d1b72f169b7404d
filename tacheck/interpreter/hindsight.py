"""How many rounds back a protocol can see, if that has a bound.

With a bound of k, nothing that happens in a round depends on messages more than k rounds older. And all rounds after
the first k are alike: their numbers are above every constant that they are compared with.
"""

from tacheck.interpreter.walks import kinds_of_types
from tacheck.model import protocol as p
from tacheck.model.errors import Undecided
from tacheck.model.protocol_parts import children, evaluated, parts, statements


def hindsight(protocol: p.Protocol) -> int:
    """Raises Undecided if there is no bound, or if tosses are made as a round is entered."""
    if not kinds_of_types(protocol).isdisjoint(["Round", "Block"]):
        raise Undecided("the protocol keeps rounds or blocks as data, so no two of its rounds are alike")
    first_values = [one.initial for one in protocol.variables if one.kind == "round" and one.initial]
    if any(isinstance(node, p.LocalCoin | p.CommonCoin) for node in parts(*first_values)):
        raise Undecided("a round variable starts as a toss")
    roots = [rule.condition for rule in protocol.rules] + first_values
    roots += [root for rule in protocol.rules for one in statements(rule.body) for root in evaluated(one)]
    return max([_reach(protocol, root) for root in roots], default=0)


def _reach(protocol: p.Protocol, node: p.Expression) -> int:
    match node:
        case p.Count() if (back := _back(node.round)) is not None:
            counted = {pattern.message for pattern in node.patterns}
            carried = [_reach(protocol, one.carries) for one in protocol.messages if one.name in counted]
            inside = [_reach(protocol, child) for child in children(node)[:-1]]
            return max([max(back, 0) + max(carried), *inside])
        case p.Comparison(_, p.Constant(int(number)), other) | p.Comparison(_, other, p.Constant(int(number))):
            back = _back(other)
            if back is not None:
                return max(number + back, 0)
        case p.Count() | p.CurrentRound() | p.AllRounds():
            raise Undecided("a condition can see rounds that lie any distance back")
    return max([_reach(protocol, child) for child in children(node)], default=0)


def _back(round_: p.Expression) -> int | None:
    """The k of `round - k`."""
    match round_:
        case p.CurrentRound():
            return 0
        case p.Arithmetic("+" | "-" as sign, left, p.Constant(int(number))):
            inner = _back(left)
            return None if inner is None else inner + (number if sign == "-" else -number)
    return None
