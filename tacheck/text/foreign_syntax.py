"""Hints for error messages: how to write the temporal operators and the fractions of other notations."""

from math import gcd

_SPELLED = {
    "`[]`, as in `[](p)`": "G AG always globally box",
    "`<>`, as in `<>(p)`": "F AF eventually finally diamond",
    "`[]<>`, as in `[]<>(p)`": "GF",
    "`<>[]`, as in `<>[](p)`": "FG",
    "`reachable` before the whole property, as in `Name: reachable p;`": "EF",
    "`||` between the operands, as in `p || q`": "or",
    "`&&` between the operands, as in `p && q`": "and",
    "`!`, as in `!(p)`": "not",
    "`->` between the operands, as in `p -> q`": "implies",
    "`<->` between the operands, as in `p <-> q`": "iff equiv",
    "`~>` between the operands, as in `p ~> q`": "leadsto leads_to",
}
_WRITTEN = {word: written for written, words in _SPELLED.items() for word in words.split()}
_ABSENT = {"X": "next", "AX": "next", "next": "next", "U": "until", "W": "until", "until": "until"}


def operator_advice(word: str) -> list[str]:
    """A note if other notations have an operator of this name. Words match in any case, capitals only as they are."""
    for spelling in word, word.lower():
        if spelling in _WRITTEN:
            return [f"for `{word}`, write {_WRITTEN[spelling]}"]
        if spelling in _ABSENT:
            return [f"there is no `{_ABSENT[spelling]}` operator: properties are made of `[]`, `<>` and `~>`"]
    return []


def fraction_advice(whole: str, decimals: str) -> str:
    """How to say `whole.decimals` with integers."""
    numerator, denominator = int(whole + decimals), 10 ** len(decimals)
    common = gcd(numerator, denominator)
    numerator, denominator = numerator // common, denominator // common
    if denominator == 1:
        return f"numbers are integers: write `{numerator}`"
    scaled = "N" if numerator == 1 else f"{numerator}*N"
    return (
        f"numbers are integers, so multiply both sides by {denominator}: for `x >= {whole}.{decimals} * N` "
        f"write `{denominator}*x >= {scaled}`"
    )
