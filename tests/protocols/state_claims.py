"""Random `always` claims that one state of a run breaks, with negated counts and the variables of processes."""

from itertools import combinations

from tacheck.core.terms import Linear
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.walk import rule_parts, walk
from tacheck.protocols.semantics.evaluation import Scope, evaluate
from tacheck.protocols.semantics.interpreter import Interpreter


class _Describer:
    """Writes literals that are true of one state, and gives names to the rounds, values and blocks in them."""

    def __init__(self, machine, random):
        self.protocol, self.network, self.random = machine.instance.protocol, machine.existing(), random
        self.scope, self.names = Scope(), {}
        self.letters = sorted({letter for process in machine.processes.values() for letter in process.sent}, key=repr)
        self.decisions = sorted(self.network.decided, key=repr)

    def named(self, datum, type_):
        if datum is None or type_.members:
            return p.Constant(datum)
        name = self.names.setdefault((type_.kind, datum), p.Bound("x", 10_000 + len(self.names), p.Type(type_.kind)))
        self.scope = self.scope.bind([name], [datum])
        return name

    def process(self, number):
        """A quantifier without its body. Its variable is bound to one of the processes."""
        among = self.random.choice(["honest", "correct"] if self.network.correct else ["honest"])
        quantifier = p.SomeProcess(p.Bound("p", 20_000 + number, p.PROCESS), among, p.Constant(True))
        self.scope = self.random.choice(list(self.network.each_process(quantifier, self.scope)))
        return quantifier

    def about(self, who):
        options = [(p.StateOf(who, p.CurrentRound()), p.ROUND), (p.StateOf(who, p.IsLeader()), p.BOOL)]
        for variable in self.protocol.variables:
            options += [(p.StateOf(who, p.Read(variable.name)), variable.type)] * 2
            options.append((p.FirstValue(who, variable.name), variable.type))
        if self.decisions and self.random.random() < 0.2:
            return p.Decided(self.named(self.random.choice(self.decisions), self.protocol.decision), who)
        term, type_ = self.random.choice(options)
        return p.Comparison("==", term, self.named(evaluate(term, self.scope), type_))

    def count(self):
        protocol, random = self.protocol, self.random
        letter, message = random.choice(self.letters), random.choice(protocol.messages)
        own = self.network.instance.messages[letter.message]
        # Another message with these fields may not have been sent yet.
        if [field.type for field in message.fields] != [field.type for field in own.fields]:
            message = own
        fields = zip(letter.fields, message.fields, strict=True)
        given = tuple(self.named(datum, field.type) if random.random() < 0.8 else None for datum, field in fields)
        used = [part.threshold for rule in protocol.rules for part in rule_parts(rule) if isinstance(part, p.Count)]
        one, honest = Linear((), 1), protocol.processes - protocol.byzantine
        threshold = random.choice([one, one, protocol.byzantine + one, honest, honest - protocol.crashes, *used])
        senders = random.choice(["any", "honest", "correct"])
        return p.Count(threshold, (p.Pattern(message.name, given),), self.named(letter.round, p.ROUND), senders=senders)

    def atom(self, processes):
        roll = self.random.random()
        if roll < 0.4 and self.letters:
            return self.count()
        if roll > 0.85:
            other = self.process(self.random.randrange(10, 10_000))
            quantifier = self.random.choice([p.AllProcesses, p.SomeProcess])
            return quantifier(other.variable, other.among, self.about(other.variable))
        return self.about(self.random.choice(processes))

    def literal(self, atom):
        return atom if self.network.holds(atom, self.scope) else p.Not(atom)


def state_claim(protocol, execution, random, *, near_miss=False):
    """In a near miss one literal is negated, so that the claim may well be true."""
    machine = Interpreter(protocol, execution)
    for action in execution.steps[: random.randint(0, len(execution.steps) + 5)]:
        machine.take(action)
    describer = _Describer(machine, random)
    quantifiers = [describer.process(number) for number in range(random.choice([1, 1, 2]))]
    processes = [quantifier.variable for quantifier in quantifiers]
    atoms = [p.Comparison("==", *pair) for pair in combinations(processes, 2)]
    for _ in range(random.randint(2, 5)):
        if len(describer.names) < 3:
            atoms.append(describer.atom(processes))
    for one, other in combinations(describer.names.values(), 2):
        if one.type == other.type:
            atoms.append(p.Comparison({p.ROUND: "<", p.BLOCK: "extends"}.get(one.type, "=="), one, other))
    parts = [describer.literal(atom) for atom in atoms]
    if near_miss:
        at = random.randrange(len(parts))
        parts[at] = p.Not(parts[at])
    body = p.And(tuple(parts))
    for quantifier in quantifiers:
        body = p.SomeProcess(quantifier.variable, quantifier.among, body)
    names = tuple(name for name in describer.names.values() if name in set(walk(body)))
    return p.Claim("Invariant", "always", p.Exists(names, body))
