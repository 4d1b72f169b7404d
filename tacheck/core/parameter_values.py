"""Check the parameter values of `--at` against a model's declarations and assumptions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

from tacheck.core.errors import Position, TacheckError
from tacheck.core.formula import Formula, evaluate


class Parameterized(Protocol):
    """An automaton or a protocol."""

    @property
    def name(self) -> str: ...
    @property
    def parameters(self) -> tuple[str, ...]: ...
    @property
    def assumptions(self) -> tuple[Formula, ...]: ...
    @property
    def stated(self) -> Mapping[Formula, Position]: ...


def allowed_size(model: Parameterized, parameters: Mapping[str, int]) -> dict[str, int]:
    """The values in the order of their declarations. It is an error unless the assumptions allow them."""
    declared = f"the parameters are {', '.join(model.parameters)}" if model.parameters else "it has none"
    for name, value in parameters.items():
        if name not in model.parameters:
            raise TacheckError(f"{name} is not a parameter of {model.name}", notes=(declared,))
        if type(value) is not int or value < 0:
            raise TacheckError(f"{name} must be a natural number, not {value!r}")
    missing = [name for name in model.parameters if name not in parameters]
    if missing:
        raise TacheckError(f"no value is given for {', '.join(missing)}", notes=(declared,))
    at = {name: parameters[name] for name in model.parameters}
    for assumption in model.assumptions:
        if not evaluate(assumption, at):
            raise TacheckError(f"an assumption is false at {size_text(at)}", model.stated.get(assumption))
    return at


def size_text(parameters: Mapping[str, int]) -> str:
    return ", ".join(f"{name}={value}" for name, value in parameters.items()) or "any size"
