"""What the hand-written parts save over the libraries that they stand in for: `python -m benchmarks.by_hand`.

Times are processor times, the median of several fresh processes.
"""

import random
import resource
import statistics
import subprocess
import sys
import time
import tracemalloc

import networkx

from tacheck.core.graphs import components

REPEATS = 7


def processor_time(*arguments):
    def spent():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    times = []
    for _ in range(REPEATS):
        before = spent()
        subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
        times.append(spent() - before)
    return statistics.median(times)


def imports():
    bare = processor_time("-c", "pass")
    for library in "networkx", "sympy":
        print(f"- importing {library}: {processor_time('-c', f'import {library}') - bare:.3f} s")
    for command in "verify simplified.ta --property Inv1_0", "lint bracha_rb.ta", "list simplified.ta":
        print(f"- `tacheck {command}`: {processor_time('-m', 'tacheck', *command.split()):.3f} s")


def large_graph(nodes=100_000, degree=4):
    choose = random.Random(0)
    edges = {node: [choose.randrange(nodes) for _ in range(degree)] for node in range(nodes)}
    ways = {
        "by hand": lambda: list(components(edges)),
        "networkx": lambda: list(networkx.strongly_connected_components(networkx.DiGraph(edges))),
    }
    for name, way in ways.items():
        started = time.process_time()
        way()
        seconds = time.process_time() - started
        tracemalloc.start()
        way()
        megabytes = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        print(f"- components of {nodes:,} nodes, {nodes * degree:,} edges, {name}: {seconds:.2f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    imports()
    large_graph()
