"""Well-formedness of multi-round automata: switch rules, the inits of later rounds, and terms over round variables."""

from collections.abc import Collection, Container, Mapping, Sequence
from itertools import count

from tacheck.automata.frontend.division import quotients
from tacheck.automata.frontend.scope import FLAG, LOCATION, SHARED
from tacheck.automata.model.automaton import Rule, Switch
from tacheck.core.errors import Position
from tacheck.core.formula import (
    At,
    Compare,
    Exists,
    Forall,
    Formula,
    Order,
    compare,
    conjoin,
    disjoin,
    fold,
    names,
    rebuild,
    subformulas,
)
from tacheck.core.terms import Linear
from tacheck.text.diagnostics import error_at


def check_switches(switches: Sequence[Switch], rules: Sequence[Rule]) -> None:
    """A switch rule starts in a final location, which is what keeps rounds apart.

    It may end in a location that rules enter too. Guards read no location, so it changes no step of the others
    if a process that comes late is thought to have waited there from the start of the round.
    """
    leaving = {rule.source: rule for rule in reversed(rules) if not rule.idle}
    for switch in switches:
        if rule := leaving.get(switch.source):
            raise error_at(
                switch.position,
                f"the switch rule `{switch.source} -> {switch.target}` must start in a final location, but "
                f"`{switch.source}` is not one",
                f"the rule `{rule.source} -> {rule.target}` at {rule.position} leaves it",
            )


def later_inits(
    inits: Sequence[Formula], kinds: Mapping[str, str], stated: Mapping[Formula, Position]
) -> tuple[Formula, ...]:
    """The initial conditions that hold in every round: those on shared variables."""
    found = []
    for init in inits:
        mentioned = {SHARED if kinds[name] == FLAG else kinds[name]: name for name in sorted(names(init))}
        if SHARED in mentioned and LOCATION in mentioned:
            raise error_at(
                stated[init],
                f"this initial condition mixes the location `{mentioned[LOCATION]}` with the shared variable "
                f"`{mentioned[SHARED]}`",
                "with rounds, conditions on shared variables hold in every round, and those on locations in "
                "the first only",
            )
        if SHARED in mentioned:
            found.append(init)
    return tuple(found)


def is_round(term: Linear) -> bool:
    if not term.terms:
        return term.constant >= 1
    return [c for _, c in term.terms] == [1] and term.constant >= 0 and not quotients(term)


def order(difference: Linear, operator: str) -> Formula | None:
    """`difference operator 0` over round variables, or None if that is more than an order of two rounds."""
    if quotients(difference) or sorted(c for _, c in difference.terms) not in ([], [1], [-1], [-1, 1]):
        return None

    def holds(sign: str) -> Formula:
        atom = compare(difference, sign)
        return Order(atom.term) if isinstance(atom, Compare) else atom

    if operator == "==":
        return conjoin([holds(">="), holds("<=")])
    return disjoin([holds("<"), holds(">")]) if operator == "!=" else holds(operator)


def rename_apart(formula: Formula, around: Collection[str], declared: Container[str]) -> Formula:
    """A named formula, fit to stand under quantifiers that may have chosen the same variables."""
    if not formula.quantified or not around:
        return formula
    bound = {node.variable for node in subformulas(formula) if isinstance(node, Forall | Exists)}
    taken = {*bound, *around}
    fresh: dict[str, str] = {}
    for variable in sorted(bound.intersection(around)):
        numbered = (f"{variable}{number}" for number in count(2))
        fresh[variable] = next(name for name in numbered if name not in taken and name not in declared)
        taken.add(fresh[variable])
    terms = {old: Linear.variable(new) for old, new in fresh.items()}

    def combine(node: Formula, children: list[Formula]) -> Formula:
        if isinstance(node, At):
            return At(node.body, node.round.substitute(terms))
        if isinstance(node, Order):
            return Order(node.term.substitute(terms))
        if isinstance(node, Forall | Exists):
            return type(node)(fresh.get(node.variable, node.variable), children[0])
        return rebuild(node, children)

    return fold(formula, combine)
