"""Write a commented starter that verifies: a protocol if FILE ends in .protocol, and else an automaton.

An existing file is never overwritten.
"""

import re
import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from tacheck.cli.console import Console, Status
from tacheck.report.files import create_file
from tacheck.text.sources import PROTOCOL


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the file to create, such as mine.protocol or mine.ta")


def run(arguments: Namespace, console: Console) -> Status:
    create_file(arguments.file, starter(arguments.file))
    console.say(f"wrote {arguments.file}; check it with: tacheck verify {shlex.quote(arguments.file)}")
    return Status.OK


def starter(file: str) -> str:
    """The text for a file of this name."""
    words = re.findall("[A-Za-z][A-Za-z0-9]*", Path(file).stem)
    name = "".join(word[0].upper() + word[1:] for word in words) or "Starter"
    ending = PROTOCOL if file.lower().endswith(PROTOCOL) else ".ta"
    text = Path(__file__).with_name(f"starter{ending}").read_text(encoding="utf-8")
    return text.replace(" Starter {", f" {name} {{")
