"""What a notebook shows: an automaton's diagram, a protocol's text, and results with their runs.

It is HTML without scripts, so that it also shows in a notebook that is not trusted, or is only being viewed.
"""

import re
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tacheck.automata.frontend.crashes import as_written
from tacheck.automata.model.automaton import Automaton
from tacheck.check.with_faults import with_faults
from tacheck.core.errors import TacheckError
from tacheck.core.isolation.cleanup import public_entry_point
from tacheck.core.result import Result
from tacheck.inputs.kinds import Model
from tacheck.protocols.ast.nodes import Protocol
from tacheck.protocols.traces.listing import source_text
from tacheck.report import page, terminal
from tacheck.report.checked import all_warnings
from tacheck.report.diagram import MOST_LABELLED, dot, written_part
from tacheck.report.graphviz import render
from tacheck.text.markup import Markup, tag
from tacheck.text.style import Style

_GRAPHVIZ_SECONDS = 20
_PAINTED = re.compile(r"\x1b\[([\d;]+)m(.*?)\x1b\[0m", re.DOTALL)
#: For the codes of `Style`. The colours can be read on a light and on a dark page.
_PAINTS = {
    "1": "font-weight:bold",
    "2": "opacity:0.7",
    "1;31": "font-weight:bold;color:#e0443a",
    "1;32": "font-weight:bold;color:#2a9950",
    "1;33": "font-weight:bold;color:#b97d0a",
}
_STYLE = Style(coloured=True)


@public_entry_point()
def cell(value: object) -> str:
    if isinstance(value, Automaton):
        return tag("div", _text(_heading(value)), _diagram(value))
    if isinstance(value, Protocol):
        return tag("div", _text(_heading(value)), _listing(value))
    results: list[Any] = value if isinstance(value, list) else [value]
    if not all(isinstance(result, Result) for result in results):
        return _text([repr(value)])
    return _text(_result_lines(results))


def _heading(model: Model) -> list[str]:
    return terminal.heading(model.name, model, None, _STYLE)


def _diagram(automaton: Automaton) -> Markup:
    shown = written_part(automaton)
    if len(shown.arrows) > MOST_LABELLED:
        return tag(
            "p", f"With {len(shown.arrows):,} arrows it is too large to show here; `tacheck draw` writes a file."
        )
    crashes = automaton.faults is not None and automaton.faults.kind == "crash"
    try:
        svg = render(dot(as_written(automaton) if crashes else automaton), "svg", _GRAPHVIZ_SECONDS)
    except TacheckError:
        svg = _without_graphviz(automaton).encode()
    # As an image, its styles and identifiers cannot meet those of the page.
    source = f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
    image = tag("img", src=source, alt=f"the diagram of {automaton.name}", style="max-width:100%")
    return Markup(image.removesuffix("</img>"))


def _without_graphviz(automaton: Automaton) -> str:
    """The diagram of the HTML report, which has no labels on its arrows."""
    drawn = page.diagram_svg(automaton, written_part(automaton))
    attributes, _, inside = drawn[drawn.index("<svg") + len("<svg") : drawn.rindex("</svg>")].partition(">")
    styles = Path(page.__file__).with_name("page.css").read_text(encoding="utf-8")
    width = re.search(r"width:(\d+)px", attributes)
    assert width
    style = tag("style", f"{styles} svg {{ max-height: none; background: var(--paper); }}")
    return f'<svg xmlns="http://www.w3.org/2000/svg" width="{width[1]}"{attributes}>{style}{inside}</svg>'


def _listing(protocol: Protocol) -> Markup:
    """With the numbers of the lines, by which a run names its rules."""
    text = source_text(protocol)
    try:
        from pygments import highlight
        from pygments.formatters import HtmlFormatter

        from tacheck.text.highlighting import ProtocolLexer
    except ImportError:
        return tag("pre", text)
    formatter = HtmlFormatter(noclasses=True, linenos="inline", prestyles="color:#1c2330;background:#f8f8f8")
    return Markup(highlight(text, ProtocolLexer(stripnl=False), formatter))


def _result_lines(results: Sequence[Result]) -> list[str]:
    lines: list[str] = []
    told: terminal.ShownRuns = set()
    width = max((len(result.property) for result in results), default=0)
    subjects = [result._subject for result in results if result._subject]
    if subjects and all(model is subjects[0][0] for model, _ in subjects):
        lines.append(_STYLE.faint(terminal.scope(subjects[0][0], results[0].at)))
    advised = False
    for result in results:
        shown = terminal.without_proved_support(result)
        if result._subject is None:
            lines += terminal.result_lines(None, None, shown, _STYLE, told, width)
            continue
        model, stated = result._subject
        lines += terminal.stated_lines(model, stated, shown, _STYLE, told, width)
        advice = None if advised else with_faults(model, result)
        if advice:
            advised = True
            hint = f'This run has no faults. To look for one with some, load with resilience="{advice.resilience}"'
            lines += [f"  {_STYLE.faint(hint)}", ""]
    lines += terminal.proved_support(results, _STYLE)
    warnings = dict.fromkeys(warning for result in results for warning in all_warnings(result))
    lines += [f"{_STYLE.doubtful('warning:')} {warning}" for warning in warnings]
    return lines if len(results) == 1 else [*lines, terminal.summary(results).rstrip(": ")]


def _text(lines: list[str]) -> Markup:
    plain, *rest = _PAINTED.split("\n".join(lines).rstrip())
    parts: list[str] = [plain]
    for code, painted, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        parts += [tag("span", painted, style=_PAINTS.get(code)), after]
    return tag("pre", *parts, style="white-space:pre;overflow-x:auto")
