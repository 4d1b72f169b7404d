"""Time each property of the bundled protocols, or of the given files: `python -m benchmarks.protocols [FILE]...`."""

import sys
from pathlib import Path

import tacheck
from benchmarks.run import verify

BUNDLED = Path(__file__).resolve().parents[1] / "ta_specs" / "protocols"


def main(files):
    print("| protocol | whole command for each property | memory |\n|---|---|--:|")
    for file in files or sorted(BUNDLED.glob("*.protocol")):
        runs = {claim.name: verify(file, "--property", claim.name) for claim in tacheck.load(file).properties}
        cells = []
        for name, run in runs.items():
            verdict = run.results[0]["verdict"]
            cells.append(f"{name} {run.seconds:.1f} s" + ("" if verdict == "holds" else f" ({verdict})"))
        memory = max(run.megabytes for run in runs.values())
        print(f"| {Path(file).stem} | {', '.join(cells)} | {memory:.0f} MB |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
