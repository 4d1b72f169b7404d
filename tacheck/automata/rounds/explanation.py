"""Explain a proof over rounds for `--explain`: minimize the premises of its one-round facts, and print the graph.

Every fact that is printed is proved: it starts as what the closed graph says of an edge, and a premise is dropped only
after the solver has shown that the rest will do.
"""

from collections.abc import Callable, Iterator

from tacheck.automata.rounds.graph import Node, RoundGraph
from tacheck.automata.rounds.labels import Label, opposite
from tacheck.automata.rounds.one_round import Fact
from tacheck.automata.rounds.wording import Phrases
from tacheck.core.errors import OutOfTime, Undecided
from tacheck.core.formula import Formula, Not, conjoin, conjuncts, disjoin, fold, rebuild


def explain(graph: RoundGraph) -> list[str]:
    """This is work after the verdict. Once its time is up, the remaining facts keep all their premises."""
    graph.rounds.budget = graph.rounds.budget.follow_up(1.0, 2.0)
    graph.rounds.budget.phase = "explaining the proof"
    return list(_Explanation(graph).lines())


class _Explanation:
    def __init__(self, graph: RoundGraph) -> None:
        self._graph, self._phrases = graph, Phrases(graph.rounds.reduction)
        self._nodes = graph.nodes()
        #: The facts of each node that the proof uses.
        self._needed: dict[Node, dict[Formula, None]] = {node: {} for node in self._nodes}
        #: For each node, label and conclusion, the fact behind it.
        self._reasons: dict[tuple[Node, Label, Formula], Fact] = {}
        self._facts: dict[Fact, None] = {}
        self._cut_short = False
        # A fact's premises become proof goals for the edges into its node, until a fixed point.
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
        """What the next start must satisfy: FALSE if there is no target."""
        return conjuncts(disjoin([conjoin(self._needed[target]) for target in targets]))

    def _goals(self) -> Iterator[tuple[Node, Label, Formula]]:
        for node in self._nodes:
            for (_, label), targets in self._groups(node).items():
                yield from ((node, label, following) for following in self._following(targets))

    def _reason(self, node: Node, label: Label, following: Formula) -> Fact:
        """A fact with as few premises as will do; one that is already in use, if it applies."""
        rounds = self._graph.rounds
        for fact in self._facts:
            if fact.conclusions == (following,) and rounds.applies(fact, label, node.facts, first=node.first):
                return fact
        fact = Fact(node.first, tuple(node.facts), label, (following,))
        if fact.first and rounds.reduction.later_covers_first and self._true(fact._replace(first=False)):
            fact = fact._replace(first=False)
        start = _fewest(fact.start[::-1], lambda rest: self._true(fact._replace(start=rest)))[::-1]
        fact = fact._replace(start=start)
        fact = fact._replace(label=_fewest(label, lambda rest: self._true(fact._replace(label=rest))))
        self._facts[fact] = None
        return fact

    def _true(self, fact: Fact) -> bool:
        rounds = self._graph.rounds
        if rounds.known(fact.label, fact.start, fact.conclusions[0], first=fact.first):
            return True
        try:
            return not self._cut_short and isinstance(rounds.settle(fact), Fact)
        except Undecided as trouble:
            self._cut_short = isinstance(trouble, OutOfTime)
            return False

    def lines(self) -> Iterator[str]:
        phrases = self._phrases
        stated = {fact: phrases.fact(fact) for fact in dict.fromkeys(self._reasons[goal] for goal in self._goals())}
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
            start = "the first round" if node.first else phrases.conjunction(list(self._needed[node]))
            yield f"  {name[node]}: {start or 'any round'}"
            needs = [phrases.formula(_plainly(part)) for part in self._graph.monitor.in_order(node.state.obligations)]
            yield f"      needs {';  '.join(needs)}"
            for (_, label), targets in self._groups(node).items():
                facts = sorted({number[self._reasons[node, label, part]] for part in self._following(targets)})
                where = " or ".join(name[target] for target in targets) or "impossible"
                why = f", by {', '.join(f'({index})' for index in facts)}" if facts else ""
                yield f"      {phrases.conjunction(label) or 'any round'}  =>  {where}{why}"
        yield "No path gets all that it needs, so no run breaks the property."
        if self._cut_short:
            yield "Simplifying this proof was cut short, so some facts may have more premises than they need."


def _plainly(formula: Formula) -> Formula:
    """With the negation in front of a short one-round formula pushed inwards."""
    return fold(formula, lambda n, new: opposite(new[0]) if isinstance(n, Not) and n.size < 5 else rebuild(n, new))


def _fewest(parts: tuple[Formula, ...], enough: Callable[[tuple[Formula, ...]], bool]) -> tuple[Formula, ...]:
    """Delta debugging: drop parts, in halving chunks, while the rest is enough."""
    size = len(parts)
    while size:
        index = 0
        while index < len(parts):
            rest = parts[:index] + parts[index + size :]
            if enough(rest):
                parts = rest
            else:
                index += size
        size //= 2
    return parts
