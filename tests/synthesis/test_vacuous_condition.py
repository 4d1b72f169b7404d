from tests.check.test_protocol_vacuity import edited
from tests.cli.support import tacheck, write


def test_a_condition_that_rests_on_a_vacuous_proof_is_no_success(tmp_path):
    file = write(tmp_path / "idle.protocol", edited("hotstuff", "Quorum = N - T", "Quorum = N + 1"))
    outcome = tacheck("resilience", file, "--property", "Agreement", "--json")
    assert (outcome.status, outcome.json["reason"], outcome.json["faults"]) == (3, None, "F Byzantine")
    assert outcome.json["results"][0]["vacuous"]
