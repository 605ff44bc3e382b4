"""`--find`: bisection on one variable, by points whose values are known only to an interval.

The answer lies between the last point that is surely on one side of the target and the first that
is surely on the other. Each is moved inwards until it is about as near as can be told. That takes
nothing for granted but that the curve crosses once. Every step follows from points that have
ended, and so the search is as repeatable as they are.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal

import numpy as np

from sdrtool.errors import SdrtoolError
from sdrtool.measure.results import Result
from sdrtool.sweep.grid import Grid, Groups, Point, at_point
from sdrtool.sweep.target import OF_RECEIVED_FRAMES, Estimate, Target, TargetRun
from sdrtool.units import parse_number

_FINEST_SHARE = 1e-3  # No gap is split that is this share of the step between two listed values.
# Nor is one that is this share of the stretch in which no point can be told from the target.
_UNDECIDED_SHARE = 0.25
_DIGITS = 6  # The value that is found has so many significant ones.


def check_searched_variable(grid: Grid, together: Groups) -> None:
    """It is the first, which must have a range of numbers to itself."""
    if not grid:
        raise SdrtoolError("--find needs a range to search, as in --over ebn0=0:20")
    name = next(iter(grid))
    problem = f"--find searches the first --over, {name}"
    if any(name in group for group in together):
        raise SdrtoolError(f"{problem}, which cannot be in --together")
    try:
        values = set(map(parse_number, grid[name]))
    except SdrtoolError as error:
        raise SdrtoolError(f"{problem}, but {error}: put the one to search first") from None
    if len(values) < 2:
        raise SdrtoolError(f"{problem}, which needs two ends, as in {name}=0:20")
    if taken := grid.keys() & {"target", "outcome", f"{name}_low", f"{name}_high"}:
        raise SdrtoolError(f"--over: {min(taken)} is a column of --find: choose another name")


class Search:
    """The search at one `point` of the other variables. `start` makes the run of a whole point."""

    def __init__(
        self,
        point: Point,
        variable: str,
        listed: Sequence[str],
        target: Target,
        start: Callable[[Point], TargetRun],
    ) -> None:
        self.point = point
        self.result: Result | None = None  # It is set when the search has ended.
        self._variable = variable
        self._listed = {parse_number(text): text for text in listed}
        self._target = target
        self._start = start
        self._runs: dict[float, TargetRun] = {}

    def next_runs(self) -> list[TargetRun]:
        """The points that are due. There are none while an earlier one is still running."""
        if self.result or not all(run.result for run in self._runs.values()):
            return []
        if not self._runs:
            return [self._start_at(it) for it in (min(self._listed), max(self._listed))]
        runs = []
        for left, right in dict.fromkeys(self._wide_gaps()):
            if (middle := self._middle(left, right)) is not None:
                # An option that takes only whole numbers refuses one between two neighbours.
                with suppress(SdrtoolError):
                    runs.append(self._start_at(middle))
        if not runs:
            self.result = self._conclusion()
        return runs

    def row(self) -> Result:
        assert self.result
        return self.result

    @property
    def is_found(self) -> bool:
        return self.row()["outcome"] == "found"

    def warnings(self) -> Iterator[str]:
        """Why the target was not found, or why the value that was may flatter."""
        target = self._target
        where = at_point(self.point)
        if not self.is_found:
            ends = " and ".join(map(self._describe, (min(self._runs), max(self._runs))))
            yield f"{where}{target} is not bracketed: it is {ends}; {self._advice()}"
        elif target.column in OF_RECEIVED_FRAMES:
            totals = [self._runs[x].totals for x in self._bounds() if x is not None]
            if all(it["frames"] < it["frames_sent"] for it in totals):
                yield f"{where}frames are lost near {target}, and {target.column} leaves them out"

    def _start_at(self, x: float) -> TargetRun:
        text = self._listed.get(x) or f"{Decimal(repr(x)).normalize() + 0:f}"
        self._runs[x] = self._start({self._variable: text, **self.point})
        return self._runs[x]

    def _estimates(self) -> dict[float, Estimate]:
        return {x: self._runs[x].estimate for x in sorted(self._runs)}

    def _bounds(self) -> tuple[float | None, float | None]:
        """The last point that is surely before the crossing, and the first that is surely after."""
        sides = {x: estimate.side for x, estimate in self._estimates().items()}
        first, *_, last = sides.values()
        if first == last:
            return None, None
        before = first or -last
        low = max((x for x in sides if sides[x] == before), default=None)
        after = (x for x in sides if sides[x] == -before and (low is None or x > low))
        return low, min(after, default=None)

    def _wide_gaps(self) -> Iterator[tuple[float, float]]:
        """The gap on the inner side of each bound that could still move inwards."""
        estimates = self._estimates()
        low, high = bounds = self._bounds()
        xs = [x for x in estimates if (low is None or x >= low) and (high is None or x <= high)]
        undecided = [x for x in xs if x not in bounds]
        least = _UNDECIDED_SHARE * (undecided[-1] - undecided[0]) if undecided else 0
        for bound, gap in (low, xs[:2]), (high, xs[-2:]):
            if bound is not None and not estimates[bound].is_near and gap[-1] - gap[0] > least:
                yield gap[0], gap[-1]

    def _middle(self, left: float, right: float) -> float | None:
        """The listed values go first, so that a list such as 1,10,100 is searched by its ratios."""
        if inside := sorted(x for x in self._listed if left < x < right):
            return inside[len(inside) // 2]
        listed_below = max(x for x in self._listed if x <= left)
        listed_above = min(x for x in self._listed if x >= right)
        if right - left <= _FINEST_SHARE * (listed_above - listed_below):
            return None
        # It is the roundest number in the middle half, and so is whole wherever it can be.
        middle = (left + right) / 2
        first_digits = -math.ceil(math.log10(right - left))
        rounded = (round(middle, first_digits + more) for more in range(3))
        return next((x for x in rounded if abs(x - middle) <= (right - left) / 4), None)

    def _conclusion(self) -> Result:
        low, high = self._bounds()
        value = None
        if low is not None and high is not None:
            outcome = "found"
            value = float(f"{self._crossing(low, high):.{_DIGITS}g}")
        elif low is None and high is None and (side := self._runs[min(self._runs)].estimate.side):
            outcome = "always above" if side > 0 else "always below"
        else:
            outcome = "unresolved"
        name = self._variable
        ends = {f"{name}_low": low, f"{name}_high": high}
        return {"target": str(self._target), name: value, **ends, "outcome": outcome}

    def _crossing(self, low: float, high: float) -> float:
        """Where a straight line through the points from `low` to `high` meets the target.

        It is a weighted least-squares fit. If there is no such line, this is the middle.
        """
        middle = (low + high) / 2
        estimates = self._estimates()
        fitted = [
            (x - middle, it.distance, it.high - it.low)
            for x, it in estimates.items()
            if low <= x <= high and math.isfinite(it.high - it.low)
        ]
        if len(fitted) < 2:
            return middle
        offsets, distances, widths = np.array(fitted).T
        slope, at_middle = np.polyfit(offsets, distances, 1, w=1 / widths if widths.all() else None)
        if slope * estimates[high].side <= 0:
            return middle
        return float(np.clip(middle - at_middle / slope, low, high))

    def _describe(self, x: float) -> str:
        run = self._runs[x]
        value = run.estimate.value
        text = f"{value:.3g}" if math.isfinite(value) else "unknown, with no frame,"
        return f"{text} at {self._variable}={run.point[self._variable]}"

    def _advice(self) -> str:
        outcome = self.row()["outcome"]
        if outcome == "unresolved":
            more = "--max-bits and --min-errors" if self._target.is_rate else "--max-bits"
            return f"an end cannot be told from the target, so widen the range, or raise {more}"
        if outcome == "always above" and self._target.is_rate:
            return "the range is too short, or there is an error floor"
        return "widen the range"
