"""`python -m tests.protocols.abstraction [FIRST [LAST]]`: find a quick case for each broken rule that has none."""

import json
import sys
from contextlib import suppress
from time import process_time

from tests.protocols.abstraction.judging import JUDGES
from tests.protocols.abstraction.sabotage import ABSTRACTION
from tests.protocols.abstraction.test_soundness import EXPOSURES, exposes
from tests.protocols.generators import random_case

#: Seconds that a recorded case may take.
QUICK = 0.15


def main(first=0, last=2_000):
    found = json.loads(EXPOSURES.read_text()) if EXPOSURES.exists() else {}
    found = {name: case for name, case in found.items() if name in ABSTRACTION and exposes(ABSTRACTION[name], *case)}
    for seed in range(first, last):
        if len(found) == len(ABSTRACTION):
            break
        if "mutant" in random_case(seed).title:  # those change with the bundled protocols
            continue
        for judge in "runs", "sightings":
            started = process_time()
            if not JUDGES[judge](seed)[judge] or process_time() - started > QUICK:
                continue
            for name in ABSTRACTION.keys() - found.keys():
                with suppress(LookupError, ValueError):  # a crash is no wrong answer
                    if exposes(ABSTRACTION[name], judge, seed):
                        print(f"seed {seed} exposes: {name}", flush=True)
                        found[name] = judge, seed
                        EXPOSURES.write_text(json.dumps(dict(sorted(found.items())), indent=2) + "\n")
    survivors = [name for name in ABSTRACTION if name not in found]
    print("survivors:", ", ".join(survivors) or "none")
    return bool(survivors)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
