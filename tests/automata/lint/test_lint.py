from dataclasses import replace
from random import Random

import pytest

import tacheck as api
from tacheck.automata.lint import lint
from tacheck.automata.lint.dead_code import dead_parts
from tacheck.core.budget import Budget
from tacheck.core.errors import Position
from tacheck.core.formula import always, compare, conjoin, negate
from tacheck.core.terms import Linear
from tests.automata import generators
from tests.cli.support import ECHO, STAGES, tacheck, write


def findings(text):
    report = lint(api.loads(text))
    assert not report.undecided
    return [(finding.kind, finding.position.line) for finding in report.findings]


def edited(*pairs, text=ECHO):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def test_sound_automata_have_no_findings():
    assert findings(ECHO) == findings(STAGES.replace("B -> B1", "B -> B1 when x >= 0")) == []
    assert findings(edited("byzantine", "crash", "N - F in", "N in")) == []


def test_a_threshold_that_nobody_can_reach():
    assert findings(edited("2*T + 1", "N + 1")) == [("unreachable-location", 6), ("dead-rule", 11)]


def test_a_rule_that_fires_only_in_large_systems_is_alive():
    assert findings(edited("received(echo) >= 2*T + 1", "echo >= 1000000")) == []


def test_a_guard_that_is_true_only_at_the_wrong_time():
    assert findings(edited("  rules {", "  rules { Sent -> Done when echo < 1;")) == [("dead-rule", 8)]


def test_later_rounds_count_but_bring_no_more_processes():
    assert findings(edited("B -> B1;", "B -> B1 do x++; B -> Late when x >= N + 1;", text=STAGES)) == [("dead-rule", 7)]


def test_unused_variables():
    text = edited(
        "shared echo;",
        "shared echo, idle, unread;",
        "N, T, F;",
        "N, T, F, K;",
        "V1 -> Sent do",
        "V1 -> Sent do unread++,",
    )
    messages = [finding.message for finding in lint(api.loads(text)).findings]
    assert messages == [
        "the parameter K is never used",
        "the shared variable idle is never used",
        "the shared variable unread is updated, but no guard or property reads it",
    ]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("Done -> Again do echo++;", [("double-send", 8)]),
        ("V0 -> Again; Again -> Again do echo++;", [("double-send", 8)]),
        # The graph has a path with two sends, but no process can take it.
        ("V0 -> Mid; Sent -> Mid; Mid -> Again when echo < 1 do echo++;", []),
    ],
)
def test_sending_twice(rule, expected):
    extra = "Done, Again, Mid;" if "Mid" in rule else "Done, Again;"
    assert findings(edited("  rules {", f"  rules {{ {rule}", "Sent, Done;", f"Sent, {extra}")) == expected


@pytest.mark.parametrize("faults", ["faults byzantine F;", ""])
@pytest.mark.parametrize(
    ("fairness", "relies"),
    [
        ("progress", True),
        ("<>[] (empty(V0) || echo < T + 1 - F)", True),
        ("[]<> (echo + F >= T + 1 -> empty(V0))", True),
        ("<>[] (empty(V0) || echo < T + 1)", False),
        ("<>[] (empty(V0) || echo < N - F)", False),
        ("<>[] (echo >= T + 1 - F)", False),
        ("echo < T + 1 - F", False),
    ],
)
def test_fairness_that_relies_on_byzantine_help(faults, fairness, relies):
    text = edited("faults byzantine F;", faults, "received(echo)", "echo + F", "reliable", fairness)
    unfair = [] if "<>" in fairness or fairness == "progress" else [("missing-fairness", 15)]
    assert findings(text) == [("byzantine-fairness", 15)] * relies + unfair


START, THRESHOLD = [("byzantine-start", 7)], [("byzantine-threshold", 11)]


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        (("N - F in", "N in"), START),
        (("N - F in", "N - T in"), []),
        (("N - F in", "N in", "N > 3*T", "N + F > 3*T"), []),
        (("start N - F in V0, V1;", "start N - F in V0; start T in V1;"), []),
        (("2*T + 1", "2*T + 1 - F"), THRESHOLD),
        (("2*T + 1", "N - F"), THRESHOLD),
        (("received(echo) >= 2*T + 1", "2*received(echo) > N + T - F"), THRESHOLD),
        (("received(echo) >= 2*T + 1", "2*received(echo) > N + T"), []),
        (("received(echo) >= 2*T + 1", "echo >= 2*T + 1 - F"), []),
        (("2*T + 1", "N - F", "T + 1", "F + 1", "N > 3*T, T >= F", "N > 3*F", "N, T, F", "N, F"), []),
        (("2*T + 1", "N - F", "byzantine", "crash", "N - F in", "N in"), []),
    ],
)
def test_faulty_processes_counted_twice(edits, expected):
    assert findings(edited(*edits, "Totality: reliable", "// ")) == expected


@pytest.mark.parametrize(
    ("formula", "kind"),
    [
        ("empty(V1) -> empty(Done)", "no-temporal-operator"),
        ("echo <= N", "no-temporal-operator"),
        ("N > T", None),
        ("<> empty(V1)", "missing-fairness"),
        ("[] (occupied(Done) -> <> empty(V0))", "missing-fairness"),
        ("<> occupied(Done) -> <> empty(V0)", "missing-fairness"),
        ("<> occupied(Done) -> <> occupied(Sent)", None),
        ("<> occupied(Done) -> [] empty(V0)", None),
        ("[] empty(V0) -> [] empty(Done)", None),
        ("reliable -> <> empty(V0)", None),
        ("[]<> empty(V1) -> <> empty(V0)", None),
        ("[] (occupied(V1) -> <> empty(V1)) -> <> empty(V0)", None),
    ],
)
def test_properties_that_miss_an_operator_or_a_premise(formula, kind):
    assert findings(edited("empty(V1) -> [] empty(Done)", formula)) == [(kind, 14)] * bool(kind)


def test_a_missing_self_loop_is_fairness_enough():
    text = edited("automaton", "ta", "faults byzantine F;", "", "received(echo)", "echo", "reliable -> ", "")
    assert findings(text) == []
    assert findings(
        edited(
            "  rules {",
            "  rules { V0 -> V0; V1 -> V1; Sent -> Sent; Done -> Done;",
            text=edited("2*T + 1", "T + 1", text=text),
        )
    ) == [("missing-fairness", 15)]


@pytest.mark.parametrize(
    ("formula", "unfair"),
    [
        ("empty(Late)", False),
        ("<> empty(A)", True),
        ("exists r: <> (x > 0) @ r", True),
        ("(forall r: reliable @ r) -> exists r: <> (x > 0) @ r", False),
    ],
)
def test_properties_over_rounds(formula, unfair):
    assert (
        findings(edited("[] empty(Late)", formula, "B -> B1", "B -> B1 when x >= 0", text=STAGES))
        == [("missing-fairness", 10)] * unfair
    )


def test_one_run_clears_the_rules_that_branch_off_it():
    model = api.loads(
        "automaton Fan { parameters N; assume N == 1; shared x; locations L0; start N in L0;"
        "for i in 1..25 { locations L$i, Out$i;"
        "rules { L${i - 1} -> L$i do x++; L${i - 1} -> Out$i when x >= ${i - 1}; } }"
        "rules { L0 -> L1 when x > 0; } }"
    )
    budget = Budget()
    (finding,) = dead_parts(model, [model], budget)
    assert "L0 -> L1 never fires" in finding.message
    assert budget.schemas <= 5


def test_dead_rules_agree_with_exploration():
    dead_seen = 0
    for seed in range(15):
        automaton = generators.random_automaton(Random(seed))
        sizes = generators.sizes(automaton)
        rules = tuple(replace(rule, position=Position("", n, 1)) for n, rule in enumerate(automaton.rules))
        automaton = replace(generators.pinned(automaton, sizes[0]), rules=rules, rests_anywhere=True)
        report = lint(automaton)
        dead = {finding.position.line for finding in report.findings if finding.kind == "dead-rule"}
        for number, rule in enumerate(rules):
            never = always(negate(conjoin([compare(Linear.variable(rule.source), ">", 0), rule.guard])))
            (result,) = api.verify(generators.with_property(automaton, never), at=sizes[0], max_states=300)
            if not rule.idle and not rule.derived and not report.undecided and result.verdict != "unknown":
                assert (number in dead) == (result.verdict == "holds"), (seed, rule)
        dead_seen += len(dead)
    assert dead_seen > 3


def test_the_command(tmp_path):
    file = write(tmp_path / "a.ta", edited("2*T + 1", "N + 1"))
    status, out, _ = tacheck("lint", file)
    assert status == 1
    assert f"{file}:11:5: the rule accept: Sent -> Done never fires" in out
    last = tacheck("lint", file, "--json").json["findings"][-1]
    assert (last["kind"], last["file"], last["line"], last["column"]) == ("dead-rule", str(file), 11, 5)


def test_what_cannot_be_decided_is_said(tmp_path):
    status, out, _ = tacheck("lint", write(tmp_path / "a.ta", edited("2*T + 1;", "2*T + 1 do reset(echo);")))
    assert status == 3
    assert "undecided: which rules can fire" in out
