"""Run Graphviz: the copy inside pygraphviz, or else `dot` on the PATH."""

from __future__ import annotations

import shutil
import subprocess
from importlib.util import find_spec

from tacheck.isolation.child import Died, Isolated
from tacheck.model.errors import TacheckError


def render(dot: str, format: str, timeout: float | None = None) -> bytes:
    try:
        if find_spec("pygraphviz"):
            with Isolated() as child:  # a layout can take minutes, and the library does not heed Ctrl-C
                return child.call(_with_library, dot, format, timeout=timeout)
        if program := shutil.which("dot"):
            command = [program, f"-T{format}"]
            return subprocess.run(command, input=dot.encode(), capture_output=True, timeout=timeout, check=True).stdout
    except (TimeoutError, subprocess.TimeoutExpired):
        raise TacheckError(f"Graphviz found no layout in {timeout:g} s") from None
    except subprocess.CalledProcessError as error:
        raise TacheckError(f"Graphviz failed: {error.stderr.decode(errors='replace').strip()}") from None
    except (Died, OSError) as error:
        raise TacheckError(f"Graphviz failed: {error}") from None
    raise TacheckError(
        f"drawing {format.upper()} needs Graphviz, which is not installed",
        notes=("install it with: pip install pygraphviz", "a .dot file can be written without it"),
    )


def _with_library(dot: str, format: str) -> bytes:
    import pygraphviz

    return bytes(pygraphviz.AGraph(string=dot).draw(format=format, prog="dot"))
