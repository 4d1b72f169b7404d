"""Draw an automaton, or the one on which a protocol's property is checked.

Initial locations are shaded, and round switches are dashed.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from tacheck.automata.frontend.crashes import as_written
from tacheck.cli import common_flags, compiled
from tacheck.cli.console import Console, Status
from tacheck.core.errors import TacheckError
from tacheck.report.diagram import MOST_LABELLED, diagram, dot
from tacheck.report.files import check_destination, source_files, write_file
from tacheck.report.graphviz import render
from tacheck.workers.reading import read_file


def configure(parser: ArgumentParser) -> None:
    common_flags.add_file(parser)
    parser.add_argument("-o", "--output", metavar="OUT", help="a .svg, .png or .dot file (default: print DOT)")
    compiled.add_flags(parser)


def run(arguments: Namespace, console: Console) -> Status:
    limits = common_flags.limits(arguments)
    model, output = read_file(arguments.file, limits), arguments.output
    format = "dot" if output is None else Path(output).suffix.lower()[1:]
    if output is not None:
        check_destination(output, [arguments.file, *source_files(model)])
    if format not in ("svg", "png", "dot"):
        raise TacheckError(f"cannot tell the format of {output}: end its name in .svg, .png or .dot")
    automaton = compiled.automaton_of(model, arguments, console)
    if automaton.faults and automaton.faults.kind == "crash":
        automaton = as_written(automaton)
        console.note("note: what `faults crash` derives is left out")
    if len(diagram(automaton).arrows) > MOST_LABELLED:
        console.note(f"note: with more than {MOST_LABELLED} arrows, guards and updates are left out")
    text = dot(automaton)
    if output is None:
        console.write_document(text)
    else:
        write_file(output, text if format == "dot" else render(text, format, limits.timeout, limits.memory))
        console.note(f"wrote {output}")
    return Status.OK
