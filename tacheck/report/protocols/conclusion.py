"""How a run ends, who waits for what, and why that breaks the property."""

from collections.abc import Iterator, Mapping, Sequence

from tacheck.interpreter.machine import title
from tacheck.interpreter.record import Record, Tally, Wait
from tacheck.interpreter.waiting import missing
from tacheck.interpreter.walks import has_leaders
from tacheck.model.execution import Block, Datum
from tacheck.report.protocols.phrases import Names, joined
from tacheck.report.style import counted

#: Of each process, the waits that are nearest to their end.
_MOST_WAITS = 3


def ending(record: Record, names: Names, looping: int | None) -> list[str]:
    """`looping` is the number of the first row that repeats."""
    loop = record.execution.loop
    if loop is None or record.claim is None or record.claim.kind in ("Agreement", "Validity", "never", "reachable"):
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
    for number in sorted({wait.process for wait in record.finding.waits}):
        own = [wait for wait in record.finding.waits if wait.process == number]
        own.sort(key=lambda wait: (not any(tally.messages for tally in wait.short), missing(wait.short)))
        for wait in own[:_MOST_WAITS]:
            groups.setdefault(wait._replace(process=0), []).append(number)
    for wait, group in groups.items():
        lacks = ", and ".join(_lack(record, names, tally, wait.round, group) for tally in wait.short)
        rule = title(record.protocol.rules[wait.rule], wait.rule)
        yield f"For {rule} in round {wait.round}, {joined(names.processes(group))} {lacks}."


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


def conclusion(record: Record, names: Names, decided: Mapping[tuple[int, Datum], int]) -> list[str]:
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
        blocks = record.protocol.decision is not None and record.protocol.decision.kind == "Block"
        those = f" a block of {'that round' if len(finding.rounds) == 1 else 'those rounds'}" if blocks else ""
        return [f"{good}, but {never}{those}."]
    values = [f"{name} = {names.datum(datum)}" for name, datum in finding.bindings if name != "_"]
    lines = [f"its condition is true at the end{', with ' + ', '.join(values) if values else ''}"]
    return lines + [f"there is {names.tally(tally, None)}" for tally in finding.tallies]
