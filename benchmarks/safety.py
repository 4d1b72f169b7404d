"""Time `Agreement` of protocols beside another checkout: `python -m benchmarks.safety OTHER [FILE]...`.

The suites are the bundled protocols, the FILEs, the families of `protocol_families.py`, and the library's edits that
make a protocol unsafe. Each check is one command, in the two checkouts by turns. *Command* is its processor time, with
start-up, and *checking* the time that its result reports.
"""

import argparse
import json
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.protocol_families import FAMILIES
from benchmarks.side_by_side import NEW, VERDICTS, run
from tests.library.removals import FORK, REMOVALS
from tests.library.test_protocols import TEXTS, edited

SUITES = ("bundled", "files", "families", "forks")


class Timed(NamedTuple):
    verdict: str
    command: float
    checking: float


def timed(checkout, path, timeout):
    flags = ["--property", "Agreement", "--json", "--jobs", "1", "--timeout", str(timeout)]
    output, seconds = run(checkout, "-m", "tacheck", "verify", str(path), *flags, allowed=VERDICTS)
    [result] = json.loads(output)["results"]
    fallback = " by the fallback" if result.get("prover") == "abstraction" else ""
    return Timed(result["verdict"] + fallback, seconds, result["seconds"])


def suite(title, texts, arguments):
    print(f"\n## {title}\n\n| protocol | other | command | checking | this | command | checking |")
    print("|---|---|--:|--:|---|--:|--:|")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, text in texts.items():
            path = Path(folder, "timed.protocol")
            path.write_text(text, encoding="utf-8")
            rows.append([timed(checkout, path, arguments.timeout) for checkout in (arguments.other, NEW)])
            cells = [f"{one.verdict} | {one.command:.2f} s | {one.checking:.2f} s" for one in rows[-1]]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
    sums = [
        f"{sum(x.command for x in side):.1f} s | {sum(x.checking for x in side):.1f} s"
        for side in zip(*rows, strict=True)
    ]
    print(f"| all {len(rows)} | | {' | | '.join(sums)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=lambda name: Path(name).resolve(), metavar="OTHER", help="the other checkout")
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE", help="more protocols that check Agreement")
    parser.add_argument("--only", nargs="+", choices=SUITES, default=SUITES)
    parser.add_argument("--timeout", type=float, default=20, help="seconds for each check")
    parser.add_argument("--every", type=int, default=1, metavar="K", help="take only every Kth unsafe edit")
    arguments = parser.parse_args()
    forks = [(name, one) for name, removals in REMOVALS.items() for one in removals if one.verdict == FORK]
    suites = {
        "bundled": TEXTS,
        "files": {path.stem: path.read_text(encoding="utf-8") for path in arguments.files},
        "families": {f"{family.__name__}({n})": family(n) for family in FAMILIES for n in (10, 100)},
        "forks": {f"{name}: {one.title}": edited(name, one.edits) for name, one in forks[:: arguments.every]},
    }
    for title in arguments.only:
        if suites[title]:
            suite(title, suites[title], arguments)


if __name__ == "__main__":
    main()
