"""Tell whether a trace from `tacheck verify --itf DIR` still breaks an automaton that was edited since.

Exit status: 0 the run is no longer possible, or no longer breaks the property; 1 it still does; 2 bad input.
"""

from argparse import ArgumentParser, Namespace

import tacheck
from tacheck.checking.check import select
from tacheck.checking.retrace import Fate, retrace
from tacheck.cli import common_flags
from tacheck.cli.console import Console, Status
from tacheck.model.automaton import Automaton, Property
from tacheck.model.errors import TacheckError
from tacheck.report.itf import Trace, read_trace
from tacheck.report.trace import trace_lines


def configure(parser: ArgumentParser) -> None:
    common_flags.add_file(parser)
    parser.add_argument("trace", metavar="TRACE", help="a *.itf.json file")
    parser.add_argument("--property", metavar="NAME", help="judge the run by another property than its own")
    common_flags.add_reading(parser, formula=True)


def run(arguments: Namespace, console: Console) -> Status:
    trace = read_trace(arguments.trace)
    automaton, properties = _load(arguments, trace)
    if automaton.unknowns:
        raise TacheckError(f"{arguments.file} is a template: fill in its unknowns first")
    if missing := [name for name in automaton.parameters if name not in trace.counterexample.parameters]:
        raise TacheckError(f"{arguments.trace} gives no value to the parameter {missing[0]} of {arguments.file}")
    if shown := [property.name for property in properties if property.reachable]:
        raise TacheckError(f"{shown[0]} is a `reachable` property, which no single run can break")
    if trace.reading.resilience is not None and arguments.resilience is None:
        console.note(f'note: the assumptions are those the trace was found with: "{trace.reading.resilience}"')
    return Status.worst([_judge(automaton, property, trace, console) for property in properties])


def _judge(automaton: Automaton, property: Property, trace: Trace, console: Console) -> Status:
    style = console.style
    fate, reason, counterexample = retrace(automaton, property.formula, trace.counterexample, trace.rules)
    if counterexample:
        story = trace_lines(automaton, property.formula, counterexample, style)
        console.say(f"The trace {style.bad('still breaks')} {property.name}.", "", *(f"  {s}".rstrip() for s in story))
        return Status.VIOLATED
    if fate == Fate.IMPOSSIBLE:
        console.say(f"The trace is {style.good('no longer possible')}: {reason}.")
    else:
        console.say(f"The trace is possible, but {style.good('no longer breaks')} {property.name}: {reason}.")
    console.say(style.faint("That speaks of this run alone; `tacheck verify` looks at all runs."))
    return Status.OK


def _load(arguments: Namespace, trace: Trace) -> tuple[Automaton, list[Property]]:
    """Read the automaton as it was read for the trace, except where a flag says otherwise."""
    saved = trace.reading
    formulas = arguments.formula or saved.formulas
    resilience = saved.resilience if arguments.resilience is None else arguments.resilience
    name = arguments.property or trace.property

    def load(ltl: list[str]) -> tuple[Automaton, list[Property]]:
        automaton = tacheck.load(arguments.file, ltl=ltl, formula=formulas, resilience=resilience)
        if not isinstance(automaton, Automaton):
            raise TacheckError(f"{arguments.trace} is a run of an automaton, but {arguments.file} is a protocol")
        if arguments.formula and not arguments.property:
            return automaton, list(automaton.properties[-len(formulas) :])
        return automaton, select(automaton, [name])

    try:
        return load(arguments.ltl)
    except TacheckError:
        # The property files are needed only if the automaton does not have the property by now.
        if arguments.ltl or not saved.ltl:
            raise
        return load(list(saved.ltl))
