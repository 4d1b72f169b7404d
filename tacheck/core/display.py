"""The mixin by which Jupyter shows a model or a result as HTML."""

from collections.abc import Callable
from typing import ClassVar


class Displayed:
    #: Gives a value's HTML. `tacheck.api` sets it, since rendering needs the layers above this one.
    render: ClassVar[Callable[[object], str]]

    def _repr_html_(self) -> str:
        return Displayed.render(self)
