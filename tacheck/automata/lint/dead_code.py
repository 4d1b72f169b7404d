"""Lint for dead code: rules that never fire, unreachable locations and unused variables."""

from collections.abc import Iterator, Sequence

from tacheck.automata.frontend.flags import SUFFIX
from tacheck.automata.frontend.wording import rule_text
from tacheck.automata.lint.local_search import LocalSearch
from tacheck.automata.lint.probes import run_firing
from tacheck.automata.model.automaton import Automaton
from tacheck.automata.model.flags import history
from tacheck.automata.schemas.search import find_run
from tacheck.core.budget import Budget
from tacheck.core.finding import Finding
from tacheck.core.formula import compare, names
from tacheck.core.terms import Linear


def dead_parts(automaton: Automaton, rounds: Sequence[Automaton], budget: Budget) -> Iterator[Finding]:
    dead = {number for number, rule in enumerate(automaton.rules) if not rule.idle}
    unreached = set(automaton.locations)
    for round in rounds:
        dead = _never_fired(round, dead, budget)
        unreached -= {rule.target for number, rule in enumerate(round.rules) if not rule.idle and number not in dead}
        unreached = _never_started_in(round, unreached, budget)
    derived = _derived(automaton)
    for name in automaton.locations:
        if name in unreached and name not in derived:
            yield Finding("unreachable-location", f"no process ever reaches {name}", automaton.declared.get(name))
    for number in sorted(dead):
        rule = automaton.rules[number]
        if not rule.derived:
            why = (
                f"{rule.source} is unreachable"
                if rule.source in unreached
                else f"its guard is false whenever a process is in {rule.source}"
            )
            yield Finding("dead-rule", f"the rule {rule_text(rule)} never fires: {why}", rule.position)


def _never_fired(round: Automaton, rules: set[int], budget: Budget) -> set[int]:
    """Those of the rules that no run fires. Each run that is found also rules out the rules enabled near it."""
    search = LocalSearch(round, budget)
    while rules:
        run = run_firing(round, rules, budget)
        if run is None:
            break
        rules = rules - search.enabled_near(run, rules)
    return rules


def _never_started_in(round: Automaton, locations: set[str], budget: Budget) -> set[str]:
    while locations:
        run = find_run(round, compare(Linear.total(locations), ">=", 1), budget)
        if run is None:
            break
        locations = locations - {name for name, count in run.initial.items() if count}
    return locations


def unused(automaton: Automaton) -> Iterator[Finding]:
    stated = [property.formula for property in automaton.properties + automaton.lemmas]
    conditions = {*stated, *(rule.guard for rule in automaton.rules)}
    read = {name for condition in conditions for name in names(condition)}
    # A flag that reads only itself is still unused.
    read.update(name for flag, formula in history(automaton).items() for name in names(formula) if name != flag)
    flags = {flag.name for flag in automaton.flags}
    read.update(name for rule in automaton.rules for _, term in rule.assignments for name in term.names)
    written = {name for rule in automaton.rules for name, _ in (*rule.increments, *rule.assignments)}
    derived = _derived(automaton)
    for name in automaton.shared:
        if name in flags:
            if name not in read and not _is_twin(automaton, name):
                yield Finding("unused-variable", f"the flag {name} is never read", automaton.declared.get(name))
        elif name not in read and name not in derived:
            what = "is updated, but no guard or property reads it" if name in written else "is never used"
            yield Finding("unused-variable", f"the shared variable {name} {what}", automaton.declared.get(name))
    read = read.union(*map(names, automaton.assumptions + automaton.inits))
    for name in automaton.parameters:
        if name not in read:
            yield Finding("unused-variable", f"the parameter {name} is never used", automaton.declared.get(name))


def _is_twin(automaton: Automaton, name: str) -> bool:
    """Whether `reliable` added this flag. It has the position of the one that it stands in for."""
    positions = {flag.name: flag.position for flag in automaton.flags}
    return name.endswith(SUFFIX) and positions.get(name.removesuffix(SUFFIX)) == positions[name]


def _derived(automaton: Automaton) -> set[str]:
    """The locations that only rules which tacheck added lead to, and the variables that only they count in."""
    by_added: set[str] = set()
    by_written: set[str] = set()
    for rule in automaton.rules:
        touched = by_added if rule.derived else by_written
        touched.update([rule.target, *dict(rule.increments)])
    return by_added - by_written
