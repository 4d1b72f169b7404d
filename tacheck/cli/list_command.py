"""List the bundled automata and their properties or, given a file, its properties and their formulas."""

from argparse import ArgumentParser, Namespace

import tacheck
from tacheck.cli import flags
from tacheck.cli.console import Console, Status
from tacheck.model.automaton import Automaton
from tacheck.report import terminal
from tacheck.report.as_json import FORMAT, Json
from tacheck.report.style import wrapped
from tacheck.syntax.printing.brief import property_text
from tacheck.syntax.printing.printer import format_formula
from tacheck.syntax.text.sources import bundled_automata


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="an automaton, or the name of a bundled one")
    flags.add_reading(parser)
    flags.add_json(parser)


def run(arguments: Namespace, console: Console) -> Status:
    style = console.style
    if arguments.file is None:
        automata = {path.name: tacheck.load(path) for path in bundled_automata()}
    else:
        automata = {arguments.file: flags.load(arguments.file, arguments)}
    if arguments.json:
        console.say_json({"format": FORMAT, "automata": [_json(*entry) for entry in automata.items()]})
    elif arguments.file is None:
        for file, automaton in automata.items():
            names = ", ".join(property.name for property in automaton.properties)
            console.say(f"{style.strong(file)}: {terminal.size(automaton)}")
            console.say(*wrapped(names, "  "))
    else:
        automaton = automata[arguments.file]
        console.say(*terminal.heading(arguments.file, automaton, None, style), "")
        width = max((len(property.name) for property in automaton.properties), default=0)
        for property in automaton.properties:
            console.say(f"{property.name:<{width}}  {property_text(property, automaton, 400)}")
        if not automaton.properties:
            console.say("It has no properties.")
    return Status.OK


def _json(file: str, automaton: Automaton) -> Json:
    return {
        "file": file,
        "path": automaton.file,
        "name": automaton.name,
        "locations": len(automaton.locations),
        "rules": len(automaton.rules),
        "properties": [
            {
                "name": property.name,
                "formula": format_formula(property.formula, automaton),
                "reachable": property.reachable,
            }
            for property in automaton.properties
        ],
    }
