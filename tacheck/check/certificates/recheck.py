"""Have cvc5 confirm that the queries of a certificate are unsatisfiable."""

from __future__ import annotations

import math
import re
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from tacheck.check.certificates.manifest import Entry, digest
from tacheck.core.errors import TacheckError
from tacheck.core.isolation.child import Stopped
from tacheck.core.isolation.pool import supervised
from tacheck.core.limits import Limits

#: With anything else (`push`, `reset`, `echo`, options, recursive definitions), `unsat` could mean less.
_COMMANDS = {"set-logic", "declare-sort", "declare-const", "declare-fun", "define-fun", "assert", "check-sat"}
_TOKEN = re.compile(r'[()]|;[^\n\r]*|"[^"]*"|\|[^|]*\|')
_WORD = re.compile(r"\s*([^\s()]*)")


class Standing(IntEnum):
    """From best to worst."""

    CONFIRMED = 0
    UNDECIDED = 1
    FAILED = 2


class Answer(NamedTuple):
    standing: Standing
    reason: str = ""


def cvc5_version() -> str:
    try:
        import cvc5
    except ImportError:
        raise TacheckError(
            "rechecking needs the solver cvc5, which is not installed",
            notes=("install it with: pip install cvc5",),
        ) from None
    return str(cvc5.__version__)


def stored_script(folder: Path, entry: Entry) -> str | Answer:
    """The text of a query, or why it fails unread."""
    path = folder / entry.file
    try:
        if not path.resolve().is_relative_to(folder.resolve()):
            return Answer(Standing.FAILED, "lies outside the certificate's folder")
        if not path.is_file():
            return Answer(Standing.FAILED, "is missing")
        data = path.read_bytes()
    except (OSError, ValueError, RuntimeError) as error:
        return Answer(Standing.FAILED, f"cannot be read: {error}")
    if digest(data) != entry.sha256:
        return Answer(Standing.FAILED, "was altered: its hash is not the one in the manifest")
    return data.decode(errors="replace")


def recheck_script(script: str, limits: Limits) -> Answer:
    if fault := _fault_in_shape(script):
        return Answer(Standing.FAILED, fault)
    try:
        return supervised(_solve, script, limits.timeout, limits=limits)
    except Stopped as stop:
        return Answer(Standing.UNDECIDED, f"cvc5 gave up ({stop.message})")


def _fault_in_shape(script: str) -> str | None:
    """Checked before cvc5 sees the text, since its parser acts on some commands as it reads them."""
    commands: list[str] = []
    depth = 0
    for token in _TOKEN.finditer(script):
        if token[0] == "(":
            word = _WORD.match(script, token.end())
            if word and depth == 0:
                commands.append(word[1])
            depth += 1
        elif token[0] == ")":
            depth -= 1
    for command in commands:
        if command not in _COMMANDS:
            return f"has a command that a proof may not use: {command[:40]!r}"
    if commands.count("check-sat") != 1 or commands[-1] != "check-sat":
        return "is not checked: it must end with its one and only check-sat"
    return None


def _solve(script: str, timeout: float | None) -> Answer:
    import cvc5

    solver = cvc5.Solver(cvc5.TermManager())
    solver.setOption("incremental", "false")
    solver.setOption("decision", "internal")  # under the logic ALL, the default is far slower on large schemas
    if timeout:
        # In milliseconds, where 0 means no limit. `tlimit` is enforced only by cvc5's own executable.
        solver.setOption("tlimit-per", str(math.ceil(min(timeout, 1e9) * 1000)))
    parser = cvc5.InputParser(solver)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, script, "query")
    try:
        for command in iter(parser.nextCommand, None):
            if command.isNull():
                break
            if command.getCommandName() == "check-sat":
                result = solver.checkSat()
                if result.isUnsat():
                    return Answer(Standing.CONFIRMED)
                if result.isSat():
                    return Answer(Standing.FAILED, "is satisfiable")
                return Answer(Standing.UNDECIDED, f"cvc5 gave up ({result.getUnknownExplanation().name.lower()})")
            # A command that fails does not raise: it returns its error as text.
            if complaint := command.invoke(solver, parser.getSymbolManager()):
                raise RuntimeError(complaint)
    except RuntimeError as error:
        return Answer(Standing.FAILED, f"is rejected by cvc5: {' '.join(str(error).split())[:200]}")
    return Answer(Standing.FAILED, "is not checked: cvc5 found no check-sat")
