"""Command-line flags that several commands share, and the parsers of their values."""

from __future__ import annotations

import math
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import replace
from typing import TYPE_CHECKING

from tacheck.core.limits import MEMORY, TIMEOUT, Limits
from tacheck.inputs.loader import ReadOptions
from tacheck.workers.reading import read_file

if TYPE_CHECKING:
    from tacheck.inputs.kinds import Model


FILE = "a protocol or an automaton, the name of a bundled one, or - for standard input"


def add_file(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=FILE)


def add_reading(parser: ArgumentParser, *, formula: bool = False) -> None:
    """The flags that `load` reads."""
    parser.add_argument("--ltl", action="append", default=[], metavar="FILE", help="read more properties from FILE")
    if formula:
        purpose = "a property given here rather than in a file (repeatable)"
        parser.add_argument("--formula", action="append", default=[], metavar="TEXT", help=purpose)
    parser.add_argument("--resilience", metavar="EXPR", help="replace the file's assumptions")


def add_property(parser: ArgumentParser) -> None:
    parser.add_argument("--property", action="append", metavar="NAME", help="only this property (repeatable)")


def add_engine(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--engine",
        choices=["lazy", "enumerate"],
        default="lazy",
        help="order only the guards that matter (the default), or visit every order",
    )


def add_limits(parser: ArgumentParser, what: str, default: float | None = TIMEOUT) -> None:
    """The flags that `limits` reads."""
    purpose = f"time limit {what}, or `none` (default: {'none' if default is None else f'{default:g}'})"
    parser.add_argument("--timeout", type=seconds, default=default, metavar="SECONDS", help=purpose)
    purpose = f"memory limit of each worker process, such as 500M or 8G, or `none` (default: {MEMORY / 1024:g}G)"
    parser.add_argument("--memory", type=megabytes, default=MEMORY, metavar="SIZE", help=purpose)


def limits(arguments: Namespace) -> Limits:
    return Limits(arguments.timeout, arguments.memory)


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def load(file: str, arguments: Namespace, *, keep_text: bool = False) -> Model:
    """Warnings about the flags become the model's, so that they reach the JSON and `--strict`."""
    formulas = tuple(getattr(arguments, "formula", ()))
    model = read_file(
        file, limits(arguments), ReadOptions(tuple(arguments.ltl), formulas, arguments.resilience, keep_text)
    )
    return replace(model, warnings=(*arguments.warnings, *model.warnings))


def seconds(text: str) -> float | None:
    if text == "none":
        return None
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise ArgumentTypeError(f"expected a positive number of seconds, or `none`, not `{text}`")
    return value


def megabytes(text: str) -> float | None:
    if text == "none":
        return None
    size = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]+)?) ?(?:([MG])(?:I?B)?)?", text.upper())
    if not size or not float(size[1]):
        raise ArgumentTypeError(f"expected a size such as 500M or 8G, or `none`, not `{text}`")
    return float(size[1]) * (1024 if size[2] == "G" else 1)


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"expected a whole number from 1, not `{text}`")
    return int(text)


def valuation(text: str) -> dict[str, int]:
    values: dict[str, int] = {}
    for item in filter(str.strip, text.split(",")):
        name, _, value = (part.strip() for part in item.partition("="))
        if not name or not value.isdecimal():
            raise ArgumentTypeError(f"expected natural numbers as in N=4,T=1,F=1, not `{item.strip()}`")
        if name in values:
            raise ArgumentTypeError(f"{name} is given twice")
        values[name] = int(value)
    return values
