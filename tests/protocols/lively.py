"""Tiny protocols with one liveness property each, which is true in the usual design and often false after a slip.

They aim at the splits and witnesses of a proof, which other random protocols seldom need. Their processes stop after a
few rounds, so that the explorer sees every run.
"""

from typing import NamedTuple

SIZES = [(1, 0, "crash"), (2, 0, "crash"), (2, 0, "crash"), (2, 1, "crash"), (2, 1, "byzantine"), (3, 1, "crash")]


class Lively(NamedTuple):
    text: str
    at: dict[str, int]
    rounds: int


def reports(usually, either):
    """A choice by the highest report: it has no rival, or many share it, or no value has many."""
    rank = either("0..1", "Round")
    quorum, many = usually("N - F", "1", "N"), either("2", "N - F")
    ways = [
        f"{usually('N - F', 'N')} of {{Report(p, u) : p {usually('<', '>')} k || u == v}}",
        f"{many} of Report({usually('k', '0')}, v)",
        f"all(w: Value: N - F - {many} + {usually(1, 2)} of {{Report(q, z) : q {usually('<', '>')} k || z != w}})",
    ]
    condition = " || ".join(usually(ways, ways[1:], ways[:2], ways[::2], ["k == 0", *ways[:1]]))
    action, claim = either(("next round;", "RoundsEnd"), ("decide true;", "Progress"))
    more = usually("", "once { send Report(1, x); }", "once upon Report(_, v) { send Report(rank, v); }")
    return 1, [
        f"input x: Value; var rank: {rank}; message Report(k: {rank}, v: Value);",
        f"on entry {{ if {usually('true', 'rank == 0')} {{ send Report(rank, x); }} }} {more}",
        f"upon {quorum} of Report(highest k, v) && ({condition}) {{ {action} }} check {claim};",
    ]


def handover(usually, either):
    """The second leader proposes what got a quorum in the first round, and two quorums in a row decide."""
    quorum = usually("N - F", "1", "N")
    passed = usually("send Cert(v);", "", "if v == x { send Cert(v); }")
    carried = either("", f" carries round == 1 || {usually('N - F', 'N')} of Vote(v) @ round - 1")
    return 2, [
        f"input x: Value; message Vote(v: Value), Cert(v: Value); message Propose(v: Value) from leader{carried};",
        f"once upon leader {{ send Propose({usually('x', 'any Value')}); }}",
        f"once upon Propose(v) && {usually('(round == 1 || v == x)', 'v == x', 'v == v')} {{ send Vote(v); }}",
        f"upon round == 1 && ({quorum} of Vote(v) || Cert(v)) {{ {passed} {usually('x = v;', '')} next round; }}",
        f"{usually('timeout ', '')}upon round == 1 {{ next round; }}",
        f"lasting upon N - F of Vote(v) && {either('Cert(v)', 'N - F of Cert(v)')} @ round - 1 {{ decide v; }}",
        "check Progress(2);",
    ]


def branches(usually, either):
    """One message ends the round, and the other leads through `if`s that may or may not change something."""
    tests = "y", "!y", "leader", "!leader", "x == z", "any bool", "round == 2"
    idle = either("", "", "y = !y;", "y = !y;", "x = z;", "send Note(x);", "y = true;")
    inner = f"if {either(*tests)} {{ {idle} }} else {{ {usually('', 'y = !y;')} }}"
    return 1, [
        f"input x: Value; var z: Value; var y: bool{either('', ' = false')}; message A(v: bool), Note(v: Value);",
        "on entry { send A(true); send A(false); }",
        f"upon A(v) {{ if v {{ x = z; next round; }} else if {either(*tests)} {{ {inner} }} }} check RoundsEnd;",
    ]


def lively(random):
    def either(*options):
        return random.choice(options)

    def usually(usual, *slips):
        return either(*slips) if random.random() < 0.15 else usual

    size, faults, kind = either(*SIZES)
    rounds, lines = either(reports, reports, handover, branches)(usually, either)
    head = f"parameters N, F; assume N == {size}, F == {faults}; processes N; faults {kind} F;"
    return Lively("\n".join(["protocol Lively {", head, *lines, "}"]), {"N": size, "F": faults}, rounds)
