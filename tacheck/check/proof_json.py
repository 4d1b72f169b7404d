"""Serialize kernel proofs as JSON. Reading checks only the shape, since the kernel checks the content."""

import json
from typing import Any, TypeVar

from tacheck.protocols.kernel.proof import LeastWitness, Lemma, Proof

T = TypeVar("T")


def written(proof: Proof) -> str:
    return json.dumps(proof, default=vars)


def read(text: str) -> Proof:
    """Raises KeyError or TypeError if it has another shape."""
    document = json.loads(text)
    witnesses = [
        LeastWitness(_a(str, one["name"]), _table(one["variables"]), _a(str, one["condition"]), _texts(one["measures"]))
        for one in _a(list, document["witnesses"])
    ]
    return Proof(witnesses, [[_lemma(one) for one in _a(list, group)] for group in _a(list, document["groups"])])


def _lemma(one: Any) -> Lemma:
    name, formula, measure = _texts([one["name"], one["formula"], one["measure"]])
    return Lemma(
        name, _table(one["variables"]), formula, measure, _texts(one["instances"]), _table(one["abbreviations"])
    )


def _texts(value: object) -> list[str]:
    return [_a(str, item) for item in _a(list, value)]


def _table(value: object) -> dict[str, str]:
    return {key: _a(str, item) for key, item in _a(dict, value).items()}


def _a(kind: type[T], value: object) -> T:
    if not isinstance(value, kind):
        raise TypeError
    return value
