"""A whole sweep: checking it, keeping the workers busy, and writing the results."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager
from dataclasses import KW_ONLY, asdict
from functools import cache
from typing import Any

from sdrtool.errors import SdrtoolError, counted
from sdrtool.frozen import frozen
from sdrtool.measure.results import Result
from sdrtool.options.command import Invocation
from sdrtool.options.links import link_path
from sdrtool.options.settings import Console
from sdrtool.sweep.batch import Batch
from sdrtool.sweep.cluster import dask_workers
from sdrtool.sweep.grid import Grid, Groups, Point, at_point, points_of
from sdrtool.sweep.journal import Journal
from sdrtool.sweep.model import PointModel, model_point
from sdrtool.sweep.point import InspectionRun, PointRun, StoppingRule
from sdrtool.sweep.sources import Source, SourceFinder
from sdrtool.sweep.table import TableOutput
from sdrtool.sweep.template import Template
from sdrtool.sweep.workers import Workers, core_count, local_workers
from sdrtool.version import __version__

_POLL_S = 0.5  # The progress line and a cluster's count of workers are renewed this often.


@frozen
class SweepConfig:
    _: KW_ONLY
    template: Template
    grid: Grid
    rule: StoppingRule
    seed: int | None  # With None, it is the journal's or a fresh one.
    jobs: int | None  # With None, as many batches run at once as can.
    scheduler: str | None  # It is a Dask scheduler's address, or None for this machine.
    output: str | None
    together: Groups = ()


def run_sweep(config: SweepConfig, console: Console) -> str:
    """Check every point, run them all, and return a summary.

    However the work ends, the points that are finished are written.
    """
    template = config.template
    points = points_of(config.grid, config.together)
    models = _model_points(template, points)
    output = TableOutput(config.output)
    output.refuse_to_replace(_files_read(template, points))
    warn_once = cache(console.warn)
    journal = Journal(output.journal_path, warn_once)
    identity = {
        "template": template.text,
        "link": template.link.text if template.link else None,
        "version": __version__,
    }
    seed = journal.begin(identity, config.seed)
    kind = InspectionRun if template.ends_with_info else PointRun
    runs = [kind(template, point, model, config.rule, seed) for point, model in models]
    finder = SourceFinder(template)
    sources = {run: finder.of(run.point) for run in runs}
    dispatcher = _Dispatcher(sources, journal, console, warn_once)
    try:
        with _open_workers(config) as workers:
            dispatcher.work(workers)
    finally:
        console.clear_progress()
        if any(run.result for run in runs):
            description = {**identity, "seed": seed, "over": config.grid, **asdict(config.rule)}
            if config.together:
                description["together"] = config.together
            output.write(list(config.grid), runs, description)
        journal.close(is_complete=all(run.result for run in runs))
    for name in _edited(template, sources):
        console.warn(f"{name} changed while the sweep ran, so the rows may not belong together")
    summary = counted(len(runs), "point")
    summary += (
        _mask_summary(runs) if template.ends_with_info else _errors_summary(runs, config.rule)
    )
    if dispatcher.resumed_batches:
        summary += f"; resumed with {dispatcher.resumed_batches} of the batches done"
    if dispatcher.resumed_batches and journal.earlier_version != __version__:
        summary += f", from a journal of version {journal.earlier_version}"
    return f"{summary}; seed {seed}"


def _files_read(template: Template, points: list[Point]) -> Iterator[str]:
    """The files that are known to be read: links, our own stages' inputs, and programs."""
    if template.link and link_path(template.link.name):
        yield template.link.name
    finder = SourceFinder(template)
    for point in points:
        yield from (it.name for it in finder.of(point) if it.is_code and it.modified_ns)
        for stage in Batch(template, point, frames=1, seed=0).stages():
            yield from _inputs_of(stage.invocation)


def _inputs_of(invocation: Invocation) -> Iterator[str]:
    for option in invocation.command.all_options:
        if option.value.reads and (given := invocation.given.get(option.name)):
            uses = given if isinstance(given, tuple) else (given,)
            yield from filter(None, map(option.value.reads, uses))


def _edited(template: Template, sources: dict[PointRun, list[Source]]) -> list[str]:
    """The links and programs that are no longer as they were when the sweep began."""
    finder = SourceFinder(template)
    before = {it.name: it.digest for found in sources.values() for it in found if it.is_code}
    now = {it.name: it.digest for run in sources for it in finder.of(run.point)}
    return [name for name, digest in before.items() if now.get(name, digest) != digest]


def _model_points(template: Template, points: list[Point]) -> list[tuple[Point, PointModel]]:
    """Each point with its model. A bad option at any point is found here, before any work."""
    checked: set[str] = set()
    models = []
    for point in points:
        trial = Batch(template, point, frames=1, seed=0)
        try:
            models.append((point, model_point(trial, checked)))
        except SdrtoolError as error:
            raise SdrtoolError(f"{at_point(point)}{error}") from None
    return models


def _open_workers(config: SweepConfig) -> AbstractContextManager[Workers]:
    if config.scheduler:
        return dask_workers(config.scheduler, config.jobs)
    # Two batches cannot share one radio.
    usual_jobs = 1 if config.template.uses_radio else core_count()
    return local_workers(config.jobs or usual_jobs)


class _Dispatcher:
    """Hands the points' batches to the workers, and their results back to the points."""

    def __init__(
        self,
        sources: dict[PointRun, list[Source]],
        journal: Journal,
        console: Console,
        warn_once: Callable[[str], None],
    ) -> None:
        self.resumed_batches = 0
        self._point_count = len(sources)
        self._unfinished = list(sources)
        self._sources = sources
        self._journal = journal
        self._console = console
        self._warn_once = warn_once
        self._running: dict[Future[Any], tuple[PointRun, int, Batch]] = {}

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
            if known := self._journal.find(batch, self._sources[run]):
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
            raise SdrtoolError(f"{at_point(run.point)}{error}") from None
        except Exception as error:
            if os.environ.get("SDRTOOL_TRACEBACK"):
                raise
            raise SdrtoolError(f"{at_point(run.point)}a worker failed: {error!r}") from None
        self._journal.record(batch, self._sources[run], result)
        self._count(run, index, result)
        for warning in warnings:
            self._warn_once(warning)

    def _count(self, run: PointRun, index: int, result: Result) -> None:
        """A batch that comes after its point has ended is dropped."""
        if run.result is None:
            run.add(index, result)
            if run.result:
                self._unfinished.remove(run)

    def _progress(self) -> str:
        finished = self._point_count - len(self._unfinished)
        text = f"{finished} of {counted(self._point_count, 'point')}"
        if self._unfinished and self._unfinished[0].totals:
            run = self._unfinished[0]
            errors = counted(run.totals["bit_errors"], "error")
            text += f"; {at_point(run.point)}{errors} in {run.totals['bits']:.2g} bits"
        return text


def _has_failed(future: Future[Any]) -> bool:
    return future.cancelled() or future.exception() is not None


def _mask_summary(runs: list[PointRun]) -> str:
    margins_db = [run.row().get("mask_margin_db", 0) for run in runs]
    broken = sum(it is None or it < 0 for it in margins_db)
    return f"; the mask is not met at {broken}" if broken else ""


def _errors_summary(runs: list[PointRun], rule: StoppingRule) -> str:
    totals = [run.totals for run in runs]
    bits = sum(it["bits"] for it in totals)
    without_frames = [it for it in totals if not it["frames"]]
    short_of_errors = [it for it in totals if it["frames"] and it["bit_errors"] < rule.min_errors]
    text = f", {bits:.3g} bits"
    if without_frames:
        text += f"; {len(without_frames)} heard no frame"
    if short_of_errors:
        wanted = counted(rule.min_errors, "error")
        text += f"; {len(short_of_errors)} reached --max-bits with under {wanted}"
    return text
