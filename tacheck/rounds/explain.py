"""A proof by round graph, cut down to the facts that carry it and put into words."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from tacheck.model.errors import suppress_undecided
from tacheck.model.formula import (
    FALSE,
    Compare,
    Formula,
    Not,
    always,
    conjoin,
    conjuncts,
    disjoin,
    eventually,
    fold,
    names,
    negate,
    rebuild,
    substitute,
)
from tacheck.model.linear import Linear
from tacheck.rounds.graph import Node, RoundGraph
from tacheck.rounds.one_round import Label, opposite
from tacheck.syntax.printing.brief import formula_text


class _Fact(NamedTuple):
    """A round that starts like this and satisfies the label is followed by a start that satisfies `following`."""

    first: bool
    start: tuple[Formula, ...]
    label: Label
    #: FALSE if there is no such round.
    following: Formula


def explain(graph: RoundGraph) -> list[str]:
    return list(_Explanation(graph).lines())


class _Explanation:
    def __init__(self, graph: RoundGraph) -> None:
        self._graph, self._automaton = graph, graph.rounds.reduction.automaton
        self._nodes = graph.nodes()
        #: The predicates of each node that the proof uses.
        self._needed: dict[Node, dict[Formula, None]] = {node: {} for node in self._nodes}
        #: For each node, label and set of targets, the facts behind it.
        self._reasons: dict[tuple[Node, Label, Formula], _Fact] = {}
        self._facts: dict[_Fact, None] = {}
        while missing := [goal for goal in self._goals() if goal not in self._reasons]:
            for node, label, following in sorted(missing, key=lambda goal: goal[0].first):
                fact = self._reasons[node, label, following] = self._reason(node, label, following)
                self._needed[node].update(dict.fromkeys(fact.start))

    def _groups(self, node: Node) -> dict[tuple[object, Label], list[Node]]:
        groups: dict[tuple[object, Label], list[Node]] = {}
        for edge in node.edges:
            groups.setdefault((edge.transition, edge.label), []).extend([edge.target] if edge.target else [])
        return groups

    def _following(self, targets: list[Node]) -> tuple[Formula, ...]:
        return conjuncts(disjoin([conjoin(self._needed[target]) for target in targets]))

    def _goals(self) -> Iterator[tuple[Node, Label, Formula]]:
        for node in self._nodes:
            for (_, label), targets in self._groups(node).items():
                yield from ((node, label, following) for following in self._following(targets))

    def _reason(self, node: Node, label: Label, following: Formula) -> _Fact:
        """A fact with as few premises as will do; one that is already in use, if it applies."""
        known = self._graph.predicates.strongest(node.cube)
        for fact in self._facts:
            applies = fact.first <= node.first and {*fact.start} <= {*known} and {*fact.label} <= {*label}
            if applies and fact.following == following:
                return fact
        fact = _Fact(node.first, tuple(known), label, following)
        if fact.first and self._graph.rounds.reduction.later_covers_first and self._true(fact._replace(first=False)):
            fact = fact._replace(first=False)
        start = _fewest(fact.start[::-1], lambda rest: self._true(fact._replace(start=rest)))[::-1]
        fact = fact._replace(start=start)
        fact = fact._replace(label=_fewest(label, lambda rest: self._true(fact._replace(label=rest))))
        self._facts[fact] = None
        return fact

    def _true(self, fact: _Fact) -> bool:
        with suppress_undecided():
            return not self._graph.rounds.next_start(fact.first, fact.label, fact.start, negate(fact.following))
        return False

    def lines(self) -> Iterator[str]:
        stated = {fact: self._state(fact) for fact in dict.fromkeys(self._reasons[goal] for goal in self._goals())}
        texts = list(dict.fromkeys(stated.values()))
        number = {fact: texts.index(text) + 1 for fact, text in stated.items()}
        name = {node: f"S{index}" for index, node in enumerate(self._nodes)}
        yield "One-round facts, each proved for all parameters:"
        for index, text in enumerate(texts, 1):
            yield f"  ({index}) {text}"
        roots = " or ".join(name[root] for root in self._graph.roots)
        yield f"Round graph. A run that breaks the property follows a path from {roots}. Each node says what is true"
        yield 'when a round starts, and what such a run still needs of that round ("first") and the later ones:'
        for node in self._nodes:
            start = ["the first round"] * node.first + [self._text(part) for part in self._needed[node]]
            yield f"  {name[node]}: {' && '.join(start) or 'any round'}"
            needs = [self._text(_plainly(part)) for part in self._graph.monitor.in_order(node.state.obligations)]
            yield f"      needs {';  '.join(needs)}"
            for (_, label), targets in self._groups(node).items():
                facts = sorted({number[self._reasons[node, label, part]] for part in self._following(targets)})
                where = " or ".join(name[target] for target in targets) or "impossible"
                why = f", by {', '.join(f'({index})' for index in facts)}" if facts else ""
                yield f"      {self._all(label) or 'any round'}  =>  {where}{why}"
        yield "No path gets all that it needs, so no run breaks the property."

    def _state(self, fact: _Fact) -> str:
        premises = [*fact.start, *fact.label]
        if fact.following != FALSE:
            conclusion = self._at_end(fact.following)
        else:
            conclusion = self._text(opposite(premises.pop())) if premises else "false"
        text = f"{self._all(tuple(premises))} -> {conclusion}" if premises else conclusion
        return f"in the first round: {text}" if fact.first else text

    def _at_end(self, predicate: Formula) -> str:
        """A predicate on the next start in terms of this round's final locations, where that says the same."""
        automaton, initial = self._automaton, self._graph.rounds.reduction.initial
        following = f"the next round starts with {self._text(predicate)}"
        if not names(predicate).isdisjoint(self._graph.rounds.reduction.history):
            return following
        normal = self._graph.rounds.reduction.later.normal(predicate)
        switches = {(switch.source, switch.target) for switch in automaton.switches}
        if not isinstance(normal, Compare) or len(switches) != len({source for source, _ in switches}):
            return following
        signs = {c > 0 for name, c in normal.term.terms if name in initial}
        finals = {name: Linear.total([s for s, t in switches if t == name]) for name in initial}
        if len(signs) != 1:
            return following
        ending = (eventually if True in signs else always)(substitute(predicate, finals))
        return f"{self._text(ending)}, so {following}"

    def _all(self, parts: tuple[Formula, ...]) -> str:
        texts = [self._text(part) for part in parts]
        return " && ".join(f"({text})" if _has_loose_operator(text) else text for text in texts)

    def _text(self, formula: Formula) -> str:
        return formula_text(formula, self._automaton, 400)


def _plainly(formula: Formula) -> Formula:
    """With the negation in front of a short one-round formula pushed inwards."""
    return fold(formula, lambda n, new: opposite(new[0]) if isinstance(n, Not) and n.size < 5 else rebuild(n, new))


def _has_loose_operator(text: str) -> bool:
    """Whether `||` or `->` stands outside all brackets."""
    depth = 0
    for index, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if not depth and text[index : index + 2] in ("||", "->"):
            return True
    return False


def _fewest(parts: tuple[Formula, ...], enough: Callable[[tuple[Formula, ...]], bool]) -> tuple[Formula, ...]:
    """Drop parts, in halving chunks, while the rest is enough."""
    size = len(parts)
    while size:
        index = 0
        while index < len(parts):
            rest = parts[:index] + parts[index + size :]
            parts, index = (rest, index) if enough(rest) else (parts, index + size)
        size //= 2
    return parts
