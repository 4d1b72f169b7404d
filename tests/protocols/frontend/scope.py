"""A protocol with one of everything, in whose scope a line can be read."""

import pytest

from tacheck.core.errors import TacheckError
from tacheck.protocols.frontend.loader import loads_protocol

SCOPE = """\
protocol P {
  parameters N, T, F; assume N > 3*T, T >= F; processes N; faults byzantine F; define Q = N - T;
  input x: Value; var k: 0..2 = 0; var q: Round = 0; var lock: Value? = none; var tip: Block = genesis;
  round var step: {one, two, three} = one; round var flag: bool = false; var bit: 0..1 = 0;
  message A(v: Value), B(v: Value?), C(r: Round, v: Value), D(b: Block), E(n: 0..1), S;
  formula quorum(v: Value) = Q of A(v);
  %s
}"""


def read(line):
    return loads_protocol(SCOPE % line)


def rule(line):
    return read(line).rules[-1]


def refusal(text):
    with pytest.raises(TacheckError) as caught:
        loads_protocol(text)
    return caught.value
