"""Link adaptation: the mode with the highest expected throughput at the SNR that is forecast.

A report is some frames old when it is used. So the forecast is a linear prediction, whose weights
and error are learnt. In a steady channel it is the report, in slow fading it follows the report's
slope, and in fast fading it is the mean.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array
from sdrtool.network.modes import SAFEST, Mode

_STATUS_MODES = (Mode("16qam", "ldpc"), Mode("qpsk", "ldpc"))
_STATUS_MARGIN_DB = 5  # A lost status stalls a whole link, and a safe one costs little.
_COMBINING_GAIN_DB = 3
_TRIES_BEFORE_FALLBACK = 5
_SHARE_OF_CAPACITY = 0.8  # At its threshold, each LDPC mode carries about so much of Shannon's.
_MOST_KNOWN = 0.8  # Damaged copies are trusted for no more than this share of what a code needs.
# A receiver follows the channel by its decisions. They fail it so far below the threshold of a
# constellation's strongest code, and a copy is then of little use.
_TRACKING_REACH_DB = 3

Trend = tuple[float, float, float]  # It is the last report, and its last two steps, in dB.
_TREND_TERMS = 3
_FORECAST_GAIN = 1 / 128  # Each report has so much weight in the moments,
_ERROR_GAIN = 1 / 32  # and so much in the mean error.
_MOST_ERROR_DB = 6  # One jump in the level must not make a link timid for long.
_RIDGE = 0.03 * np.eye(_TREND_TERMS)  # Reports that vary by less, in dB^2, are only noisy.
# A code's loss falls from all to nothing much as a Gaussian tail of this deviation does. Half of
# the frames fail so far below the threshold, at which a tenth do.
_WATERFALL_DB = 0.25
_HALF_LOST_BELOW_DB = 0.3

# The margin corrects the thresholds for waveforms and faults that they were not measured with.
_MARGIN_STEP_DB = 0.2
_MOST_MARGIN_DB = 12.0
# Impulses damage frames in any mode, so each dB of margin makes more damage count as normal.
_NORMAL_DAMAGE = 0.02
_NORMAL_DAMAGE_PER_DB = 0.015


class Forecast(NamedTuple):
    """The Es/N0 that a frame sent now will meet, less the margin, as a Gaussian in dB."""

    mean_db: float
    deviation_db: float
    trend: Trend  # It was made from these two.
    margin_db: float

    def damage_chance(self, threshold_db: float) -> float:
        excess_db = self.mean_db - threshold_db + _HALF_LOST_BELOW_DB
        return math.erfc(excess_db / (math.sqrt(2) * self.deviation_db)) / 2

    def throughput(self, mode: Mode, threshold_db: float | None = None) -> float:
        """Bits a symbol: the mode's, over the mean length of all the copies that a frame needs."""
        threshold_db = mode.threshold_db if threshold_db is None else threshold_db
        first = self.damage_chance(threshold_db)
        later = self.damage_chance(threshold_db - _COMBINING_GAIN_DB)
        return mode.data_bits_per_symbol * (1 - later) / (1 - later + first)


class _LinearPredictor:
    """Ridge regression of the change in SNR on a trend, from their running moments."""

    def __init__(self) -> None:
        self._count = 0
        self._means = np.zeros(_TREND_TERMS + 1)  # The change comes last.
        self._covariance = np.zeros((_TREND_TERMS + 1, _TREND_TERMS + 1))
        self._weights: Array = np.zeros(_TREND_TERMS)
        self.error_db2 = 0.0  # It is the mean square error of its recent predictions.

    def learn(self, trend: Trend, later_db: float) -> None:
        self._count += 1
        gain = max(1 / self._count, _FORECAST_GAIN)
        error_db = min(abs(later_db - self.predict_db(trend)), _MOST_ERROR_DB)
        self.error_db2 += max(gain, _ERROR_GAIN) * (error_db**2 - self.error_db2)
        deviations = (*trend, later_db - trend[0]) - self._means
        self._means += gain * deviations
        self._covariance += gain * np.outer(deviations, deviations)
        self._covariance *= 1 - gain
        self._weights = np.linalg.solve(
            self._covariance[:-1, :-1] + _RIDGE, self._covariance[-1, :-1]
        )

    def predict_db(self, trend: Trend) -> float:
        return trend[0] + float(self._means[-1] + self._weights @ (trend - self._means[:-1]))


class RateControl:
    def __init__(self, modes: Sequence[Mode]) -> None:
        """The modes are those to choose among, slowest first."""
        self._modes = modes
        self._schemes = list(dict.fromkeys(it.scheme for it in modes))
        self._predictor = _LinearPredictor()
        self._margin_db = 0.0
        self.forecast: Forecast | None = None
        self.mode = modes[0]  # It is that of new data.
        self.status_mode = SAFEST

    @property
    def esn0_db(self) -> float | None:
        """The last that the other end reported."""
        return self.forecast.trend[0] if self.forecast else None

    def take_report(self, esn0_db: float, earlier: Forecast | None) -> None:
        """`earlier` is the forecast for the last data that the report covers, if it covers any."""
        if earlier:
            self._predictor.learn(earlier.trend, esn0_db)
        last_db, last_step_db, _ = self.forecast.trend if self.forecast else (esn0_db, 0, 0)
        trend = esn0_db, esn0_db - last_db, last_step_db
        mean_db = self._predictor.predict_db(trend) - self._margin_db
        deviation_db = math.sqrt(self._predictor.error_db2 + _WATERFALL_DB**2)
        forecast = self.forecast = Forecast(mean_db, deviation_db, trend, self._margin_db)
        self.mode = max(self._modes, key=forecast.throughput)
        safe_db = min(forecast.mean_db - deviation_db, esn0_db) - _STATUS_MARGIN_DB
        self.status_mode = next((it for it in _STATUS_MODES if it.threshold_db <= safe_db), SAFEST)

    def take_outcome(self, mode: Mode, forecast: Forecast, is_damaged: bool) -> None:
        """The outer loop: more damage than was forecast raises the margin, and less lowers it.

        It is not told of a frame that vanished whole, which a slower payload would not have saved.
        """
        if is_damaged and mode == self._modes[0]:
            return
        normal = _NORMAL_DAMAGE + _NORMAL_DAMAGE_PER_DB * self._margin_db
        # Many frames may share one forecast, and what the first have taught explains the rest.
        learnt_db = self._margin_db - forecast.margin_db
        surprise = is_damaged - forecast.damage_chance(mode.threshold_db + learnt_db) - normal
        self._margin_db = min(max(self._margin_db + _MARGIN_STEP_DB * surprise, 0), _MOST_MARGIN_DB)

    def known_after(self, known: float, mode: Mode) -> float:
        """How much the other end knows of each coded bit, with one more damaged copy.

        Each copy tells a share of what was still unknown. Together they fell short of the rate.
        """
        esn0 = 10 ** (((self.esn0_db or 0) - self._margin_db) / 10)
        share = min(_SHARE_OF_CAPACITY * math.log2(1 + esn0) / mode.bits_per_symbol, 1)
        return min(known + share * (1 - known), _MOST_KNOWN * mode.code_rate)

    def mode_for_retry(self, last: Mode, known: float, tries: int) -> Mode:
        """The mode that should finish a segment in the fewest symbols. Many tries make it slower.

        In the same code, a copy need only tell what the damaged ones did not. So it may have a
        denser constellation than new data could.
        """
        if tries >= _TRIES_BEFORE_FALLBACK:
            place = self._modes.index(self.mode) - 1 - (tries - _TRIES_BEFORE_FALLBACK)
            return self._modes[max(place, 0)]
        forecast = self.forecast
        if not (forecast and known):
            return self.mode
        thresholds_db = {self.mode: self.mode.threshold_db}
        for scheme in self._schemes:
            mode = last._replace(scheme=scheme)
            thresholds_db[mode] = _threshold_with_db(known, mode)
        return max(thresholds_db, key=lambda it: forecast.throughput(it, thresholds_db[it]))


def _threshold_with_db(known: float, mode: Mode) -> float:
    """The Es/N0 at which a copy tells enough more. It is the mode's own if nothing is known."""
    rate = mode.code_rate

    def shannon_db(share: float) -> float:
        return 10 * math.log10(2 ** (share * mode.bits_per_symbol / _SHARE_OF_CAPACITY) - 1)

    threshold_db = mode.threshold_db + shannon_db((rate - known) / (1 - known)) - shannon_db(rate)
    return max(threshold_db, mode._replace(fec=SAFEST.fec).threshold_db - _TRACKING_REACH_DB)
