"""Have cvc5 confirm each query of a certificate that `tacheck verify --certificate DIR` wrote.

Exit status: 0 confirmed; 1 a query is missing, altered or satisfiable; 2 bad input; 3 cvc5 gave up.
"""

from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from tacheck.check.certificates import manifest
from tacheck.check.certificates.manifest import Entry, Proof
from tacheck.check.certificates.recheck import Answer, Standing, cvc5_version, recheck_query
from tacheck.cli import common_flags
from tacheck.cli.console import Console, Status
from tacheck.text.style import Style, counted

_INTERRUPTED = Answer(Standing.UNDECIDED, "interrupted")


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the certificate")
    common_flags.add_limits(parser, "for each query")


def run(arguments: Namespace, console: Console) -> Status:
    folder, style = Path(arguments.folder), console.style
    proofs, intact = manifest.read_manifest(folder)
    solver_name = f"cvc5 {cvc5_version()}"
    several = len({proof.automaton for proof in proofs}) > 1
    names = [f"{proof.automaton}: {proof.property}" if several else proof.property for proof in proofs]
    width = max(map(len, names), default=0)
    answers = {(entry.file, entry.sha256): _INTERRUPTED for proof in proofs for entry in proof.queries}

    def answer(entry: Entry) -> Answer:
        return answers[entry.file, entry.sha256]

    def show(index: int) -> None:
        first, *details = _lines(proofs[index], [answer(entry) for entry in proofs[index].queries], style)
        console.say(f"{names[index]:<{width}}  {first}", *details)

    shown = 0
    with suppress(KeyboardInterrupt):
        for proof in proofs:
            for entry in proof.queries:
                if answer(entry) is _INTERRUPTED:
                    if console.progress:
                        console.progress(f"{proof.property}: {entry.file}")
                    answers[entry.file, entry.sha256] = recheck_query(folder, entry, common_flags.limits(arguments))
            shown += 1
            show(shown - 1)
    for index in range(shown, len(proofs)):
        show(index)

    return _conclude([answer.standing for answer in answers.values()], solver_name, console, intact=intact)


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


def _lines(proof: Proof, answers: list[Answer], style: Style) -> list[str]:
    if not answers:
        why = "simplification alone decided it" if proof.verdict == "holds" else f"its verdict is {proof.verdict}"
        why = "a replayed run shows it" if proof.witness else why
        return [f"no query   {style.faint(f'({why})')}"]
    word = {
        Standing.CONFIRMED: style.good("confirmed"),
        Standing.UNDECIDED: style.doubtful("undecided"),
        Standing.FAILED: style.bad("failed") + "   ",
    }[max(answer.standing for answer in answers)]
    size = style.faint(f"({counted(len(answers), 'query', 'queries')})")
    details = [
        f"  {entry.file}{' ' if answer.standing == Standing.FAILED else ': '}{answer.reason}"
        for entry, answer in zip(proof.queries, answers, strict=True)
        if answer.reason
    ]
    return [f"{word}  {size}", *details]
