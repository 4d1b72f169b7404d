"""Load a protocol from a file or a text, with the assumptions and properties that the command line adds."""

import os
from collections.abc import Iterable
from dataclasses import replace

from tacheck.core.recursion import deep_recursion
from tacheck.protocols.ast.nodes import Protocol
from tacheck.protocols.frontend.builder import build
from tacheck.protocols.frontend.parser import parse
from tacheck.text.diagnostics import Source
from tacheck.text.sources import locate, source


def load_protocol(
    path: str | os.PathLike[str], resilience: str | None = None, formula: str | Iterable[str] | None = None
) -> Protocol:
    """Read a file, or the bundled protocol of that name.

    `resilience` replaces its assumptions. Each `formula`, such as `always ...`, is added to its properties.
    """
    name = os.fspath(path)
    file = locate(name, ".protocol")
    return replace(read_protocol(file.read(), resilience, formula), file=name, bundled=file.bundled)


def loads_protocol(text: str, resilience: str | None = None, formula: str | Iterable[str] | None = None) -> Protocol:
    """As `load_protocol`, for a text."""
    return read_protocol(source("<text>", text), resilience, formula)


@deep_recursion()
def read_protocol(text: Source, resilience: str | None, formula: str | Iterable[str] | None) -> Protocol:
    tree = parse(text, "protocol_file")
    formulas = [formula] if isinstance(formula, str) else list(formula or ())
    claims = [
        parse(source(f"<formula {number}>" if formulas[1:] else "<formula>", given), "claim_option")
        for number, given in enumerate(formulas, 1)
    ]
    assumed = None if resilience is None else parse(source("<resilience>", resilience), "resilience_option")
    return build(tree, claims, assumed)
