"""Lay out the annotated steps of a counterexample as aligned text for the terminal."""

from __future__ import annotations

from tacheck.automata.frontend.short_printer import formula_text
from tacheck.automata.model.automaton import Automaton
from tacheck.automata.traces.narrative import AnnotatedRun, Finding, Moment, annotate
from tacheck.core.counterexample import Counterexample
from tacheck.core.formula import Formula
from tacheck.text.style import WIDTH, Style, assignments, counted, wrapped

#: Rules and formulas are aligned up to this width. The names of generated locations can be far longer.
_WIDEST_COLUMN = 40


def trace_lines(
    automaton: Automaton,
    formula: Formula,
    counterexample: Counterexample,
    style: Style,
    *,
    smallest: bool = False,
    witness: bool = False,
) -> list[str]:
    story = annotate(automaton, formula, counterexample, witness=witness)
    lines = labelled("Reachable" if witness else "Property", formula_text(formula, automaton, 280), style)
    if counterexample.parameters:
        least = style.faint("  (the smallest possible)") if smallest else ""
        lines.append(f"{style.strong('Parameters')}  {assignments(counterexample.parameters)}{least}")
    lines += _moments(automaton, story, style)
    if story.ending:
        lines += ["", story.ending]
    lines += ["", style.strong("It is reached because" if witness else "The property breaks because")]
    return lines + _findings(story, style)


def _moments(automaton: Automaton, story: AnnotatedRun, style: Style) -> list[str]:
    lines: list[str] = []
    steps = [moment for moment in story.moments if moment.step]
    widths = (
        max(2, len(str(len(steps)))),
        max((len(moment.who) for moment in steps), default=0),
        max((len(moment.rule) for moment in steps if len(moment.rule) <= _WIDEST_COLUMN), default=0),
        max((len(_line(moment)) for moment in steps), default=0),
    )
    for moment, previous in zip(story.moments, [None, *story.moments], strict=False):
        if moment.kind == "start":
            label = f"Round {moment.round}" if automaton.switches else "Start"
            values = f"{assignments(moment.changes)}, all else 0" if moment.changes else "everything 0"
            if automaton.switches:
                lines.append("")
            lines += labelled(label, values, style)
            lines += [style.faint(line) for text in moment.flags for line in wrapped(text, " " * 12, " " * 14)]
        else:
            if previous and previous.kind == "start" and not automaton.switches:
                lines.append("")
            lines += _step(moment, widths, style)
        if moment.ending:
            margin = " " * (widths[0] + 2)
            lines += wrapped(moment.ending, margin)
            lines += [style.faint(line) for text in moment.waiting for line in wrapped(text, margin + "  ")]
    return lines


def _findings(story: AnnotatedRun, style: Style) -> list[str]:
    lines = []
    width = max((len(f.formula) for f in story.findings if len(f.formula) <= _WIDEST_COLUMN), default=0)
    for index, finding in enumerate(story.findings):
        if story.omitted and index == len(story.findings) // 2:
            lines.append(f"  ... ({counted(story.omitted, 'more part')})")
        lines += _finding(finding, width, style)
    return lines


def _step(moment: Moment, widths: tuple[int, int, int, int], style: Style) -> list[str]:
    number, who, rule, line = widths
    margin = " " * (number + who + 4)
    lead = f"{moment.number:>{number}}  {moment.who:<{who}}  "
    head = f"{lead}{style.strong(moment.rule.ljust(rule))}  {style.faint(_line(moment).ljust(line))}  "
    effect = f"on to round {moment.round + 1}" if moment.kind == "switch" else assignments(moment.changes)
    effect = effect or "no change"
    because = [f"{'    and' if index else 'because'} {text}" for index, text in enumerate(moment.because)]
    joined = f"because {' and '.join(moment.because)}"
    if because and len(margin) + len(joined) <= WIDTH:
        because = [joined]
    because = [margin + style.faint(text) for text in because]
    if len(margin) + max(rule, len(moment.rule)) + line + 4 + len(effect) <= WIDTH:
        return [head + effect, *because]
    return [head.rstrip(), *because, *wrapped(f"now {effect}", margin)]


def _line(moment: Moment) -> str:
    return f"line {moment.line}" if moment.line else ""


def _finding(finding: Finding, width: int, style: Style) -> list[str]:
    verdict = "is true" if finding.value else "is false"
    rest = f" {finding.where}" + (f" ({finding.evidence})" if finding.evidence else "")
    tail = (style.good if finding.value else style.bad)(verdict) + rest
    lines = wrapped(finding.formula.ljust(width), "  ", "    ")
    if len(lines[-1]) + 2 + len(verdict) + len(rest) <= WIDTH:
        return [*lines[:-1], f"{lines[-1]}  {tail}"]
    return [*map(str.rstrip, lines), f"      {tail}"]


def labelled(label: str, text: str, style: Style) -> list[str]:
    first, *others = wrapped(text, " " * 12)
    return [f"{style.strong(label)}{' ' * max(1, 12 - len(label))}{first.lstrip()}", *others]
