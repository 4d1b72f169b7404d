"""Small random templates, as text, and runs of them."""

from itertools import product

import tacheck
from tacheck.automata.semantics.steps import can_rest, effect, enabled, moved
from tacheck.core.counterexample import Counterexample, Run, Step
from tacheck.core.formula import evaluate

BOX = [{"a": a, "b": b} for a, b in product(range(3), range(-1, 3))]


def comparison(rng, variables, operators=(">=", ">=", "<", "==", "!=")):
    left = rng.choice(["", "", "a*"]) + rng.choice(variables)
    right = rng.choice(["b", "a*T + b", "N - a*T", "b*T + 1", "a + b", "T", "1", "(a*N + b) / 2", "b*(N / 2)"])
    return f"{left} {rng.choice(operators)} {right}"


def guard(rng):
    first, second = (comparison(rng, ["x", "y"]) for _ in range(2))
    return rng.choice(["true", "true", first, first, f"{first} || {second}", f"{first} && !({second})"])


def formula(rng, depth):
    if not depth:
        place = rng.choice("ABCD")
        return rng.choice([f"{place} == 0", f"{place} != 0", comparison(rng, ["x", "y", "B", "C", "N"])])
    first, second = (f"({formula(rng, rng.randrange(depth))})" for _ in range(2))
    shapes = ["[]{}", "<>{}", "[]{}", "<>{}", "[]<>{}", "<>[]{}", "!{}", "{} && {}", "{} || {}", "{} -> {}"]
    return rng.choice(shapes).format(first, second)


def over_rounds(rng):
    first, second = (f"({formula(rng, rng.randrange(3))})" for _ in range(2))
    shapes = [
        "{}",
        "<>[]{} -> {}",
        "(<>[]{} || a >= 1) -> {}",
        "forall r, s: r < s && {} @ r -> {} @ s",
        "{} @ first -> (forall r: {} @ r + 1)",
        "(forall r: {} @ r) -> (exists r: {} @ r)",
        "b >= 1 || (exists r: {} @ r)",
    ]
    return rng.choice(shapes).format(first, second)


def template(rng, *, cyclic=False, rounds=False, simple=False):
    """`simple` keeps to properties that the engine decides."""
    edges = ["AB", "AC", "BC", "BD", "CD", *["CB"] * cyclic]
    updates = ["", " do x++", " do y++", " do x++, y += 2", *[" do x += a"] * (rng.random() < 0.15)]
    rules = [f"{s} -> {t} when {guard(rng)}{rng.choice(updates)};" for s, t in edges]
    if not rounds:
        rules += [f"{s} -> {s} when {guard(rng)};" for s in "ABCD" if rng.random() < 0.5]
    if cyclic:
        rules.append(f"B -> B when {guard(rng)} do x++;")
    if simple:
        atom = comparison(rng, ["x", "y"], (">=", "<"))
        shapes = [f"[](D != 0 -> {atom})", f"<>[](A == 0) -> <>({atom})", "[](C == 0 || D == 0)", "<>(D != 0)"]
        goal = rng.choice(shapes[:3] if rounds else shapes)
    else:
        goal = over_rounds(rng) if rounds else formula(rng, 3)
    return tacheck.loads(f"""ta Random {{
      parameters N, T; unknowns a, b; shared x, y; locations A, B, C, D;
      assume 0 <= a, a <= 2, -1 <= b, b <= 2, {rng.choice(["N > T", "N > T", "N > a*T + b", "N >= 1 && T < b"])};
      inits {{ A == N; B == 0; C == 0; D == 0; x == 0; {rng.choice(["y == 0", "y == 0", "y <= b"])}; }}
      rules {{ {" ".join(rules)} }}
      {"rounds { D -> A; }" * rounds}
      properties {{ P: {goal}; }}
    }}""")


def walk(rng, automaton, parameters, processes):
    """A real run with bulk steps, and its last configuration."""
    initial = dict.fromkeys(automaton.locations + automaton.shared, 0) | {"A": processes}
    seen, steps = [parameters | initial], []
    for _ in range(rng.randrange(8)):
        values = seen[-1]
        choices = [(i, rule) for i, rule in enumerate(automaton.rules) if not rule.idle and enabled(rule, values)]
        if not choices:
            break
        (number, rule), times, most = rng.choice(choices), 0, rng.randint(1, processes)
        while times < most and enabled(rule, values):
            values, times = moved(values, effect(rule, values)), times + 1
        steps.append(Step(number, rule.source, rule.target, times))
        seen.append(values)
    end = seen[-1]
    loops = [i for i, values in enumerate(seen[:-1]) if all(values[name] == end[name] for name in "ABCD")]
    loop = rng.choice(loops) if loops else len(steps) if can_rest(automaton, end) else None
    return Run(initial, tuple(steps), loop), end


def run_of(rng, automaton, sizes):
    """None if the parameters that were drawn do not suit the automaton."""
    parameters = {"N": rng.choice(sizes), "T": rng.randrange(3)}
    runs, processes = [], parameters["N"]
    for _ in range(rng.randint(1, 3) if automaton.switches else 1):
        run, end = walk(rng, automaton, parameters, processes)
        if automaton.switches:
            processes = rng.choice([end["D"], end["D"], end["D"] // 2])
            run = run._replace(switches=(Step(len(automaton.rules), "D", "A", processes),) * bool(processes))
        runs.append(run)
    again = [i for i, run in enumerate(runs) if automaton.switches and run.initial["A"] == processes]
    start = parameters | runs[0].initial
    if not all(evaluate(part, start) for part in automaton.assumptions + automaton.inits):
        return None
    return Counterexample(parameters, tuple(runs), rng.choice([*again, None]))
