"""The monitor accepts exactly the sequences of rounds that satisfy its formula."""

import networkx as nx
from hypothesis import given, settings
from hypothesis import strategies as st

from tacheck.automata.rounds.buchi import Monitor
from tacheck.core.budget import Budget
from tacheck.core.formula import At, Exists, Forall, Order, compare, conjoin, disjoin, negate
from tacheck.core.formula import evaluate as evaluate_round
from tacheck.core.terms import Linear

ATOMS = [compare(Linear.variable(name), ">=", 1) for name in "pq"]


def random_formula(rng, variables=(), depth=4):
    kind = rng.randrange(7) if depth else 0
    if len(variables) < 3 and depth and (kind >= 4 or not variables):
        name = "rst"[len(variables)]
        return rng.choice([Forall, Exists])(name, random_formula(rng, (*variables, name), depth - 1))
    rounds = [Linear.variable(name) + rng.choice([0, 0, 0, 1]) for name in variables] + [Linear((), rng.randint(1, 2))]
    if kind in (1, 2, 3):
        parts = [random_formula(rng, variables, depth - 1) for _ in range(2)]
        return rng.choice([conjoin, disjoin, lambda parts: negate(conjoin(parts))])(parts)
    if variables and rng.random() < 0.3:
        early, late = rng.sample(rounds, 2)
        return Order(late - early - rng.randint(0, 1))
    return At(rng.choice(ATOMS + [negate(atom) for atom in ATOMS]), rng.choice(rounds[:-1] * 3 + rounds[-1:]))


def truth(formula, stem, loop, rounds):
    """Far enough past every round that is already named, all behaviours of a quantifier's body have been seen."""
    match formula:
        case At(body, round):
            index = round.value(rounds) - 1
            return evaluate_round(body, stem[index] if index < len(stem) else loop[(index - len(stem)) % len(loop)])
        case Order(term):
            return term.value(rounds) >= 0
        case Forall(name, body) | Exists(name, body):
            reach = max([len(stem) + 2, *rounds.values()]) + (len(loop) + 2) * 2 ** (2 - len(rounds))
            values = (truth(body, stem, loop, {**rounds, name: index}) for index in range(1, reach + 1))
            return all(values) if isinstance(formula, Forall) else any(values)
    values = [truth(child, stem, loop, rounds) for child in formula.children]
    return {"And": all(values), "Or": any(values), "Not": not all(values)}[type(formula).__name__]


def accepts(monitor, stem, loop):
    word = stem + loop
    graph, accepting = nx.DiGraph(), []
    todo = [(state, 0) for state in monitor.initial]
    seen = set(todo)
    while todo:
        state, index = node = todo.pop()
        for transition in monitor.transitions(state):
            if all(evaluate_round(part, word[index]) for part in transition.label):
                target = transition.target, index + 1 if index + 1 < len(word) else len(stem)
                graph.add_edge(node, target)
                accepting += [(node, target)] * transition.accepting
                todo += {target} - seen
                seen.add(target)
    return any(nx.has_path(graph, target, node) for node, target in accepting)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.randoms(use_true_random=True))
def test_the_monitor_agrees_with_direct_evaluation(rng):
    formula = random_formula(rng)
    monitor = Monitor(formula, Budget())
    for _ in range(6):
        stem, loop = (
            [{"p": rng.randint(0, 1), "q": rng.randint(0, 1)} for _ in range(rng.randint(least, 3))] for least in (0, 1)
        )
        assert accepts(monitor, stem, loop) == truth(formula, stem, loop, {}), (formula, stem, loop)
