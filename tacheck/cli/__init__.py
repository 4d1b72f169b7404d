"""The `tacheck` command.

A command is a module of `commands` with `configure(parser)` and `run(arguments, console) -> Status`,
and a line in COMMANDS. Only the chosen one is imported.
"""

import argparse
import atexit
import gc
import sys
from collections.abc import Sequence
from importlib import import_module

from tacheck.cli.console import Console, Status
from tacheck.cli.repeated_options import CommandParser
from tacheck.core.errors import TacheckError, Undecided
from tacheck.core.recursion import deep_recursion
from tacheck.version import __version__

COMMANDS = {
    "verify": "check properties for every number of processes",
    "synthesize": "find the thresholds of a template",
    "resilience": "find how many processes an algorithm needs",
    "table": "reproduce Table 2 of the DBFT paper",
    "list": "list the bundled protocols and automata, or the properties of a file",
    "new": "write a commented starter protocol or automaton",
    "lint": "look for likely modelling mistakes",
    "draw": "draw an automaton as SVG, PNG or DOT",
    "export": "write a protocol's automaton, or an automaton in ByMC's syntax",
    "replay": "tell whether a saved trace still breaks a property",
    "recheck": "confirm a certificate with cvc5",
    "lsp": "serve an editor: errors as you type, and verdicts on saving",
}


@deep_recursion()
def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # run as a program, so settings of the whole process may change
        _collect_less()
    console = Console()
    try:
        return int(_dispatch(list(sys.argv[1:] if argv is None else argv), console))
    except TacheckError as error:
        console.error(error)
        return Status.of(error)
    except Undecided as reason:
        console.note(f"gave up: {reason}")
        return Status.UNKNOWN
    except BrokenPipeError:
        return Status.BROKEN_PIPE
    except KeyboardInterrupt:
        console.note("interrupted")
        return Status.UNKNOWN
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        # Python's own exit status, 1, would read as a violation.
        console.note(f"internal error: {type(error).__name__}: {error}")
        console.note("note: set PYTHONDEVMODE=1 to see where")
        return Status.UNKNOWN
    finally:
        console.clear_progress()


def _collect_less() -> None:
    """Garbage collection would take a seventh of a short command's time: during its imports, and again on exit."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _dispatch(words: list[str], console: Console) -> Status:
    try:
        if not words or words[0] not in COMMANDS:
            return _overview(words, console)
        command = import_module(f"tacheck.cli.commands.{words[0]}")
        parser = CommandParser(f"tacheck {words[0]}", command.__doc__)
        command.configure(parser)
        arguments = parser.parse_intermixed_args(words[1:])
    except SystemExit as stop:  # argparse has printed its help, or what is wrong
        console.write("")
        return Status.BAD_INPUT if stop.code else Status.OK
    arguments.warnings = parser.warnings()
    for warning in arguments.warnings:
        console.warn(warning)
    status: Status = command.run(arguments, console)
    return status


def _overview(words: list[str], console: Console) -> Status:
    listing = "\n".join(f"  {name:<12}{summary}" for name, summary in COMMANDS.items())
    parser = argparse.ArgumentParser(
        "tacheck",
        usage="tacheck COMMAND ...",
        description=f"A parameterized model checker for protocols and threshold automata.\n\ncommands:\n{listing}",
        epilog="Try `tacheck verify tendermint.protocol`. `tacheck COMMAND --help` lists a command's options.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="print the versions of tacheck and Z3")
    if words and not words[0].startswith("-"):
        from tacheck.text.diagnostics import suggest

        meant = f"verify {words[0]}" if words[0].endswith((".ta", ".eta", ".protocol")) else suggest(words[0], COMMANDS)
        hint = f"did you mean `tacheck {meant}`?" if meant else f"the commands are {', '.join(COMMANDS)}"
        raise TacheckError(f"there is no command `{words[0]}`", notes=(hint,))
    if parser.parse_args(words).version:
        from importlib.metadata import version

        console.say(f"tacheck {__version__} (z3-solver {version('z3-solver')})")
        return Status.OK
    console.note(parser.format_help().rstrip())
    return Status.BAD_INPUT
