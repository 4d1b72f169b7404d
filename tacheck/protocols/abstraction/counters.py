"""Counter abstraction of messages: the shared variables of a round's automaton, and guards as comparisons of them.

There is one counter for each set of message classes that some atom may count. It has every process that is not
Byzantine and has sent one of them. So an atom that is true for real has a true comparison.
"""

from collections.abc import Iterable, Mapping, Set
from typing import assert_never

from tacheck.automata.model.automaton import Rule
from tacheck.core.formula import FALSE, TRUE, Formula, compare, conjoin, disjoin
from tacheck.core.terms import Linear
from tacheck.protocols.abstraction.arcs import Arc
from tacheck.protocols.abstraction.atoms import Atom, Cube, Election, Literal, Sent, Toss
from tacheck.protocols.abstraction.flow import Flow
from tacheck.protocols.abstraction.lowering import ONE
from tacheck.protocols.ast.nodes import Size


class Counters:
    def __init__(self, flow: Flow, label: str = "") -> None:
        """`label` goes into the names of flags."""
        prefix = prefix_for(flow.control.program.protocol.parameters)
        self._flow, self._prefix, self._label = flow, prefix, label
        self._templates, self._now = flow.control.program.templates, flow.evaluator.classes.now
        self.coin, self.leaders = f"{prefix}coin", f"{prefix}leaders"
        self.vacant = compare(Linear.variable(self.leaders), "<", 1)
        self.messages: dict[str, frozenset[Sent]] = {}
        #: The counters of which more than one sender is asked. To the others a process may add as often as it likes.
        self.distinct: set[str] = set()
        #: A variable that is 0 or 1 for each atom of an earlier round.
        self.flags: dict[Atom, str] = {}
        self._names: dict[frozenset[Sent], str] = {}
        self._formulas: dict[Literal, Formula] = {}

    def counter(self, messages: frozenset[Sent], threshold: Linear) -> Linear:
        if not messages:
            return Linear()
        kinds = "_".join(sorted({message.name.removeprefix("#") for message in messages}))
        name = self._names.setdefault(messages, f"{self._prefix}sent_{kinds}_{len(self._names)}")
        self.messages[name] = messages
        if threshold != ONE:
            self.distinct.add(name)
        return Linear.variable(name)

    def formula(self, literal: Literal) -> Formula:
        if literal not in self._formulas:
            self._formulas[literal] = self._formula(literal)
        return self._formulas[literal]

    def _formula(self, literal: Literal) -> Formula:
        match literal:
            case Size(formula):
                return formula
            case Election():
                return self.vacant
            case Toss(side):
                return compare(Linear.variable(self.coin), ">=" if side else "<", 1)
            case _ if not isinstance(literal, Atom):
                assert_never(literal)
        if literal.span != self._now:
            self.flags[literal] = f"{self._prefix}flag{self._label}{len(self.flags)}"
            return compare(Linear.variable(self.flags[literal]), ">=", 1)
        template = self._templates[literal.template]
        senders = self.counter(self._flow.fitting(literal), template.threshold)
        return compare(senders + self._flow.control.program.forgers(template), ">=", template.threshold)

    def conjuncts(self, cube: Cube) -> frozenset[Formula]:
        return frozenset(self.formula(literal) for literal in sorted(cube, key=repr)) - {TRUE}

    def hits(self, sends: Set[Sent]) -> frozenset[str]:
        """Ask only once all counters are made."""
        return frozenset(name for name, messages in self.messages.items() if not messages.isdisjoint(sends))

    def rules(self, arcs: Iterable[Arc], names: Mapping[int, str]) -> list[Rule]:
        """Arcs that differ in their guards alone become one rule."""
        guards: dict[tuple[int, int, frozenset[str]], list[frozenset[Formula]]] = {}
        for source, target, guard, hits in arcs:
            if FALSE not in guard:
                elected = {self.leaders} if self.vacant in guard else set()
                guards.setdefault((source, target, hits | elected), []).append(guard)
        found = []
        for (source, target, hits), cubes in guards.items():
            needed = [cube for cube in cubes if not any(other < cube for other in cubes)]
            formula = disjoin(sorted((in_order(cube) for cube in needed), key=repr))
            found.append(Rule(names[source], names[target], formula, tuple((name, 1) for name in sorted(hits))))
        return found


def in_order(conjuncts: Iterable[Formula]) -> Formula:
    """The same formula in every run of the program, so that queries and their times do not vary."""
    return conjoin(sorted(conjuncts, key=repr))


def prefix_for(parameters: Iterable[str]) -> str:
    """What to put before the abstraction's own names so that none is that of a parameter."""
    own = ("coin", "leaders", "sent", "flag", "loc", "phase", "done", "begun", "broken")
    prefix, names = "", list(parameters)
    while any(name.startswith(prefix + word) for name in names for word in own):
        prefix += "_"
    return prefix
