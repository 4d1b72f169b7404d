"""Serve an editor over standard input and output, by the Language Server Protocol. It needs the extra `lsp`.

Exit status: 0 after a shutdown; 1 if the editor left without one, as the protocol asks.
"""

import logging
import sys
from argparse import SUPPRESS, ArgumentParser, Namespace

from tacheck.cli import common_flags
from tacheck.cli.commands.new import starter
from tacheck.cli.console import Console, Status
from tacheck.core.errors import TacheckError


def configure(parser: ArgumentParser) -> None:
    common_flags.add_limits(parser, "for each property, and for lint", 60)
    parser.add_argument("--keep-traces-closed", action="store_true", help="open a trace only on request")
    parser.add_argument("--stdio", action="store_true", help=SUPPRESS)  # some editors add it to any server's command


def run(arguments: Namespace, console: Console) -> Status:
    try:
        from tacheck.lsp.server import serve
        from tacheck.lsp.session import Settings
    except ImportError as error:
        if (error.name or "").partition(".")[0] not in ("pygls", "lsprotocol"):
            raise
        note = 'install it with: pip install "pygls>=3", or in a clone with: pip install ".[lsp]"'
        raise TacheckError("the language server needs pygls 3, which is not installed", notes=(note,)) from None
    if sys.stdin.isatty():
        console.note("note: an editor starts this command and talks to it; see docs/how-to/editors.md. Ctrl-D ends it")
    if not sys.flags.dev_mode:  # pygls logs a traceback for each request that is refused or cancelled
        logging.getLogger("pygls").setLevel(logging.CRITICAL)
    settings = Settings(arguments.timeout, not arguments.keep_traces_closed, starter, arguments.memory)
    return Status.OK if serve(settings) else Status.VIOLATED
