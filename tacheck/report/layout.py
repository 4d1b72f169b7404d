"""Lay out the diagram of the HTML report: by Graphviz if it is installed, else in layers with Bézier arrows."""

import json
import math
from typing import NamedTuple

from tacheck.core.errors import TacheckError
from tacheck.report.diagram import HALF_HEIGHT, Diagram, half_width, layered
from tacheck.report.graphviz import render

#: Points are complex numbers, in pixels, with y growing downwards.
Point = complex

_ARROWHEAD = 7.0
#: How far an arrow may swing to one side, in pixels, least first.
_BENDS = (50, -50, 90, -90, 140, -140, 200, -200, 280)
_GRAPHVIZ_SECONDS = 10.0


class Layout(NamedTuple):
    centres: list[Point]
    #: For each arrow, a chain of cubic Bézier curves: a start, then three points a curve.
    paths: list[list[Point]]


def lay_out(diagram: Diagram) -> Layout:
    try:
        return _by_graphviz(diagram)
    except (TacheckError, ValueError, KeyError):
        return _in_layers(diagram)


def _by_graphviz(diagram: Diagram) -> Layout:
    lines = ["digraph { graph [rankdir=LR, nodesep=0.3, ranksep=0.55]; edge [arrowsize=0.7];"]
    for index, name in enumerate(diagram.locations):
        lines.append(f'n{index} [label="", width={half_width(name) / 36:.3f}, height={HALF_HEIGHT / 36:.3f}];')
    for index, arrow in enumerate(diagram.arrows):
        lines.append(f"n{arrow.source} -> n{arrow.target} [id={index}];")
    graph = json.loads(render("\n".join([*lines, "}"]), "json0", _GRAPHVIZ_SECONDS))

    def point(text: str) -> Point:
        x, y = text.split(",")
        return Point(float(x), -float(y))

    centres = {node["name"]: point(node["pos"]) for node in graph["objects"]}
    paths = {
        int(edge["id"]): [point(part) for part in edge["pos"].split() if part[0] not in "se"]
        for edge in graph.get("edges", [])
    }
    return Layout([centres[f"n{i}"] for i in range(len(centres))], [paths[i] for i in range(len(diagram.arrows))])


def _in_layers(diagram: Diagram) -> Layout:
    centres = layered(diagram)
    widths = [half_width(name) for name in diagram.locations]
    return Layout(centres, [_route(centres, widths, arrow.source, arrow.target) for arrow in diagram.arrows])


def _route(centres: list[Point], widths: list[float], source: int, target: int) -> list[Point]:
    """The least bent curve that passes the other nodes by."""

    def rim(node: int, towards: Point, gap: float = 0.0) -> Point:
        way = towards - centres[node]
        return centres[node] + way / math.hypot(way.real / (widths[node] + gap), way.imag / (HALF_HEIGHT + gap))

    def clear(curve: list[Point]) -> bool:
        a, b, c, d = curve
        ts = [step / 24 for step in range(25)]
        samples = [(1 - t) ** 3 * a + 3 * t * (1 - t) * ((1 - t) * b + t * c) + t**3 * d for t in ts]
        return all(
            abs((sample - centre).real) > widths[node] + 4 or abs((sample - centre).imag) > HALF_HEIGHT + 4
            for node, centre in enumerate(centres)
            if node not in (source, target)
            for sample in samples
        )

    start, end = centres[source], centres[target]
    if source == target:
        b, c = start + Point(-26, -58), start + Point(26, -58)
        return [rim(source, b), b, c, rim(target, c, _ARROWHEAD)]
    way = end - start
    # An arrow that points back is always bent, so that it does not cover its opposite.
    bends = (0, *_BENDS) if way.real > 0 else _BENDS
    for bend in bends:
        aside = way / abs(way) * 1j * bend
        b, c = start + way / 3 + aside, end - way / 3 + aside
        first, last = rim(source, b), rim(target, c, _ARROWHEAD)
        curve = [first, b, c, last] if bend else [first, (2 * first + last) / 3, (first + 2 * last) / 3, last]
        if clear(curve):
            break
    return curve
