"""A tableau for the goal, the negated LTL property: the acyclic graph of stages that a violating run goes through.

A stage says what is still asked of the run: formulas that are true from now on, and formulas that are true now or
later. It claims that every run which satisfies the goal starts by one of the `entries`, takes finitely many
`passages`, and stays for ever in a final stage; and that a stage's `kept` is true all the while the run is in it.

The reason: a run stays in a stage until the first of the awaited formulas comes true, and there it passes to a stage
that awaits only smaller formulas in its place. A run that follows the stages need not satisfy the goal.
"""

from collections.abc import Iterator
from typing import NamedTuple

from tacheck.core.errors import Undecided
from tacheck.core.formula import (
    TRUE,
    Always,
    And,
    Eventually,
    Formula,
    Or,
    conjoin,
    conjuncts,
    disjoin,
    disjuncts,
    fold,
    rebuild,
    subformulas,
    unexpected,
)

MAX_STAGES = 64


class Stage(NamedTuple):
    #: True from here on.
    lasting: tuple[Formula, ...] = ()
    #: True here or later.
    awaited: tuple[Formula, ...] = ()
    #: Whether the temporal ones among `lasting` were read a second time, after all that was awaited had come.
    reread: bool = False

    @property
    def final(self) -> bool:
        return not self.awaited and (self.reread or not any(body.temporal for body in self.lasting))

    @property
    def met(self) -> bool:
        """Whether nothing is asked any more, so that the goal is true however the run goes on."""
        return not self.awaited and not self.lasting

    @property
    def kept(self) -> Formula:
        """What `lasting` says of a single configuration."""
        return conjoin([fold(body, _for_now) for body in self.lasting])


class Passage(NamedTuple):
    """From one stage to another, without a step, in a configuration where the condition is true."""

    #: None at the start of a run.
    source: Stage | None
    condition: Formula
    target: Stage


class _Case(NamedTuple):
    """One way for a formula to be true at a position."""

    now: Formula = TRUE
    lasting: frozenset[Formula] = frozenset()
    awaited: frozenset[Formula] = frozenset()


class Stages:
    """For a goal in negation normal form. Raises Undecided if there are too many."""

    def __init__(self, goal: Formula) -> None:
        for node in subformulas(goal):
            if node.temporal and not isinstance(node, And | Or | Always | Eventually):
                raise unexpected(node)
        self._rank = {node: index for index, node in enumerate(subformulas(goal))}
        self.entries = list(self._into(None, Stage(), goal))
        self.passages: dict[Stage, list[Passage]] = {}
        finished: list[Stage] = []
        for entry in reversed(self.entries):
            self._visit(entry.target, finished)
        #: Every passage leads to a later stage.
        self.order = finished[::-1]

    def _visit(self, stage: Stage, finished: list[Stage]) -> None:
        if stage not in self.passages:
            self.passages[stage] = list(self._leaving(stage))
            _require_few(len(self.passages))
            for passage in reversed(self.passages[stage]):
                self._visit(passage.target, finished)
            finished.append(stage)

    def _leaving(self, stage: Stage) -> Iterator[Passage]:
        # What stays true once it is true can wait until last, and then the order does not matter.
        urgent = [body for body in stage.awaited if not all(isinstance(part, Always) for part in conjuncts(body))]
        for body in urgent or stage.awaited[:1]:
            others = tuple(other for other in stage.awaited if other != body)
            yield from self._into(stage, stage._replace(awaited=others), body)
        if not stage.awaited and not stage.final:
            again = conjoin([body for body in stage.lasting if body.temporal])
            yield from self._into(stage, stage._replace(reread=True), again)

    def _into(self, source: Stage | None, rest: Stage, formula: Formula) -> Iterator[Passage]:
        """The passages at a position where the formula is true, and `rest` is asked besides."""
        for case in _cases(formula):
            lasting = sorted(case.lasting.union(rest.lasting), key=self._rank.__getitem__)
            awaited = sorted(case.awaited.union(rest.awaited), key=self._rank.__getitem__)
            yield Passage(source, case.now, Stage(tuple(lasting), tuple(awaited), rest.reread))


def _cases(formula: Formula) -> list[_Case]:
    """Wherever the formula is true, one of its cases is."""
    if not formula.temporal:
        return [_Case(formula)]
    if isinstance(formula, Eventually):
        return [_Case(awaited=frozenset([formula.body]))]
    if isinstance(formula, Always):
        lasting = [_Case(lasting=frozenset([formula.body]))]
        # `[] <> p` is read again at the end, which says more than reading it here.
        reads_now = formula.body.temporal and not isinstance(formula.body, Eventually)
        return _both(lasting, _cases(formula.body)) if reads_now else lasting
    if isinstance(formula, And):
        found = [_Case()]
        for part in formula.parts:
            found = _both(found, _cases(part))
        return found
    plain = [part for part in disjuncts(formula) if not part.temporal]
    found = [_Case(disjoin(plain))] if plain else []
    return found + [case for part in disjuncts(formula) if part.temporal for case in _cases(part)]


def _both(first: list[_Case], second: list[_Case]) -> list[_Case]:
    _require_few(len(first) * len(second))
    return [_Case(conjoin([a.now, b.now]), a.lasting | b.lasting, a.awaited | b.awaited) for a in first for b in second]


def _for_now(node: Formula, children: list[Formula]) -> Formula:
    if isinstance(node, Eventually):
        return TRUE
    return children[0] if isinstance(node, Always) else rebuild(node, children)


def _require_few(count: int) -> None:
    if count > MAX_STAGES:
        raise Undecided(f"a run could break the property in more than {MAX_STAGES} stages")
