"""Strengthen invariants by solving constrained Horn clauses with Z3's Spacer (Komuravelli et al., 2014).

Each obligation becomes a Horn clause over one unknown predicate for each stage. Spacer's answer is one more guess,
which is checked like any other.
"""

from tacheck.automata.nonmonotone.horn_solutions import read_definitions
from tacheck.automata.nonmonotone.obligations import Invariants, Obligation, Obligations
from tacheck.automata.nonmonotone.transition_relation import fired, primed
from tacheck.core.budget import Budget
from tacheck.core.formula import FALSE, TRUE, conjoin, substitute
from tacheck.smt import smtlib
from tacheck.smt.solver import Settings, Solver

#: A predicate that one of these passes rewrites comes back with quantifiers in its definition.
_PASSES = ("inline_linear", "inline_eager", "slice", "subsumption_checker", "coi", "compress_unbound")
_SETTINGS: Settings = {"engine": "spacer", **{f"xform.{name}": False for name in _PASSES}}


def strengthen(obligations: Obligations, known: Invariants, budget: Budget) -> Invariants | None:
    """`known` must be inductive. None if a run gets through the stages, or if the answer cannot be read."""
    relation, names = obligations.relation, obligations.names
    arguments = relation.automaton.parameters + relation.variables
    following = relation.automaton.parameters + tuple(map(primed, relation.variables))
    symbols = {name: f"v{index}" for index, name in enumerate(dict.fromkeys(arguments + following))}
    bound = " ".join([f"({symbol} Int)" for symbol in symbols.values()])
    natural = [f"(>= {symbol} 0)" for symbol in symbols.values()]

    def clause(obligation: Obligation) -> str:
        source, target = obligation.source, obligation.target
        given = conjoin([*relation.automaton.assumptions, obligation.given, TRUE if source is None else known[source]])
        body = [*natural, smtlib.state_formula(given, symbols)]
        if source is not None:
            body.append(_applied(names[source], [symbols[name] for name in arguments]))
        values = [symbols[name] for name in (following if obligation.steps else arguments)]
        head = "false" if target is None else _applied(names[target], values)
        return f"(assert (forall ({bound}) (=> {smtlib.every(body)} {head})))"

    solver = Solver(budget, _SETTINGS, logic="HORN")
    for name in names.values():
        solver.add(f"(declare-fun {name} ({' '.join(['Int' for _ in arguments])}) Bool)")
    for obligation in obligations.inductive + [obligations.closing(stage) for stage in obligations.finals]:
        for part in _rule_by_rule(obligations, obligation):
            budget.tick()
            solver.add(clause(part))
    if not solver.check():
        return None
    found = read_definitions(solver.definitions(), arguments)
    if found is None:
        return None
    # A predicate that nothing leads to may be left out of the answer.
    return {stage: conjoin([known[stage], relation.normal(found.get(name, FALSE))]) for stage, name in names.items()}


def _rule_by_rule(obligations: Obligations, obligation: Obligation) -> list[Obligation]:
    """Spacer does better with one clause for each rule."""
    if obligation.source is None or not obligation.steps:
        return [obligation]
    return [
        obligation._replace(given=substitute(obligations.step(obligation.source, [index]), {fired(index): 1}))
        for index in obligations.relation.moving
    ]


def _applied(predicate: str, values: list[str]) -> str:
    return f"({predicate} {' '.join(values)})"
