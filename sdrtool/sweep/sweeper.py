"""A whole sweep: checking it, keeping the workers busy, and writing the results."""

from __future__ import annotations

import json
import os
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import asdict, dataclass

import numpy as np

from sdrtool.errors import SdrtoolError, counted
from sdrtool.io.sink import Sink
from sdrtool.measure.results import Result
from sdrtool.options.channel import fresh_seed
from sdrtool.options.settings import Console
from sdrtool.sweep.batch import Batch, run_batch
from sdrtool.sweep.grid import Point, points_of
from sdrtool.sweep.journal import Journal
from sdrtool.sweep.model import PointModel, model_point
from sdrtool.sweep.point import PointRun, Rule
from sdrtool.sweep.table import as_csv
from sdrtool.sweep.template import Template
from sdrtool.sweep.workers import Workers, core_count, dask_workers, local_workers
from sdrtool.version import __version__

_POLL_S = 0.5


@dataclass(frozen=True)
class SweepConfig:
    template: Template
    grid: dict[str, list[str]]
    rule: Rule
    seed: int | None
    jobs: int | None
    scheduler: str | None
    output: str | None


class Sweep:
    """Making one checks every point, and starts no work."""

    def __init__(self, config: SweepConfig, console: Console) -> None:
        self._config, self._console = config, console
        config.template.check(config.grid)
        checked: set[str] = set()
        self._models = [(point, self._model(point, checked)) for point in points_of(config.grid)]
        self._runs: list[PointRun] = []
        self._open: list[PointRun] = []
        self._running: dict[Future[tuple[Result, list[str]]], tuple[PointRun, int, Batch]] = {}
        self._warned: set[str] = set()
        self._resumed = 0
        path = config.output
        if path and os.path.isdir(path):
            raise SdrtoolError(f"{path} is a directory")
        is_stream = not path or path == "-" or path.startswith(("/dev/std", "/dev/fd/", "/proc/"))
        is_file = path and not is_stream and (os.path.isfile(path) or not os.path.exists(path))
        self._file = path if is_file else None

    def run(self) -> str:
        """Returns a summary. However it ends, the points that are finished are written."""
        config, template = self._config, self._config.template
        self._journal = journal = Journal(self._file and f"{self._file}.journal")
        what = {"template": template.text, "link": template.link and template.link.text}
        what["version"] = __version__
        drawn = fresh_seed() if config.seed is None else config.seed
        seed = journal.begin(what, drawn, config.seed is None, self._console.warn)
        self._runs = [PointRun(template, *it, config.rule, seed) for it in self._models]
        self._open = self._runs.copy()
        try:
            # Two batches cannot share one radio.
            has_radio = template.uses_radio
            jobs = config.jobs or (1 if has_radio else core_count())
            address = config.scheduler
            with dask_workers(address, config.jobs) if address else local_workers(jobs) as workers:
                self._work(workers)
        finally:
            self._console.clear_progress()
            if any(run.result for run in self._runs):
                self._write({**what, "seed": seed, "over": config.grid, **asdict(config.rule)})
            journal.close(remove=all(run.result for run in self._runs))
        return self._summary(seed)

    def _model(self, point: Point, checked: set[str]) -> PointModel:
        try:
            return model_point(Batch(self._config.template, point, 1, 0, __version__), checked)
        except SdrtoolError as error:
            raise SdrtoolError(f"{_at(point)}{error}") from None

    def _work(self, workers: Workers) -> None:
        while True:
            self._hand_out(workers)
            if not self._open:
                return
            done, _ = wait(self._running, _POLL_S, FIRST_COMPLETED)
            for future in sorted(done, key=lambda it: it.cancelled() or bool(it.exception())):
                self._collect(future)
            self._console.progress(self._progress)

    def _hand_out(self, workers: Workers) -> None:
        """Work that is surely needed goes first; a batch that may not be only fills a free slot."""
        slots = workers.slots()
        if not slots:
            self._warn_once("the scheduler has no workers: waiting for one")
        while len(self._running) < max(slots, 1) and (run := self._next_run()):
            index, batch = run.plan()
            if known := self._journal.find(batch):
                self._resumed += 1
                self._count(run, index, known)
            else:
                self._running[workers.executor.submit(run_batch, batch)] = run, index, batch

    def _next_run(self) -> PointRun | None:
        needy = next((run for run in self._open if run.has_more and run.needs_more), None)
        unfinished = (run for run in self._open if run.has_more)
        return needy or min(unfinished, key=lambda run: run.pending, default=None)

    def _collect(self, future: Future[tuple[Result, list[str]]]) -> None:
        run, index, batch = self._running.pop(future)
        try:
            result, warnings = future.result()
        except Exception as error:
            known = isinstance(error, SdrtoolError | OSError)
            if not known and os.environ.get("SDRTOOL_TRACEBACK"):
                raise
            cause = str(error) if known else f"a worker failed: {error!r}"
            raise SdrtoolError(f"{_at(run.point)}{cause}") from None
        self._journal.record(batch, result)
        self._count(run, index, result)
        for warning in warnings:
            self._warn_once(warning)

    def _count(self, run: PointRun, index: int, result: Result) -> None:
        if run.result is None:
            run.add(index, result)
            if run.result:
                self._open.remove(run)

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self._console.warn(message)

    def _progress(self) -> str:
        text = f"{len(self._runs) - len(self._open)} of {counted(len(self._runs), 'point')}"
        for run in self._open[:1]:
            errors, bits = counted(run.totals["bit_errors"], "error"), run.totals["bits"]
            text += f"; {_at(run.point)}{errors} in {bits:.2g} bits"
        return text

    def _write(self, description: dict[str, object]) -> None:
        files = {self._config.output: as_csv(list(self._config.grid), self._runs)}
        if self._file:
            files = {f"{self._file}.json": json.dumps(description, indent=2) + "\n", **files}
        for path, text in files.items():
            with Sink(path, binary=False) as sink:
                sink.write(np.frombuffer(text.encode(errors="surrogateescape"), np.uint8))

    def _summary(self, seed: int) -> str:
        totals = [run.totals for run in self._runs]
        text = f"{counted(len(totals), 'point')}, {sum(it['bits'] for it in totals):.3g} bits"
        if deaf := sum(not it["frames"] for it in totals):
            text += f"; {deaf} heard no frame"
        least = self._config.rule.min_errors
        if short := sum(bool(it["frames"]) and it["bit_errors"] < least for it in totals):
            text += f"; {short} reached --max-bits with under {counted(least, 'error')}"
        if self._resumed:
            text += f"; resumed with {self._resumed} of the batches done"
        return f"{text}; seed {seed}"


def _at(point: Point) -> str:
    values = ", ".join(f"{name}={value}" for name, value in point.items())
    return f"at {values}: " if values else ""
