"""The closing text of a counterexample: why it violates the property, and which rules are blocked at its end."""

from collections.abc import Iterator, Mapping, Sequence

from tacheck.core.execution import Block, Datum
from tacheck.protocols.ast.nodes import SAFETY, Kind, Not, Read
from tacheck.protocols.ast.walk import is_monotone
from tacheck.protocols.semantics.interpreter import title
from tacheck.protocols.semantics.mentions import has_leaders
from tacheck.protocols.semantics.record import FalseConjunct, Record, Rejected, Tally, Unmet, Wait
from tacheck.protocols.traces.expression_text import expression_text
from tacheck.protocols.traces.last_state import Fact, sentence
from tacheck.protocols.traces.wording import Names, joined
from tacheck.text.style import counted

#: How many blocked rules are shown for each process. Those that lack the fewest messages come first.
_MOST_WAITS = 3
_MOST_FACTS = 16


def ending(record: Record, names: Names, looping: int | None) -> list[str]:
    """`looping` is the number of the first row that repeats."""
    loop = record.execution.loop
    if loop is None or record.claim is None or record.claim.kind in SAFETY:
        return []
    if looping is None:
        spared = record.claim.kind == "Progress" and any(rule.kind == "timeout" for rule in record.protocol.rules)
        first = f"The run rests here: no rule is due{', and in a good round no timeout fires' if spared else ''}."
    else:
        later = f", each time {counted(loop.rounds, 'round')} later" if loop.rounds else ""
        first = f"The steps from {looping} on repeat for ever{later}, and no rule that stays due is left out."
    waits = list(_waits(record, names))
    if waits and (record.execution.byzantine or any(process.crashed for process in record.final.values())):
        first += " Only what correct processes send is sure to arrive."
    return [first, *waits]


def _waits(record: Record, names: Names) -> Iterator[str]:
    groups: dict[Wait, list[int]] = {}
    # A rule that is switched off, and for which nothing was sent, is of interest only if there is no other.
    waits = [wait for wait in record.finding.waits if wait.unmet.seen or not wait.unmet.false] or record.finding.waits
    for number in sorted({wait.process for wait in waits}):
        own = [wait for wait in waits if wait.process == number]
        own.sort(key=lambda wait: (not wait.unmet.seen, wait.unmet.missing, len(wait.unmet.false)))
        for wait in own[:_MOST_WAITS]:
            groups.setdefault(wait._replace(process=0), []).append(number)
    for wait, group in groups.items():
        rule = title(record.protocol.rules[wait.rule], wait.rule)
        sentences = [f"For {rule} in round {wait.round}, {_obstacles(record, names, wait, group)}."]
        sentences += [_rejection(names, rejected, wait.round) for rejected in wait.unmet.rejected]
        if wait.faulty:
            sentences.append(f"What came earlier from {joined(names.processes(wait.faulty))} is not counted here.")
        yield " ".join(sentences)


def _obstacles(record: Record, names: Names, wait: Wait, group: Sequence[int]) -> str:
    who, unmet = joined(names.processes(group)), wait.unmet
    false = " and ".join(falsehood(names, conjunct) for conjunct in unmet.false)
    if unmet.short:
        lacks = ", and ".join(_lack(record, names, tally, wait.round, group) for tally in unmet.short)
        return f"{who} {lacks}{'; also, ' if false else ''}{false}"
    if unmet.held:
        return f"{who} {'holds' if len(group) == 1 else 'hold'} {names.messages(unmet.held, wait.round)}, but {false}"
    return f"at {who}, {false}"


def falsehood(names: Names, conjunct: FalseConjunct) -> str:
    condition = conjunct.condition
    text = expression_text(condition)
    values = sorted(
        [(expression_text(name), names.datum(d)) for name, d in conjunct.values], key=lambda v: text.find(v[0])
    )
    if not values or isinstance(condition.body if isinstance(condition, Not) else condition, Read):
        return f"`{text}` is false"
    return f"`{text}` is false ({', '.join(f'{name} = {value}' for name, value in values)})"


def _rejection(names: Names, rejected: Rejected, round_: int) -> str:
    where = "in what it carries, " if rejected.in_certificate else ""
    message = names.envelopes([rejected.message], round_)
    return f"{message} does not count: {where}{_reasons(names, rejected.why, round_)}."


def _reasons(names: Names, unmet: Unmet, round_: int) -> str:
    counts = [f"only {len(t.messages)} of the {t.needed} {names.wanted(t, round_)} exist" for t in unmet.short]
    return " and ".join([*[falsehood(names, conjunct) for conjunct in unmet.false], *counts])


def _lack(record: Record, names: Names, tally: Tally, round_: int, group: Sequence[int]) -> str:
    hold, lack, need = ("holds", "lacks", "it needs") if len(group) == 1 else ("hold", "lack", "they need")
    wanted = names.wanted(tally, round_)
    if tally.needed == 1:
        led = {message.name for message in record.protocol.messages if message.from_leader}
        leader = names.process(record.leaders.of(tally.round))
        return f"{lack} {wanted}" + (f" from {leader}" if all(name in led for name, _ in tally.patterns) else "")
    senders = ", ".join(names.processes(envelope.sender for envelope in tally.messages))
    text = f"{hold} {len(tally.messages) or 'none'} of the {tally.needed} {wanted} {need}"
    return f"{text} (from {senders})" if senders else text


def conclusion(
    record: Record, names: Names, decided: Mapping[tuple[int, Datum], int], facts: Sequence[Fact]
) -> list[str]:
    """`decided` has the row of each decision."""
    assert record.claim is not None
    finding, kind = record.finding, record.claim.kind
    made = [f"p{n} decides {names.datum(datum)} in step {decided[n, datum]}" for n, datum in finding.decisions]
    failing, one = joined(names.processes(finding.failing)), len(finding.failing) == 1
    never = f"{failing} never {'decides' if one else 'decide'}"
    if kind == "Agreement":
        blocks = isinstance(finding.decisions[0][1], Block)
        return [f"{made[0]}, and {made[1]}{': neither block extends the other' if blocks else ''}."]
    if kind == "Validity":
        honest = " that is not Byzantine" if record.execution.byzantine else ""
        led = " No leader is Byzantine." if honest and has_leaders(record.protocol) else ""
        return [f"{made[0]}, which is the input of no process{honest}.{led}"]
    if kind == "Totality":
        return [f"{made[0]}, but {never}."]
    if kind == "RoundsEnd":
        return [f"all correct processes enter round {finding.rounds[0]}, and none ever leaves it."]
    if kind == "Termination":
        return [f"{never}."]
    if kind == "Progress":
        rounds = joined([str(round_) for round_ in finding.rounds])
        good = f"round {rounds} is good" if len(finding.rounds) == 1 else f"rounds {rounds} are good"
        blocks = record.protocol.decision is not None and record.protocol.decision.kind is Kind.BLOCK
        those = f" a block of {'that round' if len(finding.rounds) == 1 else 'those rounds'}" if blocks else ""
        return [f"{good}, but {never}{those}."]
    values = [f"{name} = {names.datum(datum)}" for name, datum in finding.bindings if name != "_"]
    when = "at the end" if record.events else "already at the start"
    opening = f"its condition is {'false' if kind == 'always' else 'true'} {when}"
    lines = [opening + (f", with {', '.join(values)}" if values else "")]
    if kind != "always" and is_monotone(record.claim.condition):
        # Such a condition only asks that some messages exist, so it is enough to list them.
        return lines + [f"there is {names.messages([tally], None)}" for tally in finding.tallies]
    lines += [sentence(fact, names) for fact in facts[:_MOST_FACTS]]
    if len(facts) > _MOST_FACTS:
        lines.append(f"and {counted(len(facts) - _MOST_FACTS, 'more part')}, which `--json` lists")
    return lines
