"""Have cvc5 confirm each query of a certificate that `tacheck verify --certificate DIR` wrote.

Exit status: 0 confirmed; 1 a query is missing, altered or satisfiable, or a proof does not fit; 2 bad input;
3 cvc5 gave up.
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from tacheck.automata.model.automaton import Automaton
from tacheck.check.certificates import manifest
from tacheck.check.certificates.manifest import Proof, StoredProtocol
from tacheck.check.certificates.recheck import Standing, cvc5_version
from tacheck.check.certificates.review import Finding, Review, Texts
from tacheck.cli import common_flags
from tacheck.cli.console import Console, Status
from tacheck.core.errors import TacheckError
from tacheck.core.isolation.child import Stopped
from tacheck.core.limits import Limits
from tacheck.inputs.loader import ReadOptions
from tacheck.text.style import Style, counted
from tacheck.workers.reading import read_file, read_string

if TYPE_CHECKING:
    from tacheck.protocols.ast.nodes import Protocol


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the certificate")
    parser.add_argument("--against", metavar="FILE", help="recheck the proofs for this text of the protocol")
    common_flags.add_limits(parser, "for each query")


def run(arguments: Namespace, console: Console) -> Status:
    folder, limits = Path(arguments.folder), common_flags.limits(arguments)
    proofs, protocols, intact = manifest.read_manifest(folder)
    solver_name = f"cvc5 {cvc5_version()}"
    stored = {source: _stored(one, folder, limits) for source, one in protocols.items()}
    texts = {source: Texts(protocol, protocol) for source, protocol in stored.items()}
    if arguments.against is not None:
        source = _source_for(arguments.against, stored, folder)
        texts = {source: Texts(stored[source], _other(arguments.against, protocols[source], limits))}
        proofs = [proof for proof in proofs if proof.source == source]
    for one in (protocols[source] for source in texts):
        if one.resilience is not None:
            console.say(console.style.faint(f"{one.file}: with --resilience {one.resilience!r} for its assumptions"))
    several = len({proof.automaton for proof in proofs}) > 1
    names = [f"{proof.automaton}: {proof.property}" if several else proof.property for proof in proofs]
    width = max(map(len, names), default=0)
    review, shown = Review(folder, texts, limits, console.progress), 0

    def show(index: int, findings: list[Finding]) -> None:
        first, *details = _lines(proofs[index], findings, console.style, of_protocol=proofs[index].source in texts)
        console.say(f"{names[index]:<{width}}  {first}", *details)

    with suppress(KeyboardInterrupt):
        for proof in proofs:
            findings = review.recheck(proof)
            shown += 1
            show(shown - 1, findings)
    for index in range(shown, len(proofs)):
        show(index, review.give_up(proofs[index]))

    return _conclude([answer.standing for answer in review.answers.values()], solver_name, console, intact=intact)


def _options(stored: StoredProtocol) -> ReadOptions:
    return ReadOptions(formulas=stored.formulas, resilience=stored.resilience)


def _stored(stored: StoredProtocol, folder: Path, limits: Limits) -> Protocol:
    damaged = f"{folder / manifest.NAME} is damaged: its text of {stored.file}"
    try:
        model = read_string(stored.text, limits, _options(stored))
    except Stopped:
        raise
    except TacheckError as error:
        raise TacheckError(f"{damaged} cannot be read", notes=(str(error),)) from None
    if isinstance(model, Automaton):
        raise TacheckError(f"{damaged} is no protocol")
    return replace(model, file=stored.file)


def _source_for(file: str, stored: dict[int, Protocol], folder: Path) -> int:
    """Of several protocols, the one whose file has the same name."""
    if not stored:
        note = "--against is for protocols; write the certificate again if it is from an earlier release"
        raise TacheckError(f"{folder} stores no protocol", notes=(note,))
    alike = [source for source, one in stored.items() if len(stored) == 1 or Path(one.file).name == Path(file).name]
    if len(alike) != 1:
        note = f"it has {', '.join(one.file for one in stored.values())}"
        raise TacheckError(f"{folder} stores several protocols, and {file} is not named like just one", notes=(note,))
    return alike[0]


def _other(file: str, stored: StoredProtocol, limits: Limits) -> Protocol:
    model = read_file(file, limits, _options(stored))
    if isinstance(model, Automaton):
        raise TacheckError(f"{file} is an automaton, and --against needs a protocol")
    return model


def _conclude(standings: list[Standing], solver_name: str, console: Console, *, intact: bool) -> Status:
    total = counted(len(standings), "query", "queries")
    if not intact:
        fault = f"{manifest.NAME} was altered after it was written"
    elif not standings:
        fault = "it is empty: there is no query to confirm"
    elif Standing.FAILED in standings:
        fault = f"{standings.count(Standing.FAILED)} of {total} did not pass"
    elif Standing.UNDECIDED in standings:
        console.say("", f"{solver_name} left {standings.count(Standing.UNDECIDED)} of {total} undecided")
        return Status.UNKNOWN
    else:
        console.say("", f"{solver_name} confirmed {total}")
        return Status.OK
    console.say("", f"{console.style.bad('the certificate fails')}: {fault}")
    return Status.VIOLATED


def _lines(proof: Proof, findings: list[Finding], style: Style, *, of_protocol: bool) -> list[str]:
    if not findings:
        why = "simplification alone decided it" if proof.verdict == "holds" else f"its verdict is {proof.verdict}"
        why = "a replayed run shows it" if proof.witness else why
        return [f"no query   {style.faint(f'({why})')}"]
    word = {
        Standing.CONFIRMED: style.good("confirmed"),
        Standing.UNDECIDED: style.doubtful("undecided"),
        Standing.FAILED: style.bad("failed") + "   ",
    }[max(finding.answer.standing for finding in findings)]
    origin = ", built by the kernel" if proof.derivation else ", as stored: not built by the kernel"
    size = f"({counted(len(findings), 'query', 'queries')}{origin * of_protocol})"
    details = [
        f"  {subject}{' ' if standing == Standing.FAILED else ': '}{reason}" if subject else f"  {reason}"
        for subject, (standing, reason) in findings
        if reason
    ]
    return [f"{word}  {style.faint(size)}" if findings[0].subject else word.rstrip(), *details]
