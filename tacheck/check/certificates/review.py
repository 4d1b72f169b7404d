"""Recheck a certificate proof by proof, against the models that it stores or against another version of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from tacheck.check.certificates.manifest import Proof
from tacheck.check.certificates.recheck import Answer, Standing, recheck_script, stored_script
from tacheck.core.isolation.child import Stopped
from tacheck.core.isolation.pool import supervised
from tacheck.core.limits import Limits
from tacheck.report.checked import fingerprint

if TYPE_CHECKING:
    from tacheck.protocols.ast.nodes import Protocol

INTERRUPTED = Answer(Standing.UNDECIDED, "interrupted")


class Texts(NamedTuple):
    """The protocol that a certificate stores, and the one that its proofs are to be rechecked for."""

    stored: Protocol
    target: Protocol


class Finding(NamedTuple):
    #: The file of a query or the name of a lemma, or None if it is about the proof as a whole.
    subject: str | None
    answer: Answer


class Review:
    def __init__(
        self, folder: Path, texts: Mapping[int, Texts], limits: Limits, progress: Callable[[str], None] | None
    ) -> None:
        """`texts` is by the place of a file in the manifest."""
        self._folder, self._texts, self._limits, self._progress = folder, texts, limits, progress
        #: By query, so that one which several properties share is answered and counted once.
        self.answers: dict[object, Answer] = {}
        #: The proofs that the kernel has rebuilt so far, by file and property.
        self._rebuilt: dict[tuple[int, str], Standing] = {}

    def recheck(self, proof: Proof) -> list[Finding]:
        texts = self._texts.get(proof.source)
        if texts and proof.derivation:
            findings = self._by_kernel(proof, texts)
            self._rebuilt[proof.source, proof.property] = max(finding.answer.standing for finding in findings)
            return findings
        if texts and (proof.verdict == "holds" or proof.queries) and (reason := _why_not_as_stored(proof, texts)):
            return self._refused(proof, Answer(Standing.FAILED, reason))
        for entry in proof.queries:
            if entry[1:] not in self.answers:
                script = stored_script(self._folder, entry)
                self.answers[entry[1:]] = self._solved(proof, entry.file, script) if isinstance(script, str) else script
        return [Finding(entry.file, self.answers[entry[1:]]) for entry in proof.queries]

    def give_up(self, proof: Proof) -> list[Finding]:
        """After Ctrl-C."""
        return [Finding(entry.file, self.answers.setdefault(entry[1:], INTERRUPTED)) for entry in proof.queries]

    def _by_kernel(self, proof: Proof, texts: Texts) -> list[Finding]:
        from tacheck.check.certificates.rebuild import rebuilt

        assert proof.derivation
        # Only a proof that came earlier can be assumed, so there is no circle.
        for name in proof.derivation.assumed:
            standing = self._rebuilt.get((proof.source, name), Standing.FAILED)
            if standing is not Standing.CONFIRMED:
                return self._refused(proof, Answer(standing, f"it assumes {name}, which was not confirmed before it"))
        # The stored queries are for other solvers. They prove nothing here, but must not be damaged unnoticed.
        for entry in proof.queries:
            if isinstance(fault := stored_script(self._folder, entry), Answer):
                self.answers[entry[1:]] = fault
                return [Finding(entry.file, fault)]
        try:
            queries = supervised(rebuilt, *texts, proof, limits=self._limits)
        except Stopped as stop:
            return self._refused(proof, Answer(Standing.UNDECIDED, f"the kernel gave up ({stop.message})"))
        if isinstance(queries, str):
            return self._refused(proof, Answer(Standing.FAILED, queries))
        for name, script in queries:
            if script not in self.answers:
                self.answers[script] = self._solved(proof, name, script)
        return [Finding(f"the query of {name}", self.answers[script]) for name, script in queries]

    def _solved(self, proof: Proof, name: str, script: str) -> Answer:
        if self._progress:
            self._progress(f"{proof.property}: {name}")
        return recheck_script(script, self._limits)

    def _refused(self, proof: Proof, answer: Answer) -> list[Finding]:
        """None of its queries can pass."""
        for index in range(max(len(proof.queries), 1)):
            self.answers[proof.source, proof.property, index] = answer
        return [Finding(None, answer)]


def _why_not_as_stored(proof: Proof, texts: Texts) -> str | None:
    """Stored queries, and a run that was replayed when they were written, speak only of the stored protocol."""
    stored, target = texts
    if fingerprint(stored) != fingerprint(target):
        basis = "its run is not stored" if proof.witness else "its proof is not the kernel's"
        return f"{basis}, and {target.file} differs in more than comments and layout"
    reason = target.unprovable or target.unsettled  # the fingerprint leaves these out
    return reason and f"nothing can be proved of {target.file}: {reason}"
