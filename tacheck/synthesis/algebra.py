"""Simplify and print synthesized terms with sympy. The text means the same when the language reads it back.

Importing sympy takes longer than most searches do, so `readable` comes here only if there is something to simplify.
"""

from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from tacheck.automata.model.automaton import Automaton
from tacheck.core.terms import Linear, Quotient


def simplified(term: Linear, automaton: Automaton) -> str:
    """With whole parts taken out of its quotients, and a common factor out of the sum: `2*(N - T)`."""
    return _Printer(automaton).factored(_expression(term))


def solved(counted: Linear, relation: str, rest: Linear, automaton: Automaton) -> str:
    """`counted relation rest`, divided by the common factor of the left side: `votes > (N + T)/2 - F`.

    The relation is `>` or `<=`, with which it does not matter whether `/` is exact or rounds down.
    """
    divisor, left = _expression(counted).as_content_primitive()
    summands = sympy.Add.make_args(sympy.expand(_expression(rest) / divisor))
    whole = sympy.Add(*[part for part in summands if not part.is_number and part.as_coeff_Mul()[0].is_integer])
    printer = _Printer(automaton)
    right = printer.factored(sympy.Add(*summands) - whole)
    if whole != 0:
        tail = printer.doprint(whole)
        right += f" - {tail[1:]}" if tail.startswith("-") else f" + {tail}"
    return f"{printer.doprint(left)} {relation} {right}"


def _expression(term: Linear) -> Any:
    def variable(name: str) -> Any:
        if isinstance(name, Quotient):
            return sympy.floor(_expression(name.dividend) / name.divisor)
        return sympy.Symbol(name, integer=True)

    return sympy.Add(term.constant, *[coefficient * variable(name) for name, coefficient in term.terms])


class _Printer(StrPrinter):  # type: ignore[misc]
    """Positive summands first, and otherwise in the order of declaration: `N + 1 - T - F`."""

    def __init__(self, automaton: Automaton) -> None:
        super().__init__()
        self._declared = automaton.locations + automaton.shared + automaton.parameters

    def factored(self, value: Any) -> str:
        content, primitive = value.as_content_primitive()
        if value.is_number or content == 1:
            return str(self.doprint(value)) if value.is_integer else f"({value.p})/{value.q}"
        text = self.doprint(primitive) if primitive.is_Symbol else f"({self.doprint(primitive)})"
        text = text if content.p == 1 else f"{content.p}*{text}"
        return str(text if content.q == 1 else f"{text}/{content.q}")

    def _as_ordered_terms(self, total: Any, order: object = None) -> list[Any]:
        def place(summand: Any) -> tuple[bool, int]:
            ranks = [self._declared.index(symbol.name) for symbol in summand.free_symbols]
            return summand.could_extract_minus_sign(), min(ranks, default=len(self._declared))

        return sorted(total.args, key=place)

    def _print_floor(self, quotient: Any) -> str:
        return f"({self.factored(quotient.args[0])})"
