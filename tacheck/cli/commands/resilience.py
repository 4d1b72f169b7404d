"""Drop the file's bound on the number of processes, and find the weakest under which the properties hold.

Exit status: 0 found; 1 no bound of the family will do; 2 bad input; 3 undecided, or a property holds vacuously.
"""

from argparse import ArgumentParser, Namespace
from dataclasses import replace

from tacheck.automata.model.automaton import Automaton
from tacheck.check.automata import select
from tacheck.cli import common_flags
from tacheck.cli.console import Console, Status
from tacheck.inputs.kinds import Model
from tacheck.report import terminal
from tacheck.report.as_json import FORMAT, Json, result_json
from tacheck.report.assumptions import fault_model
from tacheck.report.checked import all_warnings
from tacheck.synthesis.instance import assuming
from tacheck.synthesis.public import find_bound
from tacheck.synthesis.weakest_bound import Resilience
from tacheck.text.style import Style, duration, wrapped


def configure(parser: ArgumentParser) -> None:
    common_flags.add_file(parser)
    common_flags.add_property(parser)
    common_flags.add_reading(parser)
    common_flags.add_limits(parser, "for the whole search", None)
    common_flags.add_json(parser)


def run(arguments: Namespace, console: Console) -> Status:
    model = common_flags.load(arguments.file, arguments)
    limits = common_flags.limits(arguments)
    found, restatement = find_bound(model, arguments.property, limits, console.progress, survive_ctrl_c=True)
    for warning in [*model.warnings, *(text for result in found.results for text in all_warnings(result))]:
        console.warn(warning)
    # The counterexample breaks the file's own bound.
    model = assuming(model, ()) if isinstance(model, Automaton) else replace(model, assumptions=())
    if arguments.json:
        console.say_json(_document(arguments.file, model, found))
    else:
        console.say(*_lines(arguments.file, model, found, restatement() if restatement else None, console.style))
    is_open = found.reason or any(result.vacuous for result in found.results)
    return Status.UNKNOWN if is_open else Status.OK if found.condition else Status.VIOLATED


def _document(file: str, model: Model, found: Resilience) -> Json:
    return {
        "format": FORMAT,
        "file": file,
        "condition": found.condition,
        "sharper": found.sharper,
        "family": found.family,
        "dropped": list(found.dropped),
        "kept": list(found.kept),
        "faults": fault_model(model),
        "results": [result_json(model, result) for result in found.results],
        "below": found.below and result_json(model, found.below),
        "reason": found.reason,
        "notes": list(found.notes),
        "seconds": round(found.seconds, 6),
    }


def _lines(file: str, model: Model, found: Resilience, restated: str | None, style: Style) -> list[str]:
    changes = f"dropping {' && '.join(found.dropped) or 'nothing'}; keeping {', '.join(found.kept) or 'nothing'}"
    changes += f"; faults: {fault_model(model)}"
    lines = [terminal.heading(file, model, None, style)[0], *map(style.faint, wrapped(changes, "", "  "))]
    if found.results:
        width = min(32, max(len(result.property) for result in found.results))
        lines += ["", style.strong(f"With {found.condition}")]
        for result in found.results:
            lines += terminal.stated_lines(model, select(model, [result.property])[0], result, style, set(), width)
    if below := found.below:
        side = "above" if "<" in (found.condition or "") else "below"
        lines += ["", style.strong(f"Just {side} it" if found.condition else "A counterexample")]
        lines += terminal.stated_lines(model, select(model, [below.property])[0], below, style, set())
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
