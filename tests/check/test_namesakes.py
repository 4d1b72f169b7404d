"""Premises of automata that share a name are each checked on their own."""

import pytest

from tests.cli.support import tacheck, write

DRAFT = """automaton Draft { parameters N, T, F; locations Wait, D0, D1; start N in Wait;
  rules { Wait -> %s; } properties { Mine: [] empty(D1); Agreement: [] empty(D1); } }"""
MAIN = """automaton Main { parameters N, T, F; assume N > 3*T, N > F; locations V, D; start N in V;
  rules { V -> D; } premises { %s } properties { P: [] (V + D <= N); } }"""


@pytest.mark.parametrize(
    "premises, verdicts",
    [
        (
            '"bracha_rb.ta": Agreement; "bracha_rb": Agreement;',
            {"bracha_rb.ta: Agreement": "holds", "bracha_rb.ta (bundled): Agreement": "violated"},
        ),
        ('"bad/x.ta": Mine; "good/x.ta": Mine;', {"bad/x.ta: Mine": "violated", "good/x.ta: Mine": "holds"}),
        ('"good/x.ta": Mine; "bad/x.ta": Mine;', {"bad/x.ta: Mine": "violated", "good/x.ta: Mine": "holds"}),
    ],
)
def test_a_false_premise_is_not_hidden_by_a_namesake(premises, verdicts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, target in ("bracha_rb.ta", "D0"), ("good/x.ta", "D0"), ("bad/x.ta", "D1"):
        write(tmp_path / name, DRAFT % target)
    write(tmp_path / "main.ta", MAIN % premises)
    [result] = tacheck("verify", "main.ta", "--json").json["results"]
    assert result["verdict"] == "unknown"
    assert {premise["property"]: premise["verdict"] for premise in result["premises"]} == verdicts
    outcome = tacheck("verify", "main.ta", "--report", "page.html")
    assert outcome.status == 3 and outcome.out.count("The property breaks because") == 1


def test_runs_of_namesakes_further_down_are_both_shown(tmp_path):
    for folder in "a", "b":
        write(tmp_path / folder / "x.ta", DRAFT % "D1")
        write(tmp_path / folder / f"{folder}.ta", MAIN % '"x.ta": Mine;')
    outcome = tacheck("verify", write(tmp_path / "main.ta", MAIN % '"a/a.ta": P; "b/b.ta": P;'))
    assert outcome.out.count("The property breaks because") == 2
