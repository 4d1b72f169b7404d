"""Check Table 2 of "Holistic Verification of Blockchain Consensus", and print the paper's figures too."""

from argparse import ArgumentParser, Namespace

import tacheck
from tacheck.automata.model.automaton import Automaton
from tacheck.check.automata import select
from tacheck.check.options import Options
from tacheck.cli import common_flags
from tacheck.cli.batch import check_files, status_of
from tacheck.cli.console import Console, Status
from tacheck.core.result import Result
from tacheck.report import table, terminal
from tacheck.report.as_json import FORMAT, Json, result_json
from tacheck.report.checked import Checked, all_warnings
from tacheck.text.sources import bundled_automata
from tacheck.text.style import duration


def configure(parser: ArgumentParser) -> None:
    common_flags.add_engine(parser)
    common_flags.add_limits(parser, "for each row")
    formats = parser.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="print one JSON object")
    formats.add_argument("--markdown", action="store_true", help="print a Markdown table")


def run(arguments: Namespace, console: Console) -> Status:
    paths = {path.name: path for path in bundled_automata()}  # never a namesake in the current folder
    files = []
    for name, (_, rows) in table.PAPER.items():
        automaton = tacheck.load(paths[name])
        files.append(Checked(name, automaton, [select(automaton, [row])[0] for row in rows]))

    def show(file: Checked, result: Result) -> None:
        assert isinstance(file.model, Automaton)
        if not arguments.json:
            console.say(table.row(file.file, file.model, result, console.style, markdown=arguments.markdown))
        for warning in all_warnings(result):
            console.warn(warning)

    if arguments.engine == "enumerate" and arguments.timeout is None:
        console.note("note: the paper gave up enumerating the naive rows after a day; consider --timeout")
    if not arguments.json:
        console.say(*table.head(console.style, markdown=arguments.markdown))
    options = Options(engine=arguments.engine, timeout=arguments.timeout, memory=arguments.memory)
    check_files(files, options, console, show)
    results = [result for file in files for result in file.results]
    if arguments.json:
        console.say_json({"format": FORMAT, "results": [_json(f, result) for f in files for result in f.results]})
    else:
        seconds = duration(sum(result.seconds for result in results))
        reasons = "; ".join(dict.fromkeys(result.reason for result in results if result.reason))
        total = terminal.summary(results) + (f" ({reasons})" if reasons else "")
        console.say("", f"{total}. The checks took {seconds}.", *map(console.style.faint, table.notes(files)))
    return Status.worst(map(status_of, files))


def _json(file: Checked, result: Result) -> Json:
    assert isinstance(file.model, Automaton)
    size, published = table.PAPER[file.file]
    return result_json(file.model, result) | {
        "file": file.file,
        "size": table.Size.of(file.model)._asdict(),
        "paper": {"size": size._asdict(), **published[result.property]._asdict()},
    }
