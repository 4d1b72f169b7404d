"""Time this checkout beside an older one, on one core: `python -m benchmarks.side_by_side OLD [FOLDER]...`.

The suites are the automata that OLD bundles, and each FOLDER. Every file gets a fresh process in each checkout, in
turns. Times are CPU seconds of `tacheck.verify` for one property, so they include vacuity and shrinking, and do not
grow when the machine is busy. The time limit is wall time.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

NEW = Path(__file__).resolve().parent.parent
#: It uses only the public interface, which both checkouts have.
DRIVER = """
import json, psutil, sys, tacheck
def cpu():  # with that of the workers, running or ended
    return sum(sum(p.cpu_times()[:4]) for p in [psutil.Process(), *psutil.Process().children()])
automaton, rows = tacheck.load(sys.argv[1]), []
for property in automaton.properties:
    started = cpu()
    (result,) = tacheck.verify(automaton, [property.name], timeout=float(sys.argv[2]))
    rows.append([property.name, str(result.verdict), cpu() - started, bool(automaton.switches)])
print(json.dumps(rows))
"""
#: The exit statuses of a command that gave its verdicts.
VERDICTS = (0, 1, 3)
START_UP = ["-m", "tacheck", "verify", "simplified.ta", "--property", "Inv1_0"]


class Row(NamedTuple):
    property: str
    verdict: str
    seconds: float
    over_rounds: bool


def run(checkout, *arguments, allowed=(0,)):
    """What Python prints in that checkout, and its CPU seconds."""
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, cwd=checkout, env=environment, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in allowed:
        sys.exit(f"a process failed in {checkout}")
    return output, usage.ru_utime + usage.ru_stime


def check(checkout, path, arguments):
    """For each property, the fastest of the repeated runs."""
    outputs = [run(checkout, "-c", DRIVER, str(path), str(arguments.timeout))[0] for _ in range(arguments.repeats)]
    return [Row(*min(same, key=lambda row: row[2])) for same in zip(*map(json.loads, outputs), strict=True)]


def suite(title, folder, arguments):
    """A row for each property over rounds, and the totals of all."""
    print(f"\n## {title}\n")
    pairs = []
    for path in sorted(folder.resolve().rglob("*.ta")):
        for old, new in zip(check(arguments.old, path, arguments), check(NEW, path, arguments), strict=True):
            if {old.verdict, new.verdict} == {"holds", "violated"}:
                sys.exit(f"{path}: the verdicts for {new.property} differ")
            if new.over_rounds:
                if not any(row.over_rounds for row, _ in pairs):
                    print("| file | property | old | | new | | ratio |\n|---|---|---|--:|---|--:|--:|")
                ratio = f"{'≥ ' if old.verdict == 'unknown' else ''}{old.seconds / new.seconds:.1f}"
                cells = [old.verdict, f"{old.seconds:.2f} s", new.verdict, f"{new.seconds:.2f} s", ratio]
                print("| " + " | ".join([path.name, new.property, *cells]) + " |", flush=True)
            pairs.append((old, new))
    print()
    for name, rows in zip(("old", "new"), zip(*pairs, strict=True), strict=False):
        times, decided = [row.seconds for row in rows], sum(row.verdict != "unknown" for row in rows)
        print(f"- {name}: {decided} of {len(rows)} decided, {sum(times):.2f} s in all, slowest {max(times):.2f} s")


def whole_files(folder, arguments):
    """What `benchmarks.run` measures: one command for all the properties of a file, which share some work."""
    totals = dict.fromkeys([arguments.old, NEW], 0.0)
    for path in sorted(folder.resolve().rglob("*.ta")):
        command = ["-m", "tacheck", "verify", str(path), "--json", "--jobs", "1", "--timeout", str(arguments.timeout)]
        for checkout in totals:
            totals[checkout] += min(run(checkout, *command, allowed=VERDICTS)[1] for _ in range(arguments.repeats))
    before, after = totals[arguments.old], totals[NEW]
    print(f"- one command for each file: old {before:.2f} s, new {after:.2f} s, {after / before:.2f} times that")


def start_up(old, repeats=21):
    runs = [(run(old, *START_UP)[1], run(NEW, *START_UP)[1]) for _ in range(repeats)]
    before, after = (statistics.median(times) for times in zip(*runs, strict=True))
    print(f"## `tacheck {' '.join(START_UP[2:])}` (whole process, median of {repeats})\n")
    print(f"- old: {before:.3f} s\n- new: {after:.3f} s, {after / before:.2f} times that")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old", type=lambda name: Path(name).resolve(), metavar="OLD", help="the older checkout")
    parser.add_argument("folders", nargs="*", type=Path, metavar="FOLDER", help="more automata to check")
    parser.add_argument("--timeout", type=float, default=15, help="seconds for each property")
    parser.add_argument("--repeats", type=int, default=1, help="runs of each file, of which the fastest counts")
    arguments = parser.parse_args()
    if not (arguments.old / "tacheck").is_dir():
        parser.error(f"{arguments.old} is no checkout of tacheck")
    if hasattr(os, "sched_setaffinity"):  # child processes inherit it
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    start_up(arguments.old)
    for folder in [arguments.old / "ta_specs", *arguments.folders]:
        suite(folder.name, folder, arguments)
        whole_files(folder, arguments)


if __name__ == "__main__":
    main()
