"""Properties over rounds that need each kind of round graph, lemmas, and counterexamples in late rounds."""

import re

import pytest

import tacheck
from tacheck.automata.rounds.explanation import explain
from tacheck.automata.rounds.prove import prove
from tacheck.automata.rounds.reduction import Reduction
from tacheck.core.budget import Budget


def check(body, formula, **options):
    text = f"automaton Rounds {{ parameters N, T; assume N > 2*T; {body} }}"
    (result,) = tacheck.verify(tacheck.loads(text, formula=formula), "formula", **options)
    return result


def staircase(length):
    """A process climbs one stair a round, if all do."""
    return f"""locations S{length}; start N in S0;
      for i in 0..{length - 1} {{ shared up$i; locations S$i, W$i, E$i;
        rules {{ S$i -> W$i do up$i++;  W$i -> E$i when up$i >= N - T; }} rounds {{ E$i -> S${{i + 1}}; }} }}"""


@pytest.mark.parametrize("length", [2, 3, 6])
def test_a_bug_that_first_shows_in_a_late_round(length):
    found = check(staircase(length), f"[] empty(S{length})").counterexample
    assert len(found.rounds) == length + 1
    assert found.parameters == {"N": 1, "T": 0}


def test_random_runs_get_past_the_longest_candidate():
    found = check(staircase(13), "[] empty(S13)").counterexample
    assert (len(found.rounds), found.parameters) == (14, {"N": 1, "T": 0})


def test_a_bug_too_late_and_too_large_is_unknown_and_says_how_far_the_check_got():
    result = check(staircase(13) + "assume N >= 100;", "[] empty(S13)")
    assert result.verdict == "unknown"
    assert "12 rounds" in result.reason
    advice = "\n".join(result.explanation)
    assert "Proved of a single round" in advice
    assert "neither made real nor refuted" in advice
    assert "possible from S13=" in advice
    assert "lemmas {" in advice


LOCKS = """shared ok, vote; locations Free, Locked, Voted, Commit, Rival, KeepFree, KeepLock; start N in Free;
  rules { Free, Locked -> Voted do ok++;  Voted -> Commit when ok >= N - T;  Voted, Locked -> KeepLock;
          Free -> KeepFree do vote++;  Free -> Rival when vote >= N - T - 1 && vote >= T; }
  rounds { Commit, KeepLock -> Locked;  KeepFree, Rival -> Free; }"""
LOCK_SAFETY = "forall r, s: r < s && <> occupied(Commit) @ r -> [] empty(Rival) @ s"


def test_a_threshold_is_found_where_emptiness_is_not_enough():
    result = check(LOCKS, LOCK_SAFETY, explain=True)
    assert result.verdict == "holds"
    assert any("Free <= T" in line or "Free < N - T" in line for line in result.explanation)
    assert check(LOCKS.replace("ok >= N - T", "ok >= T"), LOCK_SAFETY).verdict == "violated"


COIN = """shared heads, tails; locations Toss, A, B, EndA, EndB, Both, Seen; start N in Toss; shared a;
  rules { Toss -> EndA when tails < 1 do heads++;  Toss -> EndB when heads < 1 do tails++;
          A -> EndA do a++;  B -> EndB;  B -> Both when a >= 1; }
  rounds { EndA -> A;  EndB -> B; }"""


def test_a_disjunctive_invariant():
    assert check(COIN, "[] empty(Both)").verdict == "holds"


def test_a_process_may_stay_behind_unless_the_property_speaks_of_all_rounds():
    body = "locations A, B; start N in A; rules { A -> B; } rounds { B -> A; }"
    assert check(body, "forall r: <> (B == N) @ r -> (A == N) @ r + 1").verdict == "violated"
    assert check(body, "(forall r: reliable @ r) -> forall r: (A == N) @ r").verdict == "holds"
    assert check(body, "reliable -> <> (B == N)").verdict == "holds"
    assert check(body, "forall r: (reliable -> <> (B == N)) @ r").verdict == "violated"


ODD = """shared x; locations A, B, EndA, EndB, Bad; start N in A; start 2*N in B;
  rules { A -> EndA; B -> EndB do x++; A -> Bad when 3*x > 5*N + 7*T + 1 && 2*x > 4*N + 1; }
  rounds { EndA -> A; EndB -> B; }"""


def test_a_lemma_is_proved_before_it_is_used():
    result = check(ODD + "lemmas { Few: B <= 2*N; }", "[] empty(Bad)")
    assert (result.verdict, result.warnings) == ("holds", ())
    assert [(lemma.property, lemma.verdict) for lemma in result.lemmas] == [("Few", "holds")]


def test_a_false_lemma_proves_nothing():
    result = check(LOCKS + "lemmas { Wrong: [] empty(Commit); }", "[] empty(Commit)")
    assert result.verdict == "violated"
    assert result.warnings == ("the lemma Wrong is violated, and was not used",)


@pytest.mark.parametrize(
    "formula", ["occupied(Both) -> [] empty(A)", "(exists r: <> occupied(Seen) @ r) -> forall r: empty(A) @ r"]
)
def test_vacuity_over_rounds(formula):
    assert any("vacuous" in warning for warning in check(COIN, formula).warnings)


def test_a_premise_that_only_a_later_round_meets_is_not_vacuous():
    assert check(COIN, "occupied(A) -> empty(Toss)").warnings == ()


PLAIN = "locations A, B, Never; start N in A; rules { A -> B; } rounds { B -> A; }"


def test_a_conjunct_that_borrows_an_assumption_draws_a_warning():
    safety = "(forall r: <> occupied(B) @ r -> occupied(A) @ r + 1)"
    assert check(PLAIN, safety).verdict == "violated"
    (warning,) = check(PLAIN, f"{safety} && (exists s: occupied(A) @ s)").warnings
    assert "separate properties" in warning


def test_a_lemma_that_runs_out_of_time_leaves_the_property_its_own():
    hard = "lemmas { Hard: forall r: any(i in 1..14: (A == $i) @ r && (<> B == $i) @ r); }"
    result = check(PLAIN + hard, "[] empty(Never)", timeout=3)
    assert (result.verdict, result.lemmas[0].verdict) == ("holds", "unknown")


def test_a_premise_without_runs_draws_a_warning(tmp_path):
    other = tmp_path / "other.ta"
    other.write_text(
        """automaton Other { parameters N, T; locations A, Bad; start 2*T - N in A; rules { A -> Bad; }
        properties { Safe: [] empty(Bad); } }"""
    )
    cause, warning = check(PLAIN + f'premises {{ "{other}": Safe; }}', "[] empty(Never)").warnings
    assert "the inits leave out" in cause
    assert "premise other.ta: Safe" in warning
    assert "vacuous" in warning


def test_a_lemma_that_was_asked_for_is_not_checked_again():
    text = f"automaton Rounds {{ parameters N; {PLAIN} lemmas {{ Few: A <= N; }} }}"
    lemma, result = tacheck.verify(tacheck.loads(text, formula="[] empty(Never)"))
    assert result.lemmas[0] == lemma  # down to the seconds that it took


def many_locks(classes):
    """LOCKS, with a passenger that multiplies the initial locations and that no name of a set gives away."""
    return f"""shared ok, vote; start N in Free0;
      for i in 0..{classes - 1} {{ locations Free$i, Locked$i, Voted$i, Commit$i, KeepFree$i, KeepLock$i;
        rules {{ Free$i, Locked$i -> Voted$i do ok++;  Voted$i -> Commit$i when ok >= N - T;
                 Voted$i, Locked$i -> KeepLock$i;  Free$i -> KeepFree$i do vote++;
                 Free$i -> Rival when vote >= N - T - 1 && vote >= T; }}
        for j in 0..{classes - 1} {{ rounds {{ Commit$i, KeepLock$i -> Locked$j;  KeepFree$i -> Free$j; }} }} }}
      locations Rival;"""


def test_a_set_is_learnt_among_too_many_to_list():
    result = check(many_locks(8), "forall r, s: r < s && <> (ok >= N - T) @ r -> [] empty(Rival) @ s")
    assert result.verdict == "holds"
    assert result.schemas < 100


BALLOTS = """shared closed; for k in x, 0, 1 { locations In$k, Done$k, Out$k; rounds { Out$k -> In$k; } }
  locations Clash; start N in Inx;
  for (v, w) in (0, 1), (1, 0) { shared pick$v, has$v;
    rules { Inx -> Done$v when pick$w + closed == 0 do pick$v++;  In$v -> Done$v do has$v++;
            Done$v -> Out$v when pick$w == 0 do closed++;  Done$v -> Outx when pick$w >= 1 do closed++;
            Done$v -> Clash when has0 >= 1 && has1 >= 1; } }
  rules { Inx -> Outx; }  locations Idle, Spare; rounds { Idle -> Spare; }"""


def test_two_locations_that_are_never_occupied_together():
    result = check(BALLOTS, "[] empty(Clash)", explain=True)
    assert result.verdict == "holds"
    assert any("empty(In0) || " in line or "empty(In1) || " in line for line in result.explanation)


def test_a_stated_invariant_is_tried_as_it_stands():
    lemma = "lemmas { Apart: forall r: (empty(In0) || empty(In1)) @ r; }"
    result = check(BALLOTS + lemma, "[] empty(Clash)")
    assert (result.verdict, result.schemas) == ("holds", 1)
    assert (result.lemmas[0].verdict, result.lemmas[0].schemas <= 7) == ("holds", True)


def locks_proof(budget):
    text = f"automaton Rounds {{ parameters N, T; assume N > 2*T; {LOCKS} }}"
    automaton = tacheck.loads(text, formula=LOCK_SAFETY)
    return prove(Reduction(automaton), automaton.properties[0].formula, budget).proof


def test_progress_names_the_phase_and_the_size_of_the_graph(monkeypatch):
    monkeypatch.setattr("tacheck.core.budget._SECONDS_BETWEEN_REPORTS", 0)
    reports = []
    locks_proof(Budget(progress=reports.append))
    assert any(report.startswith("random runs, ") for report in reports)
    assert any(re.fullmatch(r"round graph by thresholds, \d+ nodes, schema \d+", report) for report in reports)


def test_an_explanation_without_time_is_whole_and_says_that_it_is_not_simplified():
    proof = locks_proof(Budget())
    proof.rounds.budget = Budget(0)
    *_, conclusion, remark = explain(proof)
    assert "no run breaks the property" in conclusion
    assert "cut short" in remark
