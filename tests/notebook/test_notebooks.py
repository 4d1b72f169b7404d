"""What Jupyter shows."""

import base64
import dataclasses
import html
import pickle
import re
from xml.etree import ElementTree

import pytest

import tacheck
from tacheck.notebook import cells
from tests.cli.support import BROKEN, ECHO, ROOT


def words(markup):
    return html.unescape(re.sub("<[^>]*>", "", markup))


def picture(markup):
    """The texts in the diagram, which must be well-formed to show as an image."""
    return " ".join(ElementTree.fromstring(base64.b64decode(re.search('base64,([^"]*)', markup)[1])).itertext())


def test_the_example_notebook_runs_and_shows_what_it_says(tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    pytest.importorskip("ipykernel")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(ROOT / "examples/broadcast.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=120, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.data["text/html"] for cell in notebook.cells for output in cell.get("outputs", ())]
    diagram, proofs, bug, listing, proved, broken = shown
    assert all(name in picture(diagram) for name in tacheck.load("srikanth_toueg.ta").locations)
    assert "3 properties: 3 hold" in words(proofs) and "2 properties: 2 hold" in words(proved)
    assert "N=3, T=1, F=1" in words(bug) and "once upon N - T of Echo(v)" in words(listing)
    assert all("violated" in words(run) and "The property breaks because" in words(run) for run in (bug, broken))
    assert not any("\x1b" in markup or "<script" in markup for markup in shown)


def test_a_diagram_needs_no_graphviz(monkeypatch):
    def absent(*_):
        raise tacheck.TacheckError("no Graphviz")

    monkeypatch.setattr(cells, "render", absent)
    monkeypatch.setattr("tacheck.report.layout.render", absent)
    assert "Sent → Done" in picture(tacheck.loads(ECHO)._repr_html_())


def test_formulas_are_escaped_and_warnings_are_shown():
    [result] = tacheck.verify(tacheck.loads(ECHO, formula="<> occupied(Done)"), "formula")
    assert "&lt;&gt; occupied(Done)" in result._repr_html_()
    vacuous = tacheck.verify(tacheck.loads(ECHO, formula="occupied(Done) -> [] empty(Done)"), "formula")
    assert "warning:" in words(vacuous._repr_html_())


def test_results_stay_plain_values():
    results = tacheck.verify(tacheck.loads(BROKEN))
    assert isinstance(results, list) and "Unforged" in repr(results)
    assert "_subject" not in dataclasses.asdict(results[0])
    copies = pickle.loads(pickle.dumps(results))
    assert copies == results and "Unforged  violated" in words(copies._repr_html_())
