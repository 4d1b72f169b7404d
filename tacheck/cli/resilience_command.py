"""Drop the file's bound on the number of processes, and find the weakest under which the properties hold.

Exit status: 0 found; 1 no bound of the family will do; 2 bad input; 3 undecided.
"""

from argparse import ArgumentParser, Namespace

from tacheck.cli import flags
from tacheck.cli.console import Console, Status
from tacheck.model.automaton import Automaton
from tacheck.report import terminal
from tacheck.report.as_json import FORMAT, Json, result_json
from tacheck.report.checked import all_warnings
from tacheck.report.style import Style, duration, wrapped
from tacheck.synthesis.instance import assuming
from tacheck.synthesis.weakest import BoundSearch, Resilience


def configure(parser: ArgumentParser) -> None:
    flags.add_file(parser)
    flags.add_property(parser)
    flags.add_reading(parser)
    flags.add_timeout(parser, "for the whole search")
    flags.add_json(parser)


def run(arguments: Namespace, console: Console) -> Status:
    automaton = flags.load(arguments.file, arguments)
    search = BoundSearch(automaton, arguments.property, arguments.timeout, console.progress)
    try:
        found = search.run()
    except KeyboardInterrupt:
        found = search.so_far("interrupted")
    for warning in [*automaton.warnings, *(text for result in found.results for text in all_warnings(result))]:
        console.warn(warning)
    automaton = assuming(automaton, ())  # the counterexample breaks the file's own bound
    if arguments.json:
        console.say_json(_document(arguments.file, automaton, found))
    else:
        console.say(*_lines(arguments.file, automaton, found, search.restated(), console.style))
    return Status.UNKNOWN if found.reason else Status.OK if found.condition else Status.VIOLATED


def _document(file: str, automaton: Automaton, found: Resilience) -> Json:
    return {
        "format": FORMAT,
        "file": file,
        "condition": found.condition,
        "sharper": found.sharper,
        "family": found.family,
        "dropped": list(found.dropped),
        "kept": list(found.kept),
        "results": [result_json(automaton, result) for result in found.results],
        "below": found.below and result_json(automaton, found.below),
        "reason": found.reason,
        "notes": list(found.notes),
        "seconds": round(found.seconds, 6),
    }


def _lines(file: str, automaton: Automaton, found: Resilience, restated: str | None, style: Style) -> list[str]:
    formulas = {property.name: property.formula for property in automaton.lemmas + automaton.properties}
    changes = f"dropping {' && '.join(found.dropped) or 'nothing'}; keeping {', '.join(found.kept) or 'nothing'}"
    lines = [terminal.heading(file, automaton, None, style)[0], *map(style.faint, wrapped(changes, "", "  "))]
    if found.results:
        width = min(32, max(len(result.property) for result in found.results))
        lines += ["", style.strong(f"With {found.condition}")]
        for result in found.results:
            lines += terminal.result_lines(automaton, formulas[result.property], result, style, set(), width)
    if below := found.below:
        side = "above" if "<" in (found.condition or "") else "below"
        lines += ["", style.strong(f"Just {side} it" if found.condition else "A counterexample")]
        lines += terminal.result_lines(automaton, formulas[below.property], below, style, set())
    if lines[-1]:
        lines.append("")
    if found.condition:
        lines.append(f"condition  {style.good(found.condition)}")
    if restated:
        lines.append(f"that is    {restated}")
    if found.sharper:
        lines.append(f"sharper    {style.good(found.sharper)}")
    lines += [f"note: {note}" for note in found.notes]
    if found.reason:
        verdict = f"{style.doubtful('there may be a weaker one' if found.condition else 'undecided')}: {found.reason}"
    elif found.condition:
        verdict = f"weakest among {found.family}"
    else:
        verdict = f"{style.bad('no condition')} among {found.family}"
    return [*lines, f"{verdict}  {style.faint(f'({duration(found.seconds)})')}"]
