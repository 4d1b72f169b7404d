"""By how much large automata overrun `--timeout`: `python -m benchmarks.time_limits [--rules N] [--timeout S]`.

Each check runs in a fresh process whose clock is its own processor time, so that a busy machine does not show.
Reading the file comes before the limit starts, and is timed apart. The checks run without a worker,
so that the watchdog does not hide a loop that never looks at the clock.
"""

import argparse
import subprocess
import sys
import time

from tests.one_process import one_process


def automaton(size, rules, *, goal=None, shared="x", extra=""):
    return f"""automaton Large {{
  parameters N, T; assume N > 3*T; shared {shared};
  locations {", ".join(f"L{i}" for i in range(size + 1))};
  start N in L0;
  rules {{ {" ".join(rules)} }}
  {extra}
  properties {{ P: {goal or f"[] empty(L{size})"}; }}
}}"""


def large_automata(size):
    """For each shape, an automaton with about this many rules."""
    steps = [(i, f"L{i} -> L{i + 1}") for i in range(size)]
    chain = [f"{step} when x >= {i} do x++;" for i, step in steps]
    counters = ", ".join(f"x{i}" for i in range(size + 1))
    return {
        "rising thresholds": automaton(size, chain),
        "falling thresholds": automaton(size, [f"{step} when x < N + {i} do x++;" for i, step in steps]),
        "a counter for each rule": automaton(
            size, [f"{step} when x{i} >= T do x{i + 1}++;" for i, step in steps], shared=counters
        ),
        "a star": automaton(size, [f"L0 -> L{i + 1} when x >= {i} do x++;" for i in range(size)]),
        "liveness": automaton(size, chain, goal=f"reliable -> <> L{size} == N"),
        "a ring": automaton(size, [*chain, f"L{size} -> L0;"], goal=f"<>[] empty(L0) || <>[] empty(L{size})"),
        "rounds": automaton(size, chain, extra=f"rounds {{ L{size} -> L0; }}"),
        "a reset": automaton(size, [*chain, f"L{size} -> L0 do x' := 0;"]),
    }


MODES = {"lazy": {}, "enumerate": {"engine": "enumerate"}, "at": {"at": {"N": 4, "T": 1}}}


@one_process()
def measure(shape, mode, size, timeout):
    import tacheck
    from tacheck.core import budget

    budget.monotonic = time.process_time
    started = time.process_time()
    model = tacheck.loads(large_automata(size)[shape])
    read = time.process_time()
    [result] = tacheck.verify(model, timeout=timeout, **MODES[mode])
    overrun = max(0, time.process_time() - read - timeout)
    print(f"| {shape} | {mode} | {result.verdict} | {read - started:.2f} s | {overrun:.2f} s |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rules", type=int, default=3000)
    parser.add_argument("--timeout", type=float, default=1)
    parser.add_argument("--modes", nargs="+", choices=MODES, default=list(MODES))
    arguments = parser.parse_args()
    print("| shape | mode | verdict | reading | past the limit |\n|---|---|---|--:|--:|", flush=True)
    for shape in large_automata(1):
        for mode in arguments.modes:
            call = f"measure{shape, mode, arguments.rules, arguments.timeout}"
            subprocess.run([sys.executable, "-c", f"from benchmarks.time_limits import measure; {call}"], check=True)


if __name__ == "__main__":
    main()
