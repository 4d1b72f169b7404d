"""Write the proofs of a run as a folder of SMT-LIB scripts and a manifest."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tacheck.automata.model.automaton import Automaton
from tacheck.check.certificates import manifest
from tacheck.core.errors import TacheckError
from tacheck.core.result import Query, Result, Verdict
from tacheck.inputs.loader import AS_WRITTEN, ReadOptions
from tacheck.report.checked import Checked, fingerprint
from tacheck.report.files import OutputFolder
from tacheck.smt.solver import z3_version
from tacheck.text.style import counted
from tacheck.version import __version__


class CertificateFolder:
    """Refuses an unsuitable destination when it is made. A certificate that is already there is replaced."""

    def __init__(self, path: str) -> None:
        self._folder = OutputFolder(path, ".smt2", _is_our_query)
        self._manifest = self._folder.path / manifest.NAME
        self._refuse_foreign_manifest()

    def write(self, files: Sequence[Checked], options: ReadOptions = AS_WRITTEN) -> str:
        self._refuse_foreign_manifest()
        stale = self._folder.own_files()
        name_for = self._folder.namer(stale)
        contents: dict[str, str] = {}
        #: Properties share the proofs of their premises and lemmas, and each script is written once.
        names: dict[str, str] = {}

        def entry(result: Result, index: int, query: Query) -> dict[str, str]:
            if query.smtlib not in names:
                name = names[query.smtlib] = name_for(result.property, str(index))
                claim = ascii(" ".join(query.claim.split()))[1:-1]
                contents[name] = f"{_header(name)}\n; unsatisfiable, hence: {claim}\n{query.smtlib}"
            name = names[query.smtlib]
            return manifest.Entry(query.claim, name, manifest.digest(contents[name].encode()))._asdict()

        def proof(result: Result) -> dict[str, Any]:
            queries = result.proof if result.verdict == Verdict.HOLDS else ()
            entries = [entry(result, index, query) for index, query in enumerate(queries, 1)]
            shown = {"witness": True} if result.witness else {}
            stored: dict[str, Any] = {
                "property": result.property,
                "verdict": str(result.verdict),
                "queries": entries,
                **shown,
            }
            if (found := result.derivation) and result.verdict == Verdict.HOLDS:
                stored["proof"] = {"lemmas": found.readable, "assumed": found.assumed, **json.loads(found.proof)}
            return stored

        automata = [
            {
                "file": file.file,
                "sha256": file.model and fingerprint(file.model),
                **_protocol(file, options),
                "properties": [proof(result) for result in _lemmas_first(file.results)],
            }
            for file in files
        ]
        tools = {"tacheck": __version__, "z3": z3_version()}
        # The old manifest goes first and the new one comes last, so none ever lists a mixture.
        text = manifest.sealed({"tools": tools, "automata": automata})
        self._folder.replace([self._manifest, *stale], {**contents, manifest.NAME: text})
        return f"wrote a certificate of {counted(len(contents), 'query', 'queries')} to {self._folder.path}"

    def _refuse_foreign_manifest(self) -> None:
        if os.path.lexists(self._manifest) and not manifest.is_manifest(self._manifest):
            raise TacheckError(
                f"will not write over {self._manifest}: it is not the manifest of a tacheck certificate",
                notes=("choose another folder, or remove that file",),
            )


def _protocol(file: Checked, options: ReadOptions) -> dict[str, Any]:
    if file.model is None or isinstance(file.model, Automaton):
        return {}
    from tacheck.protocols.traces.listing import source_text

    text = source_text(file.model).split("\n")
    return {"protocol": {"text": text, "formulas": options.formulas, "resilience": options.resilience}}


def _lemmas_first(results: Sequence[Result]) -> list[Result]:
    """Each proof for the kernel comes after those that it assumes, even if they were not asked for."""
    ordered: dict[str, Result] = {}
    for result in results:
        assumed = result.derivation.assumed if result.derivation else ()
        for one in (*[lemma for lemma in result.lemmas if lemma.property in assumed], result):
            ordered.setdefault(one.property, one)
    return list(ordered.values())


def _header(name: str) -> str:
    return f"; tacheck query {name}"


def _is_our_query(path: Path) -> bool:
    try:
        with path.open(encoding="utf-8", errors="replace") as file:
            return file.readline(400).rstrip() == _header(path.name)
    except OSError:
        return False
