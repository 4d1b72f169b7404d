"""What the text of a protocol is read as."""

from dataclasses import replace

import pytest

from tacheck.core.terms import Linear
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.walk import walk
from tacheck.protocols.frontend.built_ins import named_built_in
from tacheck.protocols.frontend.loader import load_protocol
from tacheck.text.sources import bundled_protocols
from tests.protocols.frontend.scope import read, rule

QUORUM = Linear.of([("N", 1), ("T", -1)])


@pytest.mark.parametrize("path", bundled_protocols(), ids=lambda path: path.name)
def test_bundled_protocols_are_read_without_a_warning(path):
    protocol = load_protocol(path.stem)
    assert protocol.bundled and protocol.properties
    assert not protocol.warnings and not any(claim.warnings for claim in protocol.properties)


def test_a_rule_in_full():
    found = rule("name: once upon Q of C(highest r, v) @ round - 1 && !flag { if r > q { x = v; } next round; }")
    r, v = found.variables
    assert (r.type, v.type, found.name, found.once, found.position.line) == (p.ROUND, p.VALUE, "name", True, 7)
    before = p.Arithmetic("-", p.CurrentRound(), p.Constant(1))
    count = p.Count(QUORUM, (p.Pattern("C", (r, v)),), before, highest=True)
    assert found.condition == p.And((count, p.Not(p.Read("flag"))))
    assert found.body == (p.If(p.Comparison("<", p.Read("q"), r), (p.Assign("x", v),)), p.NextRound())


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("upon S", "upon 1 of S @ round"),
        ("upon {S}", "upon S()"),
        ("upon N - T of S @ q + 1 && flag", "upon ((N - T) of S @ (q + 1)) && flag"),
        ("upon !k == 1 && flag", "upon (k != 1) && flag"),
        ("upon flag -> S", "upon !flag || S"),
        ("upon ¬flag ∧ k ≥ 1 ∨ lock ≠ ⊥", "upon (!flag && 1 <= k) || lock != none"),
        ("upon if flag then true else k == 1 || leader", "upon if flag then true else (k == 1 || leader)"),
        ("upon quorum(x)", "upon Q of A(x)"),
        ("upon (quorum(x) && S @ 1) @ q", "upon Q of A(x) @ q && S @ 1"),
        ("formula f = S @ round - 1; upon f @ q", "upon S @ q - 1"),
        ("formula f(x: Block) = D(x); upon f(tip)", "upon D(tip)"),
        ("upon step >= two", "upon step == two || step == three"),
        ("upon step < two", "upon step == one"),
        ("upon 1 + q == 2 * 3 - 1", "upon q + 1 == 5"),
        ("define K = 2; upon k < K", "upon k < 2"),
        ("upon N % 3 of S", "upon N - 3*(N / 3) of S"),
        ("upon !all(n: 0..1: n < k)", "upon !(0 < k && 1 < k)"),
        ("on timeout", "timeout"),
        ("timeout once", "once timeout"),
    ],
)
def test_the_same_rule(one, other):
    assert rule(one + " { }") == rule(other + " { }")


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("bit ← 0; k := 0; k++;", "bit = 0; k = 0; k = k + 1;"),
        ("send S, A(x);", "send S; send A(x);"),
        ("if flag { } else if leader { send S; }", "if flag { } else { if leader { send S; } }"),
        ("q = max(q, round);", "q = if q < round then round else q;"),
        ("q = min(q, round);", "q = if q < round then q else round;"),
    ],
)
def test_the_same_statements(one, other):
    assert rule(f"{{ {one} }}") == rule(f"{{ {other} }}")


def test_a_name_belongs_to_its_braces_only_if_it_stands_nowhere_else():
    inside = rule("upon Q of {S, A(v) : v != x} { }")
    assert not inside.variables and [v.name for v in inside.condition.each] == ["v"]
    shared = rule("upon Q of {A(v) : v != x} { x = v; }")
    assert [v.name for v in shared.variables] == ["v"] and not shared.condition.each
    in_the_round = rule("upon Q of {C(r, _)} @ r { }")
    assert [v.name for v in in_the_round.variables] == ["r"]


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("B(v) && B(v)", "Value?"),
        ("B(v) && A(v)", "Value"),
        ("B(v) && quorum(v)", "Value"),
        ("B(v) && v != none", "Value"),
        ("B(v) && (v != none || flag)", "Value?"),
        ("S @ v.round && v != tip", "Block"),
        ("S @ v + 1 && v > 2", "Round"),
        ("E(2 - v) && v > 0", "1..2"),
        ("E(v + 1) && v < 1", "-1..0"),
        ("E(v + 1) && E(v)", "0..1"),
    ],
)
def test_the_narrowest_type(condition, expected):
    assert str(rule(f"upon {condition} {{ }}").variables[0].type) == expected


def test_the_names_of_a_formula_are_its_own_and_chosen_outside_all():
    found = rule("formula f = all(r in 1 .. round: A(v) @ r) && B(v); upon f && f && A(v) { x = v; }")
    first, second, _ = found.condition.parts
    assert isinstance(first, p.Exists) and isinstance(first.body.parts[0], p.AllRounds)
    assert len({*first.variables, *second.variables, *found.variables}) == 3


def test_all_goes_through_numbers_where_the_fields_hold_numbers():
    assert rule("upon all(n in 0 .. 1: E(n)) { }").condition.variable.type == p.Type(p.Kind.RANGE, (0, 1))
    assert isinstance(rule("upon all(n in 0 .. 1: S @ n) { }").condition, p.AllRounds)
    assert rule("upon all(b: Block: Q of {S, D(c) : c != b}) { }").condition.variable.type == p.BLOCK


@pytest.mark.parametrize("condition", ["quorum(_)", "S @ _", "Q of C(highest _, x)"])
def test_a_blank_that_needs_a_value_becomes_a_variable(condition):
    found = rule(f"upon {condition} {{ }}").condition
    assert isinstance(found, p.Exists) and found.variables[0] in walk(found.body)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{ }", "None"),
        ("{ decide 1; }", "1..1"),
        ("{ decide 1; } input y: 0..1;", "0..1"),
        ("upon k != 2 { decide k; }", "0..1"),
        ("{ decide 0; decide q; }", "Round"),
        ("{ decide two; }", "{one, two, three}"),
        ("upon lock != none { decide lock; }", "Value"),
    ],
)
def test_the_type_of_decisions(text, expected):
    assert str(read(text).decision) == expected


@pytest.mark.parametrize(
    "line",
    [
        "upon k < 2 { k = k + 1; }",
        "{ k = (k + 1) % 3; }",
        "{ if k == 2 { next round; } k++; }",
        "{ if q > 0 { q = q - 1; } }",
        "upon C(r, _) && r > q { q = r - 1; }",
        "{ q = round - 1; }",
        "upon k >= bit { k = k - bit; }",
        "upon tip != genesis { q = tip.round - 1; }",
        "{ x = if lock == none then x else lock; }",
        "upon A(v) || v == x { x = v; }",
        "on entry { send E(bit); } upon Q of E(_) { bit = local coin; next round; }",
        "upon !flag { send E(bit); bit = local coin; flag = true; } upon flag { next round; }",
        "var decided, timeout: bool; var highest: Block; upon !decided && D(highest) { if flag { } timeout = true; }",
        "round var phase: {prepare, decide, S}; upon phase == decide && S { phase = S; }",
        "upon Q of E(1 - n) { bit = n; }",
        "var y: {ready, go}; formula ready(one: Value) = y == ready && A(one); upon ready(x) { y = ready; }",
        "type Bit = {0, 1}; message M(Bit, Value); upon M(n, _) { bit = n; }",
    ],
)
def test_accepted(line):
    assert read(line).rules


def test_options():
    plain = load_protocol("bracha")
    changed = load_protocol("bracha", "N > 2*T; T >= F", ["never Ready(_) @ 2", "Late: reachable Echo(_) @ 1;"])
    assert changed.assumptions[1:] == plain.assumptions[1:] and changed.assumptions[0] != plain.assumptions[0]
    assert [(claim.name, claim.kind) for claim in changed.properties[-2:]] == [
        ("formula", "never"),
        ("Late", "reachable"),
    ]
    assert replace(changed, assumptions=plain.assumptions, properties=plain.properties) == plain


def test_a_built_in_by_name():
    protocol = read("check Progress(2);")
    assert named_built_in(protocol, "Progress (2)") == protocol.properties[0]
    assert protocol.properties[0] == p.Claim("Progress(2)", "Progress", good_rounds=2)
    assert named_built_in(protocol, "Regress") is None
