"""Each alternative binds a variable in its own type, so `a || b` means what two conditions mean."""

from itertools import permutations

import pytest

from tacheck.protocols.explicit.explore import explore
from tacheck.protocols.frontend.loader import loads_protocol
from tests.protocols.abstraction.judging import is_proved
from tests.protocols.frontend.scope import SCOPE, read, refusal, rule

#: A narrow type, a wide one, and a value that only the wide one has.
TYPES = [
    ("0..1", "0..2", "2"),
    ("0..1", "3..4", "4"),
    ("0..1", "0..1?", "none"),
    ("{a, b}", "{a, b, c}", "c"),
    ("{a, b}", "{c, d}", "c"),
    ("Value", "Value?", "none"),
    ("Round", "Round?", "none"),
    ("Block", "Block?", "none"),
]
#: Conditions that are true of v if `Wide(v)` has been sent, and `Narrow` has not.
TRUE_OF_THE_VALUE = [
    *[" || ".join(order) for order in permutations(["Narrow(v)", "Wide(v)"])],
    "{Narrow(v), Wide(v)}",
    "Wide(v) && (Narrow(v) || Ping)",
    "narrow(v) || Wide(v)",
    "Wide(v) && (1 == 0 -> Narrow(v))",
    "Wide(v) && all(k in 2 .. 1: Narrow(v) @ k)",
    "Narrow(v) || Ping && v == VALUE",
    "(Narrow(v) || Ping) && v == VALUE",
]
PLACES = {
    "rule": "upon (%s) && v == VALUE { send Seen; } Quiet: never Seen @ 1;",
    "formula": "formula f = (%s) && v == VALUE; upon f { send Seen; } Quiet: never Seen @ 1;",
    "carries": "message C carries (%s) && v == VALUE; once { send C; } Quiet: never C @ 1;",
    "claim": "Quiet: never (%s) @ 1 && v == VALUE;",
}


def protocol(types, body):
    narrow, wide, value = types
    return loads_protocol(
        f"""protocol P {{ processes 1; message Narrow(v: {narrow}), Wide(v: {wide}), Ping, Seen;
        formula narrow(w: {narrow}) = Narrow(w) || w == w;
        on entry {{ send Wide(VALUE), Ping; }} {body} }}""".replace("VALUE", value)
    )


def is_violated(found, **at):
    [claim] = found.properties
    assert found.unprovable is None
    violated = explore(found, claim, at, max_rounds=1).verdict == "violated"
    assert not (violated and is_proved(found, claim))
    return violated


@pytest.mark.parametrize("types", TYPES, ids=lambda types: types[1])
def test_another_alternative_takes_no_value_away(types):
    places = list(PLACES.values())
    for number, condition in enumerate(TRUE_OF_THE_VALUE, TYPES.index(types)):
        assert is_violated(protocol(types, places[number % len(places)] % condition)), condition


@pytest.mark.parametrize("types", TYPES, ids=lambda types: types[1])
def test_an_alternative_gets_no_value_from_another(types):
    assert not is_violated(protocol(types, PLACES["rule"] % "narrow(v) || Seen && Wide(v)"))


@pytest.mark.parametrize(
    "condition",
    [
        "{Narrow(v), Wide(v) : v > 1}",
        "Wide(v) && {Narrow(v), Ping}",
        "(Narrow(v) || Wide(v + 1)) && v == 1",
        "(Narrow(v) || Wide(v - 1)) && v > 2",
        "(Narrow(v) || Ping && v - 5 == 2) && v > 6",
        "(Narrow(v) || v == w) && (Narrow(w) || w == u + 1) && Wide(u) && v > 2",
    ],
)
def test_numbers_that_only_one_alternative_solves_for(condition):
    assert is_violated(protocol(TYPES[0], f"upon {condition} {{ send Seen; }} Quiet: never Seen @ 1;"))


@pytest.mark.parametrize(
    "line",
    [
        "formula f(v: Value) = v != x; upon f(v) && (v == x || B(v)) { x = v; }",
        "upon quorum(v) && (v == x || B(v)) { x = v; }",
        "formula f(v: Value) = v != x; upon B(v) && (v == none || f(v)) { lock = v; }",
        "formula f(v: Value) = v != x; upon Q of {A(v), B(v) : f(v)} { }",
        "formula f(n: 0..1) = n > 0; message G(n: 0..1?); upon G(n) && f(n) { bit = n; }",
        "upon A(v) || B(v) && v != none { x = v; }",
        "message G(b: Block?); upon D(b) && b.round < round || G(b) && b == none { }",
    ],
)
def test_what_each_alternative_allows_is_accepted(line):
    assert read(line).unprovable is None


def test_a_formula_under_negation_does_not_drop_none():
    assert "this is a `Value?`" in refusal(SCOPE % "formula f(v: Value) = v != x; upon B(v) && !f(v) { }").message


def test_a_conjunction_leaves_what_its_places_share():
    [variable] = rule("upon A(v) && B(v) { }").variables
    assert str(variable.type) == "Value"


def test_a_file_that_needs_the_narrower_type_opens_but_is_not_proved():
    found = read("upon A(v) || B(v) { decide v; } check Agreement;")
    assert found.unprovable.startswith("<text>:7:23: each alternative binds")
    assert "`v != none`" in found.unprovable


#: Conditions that are true of v if `Wide(v)` has been sent and Z is 0.
MET_WITH_NO_MESSAGE = [
    "Wide(v) && Z of Narrow(v)",
    "0 of Narrow(v) && 1 of Wide(v)",
    "Z + 1 of Wide(v) && Z of {Narrow(v)}",
    "Z of Narrow(v)",
    "Wide(v) && (2*Z - 1 of Narrow(v) || Seen)",
    "Wide(v) && all(k: bool: Z / 2 of Narrow(v))",
]


@pytest.mark.parametrize("types", [types for types in TYPES if types[1] != "{c, d}"], ids=lambda types: types[1])
def test_a_threshold_that_can_be_zero_takes_no_value_away(types):
    places = list(PLACES.values())
    for number, condition in enumerate(MET_WITH_NO_MESSAGE, TYPES.index(types)):
        found = protocol(types, "parameters Z; faults none; " + places[number % len(places)] % condition)
        assert is_violated(found, Z=0), condition


@pytest.mark.parametrize("count", ["Q of A(v)", "T + 1 of A(v)", "N of A(v)", "F of C(highest _, v)"])
def test_a_count_that_needs_a_message_restricts_its_variables(count):
    found = read(f"upon B(v) && {count} {{ decide v; }}")
    assert found.unprovable is None
    assert str(found.rules[-1].variables[0].type) == "Value"


def test_a_file_that_needs_a_positive_threshold_opens_but_is_not_proved():
    found = read("upon B(v) && F of A(v) { decide v; }")
    assert found.unprovable.startswith("<text>:7:28: a threshold can be 0")
    assert read("upon B(v) && F of A(v) && v != none { decide v; }").unprovable is None


@pytest.mark.parametrize("types", [types for types in TYPES if types[1] != "{c, d}"], ids=lambda types: types[1])
def test_an_equation_admits_its_value_however_it_is_written(types):
    places, formula = list(PLACES.values()), f"formula is(w: {types[1]}) = w == VALUE; "
    equations = ["!(v != VALUE)", "(v != VALUE -> Seen)", "is(v)", "!!is(v)", "{Wide(u) : u == v}"]
    for number, equation in enumerate(equations, TYPES.index(types)):
        place = places[number % len(places)].replace(" && v == VALUE", "")
        text = formula + place % f"(Narrow(v) || Ping) && {equation}"
        assert is_violated(protocol(types, text)), text
    assert is_violated(protocol(types, formula + "Sent: always is(v) -> Narrow(v) @ 1 || Seen @ 1;"))


@pytest.mark.parametrize(
    ("types", "side"),
    [(TYPES[0], "u > p.x"), (TYPES[0], "u - 1 > p.x - 1"), *[(TYPES[index], "u != p.x") for index in (0, 2, 3, 5)]],
)
def test_the_state_of_a_process_takes_no_value_from_a_sender(types, side):
    start = {"0..1": " = 1", "{a, b}": " = a"}.get(types[0], "")
    claim = f"Quiet: never some(p: honest: {{Wide(u) : {side}}} @ 1);"
    assert is_violated(protocol(types, f"var x: {types[0]}{start}; {claim}"))


@pytest.mark.parametrize(
    "line",
    [
        "upon F of {A(c) : c != v} && F of A(v) && v != lock && !(v == lock) { x = v; }",
        "upon Q of A(v) && (v != lock -> S) { x = v; }",
        "message G(r: Round?); X: never some(p: honest: {G(c) : c > p.round} @ 1);",
    ],
)
def test_what_asks_for_no_other_value_adds_none(line):
    assert read(line).unprovable is None


def test_a_claim_that_needs_the_narrower_argument_opens_but_is_not_proved():
    found = read("formula f(b: Block?) = b != genesis; X: always f(b) && b.round > 1 -> D(b) @ 1;")
    assert "this is a `Block?`" in found.unprovable


@pytest.mark.parametrize("types", TYPES, ids=lambda types: types[1])
@pytest.mark.parametrize(
    "equations",
    ["v == v && v == VALUE", "v == w && w == VALUE", "w == VALUE && w == v", "v == w && !(w != VALUE)"],
)
def test_an_equation_between_variables_takes_no_value_away(types, equations):
    condition = f"(Narrow(v) || Ping) && (Narrow(w) || Ping) && w == w && {equations}"
    assert is_violated(protocol(types, f"upon {condition} {{ send Seen; }} Quiet: never Seen @ 1;"))


@pytest.mark.parametrize(
    "condition",
    [
        "(Narrow(v) || Ping) && v == 5 && positive(v)",
        "(Narrow(v) || Ping) && !(v != 5) && positive(v)",
        "Narrow(v) || Wide(v - 3) && positive(v)",
        "Narrow(v) || Wide(w) && v == w + 3 && positive(v)",
        "Narrow(v) || Wide(v - 3) && v == v",
    ],
)
def test_a_formula_takes_no_number_away(condition):
    text = f"formula positive(n: 0..1) = n > 0; upon {condition} {{ send Seen; }} Quiet: never Seen @ 1;"
    assert is_violated(protocol(TYPES[0], text))


@pytest.mark.parametrize("claim", ["never %s", "always !(%s)"])
def test_a_side_condition_admits_its_value_in_either_polarity(claim):
    assert is_violated(protocol(TYPES[0], f"Quiet: {claim % '{Narrow(u), Ping : !(u != 5)} @ 1'};"))


def test_the_round_of_a_count_that_needs_no_message_is_not_narrowed():
    line = "message G(r: Round?); upon G(r) && %s of S @ r { }"
    assert "a threshold can be 0" in read(line % "F").unprovable
    assert read(line % "r != none && F").unprovable is None
    assert read(line % "Q").unprovable is None
