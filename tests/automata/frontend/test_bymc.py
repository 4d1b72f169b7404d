"""The export is in ByMC's strict syntax, and means the same."""

import random
import re

import pytest
from hypothesis import given, settings
from lark import Lark

from tacheck.automata.frontend.bymc_printer import format_bymc
from tacheck.core.formula import conjoin, evaluate
from tacheck.text.sources import bundled_automata
from tests.automata.direct import load, loads
from tests.automata.frontend.samples import CLASSIC, ROUNDS, read, refusal
from tests.automata.frontend.strategies import automata

# A subset of what ByMC documents for its format, with its rule for names.
STRICT = r"""
start: "skel" ID "{" declaration* assumptions locations inits rules specifications "}"
declaration: ("local" | "shared" | "parameters" | "unknowns") ID ("," ID)* ";"
assumptions: "assumptions" "(" "0" ")" "{" (condition ";")* "}"
locations: "locations" "(" "0" ")" "{" (ID ":" "[" NAT "]" ";")* "}"
inits: "inits" "(" "0" ")" "{" (comparison ";")* "}"
rules: "rules" "(" "0" ")" "{" rule* "}"
rule: NAT ":" ID "->" ID "when" "(" ("true" | condition) ")" "do" "{" (action ";")* "}" ";"
action: ID "'" "==" term | "unchanged" "(" ID ("," ID)* ")"
specifications: "specifications" "(" "0" ")" "{" (ID ":" ltl ";")* "}"
condition: comparison | "!" inner | inner ("&&" inner)+ | inner ("||" inner)+
inner: "(" condition ")"
ltl: comparison | ("!" | "[]" | "<>") part | part ("&&" part)+ | part ("||" part)+ | part "->" part
part: "(" ltl ")"
comparison: term ("<" | "<=" | "==" | "!=" | ">=" | ">") term
term: (NAT | ID) (("+" | "-" | "*") (NAT | ID))*
ID: /[A-Z_]*[a-z]\w*|[A-Z]\b/
NAT: /\d+/
%ignore /\s+|\/\*.*?\*\//s
"""


@pytest.fixture(scope="module")
def strict():
    # The basic lexer reserves its keywords, as ByMC's does. It needs the count to be a number like any other.
    return Lark(STRICT.replace('"0"', "NAT"), parser="lalr", lexer="basic")


def check_export(strict, automaton):
    exported = format_bymc(automaton)
    tree = strict.parse(exported)
    again = loads(exported)
    for rule in tree.find_data("rule"):
        updated = [
            action.children[:1] if hasattr(action.children[-1], "data") else action.children
            for action in rule.find_data("action")
        ]
        assert sorted(name for names in updated for name in names) == sorted(again.shared)

    def declared(found):
        return found.parameters + found.unknowns + found.shared + found.locations

    new = dict(zip(declared(automaton), declared(again), strict=True))
    assert all(f"{old} is {name}\n" in exported for old, name in new.items() if old != name)
    rng = random.Random(0)
    samples = [{name: rng.randint(0, 3) for name in new} for _ in range(12)]
    samples = [(values, {new[name]: value for name, value in values.items()}) for values in samples]

    def same(before, after):
        if before.temporal:
            assert type(before) is type(after)
            for pair in zip(before.children, after.children, strict=True):
                same(*pair)
        else:
            assert all(evaluate(before, old) == evaluate(after, renamed) for old, renamed in samples)

    same(conjoin(automaton.assumptions), conjoin(again.assumptions))
    same(conjoin(automaton.inits), conjoin(again.inits))
    for before, after in zip(automaton.rules, again.rules, strict=False):
        assert (new[before.source], new[before.target]) == (after.source, after.target)
        assert {new[name]: amount for name, amount in before.increments} == dict(after.increments)
        values, renamed = samples[0]
        assigned = {new[name]: term.value(values) for name, term in before.assignments}
        assert assigned == {name: term.value(renamed) for name, term in after.assignments}
        same(before.guard, after.guard)
    added = again.rules[len(automaton.rules) :]
    assert all(rule.idle for rule in added)
    if automaton.rests_anywhere:
        assert {rule.source for rule in again.rules if rule.idle} == set(again.locations)
    else:
        assert len(again.rules) == len(automaton.rules)
    kept = [found for found in automaton.properties if not found.formula.quantified and not found.reachable]
    for before, after in zip(kept, again.properties, strict=True):
        assert after.name.endswith(before.name)
        same(before.formula, after.formula)


@pytest.mark.filterwarnings("ignore:The recursion limit will not be reset")
@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(automaton=automata(for_bymc=True))
def test_any_automaton_is_exported_with_its_meaning(strict, automaton):
    check_export(strict, automaton)


def test_samples_and_bundled_automata(strict):
    for automaton in [loads(CLASSIC), loads(ROUNDS), loads("ta P { locations A; }"), *map(load, bundled_automata())]:
        check_export(strict, automaton)
    assert loads(format_bymc(loads(CLASSIC))) == loads(CLASSIC)


def test_renamed_names_do_not_clash():
    automaton = read("locations V0, locV0, M0x, Inv1_0; shared pc; inits { !(V0 > 0 || M0x > 1); }")
    exported = format_bymc(automaton)
    again = loads(exported)
    assert again.locations[3:] == ("locV0_2", "locV0", "locM0x", "Inv1_0")
    assert "local pc_2;" in exported
    assert "locV0_2 < 1;\n    locM0x < 2;" in exported


def test_a_multi_round_automaton_gives_its_first_round():
    automaton = loads(ROUNDS)
    assert re.search(r"first round only.*Stays, Ends\..*\*/", format_bymc(automaton), re.DOTALL)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("inits { x == 0 || y == 0; }", "not a conjunction of comparisons"),
        ("rules { A -> B when x > 2*(N / 3); }", "division"),
        (f"properties {{ p: x < {2**62}; }}", "a number above"),
    ],
)
def test_what_bymc_cannot_express(more, cause):
    error = refusal(format_bymc, read(more))
    assert cause in error.message
    assert error.position.line == 2
