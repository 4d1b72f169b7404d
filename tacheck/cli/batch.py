"""Check a list of files in order, keeping the other results after a bad file or Ctrl-C."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

from tacheck.check.options import Options
from tacheck.cli.console import Console, Status
from tacheck.core.errors import TacheckError
from tacheck.core.result import Result, Verdict
from tacheck.report.checked import Checked, all_warnings
from tacheck.workers.executors import Outcome, Task
from tacheck.workers.tasks import INTERRUPTED, Schedule

SUFFIXES = (".ta", ".eta", ".protocol")


def models_in(folder: str) -> list[str]:
    """The automata and protocols below a folder, sorted. Hidden entries, such as `.venv`, are left out."""

    def refuse(error: OSError) -> None:
        raise TacheckError(f"cannot read the folder {error.filename}: {error.strerror}")

    found: list[str] = []
    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        names = [name for name in files if name.lower().endswith(SUFFIXES) and not name.startswith(".")]
        found += [os.path.join(parent, name) for name in names]
    if not found:
        raise TacheckError(f"{folder} is a folder with no automaton or protocol in it (*.ta, *.eta, *.protocol)")
    return sorted(found, key=lambda path: path.split(os.sep))


def check_files(
    files: Sequence[Checked],
    options: Options,
    console: Console,
    show: Callable[[Checked, Result], None],
    *,
    jobs: int | None = 1,
    scheduler: str | None = None,
    interrupted: bool = False,
) -> None:
    """Fill in the results of the files, or their error, and show each as it comes."""
    loaded = [file for file in files if file.model]
    work = [(file.model, file.properties) for file in loaded if file.model]
    schedule = Schedule(work, options, console.progress)
    unseen = deque(schedule.tasks)

    def collect(fetch: Callable[[Task], Outcome]) -> None:
        while unseen:
            outcome = fetch(unseen[0])
            file = loaded[unseen.popleft().source]
            if isinstance(outcome, Result):
                file.results.append(outcome)
                show(file, outcome)
            elif not file.error:
                file.error = outcome
                console.error(outcome)

    if not interrupted:
        with suppress(KeyboardInterrupt), schedule:
            schedule.start(jobs, scheduler)
            collect(schedule.outcome)
    collect(schedule.outcome_so_far)


def status_of(file: Checked, *, strict: bool = False) -> Status:
    verdicts = {result.verdict for result in file.results}
    if file.error and file.error.message != INTERRUPTED:
        return Status.of(file.error)
    if Verdict.VIOLATED in verdicts:
        return Status.VIOLATED
    if file.error or Verdict.UNKNOWN in verdicts or len(file.results) < len(file.properties):
        return Status.UNKNOWN
    warned = file.warnings or any(all_warnings(result) for result in file.results)
    return Status.UNKNOWN if strict and warned else Status.OK
