"""List the bundled protocols and automata or, given a file, what its properties say."""

from argparse import ArgumentParser, Namespace

import tacheck
from tacheck.automata.frontend.printer import format_formula
from tacheck.automata.model.automaton import Automaton
from tacheck.cli import common_flags
from tacheck.cli.console import Console, Status
from tacheck.inputs.kinds import Model
from tacheck.protocols.ast.nodes import Protocol
from tacheck.protocols.frontend.printer import claim_text
from tacheck.report import terminal
from tacheck.report.as_json import FORMAT, Json
from tacheck.text.diagnostics import Source
from tacheck.text.headline import headline
from tacheck.text.sources import bundled_automata, bundled_protocols
from tacheck.text.style import wrapped


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help=common_flags.FILE)
    common_flags.add_reading(parser)
    common_flags.add_limits(parser, "for reading the file")
    common_flags.add_json(parser)


def run(arguments: Namespace, console: Console) -> Status:
    style = console.style
    models: dict[str, Model]
    if arguments.file is None:
        models = {path.name: tacheck.load(path) for path in [*bundled_protocols(), *bundled_automata()]}
    else:
        models = {arguments.file: common_flags.load(arguments.file, arguments)}
    if arguments.json:
        automata = [_json(file, model) for file, model in models.items() if isinstance(model, Automaton)]
        protocols = [_json(file, model) for file, model in models.items() if isinstance(model, Protocol)]
        console.say_json({"format": FORMAT, "automata": automata, **({"protocols": protocols} if protocols else {})})
    elif arguments.file is None:
        for file, model in models.items():
            names = ", ".join(property.name for property in model.properties)
            console.say(f"{style.strong(file)}: {terminal.size(model)}")
            console.say(f"  {_description(model)}")
            console.say(*map(style.faint, wrapped(names, "  ")))
    else:
        model = models[arguments.file]
        console.say(*terminal.heading(arguments.file, model, None, style), "")
        width = max((len(property.name) for property in model.properties), default=0)
        for property in model.properties:
            console.say(f"{property.name:<{width}}  {terminal.stated_text(model, property)}")
        if not model.properties:
            console.say("It has no properties.")
    return Status.OK


def _description(model: Model) -> str:
    """The text is taken from a position of the model, since the standard input cannot be read again."""
    texts = [position.file.text for position in model.declared.values() if isinstance(position.file, Source)]
    return headline(texts[0]) if texts else ""


def _json(file: str, model: Model) -> Json:
    head = {"file": file, "path": model.file, "name": model.name, "description": _description(model)}
    if isinstance(model, Protocol):
        claims = [{"name": c.name, "kind": c.kind, "text": claim_text(model, c)} for c in model.properties]
        return {**head, "messages": len(model.messages), "rules": len(model.rules), "properties": claims}
    properties = [
        {
            "name": property.name,
            "formula": format_formula(property.formula, model),
            "reachable": property.reachable,
            **({"almost_surely": True} if property.almost_surely else {}),
        }
        for property in model.properties
    ]
    return {**head, "locations": len(model.locations), "rules": len(model.rules), "properties": properties}
