"""Write and read the envelope of a trace in the Informal Trace Format (ITF, Apalache's ADR 15).

The Rust crate `itf` accepts only strings as additional `#meta` entries, so ours are written as
JSON text inside a string, and are unpacked on reading. Traces of earlier releases have them as plain JSON values.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from tacheck.version import __version__

FORMAT = 1

Json = dict[str, Any]

#: Our entries in the `#meta` of a trace or of a state.
_OWN = ("tacheck", "step", "round", "repeats")


def envelope(
    source: str,
    metadata: Json,
    params: Sequence[str],
    variables: Sequence[str],
    states: Sequence[Json],
    loop: int | None,
    types: Mapping[str, str] | None = None,
) -> Json:
    """A whole trace, with its states numbered. `metadata` is what `tacheck replay` needs beside the steps."""
    verb = "shows" if metadata.get("witness") else "breaks"
    meta = {
        "format": "ITF",
        # Bytes of a file name that are not UTF-8 would become lone surrogates, which strict JSON parsers refuse.
        "source": source.encode(errors="backslashreplace").decode(),
        "description": f"A run that {verb} {metadata['property']}, found by tacheck {__version__}",
        **({"varTypes": types} if types else {}),
        "tacheck": {"format": FORMAT, **metadata},
    }
    return {
        "#meta": _packed(meta),
        "params": list(params),
        "vars": list(variables),
        "states": [state | {"#meta": {"index": i, **_packed(state["#meta"])}} for i, state in enumerate(states)],
        **({} if loop is None else {"loop": loop}),
    }


def _packed(meta: Json) -> Json:
    return {key: json.dumps(value, separators=(",", ":")) if key in _OWN else value for key, value in meta.items()}


def decoded(text: str | bytes) -> Any:
    """A document with our `#meta` entries unpacked. Raises ValueError or RecursionError if something is not JSON."""
    return json.loads(text, object_hook=_unpacked)


def _unpacked(node: Json) -> Json:
    meta = node.get("#meta")
    if isinstance(meta, dict):
        meta.update({key: json.loads(meta[key]) for key in _OWN if isinstance(meta.get(key), str)})
    return node


def bigint(number: int) -> Json:
    return {"#bigint": str(number)}


def typed(value: Any, kind: Any) -> Any:
    """A value of a trace that is being read. Raises ValueError unless it is an instance of `kind`."""
    if not isinstance(value, kind):
        raise ValueError(f"{json.dumps(value)[:40]} has the wrong type")
    return value
