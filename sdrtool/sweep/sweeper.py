"""A whole sweep: checking it, running it, and writing the results."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import KW_ONLY, asdict
from functools import cache

from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.measure.results import LATER_KEYS
from sdrtool.options.links import link_path
from sdrtool.options.settings import Console, Option
from sdrtool.sweep.batch import Batch
from sdrtool.sweep.cluster import dask_workers
from sdrtool.sweep.data_files import contents_of, data_paths
from sdrtool.sweep.dispatcher import Dispatcher
from sdrtool.sweep.grid import Grid, Groups, Point, at_point, points_of
from sdrtool.sweep.journal import Journal
from sdrtool.sweep.model import PointModel, model_point
from sdrtool.sweep.own_files import OwnFiles
from sdrtool.sweep.point import PointRun, StoppingRule
from sdrtool.sweep.sources import Source, SourceFinder
from sdrtool.sweep.studies import GridStudy, Study, TargetStudy
from sdrtool.sweep.table import TableOutput
from sdrtool.sweep.target import Target
from sdrtool.sweep.template import Template
from sdrtool.sweep.workers import Workers, core_count, local_workers
from sdrtool.version import __version__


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
    target: Target | None = None  # With one, the grid's first variable is searched for it.
    uses_stdout: bool = True  # If not, the table is written only if there is an `output`.


def run_sweep(config: SweepConfig, console: Console) -> Study:
    """Check every point, run them all, and give the console a summary.

    However the work ends, the points that are finished are written.
    """
    template = config.template
    points = points_of(config.grid, config.together)
    models = _model_points(template, points)
    output = TableOutput(config.output)
    given = list(_given_texts(template, points))
    template.own_files = OwnFiles.named_by({text for _, text in given})
    template.data_paths = frozenset(_data_paths(template, points))
    if config.scheduler and template.runs_in_process:
        template.carried_data = contents_of(template.data_paths)
    inputs = [
        path for option, text in given if option.value.reads and (path := option.value.reads(text))
    ]
    output.refuse_to_replace([*_files_named(template, points), *inputs])
    for name in sorted(LATER_KEYS.intersection(config.grid)):
        console.warn(f"the variable {name} takes the place of the measured column of that name")
    warn_once = cache(console.warn)
    journal = Journal(output.journal_path if template.can_resume else None, warn_once)
    identity = {
        "template": template.text,
        "link": template.link.text if template.link else None,
        "version": __version__,
    }
    seed = journal.begin(identity, config.seed)
    study: Study
    if config.target:
        study = TargetStudy(
            template, config.grid, config.together, config.target, config.rule, seed
        )
    else:
        study = GridStudy(template, models, config.rule, seed)
    runs = study.rows
    dispatcher = Dispatcher(study, SourceFinder(template), journal, console, warn_once)
    try:
        with _open_workers(config) as workers:
            dispatcher.work(workers)
    finally:
        console.clear_progress()
        if any(run.result for run in runs) and (config.output or config.uses_stdout):
            description = {**identity, "seed": seed, "over": config.grid, **asdict(config.rule)}
            if config.together:
                description["together"] = config.together
            if config.target:
                description["find"] = str(config.target)
            output.write(runs, description)
        journal.close(is_complete=all(run.result for run in runs))
    for name in _edited(template, dispatcher.sources):
        console.warn(f"{name} changed while the sweep ran, so the rows may not belong together")
    for warning in study.warnings():
        console.warn(warning)
    summary = study.summary()
    if dispatcher.resumed_batches:
        summary += f"; resumed with {dispatcher.resumed_batches} of the batches done"
    if dispatcher.resumed_batches and journal.earlier_version != __version__:
        summary += f", from a journal of version {journal.earlier_version}"
    console.summary(f"{summary}; seed {seed}")
    return study


def _files_named(template: Template, points: list[Point]) -> Iterator[str]:
    """The links and the programs that the template is known to read."""
    if template.link and link_path(template.link.name):
        yield template.link.name
    finder = SourceFinder(template)
    for point in points:
        yield from (it.name for it in finder.of(point) if it.is_input and it.modified_ns)


def _given_texts(template: Template, points: list[Point]) -> Iterator[tuple[Option, str]]:
    """Each text that an option of our own stages is given, at any point."""
    for point in points:
        for invocation, *_ in Batch(template, point, frames=1, seed=0).stages():
            for option in *invocation.command.all_options, *invocation.command.python_options:
                given = invocation.given.get(option.name)
                uses = given if isinstance(given, tuple) else (given,)
                yield from ((option, use) for use in uses if isinstance(use, str))


def _data_paths(template: Template, points: list[Point]) -> Iterator[str]:
    """The data files that our own stages read, unless the script may write those itself."""
    for point in points:
        for invocation, link, is_prepared in Batch(template, point, frames=1, seed=0).stages():
            command = invocation.stage_command
            if template.runs_in_process or not is_prepared:
                yield from data_paths(command, invocation.settings(link, Console()))


def _edited(template: Template, sources: dict[PointRun, list[Source]]) -> list[str]:
    """The links, programs and data files that are no longer as they were when the sweep began."""
    finder = SourceFinder(template)
    before = {it.name: it.digest for found in sources.values() for it in found if it.is_input}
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
