"""Table 2 of "Holistic Verification of Blockchain Consensus" (Bertrand et al., DISC 2022), and ours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from tacheck.automata.model.automaton import Automaton
from tacheck.core.formula import comparisons
from tacheck.core.result import Result
from tacheck.report.checked import Checked
from tacheck.report.terminal import PREMISE_CAVEAT
from tacheck.text.style import Style, duration, wrapped


class Size(NamedTuple):
    guards: int
    locations: int
    rules: int

    @staticmethod
    def of(automaton: Automaton) -> Size:
        guards = {atom for rule in automaton.rules for atom in comparisons(rule.guard)}
        return Size(len(guards), len(automaton.locations), len(automaton.rules))

    def __str__(self) -> str:
        return "/".join(map(str, self))


class Published(NamedTuple):
    schemas: str
    length: str
    time: str


_UNFINISHED = Published(">100,000", "-", ">24 h")

#: The paper's figures, measured by its authors.
PAPER: dict[str, tuple[Size, dict[str, Published]]] = {
    "bv_broadcast.ta": (
        Size(4, 10, 19),
        {
            "BV_Just0": Published("90", "54", "5.61 s"),
            "BV_Obl0": Published("90", "79", "6.87 s"),
            "BV_Unif0": Published("760", "97", "27.64 s"),
            "BV_Term": Published("90", "79", "6.75 s"),
        },
    ),
    "naive.ta": (Size(14, 24, 45), {"Inv1_0": _UNFINISHED, "Inv2_0": _UNFINISHED, "SRoundTerm": _UNFINISHED}),
    "simplified.ta": (
        Size(10, 16, 37),
        {
            "Inv1_0": Published("6", "102", "4.68 s"),
            "Inv2_0": Published("2", "73", "4.56 s"),
            "SRoundTerm": Published("2", "109", "4.13 s"),
            "Good_0": Published("2", "67", "4.55 s"),
            "Dec_0": Published("2", "73", "4.62 s"),
        },
    ),
}

_NOTES = (
    "Size is distinct guards/locations/rules. The paper also counts self-loops; these files need none.",
    "The paper's figures are its authors': ByMC 2.4.4 on a laptop with 8 threads, and on 64 cores for naive.",
)

#: Title, width, and alignment, as in a format specification.
_OURS = (
    ("automaton", 12, "<"),
    ("size", 8, "<"),
    ("property", 10, "<"),
    ("verdict", 8, "<"),
    ("schemas", 7, ">"),
    ("length", 6, ">"),
    ("time", 8, ">"),
)
_THEIRS = (("size", 8, "<"), ("schemas", 8, ">"), ("length", 6, ">"), ("time", 7, ">"))
_VERDICT = 3


def head(style: Style, *, markdown: bool) -> list[str]:
    ours, theirs = [title for title, _, _ in _OURS], [title for title, _, _ in _THEIRS]
    if markdown:
        alignment = ["--:" if side == ">" else "---" for _, _, side in _OURS + _THEIRS]
        return [_markdown([*ours, *(f"paper: {title}" for title in theirs)]), _markdown(alignment)]
    titles = _aligned(ours + theirs)
    return [style.strong(f"{'tacheck':<{titles.index('|')}}| the paper"), style.strong(titles)]


def row(file: str, automaton: Automaton, result: Result, style: Style, *, markdown: bool) -> str:
    size, published = PAPER[file]
    cells = [file.removesuffix(".ta"), str(Size.of(automaton)), result.property, str(result.verdict)]
    cells += [f"{result.schemas:,}", str(result.schema_length), duration(result.seconds)]
    cells += [str(size), *published[result.property]]
    if markdown:
        return _markdown(cells)
    cells[_VERDICT] = style.verdict(result.verdict, _OURS[_VERDICT][1])
    return _aligned(cells)


def notes(files: Sequence[Checked]) -> list[str]:
    """What the verdicts rest on, and how to read the figures."""
    lines = []
    for file in files:
        name = file.file.removesuffix(".ta")
        lines += [f"{result.property} of {name} assumes {text}." for result in file.results for text in result.assumes]
        if any(result.premises for result in file.results):
            lines.append(f"The rows of {name} rest on premises: {PREMISE_CAVEAT}.")
    return [line for text in [*lines, *_NOTES] for line in wrapped(text, "", "  ")]


def _aligned(cells: Sequence[str]) -> str:
    padded = [f"{cell:{side}{width}}" for cell, (_, width, side) in zip(cells, _OURS + _THEIRS, strict=True)]
    return f"{'  '.join(padded[: len(_OURS)])}  | {'  '.join(padded[len(_OURS) :])}"


def _markdown(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"
