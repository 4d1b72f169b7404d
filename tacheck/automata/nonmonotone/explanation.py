"""Print a proof by inductive invariants, or by monotone projection, for `--explain`."""

from collections.abc import Sequence
from textwrap import wrap

from tacheck.automata.frontend.printer import Printer, format_term
from tacheck.automata.frontend.short_printer import formula_text
from tacheck.automata.model.automaton import Automaton
from tacheck.automata.nonmonotone.projection import Projection
from tacheck.automata.nonmonotone.proof import Proof
from tacheck.automata.nonmonotone.stages import Passage, Stage
from tacheck.core.formula import (
    FALSE,
    TRUE,
    Compare,
    Formula,
    Or,
    always,
    compare,
    conjuncts,
    eventually,
    implies,
    map_comparisons,
    negate,
)
from tacheck.core.terms import Linear

_WIDTH = 110


def explain(proof: Proof) -> list[str]:
    obligations = proof.obligations
    automaton, stages = obligations.relation.automaton, obligations.stages
    lines = [
        "A run that breaks the property goes through these stages. Each invariant is true on entering its stage,",
        "and every step keeps it, for all parameters:",
    ]
    lines += [f"  at the start, {_passage(proof, entry)}" for entry in stages.entries]
    for stage in stages.order:
        if proof.invariants[stage] != FALSE:
            lines.append(f"  {obligations.names[stage]}: {_needs(stage, automaton)}")
            facts = _facts(proof.invariants[stage], automaton)
            lines += [f"      {'' if index else 'invariant':<9}  {fact}" for index, fact in enumerate(facts)]
            lines += [f"      {_passage(proof, passage)}" for passage in stages.passages[stage]]
            if stage in proof.restless:
                lines.append(f"      no run can rest here, or move for ever: {_why_finite(proof, stage)}")
    return lines


def explain_projection(automaton: Automaton, projection: Projection, dead: Sequence[int] = ()) -> list[str]:
    lines = []
    if dead:
        lines += wrap(f"So such a run fires none of the rules {', '.join(map(str, dead))} (counted from 0).", _WIDTH)
    if projection.exact:
        return [*lines, "The others are monotone, and the solver shows that no run of them breaks the property."]
    inflated = [name for name in automaton.shared if name in projection.inexact - projection.unrelated]
    unrelated = [name for name in automaton.shared if name in projection.unrelated]
    changes = [f"nothing lowers {', '.join(inflated)}"] if inflated else []
    changes += [f"nothing is known of {', '.join(unrelated)}"] if unrelated else []
    changes.append("comparisons are weakened to fit" if changes else "guards on differences ignore what they subtract")
    claim = f"It has no more runs than a monotone one in which {' and '.join(changes)}."
    return lines + wrap(f"{claim} The solver shows that no run of that one breaks the property.", _WIDTH)


def _passage(proof: Proof, passage: Passage) -> str:
    condition = _text(passage.condition, proof.obligations.relation.automaton)
    if proof.invariants[passage.target] != FALSE:
        return f"{condition}  =>  {proof.obligations.names[passage.target]}"
    asked = passage.target.kept
    if asked != TRUE and (passage.source is None or asked != passage.source.kept):
        onwards = _text(always(asked), proof.obligations.relation.automaton)
        condition = onwards if passage.condition == TRUE else f"{condition}, and then {onwards}"
    return f"{condition}  =>  impossible"


def _needs(stage: Stage, automaton: Automaton) -> str:
    asked = [*map(always, stage.lasting), *map(eventually, stage.awaited)]
    return "needs " + (";  ".join([_text(formula, automaton) for formula in asked]) or "nothing more")


def _why_finite(proof: Proof, stage: Stage) -> str:
    ranks = [format_term(term, proof.obligations.relation.automaton) for term in proof.restless[stage]]
    if not ranks:
        return "the rules that can fire form no cycle"
    return f"every cycle of rules that can fire uses up {', or else '.join(dict.fromkeys(ranks))}"


def _facts(invariant: Formula, automaton: Automaton) -> list[str]:
    """One for each conjunct, but all that are zero together. They are never cut short."""
    parts = [_plain(part) for part in conjuncts(invariant)]
    zero = {name: compare(Linear.variable(name), "==", 0) for name in automaton.locations + automaton.shared}
    printer = _Balanced(automaton)
    empty = [name for name in automaton.locations if zero[name] in parts]
    facts = [f"empty({', '.join(empty)})"] if empty else []
    for part in parts:
        if isinstance(part, Or) and len(part.parts) == 2:
            first, second = sorted(part.parts, key=lambda literal: literal not in zero.values())
            facts.append(printer.formula(implies(negate(first), second)))
        elif part not in [zero[name] for name in empty]:
            facts.append(printer.formula(part))
    return facts


class _Balanced(Printer):
    """Writes `a + b <= Voted`, where a guard would have all its variables on the left."""

    def sides(self, term: Linear, relation: str) -> tuple[Linear, str, Linear]:
        left, operator, right = super().sides(term, relation)
        subtracted = Linear(tuple([(name, -c) for name, c in left.terms if c < 0]))
        return left + subtracted, operator, right + subtracted


def _text(formula: Formula, automaton: Automaton) -> str:
    return "in any case" if formula == TRUE else formula_text(_plain(formula), automaton, 100)


def _plain(formula: Formula) -> Formula:
    """Normal form writes `x == 0` as `x <= 0`."""

    def change(atom: Compare) -> Formula:
        at_most_zero = atom.relation == ">=" and atom.term == -Linear.total(atom.term.names)
        return compare(atom.term, "==", 0) if at_most_zero else atom

    return map_comparisons(formula, change)
