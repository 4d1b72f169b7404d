"""How to check."""

from collections.abc import Mapping
from dataclasses import dataclass

from tacheck.model.budget import MAX_STATES
from tacheck.model.errors import TacheckError
from tacheck.model.formula import TRUE, Formula

ENGINES = ("lazy", "enumerate")


@dataclass(frozen=True)
class Options:
    engine: str = "lazy"
    #: Seconds for each property.
    timeout: float | None = None
    #: Parameter values at which to explore explicitly, instead of proving for all.
    at: Mapping[str, int] | None = None
    max_states: int = MAX_STATES
    explain: bool = False
    certify: bool = False
    #: The parameter values for which it is worth a warning if the inits have no configuration.
    expected: Formula = TRUE

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise TacheckError(f"there is no engine {self.engine!r}: choose {' or '.join(ENGINES)}")
        if self.timeout is not None and not self.timeout >= 0:
            raise TacheckError(f"the timeout must be a number of seconds, not {self.timeout}")
        if self.at is not None and self.certify:
            raise TacheckError("a check at fixed parameters has no certificate")
