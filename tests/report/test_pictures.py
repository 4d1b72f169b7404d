import shutil
from dataclasses import replace
from itertools import combinations
from random import Random
from xml.etree import ElementTree

import pytest

import tacheck as api
from tacheck.automata.model.automaton import Rule
from tacheck.report import graphviz
from tacheck.report.diagram import diagram, dot, written_part
from tacheck.report.layout import lay_out
from tests.automata import generators
from tests.cli.support import ECHO, tacheck, write

NASTY = '</text><script>alert("\\N &lt;")</script>\\'


@pytest.fixture
def no_graphviz(monkeypatch):
    monkeypatch.setattr(graphviz, "find_spec", lambda _: None)
    monkeypatch.setattr(shutil, "which", lambda _: None)


def texts(svg):
    return [node.text for node in ElementTree.fromstring(svg).iter() if node.tag.endswith("}text")]


def test_dot_needs_nothing_and_pictures_say_what_to_install(no_graphviz, tmp_path):
    file = write(tmp_path / "e.ta", ECHO)
    assert tacheck("draw", file, "-o", tmp_path / "e.dot").status == 0
    assert (tmp_path / "e.dot").read_text(encoding="utf-8") == tacheck("draw", file).out
    status, _, err = tacheck("draw", file, "-o", tmp_path / "e.svg")
    assert status == 2
    assert "pip install pygraphviz" in err
    assert not (tmp_path / "e.svg").exists()


def test_dot_on_the_path_is_used_without_pygraphviz(tmp_path, monkeypatch):
    write(tmp_path / "dot", '#!/bin/sh\nread first; echo "$1 $first"').chmod(0o755)
    monkeypatch.setattr(graphviz, "find_spec", lambda _: None)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert graphviz.render("digraph {}\n", "svg") == b"-Tsvg digraph {}\n"


def test_svg_and_png_need_no_graphviz_on_the_path(tmp_path, monkeypatch):
    pytest.importorskip("pygraphviz")
    monkeypatch.setenv("PATH", "")
    for name in "s.svg", "s.PNG":
        assert tacheck("draw", "simplified.ta", "-o", tmp_path / name).status == 0
    assert {"M01x", "V0′", "bvb0 ≥ 1 ↦ aux0++", "aux0 + aux1 ≥ N - T - F"} <= set(
        texts((tmp_path / "s.svg").read_bytes())
    )
    assert (tmp_path / "s.PNG").read_bytes().startswith(b"\x89PNG")


def test_names_stay_text():
    pytest.importorskip("pygraphviz")
    rules = (Rule(NASTY, "node", name=NASTY + "!"),)
    automaton = replace(api.loads(ECHO), name=NASTY, locations=(NASTY, "node"), inits=(), rules=rules)
    assert sorted(texts(graphviz.render(dot(automaton), "svg"))) == [NASTY, NASTY + "!", "node"]


def test_derived_crash_rules_are_shown_only_where_a_run_takes_them(tmp_path):
    file = write(tmp_path / "c.ta", ECHO.replace("byzantine", "crash").replace("N - F in", "N in"))
    drawn = tacheck("draw", file).out
    assert "received(echo) ≥ T + 1" in drawn
    assert "Crashed" not in drawn
    assert "because received(echo) >= 2*T + 1" in tacheck("verify", file, "--formula", "[] empty(Done)").out
    automaton = api.load(file, formula="[] empty(Crashed)")
    (result,) = api.verify(automaton, "formula")
    assert written_part(automaton).locations == ["V0", "V1", "Sent", "Done"]
    assert "Crashed" in written_part(automaton, result.counterexample.steps).locations


def test_a_dense_automaton_is_drawn_without_labels():
    pytest.importorskip("pygraphviz")
    names = tuple(f"L{i}" for i in range(30))
    rules = tuple(Rule(a, b, name="r") for a, b in combinations(names, 2))
    automaton = replace(api.loads(ECHO), locations=names, inits=(), rules=rules)
    assert sorted(texts(graphviz.render(dot(automaton), "svg"))) == sorted(names)


def test_the_fallback_layout_keeps_nodes_apart_and_joins_the_right_ones(no_graphviz):
    for seed in range(30):
        shown = diagram(generators.random_automaton(Random(seed)))
        centres, paths = lay_out(shown)
        assert all(abs(a - b) > 60 for a, b in combinations(centres, 2))
        for arrow, path in zip(shown.arrows, paths, strict=True):
            ends = [min(centres, key=lambda centre: abs(centre - end)) for end in (path[0], path[-1])]
            assert ends == [centres[arrow.source], centres[arrow.target]]
