"""Slips that leave a text readable, and change what it says: each draws a warning with its line."""

import re
from collections import Counter
from random import Random

import pytest

from tacheck import load, loads, verify
from tacheck.text.sources import bundled_automata
from tests.cli.support import tacheck, write


def automaton(rules, faults="byzantine", more=""):
    """The rules start on line 2."""
    return loads(f"""automaton A {{ parameters N, F; faults {faults} F; shared a, b, c; locations P, Q, R, S; rules {{
      {rules} }} start N - F in P; {more} }}""")


def only_warning(found, line):
    (warning,) = found.warnings
    assert warning.startswith(f"<text>:{line}:")
    return warning


def test_no_bundled_automaton_draws_a_warning():
    for path in bundled_automata():
        assert load(path).warnings == (), path.name


@pytest.mark.parametrize("faults", ["byzantine", "crash"])
@pytest.mark.parametrize(
    ("sending", "guard", "cause"),
    [
        ("P -> Q do a++; Q -> R do b++;", "received(a, b) >= N", "both `a` and `b` (line 2)"),
        ("P -> Q do b++; Q -> S; S -> R do a++;", "received(a) + 2*received(b) > N", "both `b` and `a`"),
        ("P -> R do a++, b++;", "received(c) >= 1 || Votes >= N", "both `b` and `a`"),
        ("P -> Q do a++; Q -> R do a++;", "received(a) >= N", "`a` twice"),
        ("P -> Q do a++; Q -> P;", "received(a) >= N", "`a` twice"),
        ("P -> P do a++;", "received(a) >= N", "`a` twice"),
        ("P -> R do a += 2;", "received(a) >= N", "`a` twice"),
        ("P -> R do a++; P -> R do b++;", "received(a, b) >= N", None),
        ("P -> Q do a++; Q -> R do b++;", "received(a) >= N && received(b) >= N", None),
        ("P -> Q do a++; Q -> R when false do b++;", "received(a, b) >= N", None),
    ],
)
def test_a_process_that_counts_twice(sending, guard, cause, faults):
    found = automaton(f"{sending}\n R -> R when {guard};", faults, "define Votes = received(a, b);")
    assert cause in only_warning(found, 3) if cause else not found.warnings


def test_an_assignment_can_send_many_times():
    assert "`a` twice" in only_warning(automaton("P -> Q do a' == a + F;\n Q -> R when received(a) >= N;"), 3)
    assert not automaton("P -> Q do a++; Q -> R when received(a) >= N do reset(a);").warnings


def test_each_round_counts_anew_and_a_flag_is_a_sum_too():
    assert not automaton("P -> Q when received(a) >= 1 do a++;", more="rounds { Q -> P; }").warnings
    flagged = automaton("P -> Q do a++, b++;", more="rounds { Q -> P; }\n flag f' = received(a, b) >= N;")
    assert "counts twice" in only_warning(flagged, 3)


def test_counting_twice_agrees_with_all_paths():
    tally = Counter()
    for seed in range(150):
        rng = Random(seed)
        edges = [(*rng.choices("PQRS", k=2), rng.choice(["", "", "a", "b", "c"])) for _ in range(rng.randint(2, 4))]
        walks = [(place, 0) for place in "PQRS"]
        for _ in range(2 * len(edges)):
            walks += {(to, n + (sent in ("a", "b"))) for at, n in walks for source, to, sent in edges if source == at}
        rules = "".join(f"{source} -> {to} {sent and f'do {sent}++'};" for source, to, sent in edges)
        warned = bool(automaton(f"{rules} S -> S when received(a, b) >= N;").warnings)
        assert warned == any(count > 1 for _, count in walks), seed
        tally[warned] += 1
    assert min(tally.values()) > 30


@pytest.mark.parametrize(
    ("sending", "guard", "cause"),
    [
        ("P -> Q do a++;", "a >= 1", "waiting for `a` without `received`"),
        ("P -> Q do a++;", "!(a + c < N)", "waiting for `a` without `received`"),
        ("P -> Q do a++;", "a == N", "waiting for `a` without `received`"),
        ("P -> Q do a++;", "a != 0", "waiting for `a` without `received`"),
        ("P -> Q do a++;", "received(a) >= 1 && a < 1", "counted in `a_faulty`"),
        ("P -> Q when received(a) >= 0 do a++;", "a == 0", "counted in `a_faulty`"),
        ("P -> Q do a++;", "a == 0", None),
        ("P -> Q when a == 0 do a++;", "a >= 1", "waiting for `a` without `received`"),
        ("P -> Q do a' == 1;", "a >= 1", "waiting for `a` without `received`"),
        ("P -> Q when a == 0 do a++;", "a < 1", None),
        ("P -> Q do a++;", "c >= 1 && received(a) >= 1", None),
    ],
)
def test_a_counter_without_received_under_crashes(sending, guard, cause):
    rules = f"{sending}\n P -> R when {guard};"
    found = automaton(rules, "crash")
    assert cause in only_warning(found, 3) if cause else not found.warnings
    assert not automaton(rules, "byzantine").warnings


def test_the_written_locations_cover_the_faulty_ones_unless_a_counter_is_read_bare():
    rules = "P -> Q do a++; Q -> R when received(a) >= 1 GUARD; R -> S do c++;"
    claims = "properties { Written: [] empty(R); Copy: [] empty(R_faulty); }"
    for guard, verdicts in ("", ["violated", "violated"]), ("&& a < 1", ["holds", "violated"]):
        results = verify(automaton(rules.replace("GUARD", guard), "crash", claims))
        assert [result.verdict for result in results] == verdicts
        assert bool(results[0].warnings) == bool(guard)


@pytest.mark.parametrize(
    ("rules", "warns"),
    [
        ("P -> Q; /* one\n Q -> R; /* two */", True),
        ("P -> Q; /* one * /\n Q -> R; /** two **/", True),
        ("P -> Q; /*/\n Q -> R; /* two */", True),
        ("P -> Q; /* one Q -> R; /*/", True),
        ("P -> Q; /* one */\n Q -> R; /* two */", False),
        ("P -> Q; /* see specs/*.ta */ /**/", False),
        ("P -> Q; // one /*\n Q -> R; /* two // */", False),
    ],
)
def test_a_comment_inside_a_comment(rules, warns):
    found = automaton(rules)
    assert "comments do not nest" in only_warning(found, 2) if warns else not found.warnings


def test_a_comment_that_swallows_a_property(tmp_path):
    write(tmp_path / "more.ltl", "A: true; /* one\nB: false; /* two */")
    (warning,) = load("bracha_rb.ta", ltl=tmp_path / "more.ltl").warnings
    assert "more.ltl:1:10: this comment has another `/*` inside it, on line 2" in warning


@pytest.mark.parametrize(
    "declaration",
    [
        "formula reliable = <>[] empty(P);",
        "formula progress = true;",
        "formula false = a > 0;",
        "shared progress;",
        "define first = 2; rounds { Q -> P; }",
    ],
)
def test_a_shadowed_built_in(declaration):
    assert "shadows the built-in" in only_warning(automaton("P -> Q;", more=f"\n{declaration}"), 3)


def test_a_name_that_shadows_nothing():
    assert not automaton("P -> Q;", more="shared first;").warnings
    assert not loads("skel A { locations progress; inits { progress == 1; } }").warnings


def test_repeats_of_a_warning_are_one_with_a_count(tmp_path):
    rules = "\n".join(f"P -> Q when a >= N / 2 + {number};" for number in range(508))
    warning = only_warning(automaton(rules), 2)
    assert "TACO appears to divide exactly" in warning
    assert warning.endswith("(508 times, the last on line 509)")

    claims = "".join(f"X{number}: a > 0 || b > 0 -> c >= 0 * {number};\n" for number in range(3))
    write(
        tmp_path / "a.ta",
        f"skel A {{ shared a, b, c; locations P; inits {{ P + a + b + c > 0 }} spec {{\n{claims} }} }}",
    )
    for command in "verify", "lint":
        assert re.findall(r"TACO.*", tacheck(command, str(tmp_path / "a.ta")).err) == [
            "TACO: add brackets (3 times, the last on line 4)"
        ]
