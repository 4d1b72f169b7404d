"""The background analysis of one model (load, lint, verify), which restarts on every edit."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Callable
from contextlib import suppress
from itertools import count

from tacheck.check.last_proofs import LastProofs
from tacheck.core.errors import Undecided
from tacheck.core.result import Result
from tacheck.lsp import tasks
from tacheck.lsp.error_recovery import Diagnostic
from tacheck.lsp.hover_data import HoverData
from tacheck.lsp.pool import AsyncPool
from tacheck.lsp.project import Project
from tacheck.lsp.symbols import Span
from tacheck.lsp.tasks import CheckSummary, LoadResult, Snapshot
from tacheck.text.overlay import stamp

#: Seconds without a keystroke before the text is read, and then before the linter runs.
_BEFORE_READING, _BEFORE_LINT = 0.1, 0.3

_serials = count()


class Analysis:
    def __init__(
        self,
        model: str,
        project: Project,
        pool: AsyncPool,
        timeout: float | None,
        on_update: Callable[[Analysis], None],
    ) -> None:
        self.model = model
        #: None until the current text has been read.
        self.reading: LoadResult | None = None
        self.findings: list[Diagnostic] = []
        self.answers: dict[str, CheckSummary] = {}
        #: Whether verdicts were asked for since the last change.
        self.verifying = False
        self._project, self._pool, self._timeout, self._on_update = project, pool, timeout, on_update
        self._task: asyncio.Task[None] | None = None
        self._last = LastProofs()
        self._trimming: asyncio.Task[None] | None = None
        self._is_read = asyncio.Event()

    @property
    def properties(self) -> dict[str, Span]:
        return (self.reading and self.reading.properties) or {}

    def depends_on(self, path: str) -> bool:
        return path == self.model or (
            self.reading is not None and path in map(os.path.realpath, self.reading.dependencies)
        )

    def is_stale(self) -> bool:
        """Whether a file that is not open has changed since it was read."""
        dependencies = self.reading.dependencies if self.reading else {}
        changed = [path for path, before in dependencies.items() if stamp(path) != before]
        return any(os.path.realpath(path) not in self._project.unsaved for path in changed)

    async def meanings(self) -> HoverData:
        while self.reading is None and self._task:
            await self._is_read.wait()
        return self.reading.meanings if self.reading else HoverData()

    def restart(self, *, verify: bool) -> None:
        self._end_task()
        self.reading, self.findings, self.answers, self.verifying = None, [], {}, verify
        self._is_read.clear()
        self._task = asyncio.get_running_loop().create_task(self._run())
        self._on_update(self)

    def stop(self) -> None:
        self._end_task()
        if self._trimming:
            self._trimming.cancel()

    def _end_task(self) -> None:
        if self._task:
            self._task.cancel()
        self._task = None
        self._is_read.set()

    async def _run(self) -> None:
        await asyncio.sleep(0 if self.verifying else _BEFORE_READING)
        snapshot = Snapshot(self.model, tuple(self._project.unsaved.items()), next(_serials), self._timeout)
        try:
            self.reading = await self._pool.run(tasks.read, snapshot, at_once=True)
        except Undecided as reason:
            self.reading = LoadResult([self._note(f"this file could not be read: {reason}")], {}, HoverData(), None)
        self._is_read.set()
        self._on_update(self)
        if self.reading.properties is not None:
            await asyncio.gather(self._verify(snapshot), self._lint(snapshot))

    async def _verify(self, snapshot: Snapshot) -> None:
        proved = []
        for name in self.properties if self.verifying else ():
            try:
                self.answers[name] = await self._pool.run(tasks.check, snapshot, name, dict(self._last.results))
            except Undecided as reason:
                self.answers[name] = tasks.unanswered(str(reason))
            if result := self.answers[name].proved:
                proved.append(result)
                self._last.keep(self.model, [result])
            self._on_update(self)
        untrimmed = self._last.untrimmed(self.model, proved)
        if untrimmed and (self._trimming is None or self._trimming.done()):
            self._trimming = asyncio.get_running_loop().create_task(self._trim(snapshot, untrimmed))

    async def _trim(self, snapshot: Snapshot, results: list[Result]) -> None:
        """No verdict waits for this. An edit does not end it, since the proofs are for the time after edits."""
        for result in results:
            with suppress(Undecided):
                self._last.keep(self.model, [await self._pool.run(tasks.trim, snapshot, result)])

    async def _lint(self, snapshot: Snapshot) -> None:
        await asyncio.sleep(_BEFORE_LINT)
        # The next keystroke may end the child that lints, and must not have to wait for another to start.
        asyncio.get_running_loop().call_soon(self._pool.warm_up)
        try:
            self.findings = await self._pool.run(tasks.lint_findings, snapshot)
        except Undecided as reason:
            self.findings = [self._note(f"lint gave up: {reason}")]
        self._on_update(self)

    def _note(self, message: str) -> Diagnostic:
        return Diagnostic(Span(self.model, 0, 0), "note", message)
