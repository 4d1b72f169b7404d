"""The manifest of a certificate: which queries carry which verdict. `docs/how-to/certificates.md` has the format."""

from __future__ import annotations

import json
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from tacheck.core.errors import TacheckError
from tacheck.core.result import Derivation

NAME = "manifest.json"
KIND = "tacheck certificate"
FORMAT = 1


class Entry(NamedTuple):
    claim: str
    file: str
    sha256: str


class Proof(NamedTuple):
    automaton: str
    property: str
    verdict: str
    queries: list[Entry]
    #: Whether it holds by a run, which needs no query.
    witness: bool
    #: The place of its file in the manifest.
    source: int
    #: The proof for the kernel, if it has one.
    derivation: Derivation | None


class StoredProtocol(NamedTuple):
    file: str
    text: str
    formulas: tuple[str, ...]
    resilience: str | None


class Manifest(NamedTuple):
    proofs: list[Proof]
    #: By the place of their file in the manifest.
    protocols: dict[int, StoredProtocol]
    #: Whether the content still has the hash that it was written with.
    intact: bool


def digest(data: bytes) -> str:
    return sha256(data).hexdigest()


def sealed(content: dict[str, Any]) -> str:
    """The text of a manifest."""
    content = {"kind": KIND, "format": FORMAT, **content}
    return json.dumps({**content, "sha256": _seal(content)}, indent=2) + "\n"


def is_manifest(path: Path) -> bool:
    try:
        _document(path)
    except TacheckError:
        return False
    return True


def read_manifest(folder: Path) -> Manifest:
    path = folder / NAME
    document = _document(path)
    if document.get("format") != FORMAT:
        raise TacheckError(
            f"{path} has format {document.get('format')}, and this tacheck reads format {FORMAT}",
            notes=("upgrade tacheck, or write the certificate again",),
        )
    try:
        proofs = [
            Proof(
                _text(automaton["file"]),
                _text(proof["property"]),
                _text(proof["verdict"]),
                [Entry(*(_text(query[field]) for field in Entry._fields)) for query in proof["queries"]],
                "witness" in proof,
                source,
                _derivation(proof["proof"]) if "proof" in proof else None,
            )
            for source, automaton in enumerate(document["automata"])
            for proof in automaton["properties"]
        ]
        protocols = {
            source: _protocol(automaton["file"], automaton["protocol"])
            for source, automaton in enumerate(document["automata"])
            if "protocol" in automaton or any(proof.derivation for proof in proofs if proof.source == source)
        }
    except (KeyError, TypeError) as error:
        fault = f"the field {error} is missing" if isinstance(error, KeyError) else "a field has the wrong type"
        raise TacheckError(f"{path} is damaged: {fault}") from None
    return Manifest(proofs, protocols, document.pop("sha256", None) == _seal(document))


def _protocol(file: str, stored: Any) -> StoredProtocol:
    resilience = None if stored["resilience"] is None else _text(stored["resilience"])
    return StoredProtocol(_text(file), "\n".join(_texts(stored["text"])), _texts(stored["formulas"]), resilience)


def _derivation(stored: Any) -> Derivation:
    from tacheck.check import proof_json

    proof = proof_json.written(proof_json.read(json.dumps(stored)))
    return Derivation(proof, _texts(stored["assumed"]), True, _texts(stored["lemmas"]))


def _document(path: Path) -> dict[str, Any]:
    try:
        if not path.is_file():
            raise TacheckError(
                f"{path.parent} is not a certificate: there is no {path}",
                notes=("write one with `tacheck verify FILE --certificate DIR`",),
            )
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise TacheckError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise TacheckError(f"{path} is not JSON: {error}") from None
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise TacheckError(f"{path} is not the manifest of a tacheck certificate")
    return document


def _seal(content: dict[str, Any]) -> str:
    return digest(json.dumps(content, sort_keys=True, separators=(",", ":")).encode())


def _texts(value: object) -> tuple[str, ...]:
    if not isinstance(value, list):
        raise TypeError
    return tuple(map(_text, value))


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError
    return value
