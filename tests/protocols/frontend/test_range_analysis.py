"""The check on stored values against running the text: Python evaluates the same statements in every state."""

import os
import random
from itertools import product

from tacheck.core.errors import TacheckError
from tacheck.protocols.frontend.loader import loads_protocol

CASES = int(os.environ.get("TACHECK_FLOW_CASES", "250"))
TEXT = "protocol P { processes 1; var a: 0..2; var b: 1..3; var o: 0..1?; var q, r: Round; upon %s { %s } }"
DOMAINS = {"a": range(3), "b": range(1, 4), "o": (None, 0, 1), "q": range(5), "r": range(5)}


def number(rng, depth=1):
    """Each generator gives the protocol's text and Python's."""
    if depth and rng.random() < 0.15:
        return conditional(rng, number(rng, 0), number(rng, 0))
    left = rng.choice("aabb012")
    text = f"({left} {rng.choice(['+ 1', '- 1', '- a', '- b', '% 2', '* a', '/ 2'])})" if rng.random() < 0.5 else left
    return text, text.replace("/", "//")


def round_term(rng):
    text = rng.choice("qr") + rng.choice(["", "", " - 1", " - 2", " + 1"])
    return text, text


def conditional(rng, then, otherwise):
    test = condition(rng, 0)
    return f"(if {test[0]} then {then[0]} else {otherwise[0]})", f"({then[1]} if {test[1]} else {otherwise[1]})"


def condition(rng, depth=2):
    if depth and rng.random() < 0.5:
        one, other = condition(rng, depth - 1), condition(rng, depth - 1)
        ours, theirs = rng.choice([("&&", "and"), ("&&", "and"), ("||", "or"), ("&& !", "and not")])
        return f"({one[0]} {ours} {other[0]})", f"({one[1]} {theirs} {other[1]})"
    sign = rng.choice(["==", "!=", "<", "<=", ">", ">="])
    kind = rng.random()
    if kind < 0.15:
        text = f"(o {rng.choice(['==', '!='])} {rng.choice(['none', 'none', '1', 'a'])})"
        return text, text.replace("none", "None")
    if kind < 0.55:
        sides = round_term(rng), rng.choice([round_term(rng), (str(rng.randrange(3)),) * 2])
    else:
        sides = number(rng, 0), number(rng, 0)
    return tuple(f"({left} {sign} {right})" for left, right in zip(*sides, strict=True))


def statement(rng, indent=""):
    if not indent and rng.random() < 0.4:
        test, then, otherwise = condition(rng, 1), statement(rng, " "), statement(rng, " ")
        return (
            f"if {test[0]} {{ {then[0]} }} else {{ {otherwise[0]} }}",
            f"if {test[1]}:\n{then[1]}\nelse:\n{otherwise[1]}",
        )
    target = rng.choice("aboqr")
    value = round_term(rng) if target in "qr" else ("o", "o") if rng.random() < 0.15 else number(rng)
    legal = f"{target} >= 0" if target in "qr" else f"{target} in {tuple(DOMAINS[target])}"
    return f"{target} = {value[0]};", f"{indent}{target} = {value[1]}; assert {legal}"


def can_go_wrong(guard, body):
    guard, body = compile(guard, "guard", "eval"), compile(body, "body", "exec")
    for values in product(*DOMAINS.values()):
        state = dict(zip(DOMAINS, values, strict=True))
        try:
            if eval(guard, {}, state):
                exec(body, {}, state)
        except AssertionError:
            return True
    return False


def test_no_accepted_rule_stores_outside_a_type():
    rng, safe, accepted = random.Random(1), 0, 0
    for _ in range(CASES):
        guard, body = condition(rng), [statement(rng) for _ in range(rng.randint(1, 2))]
        text = TEXT % (guard[0], " ".join(ours for ours, _ in body))
        wrong = can_go_wrong(guard[1], "\n".join(theirs for _, theirs in body))
        safe += not wrong
        try:
            loads_protocol(text)
        except TacheckError as error:
            assert "but this" in error.message, str(error)
            continue
        assert not wrong, text
        accepted += 1
    assert accepted > safe * 2 / 3 > CASES / 10
