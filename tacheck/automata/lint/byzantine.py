"""Lint for Byzantine processes that are counted twice, or that fairness relies on to send."""

from collections.abc import Iterator

from tacheck.automata.frontend.wording import comparison_text, rule_text
from tacheck.automata.model.automaton import Automaton, Property
from tacheck.core.finding import Finding
from tacheck.core.formula import (
    Compare,
    Formula,
    comparisons,
    conjoin,
    conjuncts,
    is_fairness,
    negate,
    signed_subformulas,
)
from tacheck.core.terms import Linear


def counted_twice(automaton: Automaton) -> Iterator[Finding]:
    """`faults byzantine F` adds the faulty processes to each `received`, so the text must not add them again."""
    if automaton.faults and automaton.faults.kind == "byzantine" and automaton.faults.bound != Linear():
        yield from _in_start(automaton, automaton.faults.bound)
        yield from _in_guards(automaton, automaton.faults.bound)


def _in_start(automaton: Automaton, faults: Linear) -> Iterator[Finding]:
    starts = _starts(automaton)
    total = sum(starts.values(), Linear())
    if not starts or total != Linear.total(total.names):
        return
    # An assumption such as `C + F > 3*T` or `C == N - F` shows that C counts the correct processes only.
    for factors in _assumed(automaton):
        if any(factors.get(size, 0) * factors.get(name, 0) > 0 for size in total.names for name in faults.names):
            return
    message = (
        f"{total} correct processes start, and `faults byzantine {faults}` adds faulty ones on top; "
        f"if {total} counts them all, start {total - faults}"
    )
    yield Finding("byzantine-start", message, automaton.stated.get(next(iter(starts))))


def _in_guards(automaton: Automaton, faults: Linear) -> Iterator[Finding]:
    # Where no `T >= F` sets a tolerance apart from the faults, `received(m) >= N - F` is the usual quorum.
    sizes = {name for count in _starts(automaton).values() for name in count.names} - faults.names
    tolerance = any(
        sizes.isdisjoint(factors)
        and any(factors.get(name, 0) * c < 0 for name in faults.names for c in factors.values())
        for factors in _assumed(automaton)
    )
    if not tolerance:
        return

    def subtracts(atom: Compare) -> bool:
        factors = dict(atom.term.terms)
        weight = max([factors[name] for name in automaton.shared if name in factors], default=0)
        return (
            atom.relation == ">=" and weight > 0 and all(factors.get(name, 0) > weight * c for name, c in faults.terms)
        )

    for rule in automaton.rules:
        if atom := next(filter(subtracts, comparisons(rule.guard)), None):
            message = (
                f"the rule {rule_text(rule)} waits for {comparison_text(atom, automaton)}, which subtracts {faults} "
                "twice: `received` already counts the faulty senders"
            )
            yield Finding("byzantine-threshold", message, rule.position)


def _assumed(automaton: Automaton) -> list[dict[str, int]]:
    """The coefficients of each comparison in the assumptions."""
    return [dict(atom.term.terms) for atom in comparisons(conjoin(automaton.assumptions))]


def byzantine_help(automaton: Automaton) -> Iterator[Finding]:
    """Fairness says "the location empties, or `x < threshold`". A threshold less F assumes that the faulty send."""
    population, faults = _population(automaton)
    guards = {atom for rule in automaton.rules for atom in comparisons(rule.guard)}

    def counts_faults(excuse: Formula) -> bool:
        waited = negate(excuse)
        if not isinstance(waited, Compare) or waited.relation != ">=":
            return False
        factors = dict(waited.term.terms)
        messages = Linear.of([(name, factors[name]) for name in automaton.shared if name in factors])
        # `x >= N - F` that is no guard says "all correct processes have sent".
        if messages - waited.term == population and waited not in guards:
            return False
        return any(c > 0 for _, c in messages.terms) and any(factors.get(name, 0) > 0 for name in faults)

    for property in automaton.properties + automaton.lemmas:
        if excuse := next(filter(counts_faults, _fairness_atoms(property.formula)), None):
            yield _help_finding(automaton, property, negate(excuse))


def _help_finding(automaton: Automaton, property: Property, waited: Formula) -> Finding:
    assert isinstance(waited, Compare)
    advice = "assume `reliable` rather than `progress`" if "progress" in property.uses else "count correct senders only"
    message = (
        f"the fairness of {property.name} forces a process on once {comparison_text(waited, automaton)}, "
        f"which counts on messages that faulty processes need not send; {advice}"
    )
    return Finding("byzantine-fairness", message, property.position)


def _starts(automaton: Automaton) -> dict[Formula, Linear]:
    """The inits that say how many processes start in some locations, each with that number."""
    found: dict[Formula, Linear] = {}
    for init in conjuncts(conjoin(automaton.inits)):
        if isinstance(init, Compare) and init.relation == "==" and init.term.names & set(automaton.parameters):
            processes = Linear(tuple(term for term in init.term.terms if term[0] in automaton.locations))
            if processes.terms:
                count = processes - init.term
                found[init] = count if processes.terms[0][1] > 0 else -count
    return found


def _population(automaton: Automaton) -> tuple[Linear | None, frozenset[str]]:
    """How many processes start, and the parameters that count Byzantine ones: the F of `N - F`."""
    population = next(reversed(_starts(automaton).values()), None)
    if automaton.faults:
        return population, automaton.faults.bound.names if automaton.faults.kind == "byzantine" else frozenset()
    subtracted = [name for name, c in population.terms if c < 0] if population else []
    return population, frozenset(subtracted)


def _fairness_atoms(formula: Formula) -> Iterator[Formula]:
    """The comparisons, as they are assumed, inside premises of the form `<>[]p` and `[]<>p`."""
    for part, claimed in signed_subformulas(formula):
        if is_fairness(part) and not claimed:
            for inner, assumed in signed_subformulas(part):
                if isinstance(inner, Compare):
                    yield inner if assumed else negate(inner)
