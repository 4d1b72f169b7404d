"""What `list` and `verify` say to somebody who is new."""

import re
import shlex

import pytest

from tacheck.text.headline import headline
from tests.cli.support import BROKEN, ECHO, tacheck, write

EAGER = ECHO.replace(">= T + 1", ">= 0")
HASTY = """\
protocol Hasty {
  parameters N, T, F;
  define Half = (N + T) / 2;
  assume N > 3*T, T >= F, Half >= T, N % 2 == 0;
  processes N;
  faults byzantine F;
  input value: Value;
  once upon true { decide value; }
  check Agreement;
}
"""


def test_each_bundled_model_says_what_it_is():
    listed = tacheck("list", "--json").json
    descriptions = [entry["description"] for entry in listed["automata"] + listed["protocols"]]
    assert all(15 < len(line) <= 104 for line in descriptions)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("// One thing, as in Fig. 2. Another.\nautomaton", "One thing, as in Fig. 2"),
        ("/* Two\n * lines\n *\n * More */ automaton // no", "Two lines"),
        ('// A broadcast for many faults: "' + "Long. " * 30 + '".', "A broadcast for many faults"),
        ("automaton A { // late", ""),
    ],
)
def test_the_headline_is_the_start_of_the_opening_comment(text, expected):
    assert headline(text) == expected


def test_premises_that_hold_are_named_once():
    out = tacheck("verify", "simplified.ta", "--property", "Inv1_0", "--property", "Inv1_1").out
    assert out.count("premises hold") == 1
    assert "\n\npremises hold: BV_Just0, BV_Just1 of bv_broadcast.ta (the link" in out


@pytest.mark.parametrize("text", [EAGER, HASTY, EAGER.replace("  faults byzantine F;\n", "").replace("received", "")])
def test_the_advice_under_a_run_without_faults_gives_one_with_faults(text, tmp_path):
    file = write(tmp_path / "model", text)
    [flag] = re.findall("has no faults.*: (.*)", tacheck("verify", file).out)
    again = tacheck("verify", file, *shlex.split(flag))
    assert again.status == 1 and "F=1" in again.out and "no faults" not in again.out


@pytest.mark.parametrize("flags", [("--resilience", "N > 3*T, F == 0"), ("--at", "N=1,T=0,F=0"), ("--json",)])
def test_no_advice_where_it_cannot_be_followed(flags, tmp_path):
    outcome = tacheck("verify", write(tmp_path / "eager.ta", EAGER), *flags)
    assert outcome.status == 1 and "no faults" not in outcome.out


def test_no_advice_under_a_run_with_faults(tmp_path):
    outcome = tacheck("verify", write(tmp_path / "broken.ta", BROKEN), "--resilience", "N > 3*T, T == F, T >= 1")
    assert outcome.status == 1 and "no faults" not in outcome.out
