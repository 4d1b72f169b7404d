"""What users see of a protocol's proofs: their lemmas, where one is stuck, who proved it, and its use after an edit."""

import re
from pathlib import Path

import pytest

from tacheck.check.last_proofs import LastProofs, trimmed
from tacheck.check.options import Options
from tacheck.check.protocols import ProtocolChecker
from tacheck.core.errors import OutOfTime
from tacheck.lsp import tasks
from tacheck.protocols.frontend.loader import load_protocol, loads_protocol
from tacheck.protocols.prover.search import ProofSearch
from tacheck.protocols.traces.listing import source_text
from tacheck.report.terminal import UNCHECKED
from tests.check.twins import TWINS, WITH_LEMMA
from tests.cli.support import tacheck, write

TENDERMINT = source_text(load_protocol("tendermint.protocol"))
UNLOCKED = TENDERMINT.replace("lockedRound <= vr || lockedValue == v", "true")


def checked(text, name="Agreement", **options):
    protocol = loads_protocol(text)
    [claim] = [claim for claim in protocol.properties if claim.name == name]
    return ProtocolChecker(protocol, Options(**options)).check(claim)


def words(result):
    return " ".join(" ".join(result.explanation).split())


@pytest.fixture
def no_fallback(monkeypatch):
    monkeypatch.setattr("tacheck.protocols.abstraction.proofs.attempts", lambda *_: [])


def test_the_lemmas_read_like_the_papers():
    result = checked(TENDERMINT, explain=True)
    assert "Let V be its value, and C its round." in words(result)
    assert "Quorum of Prevote(v) @ r && r >= C -> v == V || v == none" in words(result)
    assert "lockedRound never falls" in words(result) and len(result.explanation) < 16


def test_the_pins_take_no_name_of_the_users():
    text = words(checked(TENDERMINT.replace("lockedValue", "V").replace("Quorum", "C"), explain=True))
    assert "Let V1 be its value, and C1 its round." in text and "C of Prevote(v) @ r && r >= C1 -> v == V1" in text


def test_the_lemmas_of_the_file_are_named_and_are_part_of_the_proof():
    result = checked(WITH_LEMMA, "Quiet", explain=True, certify=True)
    assert result.prover == "kernel" and "Same: always all(p: honest: p.x == p.y)" in words(result)
    assert set(result.lemmas[0].proof) < set(result.proof)


def test_an_unknown_tells_where_the_induction_broke(no_fallback):
    result = checked(TWINS, "Quiet")
    assert result.verdict == "unknown" and "there is no such run" in result.reason
    x, y = re.search(
        r"by alarm reads x = (\d) \(assumed\); y = (\d) \(assumed\) does send Alarm", words(result)
    ).groups()
    assert x != y and "lemma Name: always" in words(result)


def test_it_does_so_at_the_time_limit_too(monkeypatch, no_fallback):
    find = ProofSearch.find

    def until_the_culprit(search, budget, seconds):
        if search.cti:
            raise OutOfTime("time limit of 1 s reached")
        return find(search, budget, seconds)

    monkeypatch.setattr(ProofSearch, "find", until_the_culprit)
    result = checked(UNLOCKED.replace("N > 3*T", "N > 3*T, N > 1000"))
    assert result.reason.startswith("time limit of 1 s reached; ")
    ending = r"Then there is Quorum of \w+\((v\d)\) @ (\d) .* although a process decides (v\d) in round (\d)\."
    other, later, decided, round_ = re.search(ending, words(result)).groups()
    assert other != decided and later >= round_ and f"does decide {decided}" in words(result)


def test_a_proof_by_the_abstraction_says_so(tmp_path):
    file, page = write(tmp_path / "twins.protocol", TWINS), tmp_path / "page.html"
    assert UNCHECKED in tacheck("verify", file, "--report", page).out and UNCHECKED in Path(page).read_text()
    result, protocol = checked(TWINS, "Quiet"), loads_protocol(TWINS)
    assert UNCHECKED in tasks._answer(protocol, protocol.properties[0], result).summary
    write(file, WITH_LEMMA)
    assert [one["prover"] for one in tacheck("verify", file, "--json").json["results"]] == ["kernel", "kernel"]
    assert re.search(r"Quiet  holds .* quer(y|ies)\)\n\nlemma holds: Same", tacheck("verify", file).out)


def test_the_last_proof_is_tried_first_and_the_kernel_decides(monkeypatch):
    last, first = LastProofs(), checked(TENDERMINT, earlier={})
    last.keep("<text>", [first])
    [long] = last.untrimmed("<text>", [first])
    short = trimmed(loads_protocol(TENDERMINT), long, None)
    assert len(short.derivation.proof) < len(long.derivation.proof)
    last.keep("<text>", [short])
    assert not last.untrimmed("<text>", [first])
    assert checked(UNLOCKED, earlier=last.results).verdict == "violated"
    for old, new in ("Precommit", "Commit"), ("validValue", "valid"), ("N, T, F", "N, T, F, X; assume X == N"):
        result = checked(TENDERMINT.replace(old, new), earlier=last.results)
        assert result.verdict == "holds" and result.backing
    idle = TENDERMINT.replace("Quorum of Precommit(v) {", "N + 1 of Precommit(v) {")
    assert checked(idle, earlier=last.results).vacuous
    monkeypatch.setattr(ProofSearch, "find", None)
    again = checked(f"// new\n{TENDERMINT}", earlier=last.results)
    assert (again.verdict, again.prover, again.backing) == ("holds", "kernel", first.backing)
