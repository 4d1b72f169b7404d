"""What the search proves with no help, and what a user's lemma adds."""

import pytest

import tacheck
from tacheck.core.budget import Budget
from tacheck.protocols.frontend.loader import loads_protocol
from tacheck.protocols.kernel.proof import Problem, confirm
from tacheck.protocols.kernel.terms import IllFormed
from tests.protocols.prover.judging import find_proof

BYZANTINE = "parameters N, T, F; assume N > 3*T, T >= F; processes N; faults byzantine F;"
CRASH = "parameters N, F; assume N > 2*F; processes N; faults crash F; define Most = N / 2 + 1; catch up;"
OPENING = """input x: Value; message Offer(v: Value) from leader; message Step0(v: Value);
    once upon leader { send Offer(x); } once upon Offer(v) { send Step0(v); }"""


def each(template, count, between=" "):
    return between.join(template.format(i=i, j=i + 1) for i in range(count))


def flags(count):
    return f"""{BYZANTINE} {OPENING} {each("var f{i}: bool = false; timeout {{ f{i} = !f{i}; }}", count)}
        upon N - T of Step0(v) && ({each("f{i}", count, " || ")}) {{ decide v; }}"""


def phases(count):
    relay = "message Step{j}(v: Value); once upon N - T of Step{i}(v) {{ send Step{j}(v); }}"
    return f"{BYZANTINE} {OPENING} {each(relay, count)} upon T + 1 of Step{count}(v) {{ decide v; }}"


def alternatives(count):
    signals = "message Yes{i}, No{i}; once upon Offer(_) {{ send Yes{i}; }} once timeout {{ send No{i}; }}"
    heard = each("(T + 1 of Yes{i} || N - T of No{i})", count, " && ")
    return f"{BYZANTINE} {OPENING} {each(signals, count)} upon N - T of Step0(v) && {heard} {{ decide v; }}"


def values(count):
    return f"""{CRASH} input x: 0..{count - 1}; var voted: Round = 0;
        message Promise(q: Round, v: 0..{count - 1}), Vote(v: 0..{count - 1});
        message Offer(v: 0..{count - 1}) from leader;
        on entry {{ send Promise(voted, x); }}
        once upon leader && Most of Promise(highest q, v) && q < round {{ send Offer(v); }}
        once upon Offer(v) {{ voted = round; x = v; send Vote(v); }}
        lasting upon Most of Vote(v) {{ decide v; }}"""


RAFT = f"""{CRASH} var last: Block = genesis;
    message Candidate(b: Block) from leader; message Entry(b: Block) from leader; message Elect, Ack(b: Block);
    on entry {{ if leader {{ send Candidate(last); }} }}
    once upon Candidate(b) && last.round <= b.round {{ send Elect; }}
    once upon leader && Most of Elect && last.round < round {{ last = new Block(last); send Entry(last); }}
    upon Entry(b) {{ last = b; send Ack(b); }}
    upon Most of Ack(b) && b.round == round {{ decide b; }}"""
VIEWSTAMPED = f"""{CRASH} var log: Block = genesis; var view: Round = 0; round var active: bool = false;
    message Change(n: Round, l: Block), Ok(b: Block);
    message Begin(l: Block) from leader; message Add(b: Block) from leader;
    on entry {{ send Change(view, log); }}
    once upon leader && Change(n, l) && Most of {{Change(m, k) : m < n || m == n && k.round <= l.round}} {{
      send Begin(l);
    }}
    upon !active && Begin(l) {{ active = true; log = l; view = round; send Ok(l); }}
    once upon leader && active {{ send Add(new Block(log)); }}
    once upon active && Add(b) {{ log = b; send Ok(b); }}
    lasting upon Most of Ok(b) {{ decide b; }}"""
SAFE = {
    "flags": flags(12),
    "phases": phases(6),
    "alternatives": alternatives(6),
    "values": values(20),
    "raft": RAFT,
    "viewstamped": VIEWSTAMPED,
}


def results(body):
    return {result.property: result for result in tacheck.verify(tacheck.loads(f"protocol P {{ {body} }}"))}


@pytest.mark.parametrize("name", SAFE)
def test_agreement_is_proved_by_the_kernel(name):
    result = results(f"{SAFE[name]} check Agreement;")["Agreement"]
    assert (result.verdict, result.prover) == ("holds", "kernel")


#: Tokens move between two heaps, and a process raises the alarm if one is lost.
HEAPS = """parameters N; processes N; var a: 0..20 = 20; var b: 0..20 = 0; message Alarm;
    upon a > 0 && b < 20 { a = a - 1; b = b + 1; }
    upon a == 7 && b == 7 { send Alarm; }
    lemma Total: always all(p: honest: p.a + p.b == 20);
    Quiet: never Alarm @ _;"""


def test_a_lemma_carries_a_proof():
    assert {(result.verdict, result.prover) for result in results(HEAPS).values()} == {("holds", "kernel")}
    protocol = loads_protocol(f"protocol P {{ {HEAPS} }}")
    lemma, claim = protocol.properties
    proof = find_proof(Problem(protocol, claim, (lemma,)))
    with pytest.raises(IllFormed, match="Total"):
        confirm(Problem(protocol, claim), proof, Budget())


def test_a_false_lemma_is_violated_and_not_used():
    found = results(HEAPS.replace("b = b + 1;", "b = b + 1; if a == 19 { a = 7; b = 7; }"))
    assert (found["Total"].verdict, found["Quiet"].verdict) == ("violated", "violated")
