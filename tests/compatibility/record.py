"""Write the fixtures of a release, by running that release.

    python tests/compatibility/record.py CHECKOUT FOLDER

FOLDER holds the automata or the protocols, and `program.py`. What is recorded once is never recorded again.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

COMMANDS = [
    ["verify", "echo.ta", "--ltl", "more.ltl", "--itf", "traces", "--json"],
    ["verify", "cycle.ta", "stages.ta", "crash.ta", "--itf", "traces", "--jobs", "1", "--json"],
    ["verify", "echo.ta", "--formula", "[] empty(Sent)", "--resilience", "N >= 3*T", "--itf", "flagged", "--json"],
    ["verify", "stages.ta", "--property", "Apart", "--explain", "--certificate", "certificate", "--json"],
    ["verify", "echo.ta", "--property", "totality", "--engine", "enumerate", "--timeout", "60", "--strict", "--json"],
    ["verify", "echo.ta", "--property", "Totality", "--at", "N=4,T=1,F=1", "--max-states", "1", "--json"],
    ["verify", "missing.ta", "--json"],
    ["list", "echo.ta", "--json"],
    ["lint", "echo.ta", "--json"],
    ["synthesize", "template.ta", "--all", "--json"],
    ["resilience", "echo.ta", "--property", "Totality", "--json"],
]
PROTOCOL_COMMANDS = [
    [
        "verify",
        "views.protocol",
        "chain.protocol",
        "--property",
        "Agreement",
        "--itf",
        "traces",
        "--jobs",
        "1",
        "--json",
    ],
    ["verify", "stall.protocol", "--at", "N=4,F=1", "--max-rounds", "1", "--itf", "traces", "--json"],
    ["verify", "stall.protocol", "--formula", "never N + 1 of Vote(_) @ _", "--certificate", "certificate", "--json"],
    ["verify", "chain.protocol", "--property", "Decides", "--json"],
    ["list", "chain.protocol", "--json"],
    ["lint", "stall.protocol", "--json"],
]


def record(checkout, folder):
    def run(*words):
        environment = {**os.environ, "PYTHONPATH": str(checkout)}
        return subprocess.run([sys.executable, *words], cwd=folder, env=environment, capture_output=True, text=True)

    program = run("program.py")
    if program.returncode:
        sys.exit(program.stderr)
    (folder / "program.out").write_text(program.stdout)
    lines = []
    for command in PROTOCOL_COMMANDS if any(folder.glob("*.protocol")) else COMMANDS:
        done = run("-m", "tacheck", *command)
        lines.append(json.dumps({"command": command, "status": done.returncode, "json": json.loads(done.stdout)}))
    (folder / "commands.jsonl").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    record(*(Path(argument).resolve() for argument in sys.argv[1:]))
