"""Run Graphviz: the copy inside pygraphviz, or else `dot` on the PATH."""

import shutil
import subprocess
from importlib.util import find_spec

from tacheck.core.errors import TacheckError
from tacheck.core.isolation.child import Stopped
from tacheck.core.isolation.pool import supervised
from tacheck.core.limits import MEMORY, Limits


def render(dot: str, format: str, timeout: float | None = None, memory: float | None = MEMORY) -> bytes:
    try:
        if find_spec("pygraphviz"):
            # In a worker, since a layout can take minutes, and the library does not heed Ctrl-C.
            return supervised(_with_library, dot, format, limits=Limits(timeout, memory))
        if program := shutil.which("dot"):
            command = [program, f"-T{format}"]
            return subprocess.run(command, input=dot.encode(), capture_output=True, timeout=timeout, check=True).stdout
    except subprocess.TimeoutExpired:
        raise Stopped(f"Graphviz found no layout in {timeout:g} s") from None
    except subprocess.CalledProcessError as error:
        raise TacheckError(f"Graphviz failed: {error.stderr.decode(errors='replace').strip()}") from None
    except (OSError, ValueError) as error:
        raise TacheckError(f"Graphviz failed: {error}") from None
    raise TacheckError(
        f"drawing {format.upper()} needs Graphviz, which is not installed",
        notes=("install it with: pip install pygraphviz", "a .dot file can be written without it"),
    )


def _with_library(dot: str, format: str) -> bytes:
    import pygraphviz

    return bytes(pygraphviz.AGraph(string=dot).draw(format=format, prog="dot"))
