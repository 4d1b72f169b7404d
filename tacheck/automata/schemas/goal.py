"""Analyse the *goal* (the negated property): how many cut points it needs, and what must hold inside segments.

The claim: if a run satisfies the formula, then `witnesses` cuts and the start of its tail are enough positions to
show it. A `<>` that is read once needs one cut. Under a `[]`, its last witness serves all earlier positions, and
if there is no last one, one in the loop does. A `[]` or `<>` of something monotone is decided where it stands or
in the tail, and needs none.
"""

from collections.abc import Callable
from enum import Enum, auto

from tacheck.automata.schemas.moves import Graph, Move
from tacheck.automata.schemas.normal_form import occupied
from tacheck.automata.schemas.system import System
from tacheck.core.formula import (
    Always,
    And,
    Bool,
    Compare,
    Eventually,
    Formula,
    Or,
    comparisons,
    conjoin,
    conjuncts,
    disjoin,
    disjuncts,
    map_comparisons,
    negate,
    unexpected,
)
from tacheck.core.graphs import breadth_first


class _Read(Enum):
    """Where a subformula is read."""

    ONCE = auto()  # at one position
    OFTEN = auto()  # at every position from some point on
    LIMIT = auto()  # only in the tail of the run, where no subformula with `[]` or `<>` on top changes any more


class Goal:
    """A formula in normal form, analysed for the runs of one graph."""

    def __init__(self, system: System, graph: Graph, formula: Formula) -> None:
        self.formula = formula
        self._system, self._graph = system, graph
        self._monotone: dict[tuple[Formula, bool], bool] = {}
        self._visited: dict[tuple[Formula, _Read], int] = {}
        self._last_witnesses: set[Formula] = set()
        #: Whether the run must be followed past its last witness.
        self.needs_tail = False
        #: The `<>` subformulas that may need a witness in the loop.
        self.recurring: set[Formula] = set()
        #: The `<> occupied` subformulas that are read off the flow, and the moves that make up that flow.
        self.visits: dict[Formula, list[Move]] = {}
        #: The bodies of `[]` that must be kept true inside the segments of the prefix, and of the loop.
        self.invariants: dict[Formula, None] = {}
        self.loop_invariants: dict[Formula, None] = {}
        #: How many boundaries of the prefix the witnesses of `<>` can take up.
        self.witnesses = self._visit(formula, _Read.ONCE) + len(self._last_witnesses)

    def rises(self, formula: Formula) -> bool:
        """Whether the formula stays true once it is true."""
        return self._is_monotone(formula, up=True)

    def falls(self, formula: Formula) -> bool:
        """Whether the formula stays false once it is false."""
        return self._is_monotone(formula, up=False)

    def _is_monotone(self, formula: Formula, *, up: bool) -> bool:
        key = formula, up
        if key not in self._monotone:
            match formula:
                case Compare():
                    answer = all((change > 0) == up for change in self._graph.effects(formula).values())
                case Always() if up:
                    answer = True
                case Eventually() if not up:
                    answer = True
                case Bool() | And() | Or() | Always() | Eventually():  # monotone parts make a monotone whole
                    answer = True
                    for child in formula.children:  # not `all`, whose generator doubles the depth of the stack
                        answer = answer and self._is_monotone(child, up=up)
                case _:
                    raise unexpected(formula)
            self._monotone[key] = answer
        return self._monotone[key]

    def is_slow(self, formula: Formula) -> bool:
        """Whether the formula is *slow*: a Boolean combination of parts that each change at most once."""
        return all(self.rises(leaf) or self.falls(leaf) for leaf in leaves(formula))

    def _visit(self, formula: Formula, read: _Read) -> int:
        if not formula.temporal:
            return 0
        if (formula, read) not in self._visited:
            self._visited[formula, read] = self._count_witnesses(formula, read)
        return self._visited[formula, read]

    def _count_witnesses(self, formula: Formula, read: _Read) -> int:
        match formula:
            case And(parts):
                return sum([self._visit(part, read) for part in parts])
            case Or(parts):  # only one part has to be true
                return max([self._visit(part, read) for part in parts])
            case Always(body) if self.rises(body):  # true for ever if true now
                return self._visit(body, read)
            case Always(body) if self.falls(body):  # true for ever if true in the limit
                self.needs_tail |= body.temporal
                return self._visit(body, _Read.LIMIT)
            case Always(body):
                self.loop_invariants[body] = None
                if read is not _Read.LIMIT:
                    self.invariants[body] = None
                return self._visit(body, read if read is _Read.LIMIT else _Read.OFTEN)
            case Eventually(body) if self.rises(body):  # true at some time if true in the limit
                self.needs_tail = True
                return self._visit(body, _Read.LIMIT)
            case Eventually(body) if self.falls(body):  # true at some time if true now
                return self._visit(body, read)
            case Eventually(body) if read is _Read.ONCE:
                if locations := self._system.occupied_set(body):
                    self.needs_tail = True
                    self.visits[formula] = inflow(self._graph, locations)
                    return 0
                return 1 + self._visit(body, read)
            case Eventually(body):  # one witness serves all positions: the last, or one in the loop if there is no last
                self.needs_tail = True
                self.recurring.add(formula)
                if read is _Read.OFTEN:
                    self._last_witnesses.add(formula)
                return self._visit(body, read)
        raise unexpected(formula)

    def active_invariants(self, *, looping: bool) -> list[Formula]:
        return list(self.loop_invariants if looping else self.invariants)

    def watched(self, *, looping: bool) -> list[Compare]:
        """The comparisons that are read between the boundaries of segments."""
        bodies = self.active_invariants(looping=looping)
        return list({atom: None for body in bodies for atom in comparisons(body)})

    def switches(self) -> list[Formula]:
        """The slow parts of disjunctions under `[]`: when one changes, so does what must be kept true."""
        found: dict[Formula, None] = {}
        for body in self.invariants:
            for part in conjuncts(body):
                if not self.rises(part) and not self.falls(part):
                    found.update({leaf: None for leaf in leaves(part) if self.rises(leaf) != self.falls(leaf)})
        return list(found)

    def loose_parts(self, *, looping: bool) -> list[Formula]:
        """The *loose* parts of invariants: those that can be true at both ends of a segment and false in between."""
        found: dict[Formula, None] = {}
        todo = self.active_invariants(looping=looping)
        while todo:
            part = todo.pop()
            if self.is_slow(part) or self._system.empty_set(part):
                continue
            fast = [other for other in disjuncts(part) if not self.is_slow(other)]
            if isinstance(part, And):
                todo += part.parts
            elif isinstance(part, Or) and len(fast) == 1:
                todo += fast
            else:
                found[part] = None
        return list(found)


def with_monotone_sets(system: System, graph: Graph, goal: Goal) -> Goal:
    """Write a loose set of locations as two where it is the union of one that nothing enters and one that nothing
    leaves. Each of those changes at most once, which their union need not."""
    split: dict[Compare, Formula] = {}
    for part in goal.loose_parts(looping=bool(graph.cyclic)):
        for atom in comparisons(part):
            locations = system.occupied_set(atom) or system.empty_set(atom)
            if locations and not goal.is_slow(atom):
                sources = _closed(locations, lambda name: [move.source for move in graph.entering.get(name, ())])
                sinks = _closed(locations, lambda name: [move.target for move in graph.leaving.get(name, ())])
                if len(sources | sinks) == len(locations):
                    both = [occupied(sources), occupied(sinks)]
                    split[atom] = disjoin(both) if system.occupied_set(atom) else conjoin(map(negate, both))
    return Goal(system, graph, map_comparisons(goal.formula, lambda atom: split.get(atom, atom))) if split else goal


def _closed(locations: list[str], neighbours: Callable[[str], list[str]]) -> set[str]:
    """The largest subset that holds the neighbours of all its members."""
    inside = set(locations)
    while leaking := {name for name in inside if not inside.issuperset(neighbours(name))}:
        inside -= leaking
    return inside


def leaves(formula: Formula) -> list[Formula]:
    """The maximal subformulas that are no conjunction or disjunction."""
    nodes = breadth_first([formula], lambda node: node.parts if isinstance(node, And | Or) else ())
    return [node for node in nodes if not isinstance(node, And | Or)]


def inflow(graph: Graph, locations: list[str]) -> list[Move]:
    """The moves that enter a set of locations from outside."""
    inside = set(locations)
    return [move for name in locations for move in graph.entering.get(name, ()) if move.source not in inside]
