"""Under crash faults, a round's `crashed` starts at the number of faulty processes that enter it."""

import pytest

import tacheck
from tacheck.automata.semantics.replay import replay
from tests.automata.generators import pinned

HEAD = "automaton Crashing { parameters N, F; assume N > F; faults crash F;"
ALWAYS = "(forall r: reliable @ r)"
SHARED = {
    "[] (crashed <= F)": "holds",
    "[] (Crashed <= crashed)": "holds",
    "crashed == 0": "violated",
    "forall r: (crashed == F) @ r + 1 -> [] (crashed == F) @ r + 1": "holds",
}
#: Each automaton with its own formulas. In the second and third, processes enter rounds in faulty copies.
CASES = {
    "shared m; locations A, B, C; start N in A; rounds { C -> A; }"
    "rules { A -> B do m++; B -> C when received(m) >= N; }": {
        "reliable -> <> empty(A, B)": "violated",
        f"{ALWAYS} -> forall r: <> empty(A) @ r": "holds",
    },
    "shared m; locations V0, V1, E0, E1; start N in V0, V1; rounds { E0 -> V0; E1 -> V1; }"
    "rules { V1 -> E1 do m++; V0 -> E0; V0 -> E1 when received(m) >= 1; }": {
        "empty(V1) -> [] empty(E1)": "violated",
        "empty(V1, V1_faulty) -> [] empty(E1)": "holds",
        f"{ALWAYS} -> exists r: <> occupied(E1) @ r": "violated",
    },
    "shared m; locations A, B, C; start N in A; inits { m <= 1; } rounds { C -> A; }"
    "rules { A -> B do m++; B -> C when received(m) >= N - F; }": {
        "reliable -> <> empty(A, B)": "holds",
        "[] (m + m_faulty <= N)": "violated",
    },
}


@pytest.mark.parametrize("at", [{"N": 2, "F": 1}, {"N": 3, "F": 2}], ids=str)
@pytest.mark.parametrize("body", CASES, ids=["waits for all", "spreads a value", "waits for enough"])
def test_exploration_agrees_with_the_symbolic_engine(body, at):
    for formula, verdict in (SHARED | CASES[body]).items():
        model = tacheck.loads(f"{HEAD} {body} }}", formula=formula)
        (explicit,), (symbolic,) = tacheck.verify(model, at=at), tacheck.verify(pinned(model, at), timeout=60)
        assert (explicit.verdict, symbolic.verdict) == (verdict, verdict), formula
        if explicit.counterexample:
            replay(model, model.properties[0].formula, explicit.counterexample)


def test_ben_or():
    (result,) = tacheck.verify(tacheck.load("ben_or.ta"), "Validity", at={"N": 3, "T": 1, "F": 1})
    assert result.verdict == "holds"
