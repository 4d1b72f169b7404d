"""Other tools read our traces: itf-py, and the Rust crate `itf`, whose demands on `#meta` are restated here."""

import json
from pathlib import Path

import pytest

from tests.cli.support import BROKEN, ROOT, STAGES, tacheck, write

itf_py = pytest.importorskip("itf_py")

DATA = """protocol Data {
  processes 1;
  var number: 0..2? = none;
  var value: Value? = none;
  var block: Block? = none;
  message Left, Right, pass, None(n: 0..2?, v: Value?);
  once {
    send Left, Right, pass, None(number, value);
    number = 2; value = any Value; block = new Block(genesis);
    send None(number, value);
  }
  Sent: never Left @ 1;
}"""


def traces(tmp_path, file, *flags):
    """Each as itf-py reads it."""
    assert tacheck("verify", file, *flags, "--itf", tmp_path / "out").status == 1
    found = []
    for path in sorted((tmp_path / "out").iterdir()):
        document = json.loads(path.read_text())
        meta = dict(document["#meta"])
        assert all(isinstance(text, str) for text in [*meta.pop("varTypes", {}).values(), *meta.values()])
        for index, state in enumerate(document["states"]):
            meta = dict(state["#meta"])
            assert meta.pop("index") == index and all(isinstance(text, str) for text in meta.values())
        found.append(itf_py.trace_from_json(document))
        assert all(set(found[-1].vars) <= set(state.values) for state in found[-1].states)
        assert tacheck("replay", file, path).status == 1
    assert found
    return found


def test_optional_data_and_messages_keep_their_values(tmp_path):
    (trace,) = traces(tmp_path, write(tmp_path / "a.protocol", DATA))
    first, last = ({name: state.values[name]["p1"] for name in trace.vars} for state in trace.states)
    assert [first[name] for name in ("number", "value", "block")] == [set(), set(), set()]
    assert [last[name] for name in ("number", "value", "block")] == [{2}, {"v1"}, {"b1"}]
    assert {(sent.message, sent.round, sent.fields) for sent in last["sent"]} == {
        ("Left", 1, ()),
        ("Right", 1, ()),
        ("pass", 1, ()),
        ("None", 1, (frozenset(), frozenset())),
        ("None", 1, (frozenset([2]), frozenset(["v1"]))),
    }


def test_big_integers_are_exact(tmp_path):
    flags = "--property", "Unforged", "--resilience", f"N == {2**70} && T == 0 && F == 0"
    (trace,) = traces(tmp_path, write(tmp_path / "a.ta", BROKEN), *flags)
    assert trace.states[0].values["N"] == trace.states[0].values["V0"] == 2**70


def test_a_loop_of_rounds(tmp_path):
    (trace,) = traces(tmp_path, write(tmp_path / "a.ta", STAGES), "--property", "Settles")
    assert trace.states[-1].meta["repeats"] == str(trace.loop)


@pytest.mark.parametrize("file", ["late", ROOT / "examples/coins/steered.ta"], ids=["protocol", "automaton"])
def test_strategies(tmp_path, file):
    found = traces(tmp_path, file, "--at", "N=3,T=1", "--property", "Termination")
    assert len(found) > 1 and all(json.loads(trace.meta["tacheck"])["strategy"] for trace in found)


def test_an_old_trace_with_variants_for_optional_data_replays():
    outcome = tacheck(
        "replay", Path(__file__).with_name("optional.protocol"), Path(__file__).with_name("optional.itf.json")
    )
    assert outcome.status == 1 and "still breaks Sent" in outcome.out
