"""A solution, written out, means what was proved, and goes on meaning what it says when it is edited."""

from itertools import product
from random import Random

import pytest

from tacheck import TacheckError, load, loads, synthesize, verify
from tests.automata import direct
from tests.cli.support import tacheck, write

TEMPLATE = """automaton Quorum {
  parameters N, T, F; unknowns a;
  assume N > 3*T, T >= F, 0 <= a && a <= 1;
  faults FAULTS;
  shared m;
  locations V, W, D, Gone;
  start COUNT in V;
  define Q = N - a*T;
  set Waiting = V, W;
  formula fair = reliable;
  rules { V -> W do m++; W -> D when received(m) >= Q; may W -> Gone when received(m) >= N; }
  properties { Live: fair -> <> empty(Waiting); }
}"""


@pytest.mark.parametrize(("faults", "count"), [("byzantine F", "N - F"), ("crash F", "N")])
def test_each_edit_of_the_written_solution_counts(tmp_path, faults, count):
    write(tmp_path / "in.ta", TEMPLATE.replace("FAULTS", faults).replace("COUNT", count))
    assert tacheck("synthesize", str(tmp_path / "in.ta"), "-o", str(tmp_path / "out.ta")).status == 0
    text = (tmp_path / "out.ta").read_text()
    assert "may W -> Gone when received(m) >= N;" in text
    (result,) = verify(loads(text))
    assert (result.verdict, result.warnings) == ("holds", ())
    for old, new in [("Q = N - T", "Q = N"), ("W -> D", "may W -> D"), (" do m++", ""), ("= V, W", "= V, W, D")]:
        assert old in text
        assert verify(loads(text.replace(old, new)))[0].verdict == "violated", new


@pytest.mark.parametrize(
    "body",
    [
        # Without its `exists`, the property lets a process stay behind.
        """locations V, D; start N in V; rules { V -> D; } rounds { D -> V; } properties {
           P: (forall r: <> occupied(D) @ r -> occupied(V) @ r + 1) && (a == 0 || exists s: (V <= N) @ s); }""",
        # Once the inits do not mention W, it starts empty.
        """locations V, W; start N in V; inits { a*W == a; } rules { V -> V; }
           properties { P: reachable occupied(W); }""",
    ],
)
def test_a_solution_is_judged_with_its_numbers_filled_in(body):
    template = loads(f"automaton A {{ parameters N; unknowns a; assume 0 <= a, a <= 1; {body} }}")
    assert [solution.values for solution in synthesize(template, all=True).solutions] == [{"a": 1}]


def test_includes_options_and_premises_are_written_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "more.ltl", "Calm: [](m <= N); Wrong: false;")
    premise = 'premises { "bracha_rb.ta": NAME for fair; } properties'.replace(
        "NAME", load("bracha_rb").properties[0].name
    )
    write(
        tmp_path / "in.ta",
        TEMPLATE.replace("FAULTS", "byzantine F").replace("COUNT", "N - F").replace("properties", premise),
    )
    flags = "--ltl", "more.ltl", "--resilience", "N > 4*T && T >= F", "--property", "Calm", "--property", "Live"
    assert tacheck("synthesize", "in.ta", *flags, "-o", "out.ta").status == 0
    write(tmp_path / "bracha_rb.ta", "a namesake")
    written = load("out.ta")
    assert [found.name for found in written.properties] == ["Live", "Calm"]
    assert written.premises[0].automaton.bundled
    assert "assume N > 4*T, T >= F;" in (tmp_path / "out.ta").read_text()


def term(rng, names, depth=2):
    if not depth or rng.random() < 0.2:
        return rng.choice([*names, "a", "b", "0", "1", "2"])
    left, right = term(rng, names, depth - 1), term(rng, names, depth - 1)
    factor, divisor = rng.choice(["a", "b", "2", "(a - 1)", "-1"]), rng.choice("23")
    shapes = [f"{left} + {right}", f"{left} - ({right})", f"-({left})", f"{factor}*({left})", f"({left})*{factor}"]
    return rng.choice([*shapes, f"{factor}*(N / {divisor})", f"(N + 1) / {divisor} * {factor}"])


def claim(rng, names, depth, operators):
    if not depth or rng.random() < 0.15:
        return f"{term(rng, names)} {rng.choice(['==', '!=', '<', '<=', '>', '>='])} {term(rng, ['N', 'K'], 1)}"
    left, right = claim(rng, names, depth - 1, operators), claim(rng, names, depth - 1, operators)
    return rng.choice(operators).format(left, right, f"v{depth}")


PLAIN = [
    "({}) && ({})",
    "({}) || ({})",
    "({}) -> ({})",
    "({}) <-> ({})",
    "!({})",
    "all({2} in 0, 1: ({0}) || x > ${2})",
]
TEMPORAL = [*PLAIN, "[]({})", "<>({})", "({}) ~> ({})", "reliable -> ({})", "any({2} in 1..0: {0})", "f && ({})"]


def random_template(rng):
    claims = [claim(rng, ["x", "V", "S"], 3, TEMPORAL) for _ in range(2)]
    return f"""automaton A {{ parameters N; unknowns a, b; assume N > 0 && -1 <= a, a <= 1; faults crash 1;
      shared x, m; locations V, D0, D1; set S = V, D0; define K = {term(rng, ["N"])}; start N + a in V; choice c;
      flag f' = {claim(rng, ["x", "c"], 1, PLAIN)};
      for w in 0, 1 {{ rules {{ may r$w: V -> D$w
        when ({claim(rng, ["x"], 2, PLAIN)}) && received(m) > a do m++, x += b; }} }}
      rounds {{ D0, D1 -> V; }}
      properties {{ P: {claims[0]}; Q: reachable {claims[1]};
        R: !(forall r: ({claims[0]}) @ r + 1) || exists s: f @ s; }} }}"""


def test_the_written_text_means_what_was_judged():
    read = 0
    for seed in range(60):
        rng = Random(seed)
        try:
            template = loads(random_template(rng))
        except TacheckError:  # a product that is not linear
            continue
        for a, b in rng.sample(list(product([-1, 0, 1], [-2, 0, 1, 3])), 2):
            judged = template.draft.read({"a": a, "b": b})
            assert loads(template.draft.write({"a": a, "b": b}, judged)) == judged, seed
            read += 1
    assert read >= 20


def test_the_public_templates_are_written_as_they_are_read(corpus):
    for path in sorted(corpus.glob("synthesis/**/*.ta"))[:8]:
        template = load(path)
        values = dict.fromkeys(template.unknowns, 1)
        judged = template.draft.read(values)
        assert direct.loads(template.draft.write(values, judged)) == judged, path  # these may break the assumptions
