"""Write an automaton as one file, or the one on which a protocol's property is checked.

`--to ta` gives a file that `tacheck verify` reads. `--to bymc` gives one round and its properties in ByMC's syntax.
"""

from argparse import ArgumentParser, Namespace

from tacheck.automata.frontend.bymc_printer import format_bymc
from tacheck.automata.frontend.printer import format_automaton
from tacheck.automata.model.automaton import Automaton
from tacheck.cli import common_flags, compiled
from tacheck.cli.console import Console, Status
from tacheck.core.errors import TacheckError
from tacheck.report.files import check_destination, source_files, write_file
from tacheck.text.sources import PROTOCOL


def configure(parser: ArgumentParser) -> None:
    common_flags.add_file(parser)
    parser.add_argument("--to", choices=["ta", "bymc"], help="the syntax (default: ta for a protocol, else bymc)")
    parser.add_argument("-o", "--output", metavar="OUT", help="the file to write (default: standard output)")
    common_flags.add_reading(parser)
    compiled.add_flags(parser)


def run(arguments: Namespace, console: Console) -> Status:
    model, output = common_flags.load(arguments.file, arguments, keep_text=True), arguments.output
    if output is not None:
        check_destination(output, [arguments.file, *arguments.ltl, *source_files(model)], is_automaton=True)
        if output.lower().endswith(PROTOCOL):
            raise TacheckError(f"will not write an automaton to {output}: its name is that of a protocol")
    automaton = compiled.automaton_of(model, arguments, console)
    syntax = arguments.to or ("bymc" if model is automaton else "ta")
    text = _for_editing(automaton) if syntax == "ta" else _for_bymc(automaton, console)
    if output is None:
        console.write_document(text)
    else:
        write_file(output, text, is_automaton=True)
        console.note(f"wrote {output}")
    return Status.OK


def _for_editing(automaton: Automaton) -> str:
    """What was written stays, since fairness and faults that are spelt out would not follow an edit of the rules."""
    return automaton.draft.write({}, automaton) if automaton.draft else format_automaton(automaton)


def _for_bymc(automaton: Automaton, console: Console) -> str:
    text = format_bymc(automaton)
    if automaton.switches:
        across = [found.name for found in automaton.properties if found.formula.quantified]
        names = f", and so are {', '.join(across)}" if across else ""
        console.note(f"note: ByMC has no rounds: the round switches are left out{names}")
    if shown := [found.name for found in automaton.properties if found.reachable]:
        console.note(f"note: left out, since ByMC has no `reachable`: {', '.join(shown)}")
    return text
