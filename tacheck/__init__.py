"""tacheck: a parameterized model checker for distributed protocols and threshold automata.

These names are the public interface, described in `docs/reference/api.md`. The submodules can change in any release.
"""

from typing import TYPE_CHECKING

from tacheck.api import load, loads, verify
from tacheck.automata.model.automaton import Automaton
from tacheck.core.counterexample import Counterexample
from tacheck.core.errors import TacheckError
from tacheck.core.result import Result, Verdict
from tacheck.version import __version__

if TYPE_CHECKING:
    from tacheck.core.execution import Execution
    from tacheck.protocols.ast.nodes import Protocol
    from tacheck.synthesis.public import Resilience, Solution, Synthesis, resilience, synthesize

__all__ = [
    "Automaton",
    "Counterexample",
    "Execution",
    "Protocol",
    "Resilience",
    "Result",
    "Solution",
    "Synthesis",
    "TacheckError",
    "Verdict",
    "__version__",
    "load",
    "loads",
    "resilience",
    "synthesize",
    "verify",
]


if not TYPE_CHECKING:

    def __getattr__(name):
        """Protocols and synthesis are imported on first use, so that verifying an automaton does not wait."""
        if name not in __all__:
            raise AttributeError(f"module 'tacheck' has no attribute {name!r}")
        from importlib import import_module

        module = {"Execution": "core.execution", "Protocol": "protocols.ast.nodes"}.get(name, "synthesis.public")
        return getattr(import_module(f"tacheck.{module}"), name)

    def __dir__():
        return __all__
