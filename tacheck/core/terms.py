"""Linear integer terms over named variables, with quotients of parameters and products with unknowns as variables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Linear:
    """A sum of coefficient * variable, plus a constant. `terms` is sorted by name and holds no zero."""

    terms: tuple[tuple[str, int], ...] = ()
    constant: int = 0

    @staticmethod
    def of(terms: Iterable[tuple[str, int]], constant: int = 0) -> Linear:
        merged: dict[str, int] = {}
        for name, coefficient in terms:
            merged[name] = merged.get(name, 0) + coefficient
        return Linear(tuple(sorted([item for item in merged.items() if item[1]])), constant)

    @staticmethod
    def variable(name: str) -> Linear:
        return Linear(((name, 1),))

    @staticmethod
    def total(names: Iterable[str]) -> Linear:
        return Linear.of([(name, 1) for name in names])

    def __add__(self, other: Linear | int) -> Linear:
        if isinstance(other, int):
            return Linear(self.terms, self.constant + other)
        return Linear.of(self.terms + other.terms, self.constant + other.constant)

    def __sub__(self, other: Linear | int) -> Linear:
        return self + -other

    def __neg__(self) -> Linear:
        return self * -1

    def __mul__(self, factor: int) -> Linear:
        if not factor:
            return Linear()
        return Linear(tuple([(name, c * factor) for name, c in self.terms]), self.constant * factor)

    @property
    def names(self) -> frozenset[str]:
        """The declared names that the term reads, those inside quotients and products too."""
        found: set[str] = set()
        for name, _ in self.terms:
            if isinstance(name, Quotient):
                found |= name.dividend.names
            elif isinstance(name, Product):
                found |= {name.unknown, *Linear.variable(name.factor).names}
            else:
                found.add(name)
        return frozenset(found)

    def value(self, values: Mapping[str, int]) -> int:
        total = self.constant
        for name, coefficient in self.terms:
            if isinstance(name, Quotient):
                total += coefficient * (name.dividend.value(values) // name.divisor)
            elif isinstance(name, Product):
                total += coefficient * values[name.unknown] * Linear.variable(name.factor).value(values)
            else:
                total += coefficient * values[name]
        return total

    def substitute(self, values: Mapping[str, Linear | int]) -> Linear:
        """Replace variables by terms. An unknown can only be replaced by a number."""
        terms: list[tuple[str, int]] = []
        constant = self.constant
        for name, coefficient in self.terms:
            part = _substitute(name, values) * coefficient
            terms += part.terms
            constant += part.constant
        return Linear.of(terms, constant)

    def __str__(self) -> str:
        """Positive summands first, as people write thresholds: `T + 1 - F`."""
        return sum_text(sorted([*[(c, name) for name, c in self.terms], (self.constant, "")], key=lambda s: s[0] < 0))


def sum_text(summands: Iterable[tuple[int, str]]) -> str:
    """A sum of (coefficient, factor) pairs in the given order, without zeros. A plain number has an empty factor."""
    text = ""
    for c, factor in summands:
        if c:
            product = factor if factor and abs(c) == 1 else f"{abs(c)}*{factor}" if factor else abs(c)
            text += f" {'-' if c < 0 else '+'} {product}"
    return ("-" if text.startswith(" -") else "") + text[3:] or "0"


class Quotient(str):
    """A variable that stands for `dividend / divisor`, rounded down. The dividend reads parameters only.

    It is constant along a run, like a parameter, but it can be negative.
    """

    dividend: Linear
    divisor: int

    def __new__(cls, dividend: Linear, divisor: int) -> Quotient:
        self = super().__new__(cls, f"(({dividend}) / {divisor})")
        self.dividend, self.divisor = dividend, divisor
        return self

    def __reduce__(self) -> tuple[type[Quotient], tuple[Linear, int]]:
        return Quotient, (self.dividend, self.divisor)


class Product(str):
    """A variable that stands for `unknown * factor`. Only templates have them."""

    unknown: str
    factor: str

    def __new__(cls, unknown: str, factor: str) -> Product:
        self = super().__new__(cls, f"{unknown}*{factor}")
        self.unknown, self.factor = unknown, factor
        return self

    def __reduce__(self) -> tuple[type[Product], tuple[str, str]]:
        return Product, (self.unknown, self.factor)


def quotient(dividend: Linear, divisor: int) -> Linear:
    """`dividend / divisor`, rounded down, for a positive divisor."""
    if all(c % divisor == 0 for _, c in dividend.terms):
        terms = tuple([(name, c // divisor) for name, c in dividend.terms])
        return Linear(terms, dividend.constant // divisor)
    return Linear.variable(Quotient(dividend, divisor))


def _substitute(name: str, values: Mapping[str, Linear | int]) -> Linear:
    if isinstance(name, Quotient):
        return quotient(name.dividend.substitute(values), name.divisor)
    if isinstance(name, Product):
        factor = _substitute(name.factor, values)
        scale = values.get(name.unknown)
        if isinstance(scale, int):
            return factor * scale
        products = [(Product(name.unknown, inner), c) for inner, c in factor.terms]
        return Linear.of([*products, (name.unknown, factor.constant)])
    value = values.get(name)
    if value is None:
        return Linear.variable(name)
    return Linear((), value) if isinstance(value, int) else value
