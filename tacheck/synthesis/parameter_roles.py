"""Infer the role of each parameter (size N, tolerance T, faults F, quorum Q), and which assumptions bound the size."""

from collections.abc import Iterable
from typing import NamedTuple

from tacheck.automata.frontend.division import as_fraction
from tacheck.automata.model.automaton import Automaton
from tacheck.automata.schemas.normal_form import Normalizer
from tacheck.core.errors import TacheckError
from tacheck.core.formula import Compare, Formula, compare, comparisons, conjoin, conjuncts, names
from tacheck.core.terms import Linear


class Roles(NamedTuple):
    #: The number of processes: N.
    size: str
    #: The parameters that a bound can mention, in the order of declaration, and those of them that count actual faults.
    others: tuple[str, ...]
    actual: frozenset[str]
    #: The assumptions that are the file's own bound, and the rest.
    dropped: tuple[Formula, ...]
    kept: tuple[Formula, ...]
    #: Some process is modelled: `N - F >= 1`.
    inhabited: Formula
    #: Those of the others that are a number of messages or processes to wait for: Q.
    quorums: tuple[str, ...]
    #: Those that limit a number of faults: the T of `T >= F`.
    tolerances: frozenset[str]


def roles_of(automaton: Automaton) -> Roles:
    counts = _counts(automaton)
    size = _size(automaton, counts)
    assumptions = conjuncts(conjoin(automaton.assumptions))
    absent = {name for count in counts for name in _signed(count, -1)}
    actual = absent | (automaton.faults.bound.names if automaton.faults else frozenset())
    limits: set[str] = set()
    for part in assumptions:  # `T >= F`
        if size not in names(part) and _is_inequality(part):
            large, small = (_signed(comparisons(part)[0].term, sign) for sign in (1, -1))
            if large and small:
                limits |= large
                actual |= small
    defined = _defined(assumptions, size, actual | limits)
    others = tuple(name for name in automaton.parameters if name != size and name not in defined)
    dropped = tuple(part for part in assumptions if defined.isdisjoint(names(part)) and _is_bound(part, size, others))
    kept = tuple(part for part in assumptions if part not in dropped)
    inhabited = compare(next((count for count in counts if size in count.names), Linear.variable(size)), ">", 0)
    awaited = _awaited(automaton) - absent
    tolerances = _tolerances(assumptions, awaited).intersection(others)
    quorums = tuple(name for name in others if name in awaited - tolerances)
    return Roles(size, others, frozenset(actual).intersection(others), dropped, kept, inhabited, quorums, tolerances)


def _awaited(automaton: Automaton) -> set[str]:
    """The names that a count must reach in a guard or a property."""
    counts = {*automaton.shared, *automaton.locations}
    terms = [atom.term for guard in {rule.guard for rule in automaton.rules} for atom in _inequalities(guard)]
    claimed = [atom.term for found in automaton.properties for atom in comparisons(found.formula)]
    terms += [*claimed, *[-term for term in claimed]]
    return {name for term in terms if _signed(term, 1) & counts for name in _signed(term, -1)}


def _tolerances(assumptions: Iterable[Formula], awaited: set[str]) -> frozenset[str]:
    """`Q1 >= Q2` has the form of `T >= F`, but what it limits is waited for."""
    terms = [atom.term for atom in _inequalities(conjoin(assumptions)) if not atom.term.constant]
    limits = [term for term in terms if _signed(term, -1) and _signed(term, -1).isdisjoint(awaited)]
    return frozenset(name for term in limits for name in _signed(term, 1))


def _counts(automaton: Automaton) -> list[Linear]:
    """The terms of parameters that the inits equate with, or put above, a sum of locations."""
    locations, parameters = set(automaton.locations), set(automaton.parameters)
    found = []
    for init in conjuncts(conjoin(automaton.inits)):
        counted = names(init) & locations
        if isinstance(init, Compare) and init.relation != "!=" and counted:
            for term in (init.term, -init.term) if init.relation == "==" else (init.term,):
                rest = term + Linear.total(counted)
                if rest.terms and rest.names <= parameters:
                    found.append(rest)
    return found


def _size(automaton: Automaton, counts: list[Linear]) -> str:
    """The parameter with which the number of processes grows one for one. Only in doubt does its name count."""
    total = sum(counts, Linear())
    growing = [name for name, c in total.terms if c == 1 and name in automaton.parameters]
    named = [name for name in growing or automaton.parameters if name in ("N", "n")]
    for options in growing, named:
        if len(options) == 1:
            return options[0]
    note = "it is the one in `start N - F in ...` or `V0 + V1 == N - F`, or else the one called N"
    raise TacheckError(f"{automaton.file}: cannot tell which parameter is the number of processes", notes=(note,))


def _defined(assumptions: Iterable[Formula], size: str, faults: set[str]) -> set[str]:
    """The parameters that only name a function of the size, as in `Q == N - T` or `2*H == N || 2*H == N + 1`."""
    of_size = [part for part in assumptions if size in names(part)]
    bounding = {name for part in of_size if _is_inequality(part) for name in _below(part, size)}
    found: set[str] = set()
    if faults or bounding:  # otherwise an equation such as `N == 3*T + 1` is all there is to say what T is
        for part in of_size:
            equations = [atom for atom in comparisons(part) if atom.relation == "==" and size in atom.term.names]
            free = {name for atom in equations for name in atom.term.names} - faults - {size}
            if free - bounding:
                found |= free - bounding
            elif not isinstance(part, Compare):  # a choice of equations defines its names, even if they bound the size
                found |= free
    return found


def _is_bound(assumption: Formula, size: str, others: tuple[str, ...]) -> bool:
    """Whether it bounds the size from below by other parameters or, if there are none, by a number."""
    if others:
        return bool(_below(assumption, size))
    return any(size in _signed(atom.term, 1) for atom in _inequalities(assumption))


def _below(formula: Formula, size: str) -> set[str]:
    terms = [atom.term for atom in _inequalities(formula)]
    return {name for term in terms if size in _signed(term, 1) for name in _signed(term, -1)}


def _inequalities(formula: Formula) -> list[Compare]:
    return comparisons(Normalizer(()).normal(formula))


def _is_inequality(formula: Formula) -> bool:
    return isinstance(formula, Compare) and formula.relation == ">="


def _signed(term: Linear, sign: int) -> set[str]:
    return {name for name, c in as_fraction(term)[0].terms if c * sign > 0}
