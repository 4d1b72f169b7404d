"""Time the automata with resets, decrements and differences: `python -m benchmarks.resets [FOLDER]...`.

Each file of `examples/resets` and of the folders is checked in a fresh process, and then the members of a family that
needs ever more resets, or ever more processes, to break its property.
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.run import verify

EXAMPLES = Path(__file__).resolve().parents[1] / "examples" / "resets"


def files(folder):
    print(f"\n## {folder.name}\n")
    print("| file | holds | violated | unknown | process | slowest property | memory |\n|---|--:|--:|--:|--:|--:|--:|")
    for path in sorted([*folder.glob("*.ta"), *folder.glob("*.eta")]):
        run = verify(path)
        verdicts = Counter(result["verdict"] for result in run.results)
        slowest = max([result["seconds"] for result in run.results], default=0)
        cells = [path.name, verdicts["holds"], verdicts["violated"], verdicts["unknown"]]
        cells += [f"{run.seconds:.2f} s", f"{slowest:.2f} s", f"{run.megabytes:.0f} MB"]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def depth(folder):
    print("\n## A barrier that must be reset k times by n processes\n")
    print("| k | n | verdict | steps | smallest | process |\n|--:|--:|---|--:|---|--:|")
    barrier = (EXAMPLES / "barrier.ta").read_text().partition("properties")[0]
    for resets, processes in ((10, 1), (1000, 1), (100, 4), (3, 10**6), (10, 10**6)):
        path = folder / "member.ta"
        path.write_text(
            f"{barrier} assume N >= {processes}, T >= {resets}; properties {{ P: [](phase < {resets}); }} }}"
        )
        run = verify(path)
        (result,) = run.results
        steps = len(result["counterexample"]["steps"]) if result["counterexample"] else "-"
        cells = [resets, processes, result["verdict"], steps, result["smallest"], f"{run.seconds:.2f} s"]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, metavar="FOLDER", help="automata besides the examples")
    for folder in [EXAMPLES, *parser.parse_args().folders]:
        files(folder)
    with tempfile.TemporaryDirectory() as scratch:
        depth(Path(scratch))


if __name__ == "__main__":
    main()
