"""Write the expanded one-round automaton and its one-round properties in ByMC's syntax."""

from argparse import ArgumentParser, Namespace

from tacheck.cli import flags
from tacheck.cli.console import Console, Status
from tacheck.report.files import check_destination, source_files, write_file
from tacheck.syntax.printing.bymc import format_bymc


def configure(parser: ArgumentParser) -> None:
    flags.add_file(parser)
    parser.add_argument("--to", choices=["bymc"], default="bymc", help="the syntax to write")
    parser.add_argument("-o", "--output", metavar="OUT", help="the file to write (default: standard output)")
    flags.add_reading(parser)


def run(arguments: Namespace, console: Console) -> Status:
    automaton = flags.load(arguments.file, arguments)
    text = format_bymc(automaton)
    if arguments.output is not None:
        inputs = [arguments.file, *arguments.ltl, *source_files(automaton)]
        check_destination(arguments.output, inputs, may_replace_source=True)
    if automaton.switches:
        across = [found.name for found in automaton.properties if found.formula.quantified]
        names = f", and so are {', '.join(across)}" if across else ""
        console.note(f"note: ByMC has no rounds: the round switches are left out{names}")
    if shown := [found.name for found in automaton.properties if found.reachable]:
        console.note(f"note: left out, since ByMC has no `reachable`: {', '.join(shown)}")
    if arguments.output is None:
        console.write_document(text)
    else:
        write_file(arguments.output, text)
        console.note(f"wrote {arguments.output}")
    return Status.OK
