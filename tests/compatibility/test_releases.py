"""What a release wrote, and what was written for it, works with this version. Never edit a fixture to pass."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

from tacheck.traces.itf_envelope import decoded
from tests.cli.support import tacheck

HERE = Path(__file__).parent
RELEASES = [path.parent for path in sorted(HERE.glob("*/program.py"))]
TRACES = sorted(HERE.glob("*/*/*.itf.json"))
RECORDS = [
    (release, json.loads(line))
    for release in RELEASES
    for line in (release / "commands.jsonl").read_text().splitlines()
]

#: Fields that keep their type, while their values depend on the search or are prose.
MAY_CHANGE = {"seconds", "schemas", "schema_length", "candidates", "initial", "steps", "loop", "rounds", "repeat_from"}
MAY_CHANGE |= {"explanation", "warnings", "reason", "error", "message", "family", "text"}


@pytest.fixture
def enter(tmp_path, monkeypatch):
    return lambda release: monkeypatch.chdir(shutil.copytree(release, tmp_path / release.name))


def assert_extends(new, old, where, *, exact):
    assert type(new) is type(old), where
    if isinstance(old, dict) and "leaders" in old:  # a run of a protocol, of which the search may find another
        assert old.keys() <= new.keys() and old["parameters"].keys() == new["parameters"].keys(), where
        assert all(old["steps"][0].keys() <= step.keys() for step in new["steps"]), where
    elif isinstance(old, dict):
        assert old.keys() <= new.keys(), where
        for key, value in old.items():
            assert_extends(new[key], value, f"{where}.{key}", exact=exact and key not in MAY_CHANGE)
    elif isinstance(old, list):
        assert not exact or len(new) == len(old), where
        for index, pair in enumerate(zip(new, old, strict=False)):
            assert_extends(*pair, f"{where}[{index}]", exact=exact)
    else:
        assert not exact or new == old, where


def test_the_releases_are_there():
    assert {HERE / "2a7bae0", HERE / "protocols-1"} <= set(RELEASES) and len(TRACES) >= 11


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_the_program_prints_the_same(release, enter, capsys):
    enter(release)
    runpy.run_path("program.py", run_name="__main__")
    assert capsys.readouterr().out == (release / "program.out").read_text()


@pytest.mark.parametrize("release, record", RECORDS, ids=[" ".join(record["command"]) for _, record in RECORDS])
def test_a_command_keeps_its_status_and_its_json(release, record, enter):
    enter(release)
    outcome = tacheck(*record["command"])
    assert outcome.status == record["status"]
    assert_extends(outcome.json, record["json"], "json", exact=True)


@pytest.mark.parametrize("trace", TRACES, ids=lambda path: path.name)
def test_a_trace_replays_whole(trace, enter):
    enter(trace.parents[1])
    document = decoded(trace.read_text())
    stamp = document["#meta"]["tacheck"]
    outcome = tacheck("replay", stamp["automaton"], trace)
    assert outcome.status == 1 and f"still breaks {stamp['property']}" in outcome.out
    steps = [state["#meta"]["step"] for state in document["states"] if "step" in state["#meta"]]
    if stamp.get("kind") == "protocol":
        assert all(f"Round {step['round']}" in outcome.out for step in steps)
        assert ("never decide" in outcome.out) == (stamp["loop"] is not None)
        return
    for step in steps + [switch for round in stamp["rounds"] for switch in round["switches"]]:
        assert f"{step['from']} -> {step['to']}" in outcome.out
    assert ("for ever" in outcome.out or "deadlock" in outcome.out) == ("loop" in document)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_the_certificate_is_confirmed(release):
    pytest.importorskip("cvc5")
    outcome = tacheck("recheck", release / "certificate")
    queries = len(list(release.glob("certificate/*.smt2")))
    assert outcome.status == 0 and f"confirmed {queries} queries" in outcome.out
