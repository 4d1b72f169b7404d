"""Time `Agreement` of protocols beside another checkout: `python -m benchmarks.safety OTHER [FILE]...`.

The suites are the bundled protocols, the FILEs, the families of `protocol_families.py`, and the library's edits that
make a protocol unsafe. Each check is one command, in the two checkouts by turns except for the families.
*Command* is its processor time, with start-up, and *checking* the time that its result reports.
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


def timed(checkout, text, timeout):
    flags = ["--property", "Agreement", "--json", "--jobs", "1", "--timeout", str(timeout)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "timed.protocol")
        path.write_text(text, encoding="utf-8")
        output, seconds = run(checkout, "-m", "tacheck", "verify", str(path), *flags, allowed=VERDICTS)
    [result] = json.loads(output)["results"]
    fallback = " by the fallback" if result.get("prover") == "abstraction" else ""
    return Timed(result["verdict"] + fallback, seconds, result["seconds"])


def suite(title, texts, arguments):
    print(f"\n## {title}\n\n| protocol | other | command | checking | this | command | checking |")
    print("|---|---|--:|--:|---|--:|--:|")
    rows = []
    for name, text in texts.items():
        rows.append([timed(checkout, text, arguments.timeout) for checkout in (arguments.other, NEW)])
        cells = [f"{one.verdict} | {one.command:.2f} s | {one.checking:.2f} s" for one in rows[-1]]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    sides = zip(*rows, strict=True)
    sums = [f"{sum(x.command for x in side):.1f} s | {sum(x.checking for x in side):.1f} s" for side in sides]
    print(f"| all {len(rows)} | | {' | | '.join(sums)} |")


def scaling(timeout):
    """In this checkout alone. Ten times the size may take a hundred times as long, and so gets that much time."""
    print("\n## families\n\n| family | 10 | checking | 100 | checking | ratio |\n|---|---|--:|---|--:|--:|")
    for family in FAMILIES:
        small = timed(NEW, family(10), timeout)
        large = timed(NEW, family(100), 100 * small.checking)
        cells = [f"{one.verdict} | {one.checking:.2f} s" for one in (small, large)]
        print(f"| {family.__name__} | {' | '.join(cells)} | {large.checking / small.checking:.0f} |", flush=True)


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
        "forks": {f"{name}: {one.title}": edited(name, one.edits) for name, one in forks[:: arguments.every]},
    }
    for title in arguments.only:
        if title == "families":
            scaling(arguments.timeout)
        elif suites[title]:
            suite(title, suites[title], arguments)


if __name__ == "__main__":
    main()
