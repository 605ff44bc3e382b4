"""The target of `--find`, and running one point until it is known on which side of it that lies."""

from __future__ import annotations

import math
import statistics
from typing import NamedTuple

from sdrtool.diagnose.keys import INFO_KEYS
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.frozen import frozen
from sdrtool.measure.quantiles import Z_975, student_975
from sdrtool.measure.results import GOODPUT_KEY, Result, merge
from sdrtool.sweep.grid import Point, at_point
from sdrtool.sweep.model import PointModel
from sdrtool.sweep.point import PointRun, StoppingRule
from sdrtool.sweep.template import Template
from sdrtool.units import parse_number

_RATES = ("ber", "fer")  # These have intervals of their own.
OF_RECEIVED_FRAMES = ("ber", "raw_ber", "evm_db")  # Where no frame came, these count as infinite.
_BER_COLUMNS = (*_RATES, "raw_ber", "evm_db", GOODPUT_KEY)

# A point may end early once its whole interval is a factor of 2 from the target. With that margin,
# it does no harm that the interval is looked at again and again.
_FAR = math.log(2)
_LOOK_GROWTH = 1.25  # It is looked at whenever the batches have grown by this factor.
_UNSEEN_FADES = 3.7  # This is the upper end of the interval of a Poisson count of 0.
_SAMPLED_BATCHES = 8  # Any other column gets its interval from so many.


@frozen
class Target:
    column: str
    value: float

    def __str__(self) -> str:
        return f"{self.column}={self.value:g}"

    @property
    def is_rate(self) -> bool:
        return self.column in _RATES

    def distance(self, value: float) -> float:
        """How far a value is over the target. Rates go by log odds, which straightens curves."""
        if self.is_rate:
            return _log_odds(value) - _log_odds(self.value)
        return value - self.value


def parse_target(request: str, ends_with_info: bool) -> Target:
    column, equals, written = (part.strip() for part in request.partition("="))
    if not equals:
        raise SdrtoolError(f"--find {request}: write COLUMN=VALUE, as in fer=0.01")
    column = column.lower().replace("-", "_")
    known = INFO_KEYS if ends_with_info else _BER_COLUMNS
    if column not in known:
        raise SdrtoolError(f"--find: cannot search for {column!r}: {suggest(column, known)}")
    try:
        value = parse_number(written.removesuffix("%")) / (100 if written.endswith("%") else 1)
    except SdrtoolError as error:
        raise SdrtoolError(f"--find {column}: {error}") from None
    highest = {"ber": 0.5, "raw_ber": 0.5, "fer": 1}.get(column)
    if highest and not 0 < value < highest:
        raise SdrtoolError(f"--find {column}: must be over 0 and under {highest}, got {value:g}")
    return Target(column, value)


class Estimate(NamedTuple):
    """A point's value, and the `distance` from the target of that and of its interval's ends."""

    value: float
    distance: float
    low: float
    high: float
    is_far: bool = False  # The point ended early, so its interval is wider than it could be.

    @property
    def side(self) -> int:
        """It is 1 over the target, -1 under it, and 0 if the interval holds it."""
        return (self.low > 0) - (self.high < 0)

    @property
    def clearance(self) -> float:
        """How far the interval's nearer end is from the target. It is negative if it holds it."""
        return max(self.low, -self.high)

    @property
    def is_near(self) -> bool:
        """Whether a point much nearer to the target could no longer be told from it."""
        return not self.is_far and self.clearance <= (self.high - self.low) / 2


_NO_FRAME = Estimate(math.inf, math.inf, math.inf, math.inf, is_far=True)


class TargetRun(PointRun):
    """A point of a search. Once it has ended, it has an `estimate`."""

    estimate: Estimate

    def __init__(
        self,
        template: Template,
        point: Point,
        model: PointModel,
        rule: StoppingRule,
        seed: int,
        target: Target,
    ) -> None:
        super().__init__(template, point, model, rule, seed)
        self._target = target


class RateRun(TargetRun):
    """It ends far from the target, or with an interval as narrow as `min_errors` lone errors give.

    So errors that come in bursts or in fades need no rule of their own: they widen the interval.
    """

    _next_look = 0

    def _has_ended(self) -> bool:
        batches = len(self._counted)
        must_end = self._is_exhausted() or self._is_given_up()
        if not must_end and batches < max(self._batches_per_size, self._next_look):
            return False
        self._next_look = math.ceil(_LOOK_GROWTH * batches)
        half_width = Z_975 / math.sqrt(self._rule.min_errors)
        self.estimate = estimate = self._estimate(far=max(_FAR, half_width))
        if must_end or estimate.high - estimate.low <= 2 * half_width:
            return True
        return estimate.is_far and (estimate.side > 0 or self._has_seen_enough_fades())

    def _estimate(self, far: float) -> Estimate:
        result = merge(self._counted)
        column = self._target.column
        if result[column] is None:
            return _NO_FRAME
        values = (result[column], result[f"{column}_low"], result[f"{column}_high"])
        distance, low, high = map(self._target.distance, values)
        return Estimate(result[column], distance, low, high, is_far=max(low, -high) > far)

    def _has_seen_enough_fades(self) -> bool:
        """Where a batch is one fade, so many would have met the bad ones that the target allows."""
        if not self.model.has_static_fade:
            return True
        worst_rate = 1 if self._target.column == "fer" else 0.5
        return len(self._counted) * self._target.value >= _UNSEEN_FADES * worst_rate


class SampledRun(TargetRun):
    """It is some equal batches, and has Student's interval for the mean of their values."""

    @property
    def can_plan(self) -> bool:
        return self._planned_batches < _SAMPLED_BATCHES

    def add(self, index: int, result: Result) -> None:
        self._early[index] = result
        self.totals.update({key: result.get(key, 0) for key in ("bits", "frames", "frames_sent")})
        if len(self._early) == _SAMPLED_BATCHES:
            self.estimate = self._estimate([self._early[it] for it in sorted(self._early)])
            self.result = {self._target.column: self.estimate.value}

    def _next_frames(self) -> int:
        return self._frames_for(-(-self._rule.max_bits // _SAMPLED_BATCHES))

    def _estimate(self, results: list[Result]) -> Estimate:
        column = self._target.column
        values = [it[column] for it in results if it.get(column) is not None]
        if len(values) < 2:
            if column in OF_RECEIVED_FRAMES:
                return _NO_FRAME
            raise SdrtoolError(f"{at_point(self.point)}the template gives no {column}")
        mean = statistics.fmean(values)
        error = statistics.stdev(values) / math.sqrt(len(values))
        half_width = student_975(len(values) - 1) * error
        distance = self._target.distance(mean)
        return Estimate(mean, distance, distance - half_width, distance + half_width)


def _log_odds(rate: float) -> float:
    if not 0 < rate < 1:
        return math.inf if rate >= 1 else -math.inf
    return math.log(rate / (1 - rate))
