"""Time the lazy engine beside enumeration: `python -m benchmarks.run [FOLDER]...`.

Every file is checked in a fresh process, and the engines take turns, so that noise hits both alike.
"""

import argparse
import csv
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import tacheck
from benchmarks import families
from tacheck.text.sources import bundled_automata

ENGINES = ("lazy", "enumerate")
TACHECK = [sys.executable, "-m", "tacheck"]


@dataclass
class Measured:
    """One process."""

    seconds: float
    megabytes: float
    output: str

    @property
    def results(self):
        return json.loads(self.output)["results"] if self.output else []


def measure(command):
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    output = process.stdout.read()
    _, _, usage = os.wait4(process.pid, 0)
    process.wait()
    kilobytes = usage.ru_maxrss / (1024 if sys.platform == "darwin" else 1)
    return Measured(time.perf_counter() - started, kilobytes / 1024, output)


def verify(path, *flags):
    return measure([*TACHECK, "verify", str(path), "--json", "--jobs", "1", *flags])


def reference(folder):
    """The rows of an `expected.tsv` in the folder or above it, by file and property."""
    for root in (folder.resolve(), *folder.resolve().parents):
        if (table := root / "expected.tsv").exists():
            with table.open() as lines:
                rows = csv.DictReader(lines, delimiter="\t")
                return {(root / row["file"], row.get("property")): row for row in rows}
    return {}


def suite(title, files, expected, arguments):
    """Print a row for each file, and return a record for each property."""
    print(f"\n## {title}\n")
    print(
        "| file | properties | lazy: process | checking | slowest | memory "
        "| enumerate: decided | checking | memory | ratio |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|")
    records, whole, peak = [], 0.0, 0.0
    for path in files:
        lazy = verify(path)
        if not lazy.results:
            continue
        classic = (
            verify(path, "--engine", "enumerate", "--timeout", str(arguments.timeout)) if arguments.timeout else None
        )
        rows = []
        for result, other in zip(lazy.results, classic.results if classic else lazy.results, strict=True):
            row = expected.get((path.resolve(), result["property"]), {})
            verdicts = {result["verdict"], other["verdict"], row.get("verdict", "unknown")} - {"unknown"}
            if len(verdicts) > 1:
                sys.exit(f"{path}: the verdicts for {result['property']} differ")
            rows.append({"lazy": result, "enumerate": other if classic else None, "reference": row})
        times = [result["seconds"] for result in lazy.results]
        cells = [path.name, len(rows), f"{lazy.seconds:.2f} s", f"{sum(times):.2f} s", f"{max(times):.2f} s"]
        cells.append(f"{lazy.megabytes:.0f} MB")
        if classic:
            spent = sum(result["seconds"] for result in classic.results)
            decided = sum(result["verdict"] != "unknown" for result in classic.results)
            at_least = "≥ " * (decided < len(rows))
            cells += [decided, f"{spent:.2f} s", f"{classic.megabytes:.0f} MB", f"{at_least}{spent / sum(times):.0f}"]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
        records += rows
        whole, peak = whole + lazy.seconds, max(peak, lazy.megabytes)
    times = [record["lazy"]["seconds"] for record in records]
    print(
        f"\nLazy, {len(records)} properties: {whole:.1f} s for all processes, {sum(times):.1f} s of checking, "
        f"slowest property {max(times, default=0):.2f} s, at most {peak:.0f} MB."
    )
    return records


def summarize(records, timeout):
    """An enumeration that was cut off counts with the time it had, so that mean is a lower bound."""
    slow = [record for record in records if record["enumerate"] and record["enumerate"]["seconds"] > 1]
    finished = [record for record in slow if record["enumerate"]["verdict"] != "unknown"]
    print()
    for what, chosen in (
        (f"needs over 1 s (cut off at {timeout:g} s)", slow),
        ("needs over 1 s and finishes", finished),
    ):
        if chosen:
            ratios = [record["enumerate"]["seconds"] / max(record["lazy"]["seconds"], 1e-3) for record in chosen]
            mean = statistics.geometric_mean(ratios)
            print(f"- Where enumeration {what}, {len(chosen)} properties: {mean:.0f} times faster (geometric mean)")
    tried = [record["reference"]["bymc"] for record in records if record["reference"].get("bymc", "-") != "-"]
    if tried:
        decided = sum(answer in ("holds", "violated") for answer in tried)
        print(f"- By the corpus's table, ByMC answers {decided} of the {len(tried)} properties that it was run on")


def start_up(repeats=21):
    commands = {
        "import": [sys.executable, "-c", "import z3, lark"],
        "verify": [*TACHECK, "verify", "simplified.ta", "--property", "Inv1_0"],
        "table": [*TACHECK, "table"],
    }
    runs = [{name: measure(command).seconds for name, command in commands.items()} for _ in range(repeats)]
    base, one, table = (statistics.median(run[name] for run in runs) for name in commands)
    print(f"\n## Whole commands (median of {repeats}, in turns)\n")
    print(f'- `python -c "import z3, lark"`: {base:.3f} s')
    print(f"- `tacheck verify simplified.ta --property Inv1_0`: {one:.3f} s, {one / base:.2f} times that")
    print(f"- `tacheck table`: {table:.2f} s")


def growth(folder):
    print("\n## Families (lazy, median of 3)\n\n| automaton | locations | rules | checking |\n|---|--:|--:|--:|")
    members = [(f"DBFT unrolled to {k} rounds", families.unrolled_dbft(k)) for k in (2, 4, 8, 12, 20)]
    members += [(f"broadcast over {k} values", families.many_valued_broadcast(k)) for k in (2, 8, 32, 64)]
    for name, text in members:
        path = folder / "member.ta"
        path.write_text(text)
        runs = [verify(path).results for _ in range(3)]
        if any(result["verdict"] != "holds" for results in runs for result in results):
            sys.exit(f"{name} does not hold")
        seconds = statistics.median(sum(result["seconds"] for result in results) for results in runs)
        automaton = tacheck.load(path)
        print(f"| {name} | {len(automaton.locations)} | {len(automaton.rules)} | {seconds:.3f} s |", flush=True)


def synthesis(folder):
    print("\n## Synthesis (`--all`, whole process)\n\n| template | solutions | time |\n|---|--:|--:|")
    for path in sorted(folder.glob("*.ta")):
        run = measure([*TACHECK, "synthesize", str(path), "--all", "--json"])
        print(f"| {path.name} | {len(json.loads(run.output)['solutions'])} | {run.seconds:.2f} s |", flush=True)


def plot(records, path):
    """Problems solved against time, over the properties that have a reference row."""
    import matplotlib.pyplot as pyplot

    records = [record for record in records if record["reference"]] or records
    curves = {
        f"tacheck, {engine} (checking time)": [
            r[engine]["seconds"] for r in records if r[engine] and r[engine]["verdict"] != "unknown"
        ]
        for engine in ENGINES
    }
    curves["ByMC 2.4.4 (whole process, from the corpus's table)"] = [
        float(r["reference"]["bymc_seconds"]) for r in records if r["reference"].get("bymc") in ("holds", "violated")
    ]
    pyplot.rcParams["svg.fonttype"] = "none"
    figure, axes = pyplot.subplots(figsize=(7, 4), layout="constrained")
    for label, times in curves.items():
        if times:
            axes.step([max(t, 1e-3) for t in sorted(times)], range(1, len(times) + 1), where="post", label=label)
    axes.axhline(len(records), color="grey", linestyle=":", linewidth=1)
    axes.set(xscale="log", xlabel="seconds for each property", ylabel=f"properties decided, of {len(records)}")
    axes.legend(loc="lower right", fontsize="small")
    figure.savefig(path, metadata={"Date": None})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folders", nargs="*", type=Path, metavar="FOLDER", help="automata to check besides the bundled ones"
    )
    parser.add_argument("--timeout", type=float, default=10, help="seconds for each enumeration; 0 skips that engine")
    parser.add_argument("--templates", type=Path, metavar="FOLDER", help="also time synthesis on these templates")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw problems solved against time (needs matplotlib)"
    )
    arguments = parser.parse_args()
    start_up()
    with tempfile.TemporaryDirectory() as folder:
        growth(Path(folder))
    if arguments.templates:
        synthesis(arguments.templates)
    records = suite("Bundled automata", bundled_automata(), {}, arguments)
    for folder in arguments.folders:
        records += suite(folder.name, sorted(folder.rglob("*.ta")), reference(folder), arguments)
    summarize(records, arguments.timeout)
    if arguments.plot:
        plot(records, arguments.plot)


if __name__ == "__main__":
    main()
