"""Time termination with probability 1, proofs and strategies: `python -m benchmarks.coins`."""

from pathlib import Path

from benchmarks.run import verify

ROOT = Path(__file__).resolve().parents[1]
STEERED = ROOT / "examples" / "coins" / "steered.ta"
CHECKS = [
    ("mmr14.protocol", []),
    ("late.protocol", []),
    ("late.protocol", ["--at", "N=3,T=1"]),
    ("ben_or.ta", []),
    ("ben_or.ta", ["--at", "N=3,T=1,F=1"]),
    (STEERED, []),
    (STEERED, ["--resilience", "N > 3*T"]),
]


def main():
    print("| file | flags | verdict | branches | process | memory |\n|---|---|---|--:|--:|--:|")
    for file, flags in CHECKS:
        run = verify(file, "--property", "Termination", *flags)
        (result,) = run.results
        branches = len(result["strategy"]["branches"]) if "strategy" in result else "-"
        cells = [Path(file).name, " ".join(flags), result["verdict"], branches]
        cells += [f"{run.seconds:.2f} s", f"{run.megabytes:.0f} MB"]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
