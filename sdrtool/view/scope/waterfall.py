"""The spectrum of the latest seconds, row by row."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array
from sdrtool.view.labels import axis_label, scaled_unit
from sdrtool.view.reduce import decibels
from sdrtool.view.scope.charts import Axis, Chart, image

_ROWS = 128
_LEAST_SPAN_S = 4


class Waterfall:
    """Its rows start short and double, so a brief stream fills it too. Then it scrolls."""

    def __init__(self, columns: int, row_samples: int, rate_hz: float) -> None:
        self.row_samples, self._rate_hz = row_samples, rate_hz
        self._sums = np.zeros((_ROWS, columns + 1))  # the last column counts the spectra
        self._first_row = self._end = 0

    def advance(self, samples: int) -> None:
        self._end += samples
        while _ROWS * self.row_samples < min(self._end, _LEAST_SPAN_S * self._rate_hz):
            halved = self._sums[::2] + self._sums[1::2]
            self._sums = np.concatenate([halved, np.zeros_like(halved)])
            self.row_samples *= 2
        passed = max(self._last_row + 1 - _ROWS - self._first_row, 0)
        self._sums = np.pad(self._sums[passed:], ((0, min(passed, _ROWS)), (0, 0)))
        self._first_row += passed

    def add(self, spectra: Array, ages: Array) -> None:
        """Each spectrum ends so many samples before the newest. The ages rise."""
        rows = (self._end - 1 - ages) // self.row_samples - self._first_row
        counted = np.pad(spectra, ((0, 0), (0, 1)), constant_values=1)
        firsts = np.flatnonzero(np.diff(rows, prepend=_ROWS))
        shown = rows[firsts] >= 0
        self._sums[rows[firsts[shown]]] += np.add.reduceat(counted, firsts)[shown]

    def chart(self, frequencies: Axis, low_db: float, high_db: float) -> Chart:
        sums = self._sums[: self._last_row + 1 - self._first_row]
        sums = sums[np.maximum.accumulate(np.arange(len(sums)) * (sums[:, -1] > 0))][::-1]
        levels_db = decibels(sums[:, :-1] / np.maximum(sums[:, -1:], 1))
        span_s = len(sums) * self.row_samples / self._rate_hz
        scale, unit = scaled_unit(span_s, "s")
        times = (axis_label("time", unit), -span_s * scale, 0)
        return image("Waterfall", frequencies, times, (levels_db - low_db) / (high_db - low_db))

    @property
    def _last_row(self) -> int:
        return max(self._end - 1, 0) // self.row_samples
