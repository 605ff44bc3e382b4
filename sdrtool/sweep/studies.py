"""What a sweep is for: measuring every point of a grid, or finding a target along one variable."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Protocol

from sdrtool.errors import counted
from sdrtool.measure.results import Result
from sdrtool.sweep.batch import Batch
from sdrtool.sweep.grid import Grid, Groups, Point, points_of
from sdrtool.sweep.model import PointModel, model_point
from sdrtool.sweep.point import InspectionRun, PointRun, StoppingRule
from sdrtool.sweep.search import Search
from sdrtool.sweep.target import RateRun, SampledRun, Target, TargetRun
from sdrtool.sweep.template import Template


class Row(Protocol):
    """The work behind one row of the table."""

    point: Point
    result: Result | None  # It is set when the work has ended.

    def row(self) -> Result:
        """The columns that follow the variables."""


class Study(Protocol):
    @property
    def rows(self) -> Sequence[Row]: ...

    @property
    def is_met(self) -> bool:
        """Whether every row has what was asked for. If not, the exit status is 1."""

    def first_runs(self) -> Sequence[PointRun]: ...

    def runs_after(self, ended: PointRun) -> Sequence[PointRun]:
        """The points that are due now that this one has ended."""

    def warnings(self) -> Iterator[str]: ...

    def summary(self) -> str: ...


class GridStudy:
    is_met = True

    def __init__(
        self,
        template: Template,
        models: Sequence[tuple[Point, PointModel]],
        rule: StoppingRule,
        seed: int,
    ) -> None:
        self._ends_with_info = template.ends_with_info
        self._rule = rule
        kind = InspectionRun if template.ends_with_info else PointRun
        self.rows = [kind(template, point, model, rule, seed) for point, model in models]

    def first_runs(self) -> Sequence[PointRun]:
        return self.rows

    def runs_after(self, ended: PointRun) -> Sequence[PointRun]:
        return ()

    def warnings(self) -> Iterator[str]:
        yield from ()

    def summary(self) -> str:
        points = counted(len(self.rows), "point")
        if self._ends_with_info:
            return points + _mask_summary(self.rows)
        return points + _errors_summary(self.rows, self._rule)


class TargetStudy:
    """A search along the grid's first variable, for each combination of the others."""

    def __init__(
        self,
        template: Template,
        grid: Grid,
        together: Groups,
        target: Target,
        rule: StoppingRule,
        seed: int,
    ) -> None:
        self._target = target
        self._searches: dict[PointRun, Search] = {}
        checked: set[str] = set()
        kind = RateRun if target.is_rate else SampledRun

        def start(point: Point) -> TargetRun:
            model = model_point(Batch(template, point, frames=1, seed=0), checked)
            return kind(template, point, model, rule, seed, target)

        self._variable, *others = grid
        points = points_of({name: grid[name] for name in others}, together)
        listed = grid[self._variable]
        self.rows = [Search(point, self._variable, listed, target, start) for point in points]

    @property
    def is_met(self) -> bool:
        return all(search.is_found for search in self.rows)

    def first_runs(self) -> Sequence[PointRun]:
        return [run for search in self.rows for run in self._next_runs(search)]

    def runs_after(self, ended: PointRun) -> Sequence[PointRun]:
        return self._next_runs(self._searches[ended])

    def warnings(self) -> Iterator[str]:
        for search in self.rows:
            yield from search.warnings()

    def summary(self) -> str:
        found = sum(search.is_found for search in self.rows)
        points = counted(len(self._searches), "point")
        rows = counted(len(self.rows), "row")
        return f"found {self._target} for {found} of {rows}, from {points}"

    def _next_runs(self, search: Search) -> Sequence[PointRun]:
        runs = search.next_runs()
        self._searches.update(dict.fromkeys(runs, search))
        return runs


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
