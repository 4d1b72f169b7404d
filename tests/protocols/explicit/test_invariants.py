"""Claims that negate counts or read the states of processes: each case needs a run that one reduction would skip."""

import pytest

from tacheck.core.result import Verdict
from tests.protocols.semantics.support import explored, protocol, size

TICKS = "message Tick; on entry { send Tick; } upon Tick { next round; }"
IDLE = "message Tick; upon true { next round; }"
PHASES = "var phase: 0..2 = 0; upon phase == 0 { phase = 1; } upon phase == 1 { phase = 2; } catch up;"
FORGETS = "input x: 0..1; var done: bool = false; once upon true { x = 0; done = true; next round; }"
RELAY = "message A, B; on entry { send A; } upon A { send B; }"
BOTH = "message A, B; var done: bool = false; on entry { send A; send B; done = true; decide true; }"
LATE = "message A, B, Go; on entry { send Go; } lasting upon Go { send A; send B; } catch up;"
MOVES = "var moved: bool = false; message Tick; on entry { send Tick; } upon true { moved = true; next round; }"
TURNS = "message A, B; once upon round == 1 { send A; } upon round == 2 { send B; } catch up;"
OWN = "input x: Value; message Val(v: Value); on entry { send Val(x); } upon Val(v) { decide v; }"
CHAIN = """var tip: Block = genesis; message Vote(b: Block);
  once upon true { tip = new Block(tip); send Vote(tip); decide tip; } upon Vote(_) { next round; }"""
HOLDS, VIOLATED, UNKNOWN = Verdict.HOLDS, Verdict.VIOLATED, Verdict.UNKNOWN


@pytest.mark.parametrize(
    ("rules", "claim", "at", "verdict"),
    [
        # A process may stay behind, though it could leave in silence.
        (TICKS, "never some(p: honest: some(q: honest: p.round == 1 && q.round == 2))", size(2), VIOLATED),
        (IDLE, "always all(p: honest: all(q: honest: p.round <= q.round + 2))", size(2), VIOLATED),
        (IDLE, "always all(p: honest: p.round < 9)", size(1), VIOLATED),
        (TICKS, "always all(p: honest: p.round > 1 -> 1 of honest Tick @ p.round - 1)", size(2), HOLDS),
        (TICKS, "always all(p: honest: p.round > 1 -> 1 of honest Tick @ p.round - 1)", size(2, f=1), HOLDS),
        (IDLE, "always all(p: honest: all(q: honest: p.leader && q.leader -> p == q))", size(2), VIOLATED),
        (
            IDLE,
            "never some(p: honest: some(q: honest: p.leader && q.leader && p != q && p.round == q.round))",
            size(2),
            HOLDS,
        ),
        (MOVES, "never 1 of honest Tick @ 2 && some(p: honest: !p.moved)", size(2), VIOLATED),
        # With Byzantine help both counts are met anyway, so the past must keep who sent them.
        (TURNS, "never 1 of honest A @ 1 && 1 of honest B @ 2", size(2, f=1), VIOLATED),
        # The first state, and one in the middle of a round.
        (PHASES, "always some(p: honest: p.phase > 0)", size(2), VIOLATED),
        (PHASES, "always all(p: honest: p.phase != 1)", size(2), VIOLATED),
        (
            "message B; upon true { decide true; } once upon true { send B; }",
            "always B @ 1 -> decided(true)",
            size(1),
            VIOLATED,
        ),
        (RELAY, "always A @ 1 -> B @ 1", size(2), VIOLATED),
        (RELAY, "always 1 of honest B @ 1 -> 1 of honest A @ 1", size(2), HOLDS),
        (RELAY, "always 2 of honest A @ 1 || !(2 of honest B @ 1)", size(3, f=1), HOLDS),
        (RELAY, "always 1 of honest B @ 1 -> 1 of correct A @ 1", size(2, c=1), VIOLATED),
        # States that differ only in how they began.
        (FORGETS, "always all(p: honest: p.done -> first(p.x) == 0)", size(2), VIOLATED),
        (FORGETS, "always all(p: honest: p.done || first(p.x) == p.x)", size(2), HOLDS),
        (OWN, "always decided(v) -> some(p: honest: first(p.x) == v)", size(2, c=1), HOLDS),
        (OWN, "always decided(v) -> some(p: correct: first(p.x) == v)", size(2, c=1), VIOLATED),
        (OWN, "always decided(v) -> some(p: honest: first(p.x) == v)", size(2, f=1), VIOLATED),
        (OWN, "always decided(v) -> all(p: honest: p.decided(v))", size(2), VIOLATED),
        (OWN, "never decided(v) && all(p: honest: p.decided(v))", size(2), VIOLATED),
        (OWN, "always some(p: correct: true)", size(2, c=2), VIOLATED),
        # As many values as there are processes.
        (OWN, "always some(p: honest: some(q: honest: p != q && p.x == q.x))", size(3), VIOLATED),
        # A crash in the middle of a step.
        (BOTH, "always A @ 1 <-> B @ 1", size(2), HOLDS),
        (BOTH, "always A @ 1 <-> B @ 1", size(2, c=1), VIOLATED),
        (BOTH, "always decided(true) -> B @ 1", size(2, c=1), VIOLATED),
        (BOTH, "always all(p: correct: p.done -> B @ 1)", size(2, c=1), HOLDS),
        (LATE, "never A @ 1 && !(B @ 1) && Go @ 2", size(1, c=1), UNKNOWN),
        # Blocks and values that nobody has named.
        (CHAIN, "always decided(b) -> some(p: honest: p.tip extends b)", size(2), HOLDS),
        (CHAIN, "always decided(b) -> all(p: honest: p.round > b.round -> p.tip extends b)", size(2), VIOLATED),
        (OWN, "always !all(v: Value: some(p: honest: p.x == v))", size(2), HOLDS),
        (OWN, "always !all(v: Value: Val(v) @ 1)", size(2, f=1), VIOLATED),
    ],
)
def test_verdict(rules, claim, at, verdict):
    result = explored(protocol(f"{rules} Claim: {claim};"), "Claim", at)
    assert result.verdict is verdict, result.reason


@pytest.mark.parametrize(
    ("formulas", "claim", "verdict"),
    [
        # However late the round, there is a later one. And three variables can be spread as far as their offsets reach.
        ("formula Later(r: Round) = Tick @ s && s > r + 7;", "always Tick @ r -> Later(r)", HOLDS),
        (
            "formula Between(r: Round, t: Round) = Tick @ s && r + 4 < s && s + 4 < t;",
            "always Tick @ r && Tick @ t -> !Between(r, t)",
            VIOLATED,
        ),
        (
            "formula Between(r: Round, t: Round) = Tick @ s && r + 4 < s && s + 4 < t;",
            "always Tick @ r && Tick @ t && r + 9 < t -> Between(r, t)",
            HOLDS,
        ),
        (
            "formula Between(r: Round, t: Round) = Tick @ s && r + 4 < s && s + 4 < t;",
            "always Tick @ r && Tick @ t && r + 8 < t -> Between(r, t)",
            VIOLATED,
        ),
    ],
)
def test_quantifiers_alternate_over_all_rounds(formulas, claim, verdict):
    """The Byzantine process has a `Tick` in every round, and nobody else does anything."""
    result = explored(
        protocol(f"message Tick; upon false {{ send Tick; }} {formulas} Claim: {claim};"), "Claim", size(2, f=1)
    )
    assert result.verdict is verdict, result.reason
