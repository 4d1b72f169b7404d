"""tacheck: a parameterized model checker for threshold automata.

These names are the public interface, described in `docs/api.md`. The submodules can change in any release.
"""

from typing import TYPE_CHECKING

from tacheck.api import load, loads, verify
from tacheck.model.automaton import Automaton
from tacheck.model.errors import TacheckError
from tacheck.model.result import Result, Verdict
from tacheck.model.run import Counterexample
from tacheck.version import __version__

if TYPE_CHECKING:
    from tacheck.synthesis.public import Resilience, Solution, Synthesis, resilience, synthesize

__all__ = [
    "Automaton",
    "Counterexample",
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
        """Synthesis is imported on first use, so that verifying does not wait for it."""
        if name not in __all__:
            raise AttributeError(f"module 'tacheck' has no attribute {name!r}")
        from tacheck.synthesis import public

        return getattr(public, name)

    def __dir__():
        return __all__
