"""Slow, plain versions of the semantics, to test the real ones against. They use only the model."""

from itertools import product

import networkx

from tacheck.core.formula import Always, And, Eventually, Implies, Not, Or, conjoin, evaluate, names, subformulas


def fire(rule, values):
    """The values after one firing, or None if the rule is not enabled."""
    if not values[rule.source] or not evaluate(rule.guard, values):
        return None
    after = values | {name: term.value(values) for name, term in rule.assignments}
    for name, amount in (*rule.increments, (rule.source, -1), (rule.target, 1)):
        after[name] += amount
    return after if min(after.values()) >= 0 else None


def may_rest(automaton, values):
    enabled = [rule for rule in automaton.rules if fire(rule, values)]
    return automaton.rests_anywhere or not enabled or any(rule.idle for rule in enabled)


def value_of(formula, values, temporal):
    """The truth in one configuration, given a function for the temporal subformulas."""
    match formula:
        case Always() | Eventually():
            return temporal(formula)
        case Not(body):
            return not value_of(body, values, temporal)
        case Implies(premise, conclusion):
            return not value_of(premise, values, temporal) or value_of(conclusion, values, temporal)
        case And(parts) | Or(parts):
            return (all if isinstance(formula, And) else any)(value_of(p, values, temporal) for p in parts)
    return evaluate(formula, values)


def true_on_lasso(formula, trace, loop, position=0):
    """`trace[loop:]` repeats for ever."""

    def temporal(node):
        later = (true_on_lasso(node.body, trace, loop, i) for i in range(min(position, loop), len(trace)))
        return all(later) if isinstance(node, Always) else any(later)

    return value_of(formula, trace[position], temporal)


def initial_values(automaton, at, largest):
    """Every solution of the inits up to `largest`, by trying each value of each variable."""
    found = [dict(at)]
    for name in automaton.locations + automaton.shared:
        known = {name, *found[0]}
        ready = conjoin(condition for condition in automaton.inits if names(condition) <= known)
        tried = (values | {name: value} for values in found for value in range(largest + 1))
        found = [values for values in tried if evaluate(ready, values)]
    return found


class TooLarge(Exception):
    pass


def configuration_graph(automaton, at, ceiling, clip, limit=400):
    """Shared variables stop at `ceiling` if `clip` is set; otherwise none may get there."""
    graph = networkx.DiGraph()
    pending = initial_values(automaton, at, ceiling)
    initial = [frozenset(values.items()) for values in pending]
    done = set()
    while pending:
        values = pending.pop()
        node = frozenset(values.items())
        if node in done:
            continue
        done.add(node)
        if len(done) > limit or (not clip and max(values.values()) >= ceiling):
            raise TooLarge
        graph.add_node(node)
        if may_rest(automaton, values):
            graph.add_edge(node, node)
        for after in filter(None, (fire(rule, values) for rule in automaton.rules)):
            after |= {name: min(after[name], ceiling) for name in automaton.shared}
            graph.add_edge(node, frozenset(after.items()))
            pending.append(after)
    return graph, initial


def is_violated(formula, graph, initial):
    """The textbook tableau: guess the truth of every temporal subformula at every position."""
    nodes = [node for node in subformulas(formula) if isinstance(node, Always | Eventually)]
    if len(nodes) > 5:
        raise TooLarge
    guesses = list(product([False, True], repeat=len(nodes)))

    def value(part, state):
        return value_of(part, dict(state[0]), dict(zip(nodes, state[1], strict=True)).get)

    def bodies(state):
        return [value(node.body, state) for node in nodes]

    pending = [state for state in product(initial, guesses) if not value(formula, state)]
    tableau, seen = networkx.DiGraph(), set(pending)
    while pending:
        state = pending.pop()
        now = bodies(state)
        for guess in guesses:
            unfolded = zip(nodes, now, guess, strict=True)
            if state[1] == tuple(a and b if isinstance(n, Always) else a or b for n, a, b in unfolded):
                for successor in product(graph[state[0]], [guess]):
                    tableau.add_edge(state, successor)
                    if successor not in seen:
                        seen.add(successor)
                        pending.append(successor)
    for component in networkx.strongly_connected_components(tableau):
        state = next(iter(component))
        if len(component) > 1 or tableau.has_edge(state, state):
            # Guesses are constant in a component. A true `<>` and a false `[]` need a witness there.
            witnessed = {pair for member in component for pair in enumerate(bodies(member))}
            if all(pair in witnessed for pair in enumerate(state[1])):
                return True
    return False
