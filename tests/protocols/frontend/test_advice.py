"""Following a hint gives a file that opens, and that means what its author wrote."""

import re

import pytest

import tacheck
from tests.protocols.frontend.scope import SCOPE, refusal


def quoted(note):
    return re.findall("`(.*?)`", note)


def test_senders_that_must_agree_are_not_told_to_write_a_blank():
    text = """protocol P { parameters N; assume N >= 2; processes N; message Vote(v: bool);
        once { send Vote(leader); } Split: never N of Vote(v) @ 1 %s; }"""
    added, blank = quoted(refusal(text % "").notes[-1])
    assert [result.verdict for result in tacheck.verify(tacheck.loads(text % added), at={"N": 2})] == ["holds"]
    loosened = text.replace("Vote(v)", f"Vote({blank})") % ""
    assert [result.verdict for result in tacheck.verify(tacheck.loads(loosened))] == ["violated"]


@pytest.mark.parametrize(
    ("condition", "advice"),
    [
        ("all(j in 1 .. round: A(v) @ j)", "&& v == v"),
        ("Q of C(1, v)", "&& v == v"),
        ("A(v)", "_"),
        ("1 of A(v)", "_"),
        ("Q of {A(v), S}", "_"),
        ("Q of S @ r", "_"),
        ("quorum(v)", "_"),
        ("Q of C(highest 1, v)", "_"),
    ],
)
def test_a_blank_is_advised_only_where_it_means_the_same(condition, advice):
    assert quoted(refusal(SCOPE % f"upon {condition} {{ }}").notes[-1])[0] == advice


def test_decisions_that_the_input_lacks_are_named():
    text = """protocol P { processes 2; input x: 0..1; message M(v: 0..1); on entry { send M(x); }
        upon 2 of M(v) { decide v; } upon M(0) && M(1) { decide 2; } %s }"""
    [note] = refusal(text % "check Validity;").notes
    assert "`x` is a `0..1`, but a rule may decide 2" in note
    [own] = [piece for piece in quoted(note) if "never" in piece]
    assert [result.verdict for result in tacheck.verify(tacheck.loads(text % own))] == ["violated"]


def test_a_variable_that_could_be_the_input_is_named():
    [note] = refusal("protocol P { processes 2; var x: Value; once { decide x; } check Validity; }").notes
    assert quoted(note) == ["x", "input", "var"]
