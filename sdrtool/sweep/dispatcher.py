"""Keeping the workers busy with a study's batches."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from sdrtool.errors import SdrtoolError, counted
from sdrtool.measure.results import Result
from sdrtool.options.settings import Console
from sdrtool.sweep.batch import Batch
from sdrtool.sweep.grid import at_point
from sdrtool.sweep.journal import Journal
from sdrtool.sweep.point import PointRun
from sdrtool.sweep.sources import Source, SourceFinder
from sdrtool.sweep.studies import Study
from sdrtool.sweep.workers import Workers

_POLL_S = 0.5  # The progress line and a cluster's count of workers are renewed this often.


class Dispatcher:
    """Hands the points' batches to the workers, and their results back to the points."""

    def __init__(
        self,
        study: Study,
        finder: SourceFinder,
        journal: Journal,
        console: Console,
        warn_once: Callable[[str], None],
    ) -> None:
        self.resumed_batches = 0
        self.sources: dict[PointRun, list[Source]] = {}
        self._study = study
        self._finder = finder
        self._unfinished: list[PointRun] = []
        self._journal = journal
        self._console = console
        self._warn_once = warn_once
        self._running: dict[Future[Any], tuple[PointRun, int, Batch]] = {}
        self._take_up(study.first_runs())

    def work(self, workers: Workers) -> None:
        """Go on until every point has ended."""
        self._hand_out(workers)
        while self._unfinished:
            if not self._running:
                time.sleep(_POLL_S)
            done, _ = wait(self._running, _POLL_S, FIRST_COMPLETED)
            # A failure ends the sweep, so the good results go into the journal first.
            for future in sorted(done, key=_has_failed):
                self._collect(workers, future)
            self._console.progress(self._progress)
            if self._unfinished:
                self._hand_out(workers)

    def _hand_out(self, workers: Workers) -> None:
        """Fill the free slots. A batch that the journal has is counted without being run."""
        slots = workers.slots()
        if not slots:
            self._warn_once("the scheduler has no workers: waiting for one")
        while len(self._running) < slots:
            run = self._next_run()
            if run is None:
                return
            index, batch = run.plan()
            if known := self._journal.find(batch, self.sources[run]):
                self.resumed_batches += 1
                self._count(run, index, known)
            else:
                future = workers.submit(batch)
                self._running[future] = (run, index, batch)

    def _next_run(self) -> PointRun | None:
        """Work that is surely needed goes first. A batch that may not be only fills a free slot."""
        for run in self._unfinished:
            if run.can_plan and run.needs_more:
                return run
        candidates = [run for run in self._unfinished if run.can_plan]
        return min(candidates, key=lambda run: run.pending, default=None)

    def _collect(self, workers: Workers, future: Future[Any]) -> None:
        run, index, batch = self._running.pop(future)
        try:
            result, warnings = workers.outcome(future)
        except (SdrtoolError, OSError) as error:
            raise SdrtoolError(f"{at_point(run.point)}{error}") from error
        except Exception as error:
            if os.environ.get("SDRTOOL_TRACEBACK"):
                raise
            raise SdrtoolError(f"{at_point(run.point)}a worker failed: {error!r}") from error
        self._journal.record(batch, self.sources[run], result)
        self._count(run, index, result)
        for warning in warnings:
            self._warn_once(warning)

    def _count(self, run: PointRun, index: int, result: Result) -> None:
        """A batch that comes after its point has ended is dropped."""
        if run.result is None:
            run.add(index, result)
            if run.result:
                self._unfinished.remove(run)
                self._take_up(self._study.runs_after(run))

    def _take_up(self, runs: Sequence[PointRun]) -> None:
        self._unfinished += runs
        self.sources.update({run: self._finder.of(run.point) for run in runs})

    def _progress(self) -> str:
        rows = self._study.rows
        text = f"{sum(bool(it.result) for it in rows)} of {counted(len(rows), 'point')}"
        if self._unfinished and "bit_errors" in self._unfinished[0].totals:
            run = self._unfinished[0]
            errors = counted(run.totals["bit_errors"], "error")
            text += f"; {at_point(run.point)}{errors} in {run.totals['bits']:.2g} bits"
        return text


def _has_failed(future: Future[Any]) -> bool:
    return future.cancelled() or future.exception() is not None
