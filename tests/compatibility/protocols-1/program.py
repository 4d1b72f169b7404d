"""What a program could do with protocols when their format was fixed."""

import tacheck

protocol = tacheck.load("views.protocol", formula="never N + 1 of Vote(_) @ _")
print(isinstance(protocol, tacheck.Protocol), protocol.name, protocol.parameters)
print([claim.name for claim in protocol.properties])

broken, proved = tacheck.verify(protocol, ["Agreement", "formula"])
run = broken.counterexample
print(broken.verdict, proved.verdict, isinstance(run, tacheck.Execution), sorted(run.parameters))
print(
    len(run.byzantine) == run.parameters["F"],
    all(1 <= leader <= run.parameters["N"] for leader in run.leaders.values()),
)
print(all(step.process not in run.byzantine and step.round >= 1 for step in run.steps))
print(all((step.kind == "rule") == (step.rule is not None) for step in run.steps))

[bounded] = tacheck.verify(protocol, "Agreement", at={"N": 1, "T": 0, "F": 0}, max_rounds=2, max_values=2)
print(bounded.verdict, bounded.bounds["rounds"])
