"""History flags, and rules that lead back to where a round starts."""

import json
import os
from collections import Counter
from dataclasses import replace
from random import Random

import pytest

import tacheck
from tacheck import TacheckError, loads, verify
from tacheck.automata.frontend.bymc_printer import format_bymc
from tacheck.automata.frontend.printer import format_automaton
from tacheck.automata.model.automaton import Property
from tacheck.automata.semantics.replay import ReplayError, replay
from tacheck.automata.traces.terminal import trace_lines
from tacheck.core.formula import At, always, conjoin, evaluate, eventually, negate
from tacheck.core.terms import Linear
from tacheck.report.as_json import counterexample_json
from tacheck.report.diagram import dot
from tacheck.text.style import Style
from tests.automata import generators
from tests.automata.crosscheck.flagged import random_flagged_automaton
from tests.automata.direct import explore
from tests.automata.semantics import reference
from tests.cli.support import tacheck as command
from tests.cli.support import write

CHAIN = """automaton Chain {
  parameters N, T, F;
  assume N > 3*T, T >= F;
  faults byzantine F;
  shared vote;
  flag last' = received(vote) >= N - T;
  flag two' = last && received(vote) >= N - T;
  flag ever' = ever || last;
  choice calm;
  locations V, Voted, Commit, Next;
  start N - F in V;
  rules {
    V -> Voted do vote++;
    Voted -> Commit when two;
    Voted -> Next when !calm || received(vote) >= N - T;
  }
  rounds { Commit, Next -> V; }
}"""


def checked(formula, text=CHAIN, **options):
    (result,) = verify(loads(text, formula=formula), **options)
    return result


@pytest.mark.parametrize("options", [{}, {"at": {"N": 4, "T": 1, "F": 1}}])
@pytest.mark.parametrize(
    ("formula", "verdict"),
    [
        ("(!last && !two && !ever) @ first", "holds"),
        ("two -> last && ever", "holds"),
        ("[] empty(Commit) @ 2", "holds"),
        ("[] empty(Commit) @ 3", "violated"),
        ("forall r: <> occupied(Commit) @ r + 2 -> <> (vote + F >= N - T) @ r", "holds"),
        ("forall r, s: r < s && ever @ r -> ever @ s", "holds"),
        ("forall r: last @ r -> last @ r + 1", "violated"),
        ("!calm @ first", "violated"),
        ("forall r: calm @ r -> calm @ r + 1", "violated"),
        ("(forall r: reliable @ r) -> exists r: two @ r", "holds"),
    ],
)
def test_verdicts(formula, verdict, options):
    result = checked(formula, **options)
    assert (result.verdict, result.warnings) == (verdict, ())


def test_reliable_does_not_count_on_a_flag_that_faulty_senders_set():
    text = """automaton A { parameters N, F; assume N > F, F >= 1; faults byzantine F; shared m;
      flag heard' = received(m) >= 1; locations V, D, E; start N - F in V;
      rules { V -> D when heard; may V -> E; SEND } rounds { D, E -> V; } }"""
    silent, sending = text.replace("SEND", ""), text.replace("SEND", "").replace("V -> E", "V -> E do m++")
    assert checked("(progress -> <> empty(V)) @ 2", silent).verdict == "holds"
    assert checked("(reliable -> <> empty(V)) @ 2", silent).verdict == "violated"
    assert checked("(reliable -> <> empty(V)) @ 2", sending).verdict == "holds"


def test_a_flag_hears_those_that_crash():
    text = """automaton A { parameters N, F; assume N > F; faults crash F; shared m; flag heard' = received(m) >= 1;
      locations V, S; start N in V; rules { V -> S do m++; } rounds { S -> V; } }"""
    assert checked("forall r: <> (m_faulty >= 1) @ r -> heard @ r + 1", text).verdict == "holds"
    assert loads(format_automaton(loads(text))) == loads(text)


@pytest.mark.parametrize("options", [{}, {"at": {"N": 2}}])
def test_a_round_that_never_stops_sets_a_flag_by_its_limit(options):
    text = """automaton A { parameters N; assume N >= 2; shared x; flag many' = x >= 5; locations V, W, D;
      start N in V; rules { V -> W do x++; W -> V; V -> D; } rounds { D -> V; } }"""
    swings = "([]<> empty(W) && []<> occupied(W)) @ first"
    assert checked(f"{swings} -> !many @ 2", text, **options).verdict == "violated"
    assert checked(f"{swings} -> many @ 2", text, **options).verdict != "violated"


def test_replay_refuses_a_flag_that_was_not_earned():
    automaton = loads(CHAIN, formula="!last")
    (result,) = verify(automaton)
    first, second = result.counterexample.rounds
    assert second.initial["last"] == 1
    forged = replace(result.counterexample, rounds=(first, second._replace(initial={**second.initial, "two": 1})))
    with pytest.raises(ReplayError, match="the flag two must be 0 in round 2"):
        replay(automaton, automaton.properties[0].formula, forged)


def test_flags_are_shown_and_written():
    automaton = loads(CHAIN, formula="!last")
    (result,) = verify(automaton)
    told = "\n".join(trace_lines(automaton, automaton.properties[0].formula, result.counterexample, Style()))
    assert "last is set, as round 1 ended with vote >= N - T - F (1 >= 1)" in told
    assert '"last": 1' in json.dumps(counterexample_json(result.counterexample, multi_round=True))
    assert "ever′ = ever ∨ last" in dot(automaton)
    assert "  flag ever' = ever || last;\n  choice calm;\n" in format_automaton(automaton)
    assert loads(format_automaton(automaton)) == automaton
    assert verify(loads(format_bymc(automaton)))[0].verdict == "holds"  # the first round alone
    assert any("!last" in line or "two" in line for line in checked("two -> ever", explain=True).explanation)


def test_synthesis_finds_a_threshold_in_a_flag():
    template = loads("""automaton A { parameters N; assume N >= 3; unknowns a; assume 0 <= a, a <= 3; shared x;
      flag f' = x >= a; locations V, D; start N in V; rules { V -> D do x++; } rounds { D -> V; }
      properties { Exact: forall r: f @ r + 1 <-> <> (x >= 2) @ r; } }""")
    assert [solution.values for solution in tacheck.synthesize(template, all=True).solutions] == [{"a": 2}]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("do vote++", "do last++", "`last` is a flag"),
        ("choice calm;", "choice calm; inits { last == 1; }", "cannot mention the flag `last`"),
        ("ever || last", "ever || Commit > 0", "cannot mention a location"),
        ("ever || last", "<> last", "cannot mention `[]` or `<>`"),
        ("ever || last", "received(vote) < 1", "this flag bounds `received(vote)` from above"),
        ("when two", "when two == 0", "`two` depends on `received`"),
        ("rounds { Commit, Next -> V; }", "", "no `rounds` block"),
    ],
)
def test_mistakes(old, new, message):
    with pytest.raises(TacheckError) as caught:
        loads(CHAIN.replace(old, new))
    assert message in caught.value.message
    assert caught.value.position


@pytest.mark.parametrize(
    ("flags", "guard", "warns"),
    [
        ("f' = x >= 1", "f == 1", False),
        ("f' = x >= 1", "!f", True),
        ("f' = x == 0", "f", True),
        ("f' = x == 0", "!f", False),
        ("f' = !f", "!f", False),
        ("f' = !g; flag g' = x >= 1", "f", True),
    ],
)
def test_a_guard_that_needs_foresight_is_warned_of(flags, guard, warns):
    automaton = loads(f"""automaton A {{ parameters N; shared x; flag {flags}; locations V, D; start N in V;
      rules {{ V -> D when {guard} do x++; }} rounds {{ D -> V; }} }}""")
    assert [warning.split(": ")[0] for warning in automaton.warnings] == (["<text>:2:15"] if warns else [])


def test_a_restart_lets_a_process_vote_twice():
    text = """automaton A { parameters N; assume N >= 1; shared a, b; locations V, Voted, Left; start N in V;
      rules { V -> Voted do a++; V -> Voted do b++; Voted -> Left; RESTART } rounds { Left -> V; } }"""
    apart = "[](2*a <= N || 2*b <= N)"
    assert checked(apart, text.replace("RESTART", "")).verdict == "holds"
    assert checked(apart, text.replace("RESTART", "Voted -> V;")).verdict == "violated"


def interleaved(automaton, at, rounds, watched):
    """The sets of (round, location) that can all be visited when each process goes at its own pace.

    A guard sees a flag as the earlier rounds stand at that moment.
    """
    blank = dict.fromkeys(automaton.locations + automaton.shared, 0) | at
    pending = [([first] + [blank] * (rounds - 1), frozenset()) for first in reference.initial_values(automaton, at, 3)]
    done = set()
    while pending:
        state, seen = pending.pop()
        for r in range(1, rounds):
            state[r] = state[r] | {flag.name: int(evaluate(flag.next, state[r - 1])) for flag in automaton.flags}
        seen |= {(r, name) for r, values in enumerate(state) for name in watched if values[name]}
        key = (tuple(frozenset(values.items()) for values in state), seen)
        if key in done:
            continue
        done.add(key)
        if len(done) > 800:
            raise reference.TooLarge
        for r, values in enumerate(state):
            for after in filter(None, (reference.fire(rule, values) for rule in automaton.rules)):
                pending.append(([*state[:r], after, *state[r + 1 :]], seen))
            for switch in automaton.switches if r + 1 < rounds else ():
                if values[switch.source]:
                    left = values | {switch.source: values[switch.source] - 1}
                    entered = state[r + 1] | {switch.target: state[r + 1][switch.target] + 1}
                    pending.append(([*state[:r], left, entered, *state[r + 2 :]], seen))
    return {seen for _, seen in done}


def check_against_interleaving(seed, rounds=3):
    rng = Random(seed)
    automaton = random_flagged_automaton(rng, rising=True)
    at = rng.choice(generators.sizes(automaton, 2) or [None])
    flags = {flag.name for flag in automaton.flags}
    if at is None or any(atom.relation != "==" for atom in automaton.round_inits if not atom.term.names & flags):
        return []
    watched = rng.sample(automaton.locations, 3)
    try:
        stories = interleaved(automaton, at, rounds, watched)
    except reference.TooLarge:
        return []
    events = [(r, name) for r in range(rounds) for name in watched]
    verdicts = []
    for seen in rng.choices(sorted(stories, key=sorted), k=4):
        wanted = seen ^ set(rng.sample(events, rng.randint(0, 1)))
        story = []
        for r, name in events:
            visited = generators.occupied([name])
            story.append(At(eventually(visited) if (r, name) in wanted else always(negate(visited)), Linear((), r + 1)))
        verdicts.append(explore(automaton, Property("P", negate(conjoin(story))), at).verdict)
        assert verdicts[-1] == ("violated" if wanted in stories else "holds"), seed
    return verdicts


def test_rising_flags_show_what_interleaved_rounds_do():
    seeds = range(int(os.environ.get("TACHECK_CASES", "25")))
    tally = Counter(verdict for seed in seeds for verdict in check_against_interleaving(seed))
    assert min(tally["holds"], tally["violated"]) >= 10


def test_a_saved_trace_follows_an_edited_flag(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "a.ta", CHAIN)
    never = "--formula", "[] empty(Commit)"
    assert command("verify", "a.ta", *never, "--itf", "traces").status == 1
    (trace,) = map(str, (tmp_path / "traces").iterdir())
    assert command("replay", "a.ta", trace, *never).status == 1
    write(tmp_path / "a.ta", CHAIN.replace("two' = last &&", "two' = last && ever &&"))
    outcome = command("replay", "a.ta", trace, *never)
    assert outcome.status == 0
    assert "is false, because !two" in " ".join(outcome.out.split())
