"""Explain an `unknown` over rounds: the proved facts, and an abstract counterexample for a lemma to exclude."""

from collections.abc import Iterator

from tacheck.automata.rounds.accepting_paths import Hop, lasso, on_accepting_cycles, path_to_done
from tacheck.automata.rounds.graph import Edge, Node, RoundGraph
from tacheck.automata.rounds.one_round import IMPOSSIBLE, OneRound, Start
from tacheck.automata.rounds.wording import Phrases
from tacheck.core.formula import conjoin

#: How many proved facts are shown.
MAX_FACTS = 6


def advice(rounds: OneRound, graph: RoundGraph | None) -> Iterator[str]:
    """The graph is the last one that had a dangerous path."""
    phrases = Phrases(rounds.reduction)
    yield from _proved(rounds, phrases)
    if graph:
        yield from _open_path(graph, phrases)


def _proved(rounds: OneRound, phrases: Phrases) -> Iterator[str]:
    """Facts that a round is impossible come first, and then the short ones."""
    facts = [fact for fact in rounds.facts if not fact.first] or rounds.facts
    facts = sorted(facts, key=lambda f: (f.conclusions != IMPOSSIBLE, conjoin([*f.start, *f.conclusions]).size))
    texts = list(dict.fromkeys(phrases.fact(fact) for fact in facts[:MAX_FACTS]))
    if not texts:
        yield "Nothing was proved of a single round that would help."
        return
    yield "Proved of a single round, for all parameters:"
    yield from (f"  {text}" for text in texts)
    if len(facts) > MAX_FACTS:
        yield f"  and {len(facts) - MAX_FACTS} more"


def _open_path(graph: RoundGraph, phrases: Phrases) -> Iterator[str]:
    successors = {node: node.successors for node in graph.nodes()}
    path, repeat_from = path_to_done(successors, graph.roots), None
    if not path:
        entries = on_accepting_cycles(successors)
        if not entries:
            return
        path, repeat_from = lasso(successors, graph.roots, entries)
    edges = [_edge(hop) for hop in path]
    yield "The shortest candidate that was neither made real nor refuted (more rounds may come in between):"
    for number, edge in enumerate(edges, 1):
        yield f"  round {number}: {phrases.conjunction(edge.label) or 'any round'}"
        if edge.example:
            yield f"      possible from {_start(edge.example, graph.rounds)}"
    if repeat_from is not None:
        yield f"  and then round {repeat_from + 1} again, for ever"
    if any(edge.example for edge in edges):
        yield "If no run gets to one of these starts, a lemma that rules it out may complete the proof:"
        yield "  lemmas { Name: forall r: (a condition on the initial locations) @ r; }"
    yield "If a run may get there, --at looks for it at one size."


def _edge(hop: Hop[Node]) -> Edge:
    source, transition, target = hop
    return next(edge for edge in source.edges if edge.transition == transition and edge.target is target)


def _start(start: Start, rounds: OneRound) -> str:
    reduction = rounds.reduction
    counts = ", ".join(f"{name}={start[name]}" for name in reduction.carried if start[name]) or "no process"
    parameters = ", ".join(f"{name}={start[name]}" for name in reduction.automaton.parameters)
    return f"{counts} at {parameters}" if parameters else counts
