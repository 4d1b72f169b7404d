"""Prove termination by lexicographic linear ranking functions: a run in a stage takes finitely many non-idle steps.

Suppose that some rules fire for ever, and look at the run from where no others do. A rule is not among them if

- the invariant never lets it fire;
- it lies on no cycle of them: there are finitely many processes, and each takes it once at most;
- it lowers a term that is not negative before, and that none of them raises.

If these reasons leave no rule, the run comes to rest.
"""

from collections.abc import Iterator
from typing import NamedTuple

from tacheck.automata.model.automaton import Rule
from tacheck.automata.nonmonotone.obligations import Invariants, Obligation, ObligationChecker, Obligations
from tacheck.automata.nonmonotone.stages import Stage
from tacheck.core.formula import compare, comparisons, conjoin, disjoin
from tacheck.core.graphs import component_numbers, successors
from tacheck.core.terms import Linear


class Termination(NamedTuple):
    obligations: list[Obligation]
    #: The ranking functions, in lexicographic order.
    ranks: list[Linear]


def settle(
    obligations: Obligations, stage: Stage, invariants: Invariants, examiner: ObligationChecker
) -> Termination | None:
    """None if some rules might fire for ever."""
    relation = obligations.relation
    rules = relation.automaton.rules
    live = _on_cycles(rules, relation.moving)
    dead = [index for index in live if examiner.meets(obligations.never_fire(stage, [index]), invariants)]
    found = Termination([obligations.never_fire(stage, dead)] if dead else [], [])
    live = _on_cycles(rules, [index for index in live if index not in dead])
    while live:
        for index, term, needed in _rankings(obligations, stage, live):
            if all(examiner.meets(obligation, invariants) for obligation in needed):
                found.obligations.extend(needed)
                found.ranks.append(term)
                live = _on_cycles(rules, [other for other in live if other != index])
                break
        else:
            return None
    return found


def _on_cycles(rules: tuple[Rule, ...], indices: list[int]) -> list[int]:
    part = component_numbers(successors([(rules[index].source, rules[index].target) for index in indices]))
    return [index for index in indices if part[rules[index].source] == part[rules[index].target]]


def _rankings(
    obligations: Obligations, stage: Stage, live: list[int]
) -> Iterator[tuple[int, Linear, list[Obligation]]]:
    """A rule, a candidate ranking function for it, and the obligations which show that it is one."""
    relation, name = obligations.relation, obligations.names[stage]
    any_step = obligations.step(stage, live)
    for index in live:
        rule = relation.automaton.rules[index]
        terms = [atom.term for atom in comparisons(conjoin([relation.enabled(rule), stage.kept]))]
        terms += [Linear.variable(assigned) for assigned, _ in rule.assignments]
        for term in terms:
            growth = relation.growth(term)
            spares = conjoin([obligations.step(stage, [index]), disjoin([compare(term, "<"), compare(growth, ">=")])])
            raises = conjoin([any_step, compare(growth, ">")])
            lowered = Obligation(f"in {name} rule {index} lowers {term}, which is not negative", stage, spares)
            unraised = Obligation(f"in {name} no rule that can fire for ever raises {term}", stage, raises)
            yield index, term, [lowered, unraised]
