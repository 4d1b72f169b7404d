"""A weaker bound can let a threshold be 0, and so give a variable values that it lacked."""

import pytest

from tacheck.protocols.frontend.loader import loads_protocol, under_assumptions
from tacheck.synthesis.protocol_resilience import ProtocolBoundSearch

LOCKS = """protocol Locks { parameters N, T; assume N > 3*T; processes N; faults crash T;
  message Lock(v: 0..2), Vote(v: 0..1), Bad; var x: 0..1 = 0;
  on entry { send Lock(2); }
  upon Lock(v) && N - 2*T of Vote(v) { x = v; if v > 1 { send Bad; } }
  Quiet: never Bad @ 1; }"""


def test_no_bound_is_proved_under_which_the_types_are_too_narrow():
    found = ProtocolBoundSearch(loads_protocol(LOCKS), None, 60).run()
    assert found.condition == "N > 2*T"
    assert found.reason


@pytest.mark.parametrize(("bound", "provable"), [("N > 2*T", True), ("N > T", False)])
def test_a_property_from_the_command_line_is_read_again_too(bound, provable):
    text = LOCKS.replace("N - 2*T of", "N of")
    protocol = loads_protocol(text, formula="never Lock(v) @ 1 && N - 2*T of Vote(v) @ 1")
    weaker = under_assumptions(protocol, loads_protocol(text, resilience=bound).assumptions)
    assert (weaker.unprovable is None) == provable
