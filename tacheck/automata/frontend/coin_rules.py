"""Desugar and check the rules that toss a coin: `A -> local coin(B, C)` and `A -> common coin(B, C)`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from tacheck.automata.frontend.loops import Bindings, interpolate
from tacheck.automata.model.automaton import COMMON_COIN, Rule, Toss
from tacheck.automata.model.flags import is_set
from tacheck.core.formula import Formula, conjoin, conjuncts, negate
from tacheck.text.diagnostics import did_you_mean, error_at
from tacheck.text.tree import Node

_KINDS: dict[str, Literal["local", "common"]] = {"local": "local", "common": "common"}
_SIDES = negate(is_set(COMMON_COIN)), is_set(COMMON_COIN)
_ADVICE = "let the toss lead to final locations: the next round can send its outcome"


def toss_rules(node: Node, bindings: Bindings, rules: Sequence[Rule]) -> list[Rule]:
    """`rules` has one for each location in the brackets."""
    word = interpolate(node.args[0], bindings)
    if word not in _KINDS:
        raise node.args[0].error(f"expected `local` or `common`, found `{word}`", *did_you_mean(word, _KINDS))
    if len(rules) != 2:
        raise node.first.error(f"a coin has two sides, but this names {len(rules)}", "write where 0 leads, and where 1")
    if any(rule.source == rule.target for rule in rules):
        raise node.first.error(f"a toss must lead out of `{rules[0].source}`, whichever way it falls")
    if word == "local" and (rules[0].increments or rules[0].assignments):
        raise node.first.error("a rule that tosses a local coin cannot have an update", _ADVICE)
    guards = [
        conjoin([rule.guard, side]) if word == "common" else rule.guard
        for rule, side in zip(rules, _SIDES, strict=True)
    ]
    return [replace(rule, guard=guards[side], toss=Toss(_KINDS[word], side)) for side, rule in enumerate(rules)]


def written_guard(rule: Rule) -> Formula:
    """Without the side of the common coin."""
    is_common = rule.toss is not None and rule.toss.coin == "common"
    return conjoin(part for part in conjuncts(rule.guard) if part not in _SIDES) if is_common else rule.guard


def check_coins(rules: Sequence[Rule], *, has_rounds: bool) -> None:
    """The adversary puts a round's local coins after all its other steps, so no step may need one of them."""
    leaving = {rule.source: rule for rule in reversed(rules) if not rule.idle}
    for rule in rules:
        if rule.toss and not has_rounds:
            raise error_at(rule.position, "coins are tossed in rounds, but this automaton has no `rounds` block")
        if rule.toss and rule.toss.coin == "local" and rule.target in leaving:
            cause = f"the rule at {leaving[rule.target].position} leaves `{rule.target}`"
            raise error_at(rule.position, "this toss can enable a step of its own round", cause, _ADVICE)
