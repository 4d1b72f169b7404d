"""Check every single edit of some protocols: `python -m benchmarks.protocol_edits [FILE]... [--property NAME]...`.

Without files, those that are bundled. Times are seconds of processor time for one property, without start-up.
The limit counts processor time too, so that a busy machine does not show.
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from tacheck.check.options import Options
from tacheck.check.protocols import ProtocolChecker
from tacheck.core import budget
from tacheck.core.result import Verdict
from tacheck.protocols.frontend.loader import loads_protocol
from tests.protocols.edits import edits
from tests.protocols.generators import FOLDER, readable


class Checked(NamedTuple):
    seconds: float
    title: str
    #: "run", "proof" or "unknown".
    outcome: str
    detail: str


def check(title, protocol, claim, timeout):
    started = time.process_time()
    result = ProtocolChecker(protocol, Options(timeout=timeout)).check(claim)
    seconds = time.process_time() - started
    run = result.counterexample or result.witness
    if run:
        size = ", ".join(f"{name} = {value}" for name, value in run.parameters.items())
        rounds = max((step.round for step in run.steps), default=1)
        return Checked(seconds, title, "run", f"{size}; {rounds} rounds, {len(run.steps)} steps")
    return Checked(seconds, title, "unknown" if result.verdict is Verdict.UNKNOWN else "proof", result.reason or "")


def sweep(path, properties, timeout, every):
    for edit in edits(path.read_text(encoding="utf-8"))[::every]:
        if readable(edit.text):
            protocol = loads_protocol(edit.text)
            for claim in protocol.properties:
                if claim.kind in properties or claim.name in properties:
                    yield check(f"{claim.name}, {edit.title}", protocol, claim, timeout)


def report(name, checked):
    counts = Counter(entry.outcome for entry in checked)
    print(f"\n## {name}: {counts['proof']} proofs, {counts['run']} runs, {counts['unknown']} unknown\n")
    for entry in sorted((entry for entry in checked if entry.outcome == "run"), reverse=True)[:3]:
        print(f"- slowest runs, {entry.seconds:.1f} s: {entry.title} ({entry.detail})")
    for entry in checked:
        if entry.outcome == "unknown":
            print(f"- unknown: {entry.title}: {entry.detail}")
    sys.stdout.flush()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE")
    parser.add_argument("--property", action="append", metavar="NAME", help="by default, all that are about safety")
    parser.add_argument("--timeout", type=float, default=10, help="seconds for each property of each edit")
    parser.add_argument("--every", type=int, default=1, metavar="K", help="take only every Kth edit")
    arguments = parser.parse_args()
    budget.monotonic = time.process_time
    properties = arguments.property or ["Agreement", "Validity", "never", "reachable"]
    for path in arguments.files or sorted(FOLDER.glob("*.protocol")):
        report(path.stem, list(sweep(path, properties, arguments.timeout, arguments.every)))


if __name__ == "__main__":
    main()
