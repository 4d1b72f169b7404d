"""Small automata, and shorthands to read a piece of text in their scope."""

import pytest

from tacheck.automata.frontend.printer import format_formula
from tacheck.core.errors import TacheckError
from tests.automata.direct import loads

ECHO = """\
// Each process echoes its value, and adopts one that T + 1 have echoed.
automaton Echo {
  parameters N, T, F;
  assume N > 3*T, T >= F;
  faults byzantine F;
  shared echo0, echo1;
  locations V0, V1, Sent, Got0, Got1;
  start N - F in V0, V1;
  set Waiting = V0, V1;
  define Q = T + 1;  /* more than can lie */
  for v in 0, 1 {
    rules {
      send$v: V$v -> Sent do echo$v++;
      may Sent -> Got$v when received(echo$v) >= Q;
    }
    properties { Justified$v: empty(V$v) -> [] empty(Got$v); }
  }
  properties { AllSend: reliable -> <> all(v in 0, 1: empty(V${1 - v})); }
}
"""

CLASSIC = """\
skel Proc {
  local pc;
  shared x, y;
  parameters N, T, F;
  define LIMIT == N - T;
  assumptions (0) { N > 3 * T; T >= F; }
  locations (0) { A: [0]; B: [1]; C: [2]; }
  inits (0) { (A + B) == N - F; C == 0; x == 0; y == 0; }
  rules (0) {
    0: A -> B when (true) do { x' == x + 1; unchanged(y); };
    1: B -> C when (x >= LIMIT - F && y != 2 || ! y <= 0) do { x' == x; y' == (y + 2) };
    1: C -> C when (1) do { unchanged(x, y); };
  }
  specifications (0) { safe: (A == 0) -> [](C == 0); live: <>[](A == 0) -> <>(C != 0); }
}
"""

ROUNDS = """\
automaton Vote {
  parameters N, T, F;
  assume N > 2*T, T >= F;
  faults crash F;
  shared a, b;
  locations V0, V1, M, D, E;
  start N in V0, V1;
  rules { V0 -> M do a++; V1 -> M do b++; M -> D when 2*received(a) > N; M -> E when received(a, b) >= N - T; }
  rounds { D, E -> V0; E -> V1; }
  formula good = [] empty(V1);
  properties {
    Stays: forall r, s: r < s && <> occupied(D) @ r -> empty(V1) @ s + 1;
    Ends: (forall r: reliable @ r) && (exists r: good @ r) -> exists r: <> occupied(D) @ r;
    Plain: empty(V0) -> [] empty(D);
  }
  lemmas { Start: empty(V1) @ first -> empty(V1) @ 2; }
}
"""


def text(more=""):
    """An automaton whose second line is `more`."""
    head = "automaton P { parameters N, T, F; shared x, y; locations A, B, C; start N in A;"
    return f"{head}\n{more}\n}}"


def read(more="", **options):
    return loads(text(more), **options)


def formula(source, more=""):
    return read(more, formula=source).properties[-1].formula


def shown(source, more=""):
    automaton = read(more, formula=source)
    return format_formula(automaton.properties[-1].formula, automaton)


def refusal(function, *arguments, **options):
    with pytest.raises(TacheckError) as caught:
        function(*arguments, **options)
    return caught.value
