"""Syntactic queries on a protocol: which constructs and types it uses, and which messages a condition counts."""

from tacheck.protocols.ast.nodes import AnyOf, Bound, Count, IsLeader, Kind, NewBlock, NextRound, Protocol
from tacheck.protocols.ast.walk import Tree, walk


def mentions(protocol: Protocol, kind: type[Tree]) -> bool:
    """Whether such a node stands in a rule or in the first value of a variable."""
    initial = [variable.initial for variable in protocol.variables if variable.initial is not None]
    return any(isinstance(node, kind) for node in walk(*protocol.rules, *initial))


def counted(protocol: Protocol, *roots: Tree) -> set[str]:
    """The messages that the roots count, directly or through what a message carries."""
    carries = {message.name: message.carries for message in protocol.messages}
    names = {pattern.message for node in walk(*roots) if isinstance(node, Count) for pattern in node.patterns}
    return names.union(*[counted(protocol, carries[name]) for name in names])


def kinds_of_types(protocol: Protocol) -> set[Kind]:
    """The kinds of all data that a process can store, send, decide or pick."""
    types = [variable.type for variable in protocol.variables]
    types += [field.type for message in protocol.messages for field in message.fields]
    types += [node.type for node in walk(*protocol.rules) if isinstance(node, Bound | AnyOf)]
    if protocol.decision is not None:
        types.append(protocol.decision)
    return {type_.kind for type_ in types} | ({Kind.BLOCK} if mentions(protocol, NewBlock) else set())


def has_rounds(protocol: Protocol) -> bool:
    """Whether a process can leave round 1."""
    return protocol.catch_up or mentions(protocol, NextRound)


def has_leaders(protocol: Protocol) -> bool:
    return mentions(protocol, IsLeader) or any(message.from_leader for message in protocol.messages)
