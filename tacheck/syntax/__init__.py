"""Text to model and back. `docs/language.md` describes the language.

`text` finds, decodes and parses files, `automata` expands the tree into an automaton, `protocols` checks it
as a protocol, `models` tells which of the two a file holds, and `printing` writes text.
"""

from tacheck.syntax.automata.loader import load, loads

__all__ = ["load", "loads"]
