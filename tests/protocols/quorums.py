"""Protocols of the usual designs, with their thresholds, phases and locks picked at random. Most picks are safe."""

from itertools import pairwise
from typing import NamedTuple

DATA = ["Value", "Value", "0..1", "bool", "{left, right}"]


class Faults(NamedTuple):
    head: str
    #: Thresholds of which two always share a process that is not Byzantine, and those that hold one.
    quorums: list[str]
    some: list[str]


def faults(random, *, factor=None):
    """`factor`: how many times T the Byzantine design needs N to exceed."""
    kind = random.choices(["byzantine", "crash", "both"], [6, 3, 1])[0]
    if factor or kind == "byzantine":
        head = f"parameters N, T, F;\n  assume N > {factor or 3}*T, T >= F;\n  processes N;\n  faults byzantine F;"
        return Faults(head, ["N - T", "N - T", "(N + T) / 2 + 1", "2*N / 3 + 1"], ["T + 1", "N - 2*T"])
    if kind == "crash":
        head = "parameters N, T, C;\n  assume N > 2*T, T >= C;\n  processes N;\n  faults crash C;"
        return Faults(head, ["N - T", "N / 2 + 1"], ["1", "N - 2*T"])
    head = "parameters N, T, F, C;\n  assume N > 3*T, T >= F + C;\n  processes N;\n"
    return Faults(head + "  faults byzantine F;\n  faults crash C;", ["N - T", "(N + T) / 2 + 1"], ["T + 1"])


class Picks:
    def __init__(self, random, **options):
        self.random, self.faults = random, faults(random, **options)
        self.data = random.choice(DATA)

    def rarely(self, usual, *others):
        return self.random.choice(others) if self.random.random() < 0.08 else usual

    def maybe(self, text, chance=0.5):
        return text if self.random.random() < chance else ""

    def quorum(self):
        return self.rarely(self.random.choice(self.faults.quorums), "2*T + 1", "N / 2", "N - T - 1", "T + 1")

    def some(self):
        return self.rarely(self.random.choice(self.faults.some), "T", "1")

    def decision(self):
        return self.random.choice(["lasting upon", "lasting upon", "upon", "once upon", "once lasting upon"])

    def moving_on(self):
        """At least one way to leave a round."""
        return self.random.choice(["catch up;", "timeout { next round; }", "catch up;\n  timeout { next round; }"])


def broadcast(pick):
    phases = ["Echo", "Ready", "Sure"][: pick.random.randint(1, 3)]
    lines = [f"input x: {pick.data};", f"message Init(v: {pick.data}) from leader;"]
    lines += [f"message {name}(v: {pick.data});" for name in phases]
    lines += ["once upon leader { send Init(x); }", "once upon Init(v) { send Echo(v); }"]
    for earlier, name in pairwise(phases):
        relay = pick.maybe(f" || {pick.some()} of {name}(v)")
        lines.append(f"once upon {pick.quorum()} of {earlier}(v){relay} {{ send {name}(v); }}")
    last = phases[-1]
    lines += [f"{pick.decision()} {pick.quorum()} of {last}(v) {{ decide v; }}"]
    lines += ["check Agreement, Validity, Totality, Progress;"]
    return [*lines, f"Unique: never {pick.some()} of {last}(v) @ r && {pick.some()} of {last}(w) @ r && v != w;"]


def ballots(pick):
    """Each leader asks for the highest vote so far. Where senders can lie, promises and proposals carry evidence."""
    data, lying = pick.data, "byzantine" in pick.faults.head
    proof = f" carries q < round && (q == 0 || {pick.quorum()} of Prepare(v) @ q)" if lying else ""
    lines = [pick.moving_on(), f"input x: {data};", "var voted: Round = 0;", f"var kept: {data};"]
    lines += [f"message Promise(q: Round, v: {data}){proof};", f"message Prepare(v: {data}), Commit(v: {data});"]
    view = f"{pick.quorum()} of Promise(highest q, w)"
    justified = f" carries {view} && (q == 0 || w == v)" if lying else ""
    lines += [f"message Propose(v: {data}) from leader{justified};", "on entry { send Promise(voted, kept); }"]
    lines.append(f"once upon leader && {view} {{ send Propose(if q == 0 then x else w); }}")
    vote = "voted = round; kept = v; send Commit(v);"
    if lying or pick.maybe("two phases", 0.3):
        lines.append("once upon Propose(v) { send Prepare(v); }")
        lines.append(f"once upon {pick.quorum()} of Prepare(v) {{ {vote} }}")
    else:
        lines.append(f"once upon Propose(v) {{ {vote} }}")
    lines.append(f"{pick.decision()} {pick.quorum()} of Commit(v) {{ decide v; }}")
    return [*lines, "check Agreement, Validity, RoundsEnd, Progress;"]


def locks(pick):
    """A process votes against its lock only for a later quorum, or never."""
    data, quorum = pick.data, pick.quorum()
    lines = [pick.moving_on(), f"input x: {data};", f"var lock: {data}? = none;", "var since: Round = 0;"]
    evidence = f"q == 0 || q < round && {quorum} of Vote(v) @ q"
    carried = pick.maybe(f" carries {evidence}")
    lines += [f"message Vote(v: {data}), Commit(v: {data});"]
    lines += [f"message Propose(v: {data}, q: Round) from leader{carried};"]
    lines.append("on entry { if leader { send Propose(x, since); } }")
    unlock = pick.rarely(pick.random.choice(["since <= q", "since < q || since == 0", "lock == none"]), "0 < q")
    checked = "" if carried else f" && ({evidence})"
    unused = " && q < round" if carried else ""
    lines.append(f"once upon Propose(v, q){checked}{unused} && (lock == v || {unlock}) {{ send Vote(v); }}")
    lines.append(f"once upon {quorum} of Vote(v) {{ lock = v; since = round; x = v; send Commit(v); }}")
    lines.append(f"{pick.decision()} {pick.quorum()} of Commit(v) {{ decide v; }}")
    lines.append("check Agreement, Validity, RoundsEnd;")
    return [*lines, f"Unique: never {quorum} of Vote(v) @ r && {quorum} of Vote(w) @ r && v != w;"]


def fast(pick):
    """One phase, with N > 5T: a leader may propose v unless enough processes report another value."""
    data = pick.data
    fits = f"{pick.rarely('N - 3*T', 'N - 4*T', 'T')} of {{Report(w) : w == v || w == none}}"
    lines = [pick.moving_on(), f"input x: {data};", f"var last: {data}? = none;"]
    lines += [f"message Report(v: {data}?), Vote(v: {data});"]
    if pick.maybe("no majority for another"):
        fits = f"all(u: {data}: u == v || {pick.rarely('2*T + 1', '2*T')} of {{Report(w) : w != u}})"
    lines += [f"message Propose(v: {data}) from leader carries {fits};", "on entry { send Report(last); }"]
    lines += ["once upon leader { send Propose(x); }", "once upon Propose(v) { last = v; x = v; send Vote(v); }"]
    lines.append(f"{pick.decision()} {pick.rarely('N - T', 'N - 2*T')} of Vote(v) {{ decide v; }}")
    return [*lines, "check Agreement, Validity;"]


def chain(pick):
    """Blocks are locked and decided by chains of certificates, as in HotStuff."""
    quorum, length = pick.quorum(), pick.random.randint(2, 3)
    lines = ["catch up;", "var lock: Block = genesis;", "message Vote(b: Block);"]
    lines.append(f"formula certified(b: Block) = b == genesis || {quorum} of Vote(b) @ b.round;")
    lines.append("message Propose(b: Block) from leader carries b.round == round && certified(b.parent);")
    lines.append("once upon leader && certified(b) { send Propose(new Block(b)); }")
    safe = pick.random.choice(["lock.round <= b.parent.round", "(b extends lock || lock.round < b.parent.round)"])
    taken = "b" + ".parent" * pick.rarely(length - 1, length)
    locking = f"if lock.round < {taken}.round {{ lock = {taken}; }}"
    lines.append(f"once upon Propose(b) && {safe} {{ {locking} send Vote(b); }}")
    links = ["c" + ".parent" * depth for depth in range(length)]
    direct = [f"{link}.round == {link}.parent.round + 1" for link in links[:-1]]
    direct = pick.rarely(direct, direct[1:], direct[:-1])
    lines.append(f"upon {' && '.join(['certified(c)', *direct])} {{ decide {links[-1]}; }}")
    return [*lines, "check Agreement;", "Unique: never certified(b) && certified(c) && b.round == c.round && b != c;"]


def skips(pick):
    """A block may pass over a round only if a quorum has given that round up, as in Simplex."""
    quorum = pick.quorum()
    gaps = f"all(k in b.parent.round + {pick.rarely(1, 2)} .. round - {pick.rarely(1, 2)}: {quorum} of Skip @ k)"
    lines = [pick.maybe("catch up;"), "round var over: bool = false;", "message Vote(b: Block), Skip, Final;"]
    lines.append(f"formula notarized(b: Block) = b == genesis || {quorum} of Vote(b) @ b.round;")
    lines.append(f"formula fine(b: Block) = b.round == round && notarized(b.parent) && {gaps};")
    lines.append("message Propose(b: Block) from leader carries fine(b);")
    lines += ["var tip: Block = genesis;", "on entry { if leader { send Propose(new Block(tip)); } }"]
    lines.append("once upon Propose(b) { send Vote(b); }")
    lines.append(
        f"upon {quorum} of Vote(b) {{ if {pick.rarely('!over', 'true')} {{ send Final; }} tip = b; next round; }}"
    )
    lines += [f"upon {quorum} of Skip {{ next round; }}", "once timeout { send Skip; over = true; }"]
    lines.append(f"{pick.decision()} {quorum} of Vote(b) && {pick.quorum()} of Final {{ decide b; }}")
    lines.append("check Agreement, RoundsEnd, Progress;")
    return [*lines, f"Exclusive: never {quorum} of Skip @ r && {quorum} of Final @ r;"]


def tosses(pick):
    """Adopt or commit, and a coin for those who may take any value."""
    quorum = pick.quorum()
    coin = pick.random.choice(["local coin", "local coin", "common coin", "x", "0", "any 0..1"])
    lines = ["input x: 0..1;", "round var told: bool = false;", "message First(v: 0..1), Second(v: 0..1?);"]
    if "byzantine" in pick.faults.head:
        lines[-1] = f"message First(v: 0..1);\n  message Second(v: 0..1?) carries v == none || {quorum} of First(v);"
    lines.append("on entry { send First(x); }")
    lines.append(f"upon !told && {quorum} of First(v) {{ send Second(v); told = true; }}")
    lines.append("upon !told && N - T of First(_) && First(0) && First(1) { send Second(none); told = true; }")
    lines.append(f"upon told && {pick.quorum()} of Second(v) && First(v) {{ x = v; decide v; next round; }}")
    lines.append("upon told && N - T of Second(_) && Second(v) && First(v) && Second(none) { x = v; next round; }")
    lines.append(f"upon told && {pick.quorum()} of Second(none) {{ x = {coin}; next round; }}")
    lines.append("check Agreement, Validity, RoundsEnd, Termination;")
    return [*lines, "Split: never Second(0) @ r && Second(1) @ r;"]


def quorum_protocol(random):
    design = random.choice([broadcast, ballots, locks, fast, chain, skips, tosses])
    pick = Picks(random, factor=5 if design is fast else None)
    body = "".join(f"  {line}\n" for line in [pick.faults.head, *design(pick)] if line)
    return design.__name__, f"protocol {design.__name__.title()} {{\n{body}}}\n"
