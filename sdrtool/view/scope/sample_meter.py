"""What a panel shows of samples: spectrum, waterfall, time, level and clipping."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdrtool.arrays import Array, Samples, power
from sdrtool.dsp.periodogram import densities
from sdrtool.view.labels import axis_label, scaled_unit
from sdrtool.view.reduce import decibels
from sdrtool.view.scope.charts import Axis, AxisLimit, Chart, image_chart, line_chart

_FFT_SIZE = 512
# One picture's spectrum comes from a bounded number of segments, however many samples passed.
_USUAL_SEGMENTS = 48
_MAX_SEGMENTS = 512
_SEGMENTS_PER_ROW = 4  # A picture that fills many rows of the waterfall takes so many for each.
_NEWEST_SPECTRUM_WEIGHT = 0.3
_SPECTRUM_RANGE_DB = 90
_TIME_SAMPLES = 256
_LEVEL_PIECE_VALUES = 1 << 17  # So many values of I and Q stay in the cache.
_RAIL = 0.99  # This share of full scale counts as clipped: an 8-bit converter ends at 127/128.
_WATERFALL_ROWS = 128
_MIN_WATERFALL_S = 4  # The waterfall scrolls only once it spans this long.


class SampleMeter:
    """With no `full_scale`, clipping is not counted."""

    def __init__(self, rate_hz: float, full_scale: float | None) -> None:
        self._rate_hz = rate_hz
        self._full_scale = full_scale
        self._latest_segment: Samples = np.zeros(_FFT_SIZE, np.complex64)
        self._time_samples: Samples = np.zeros(_TIME_SAMPLES, np.complex64)
        self._time_limit = AxisLimit()
        self._spectrum = np.zeros(_FFT_SIZE)
        self._range_db = (-100.0, 0.0)
        self._waterfall = _Waterfall(columns=_FFT_SIZE // 2, row_samples=_FFT_SIZE, rate_hz=rate_hz)
        self._level_db = 0.0
        self._peak = 0.0
        self._peak_ever = 0.0
        self._sample_count = 0
        self._clipped_count = 0

    def add(self, samples: Samples) -> None:
        """Take all that came since the last picture."""
        self._measure_level(samples)
        self._waterfall.advance(samples.size)
        segments, ages = self._spread_segments(samples)

        # The time chart takes the newest segment that is strong, so that it shows a burst.
        tails = segments[:, -_TIME_SAMPLES:]
        energies = power(tails).sum(axis=1)
        self._time_samples = tails[np.argmax(energies >= energies.max() / 2)]

        spectra = densities(segments, self._rate_hz)
        self._waterfall.add((spectra[:, ::2] + spectra[:, 1::2]) / 2, ages)
        weight = _NEWEST_SPECTRUM_WEIGHT if self._spectrum.any() else 1
        self._spectrum += (spectra.mean(axis=0) - self._spectrum) * weight
        if self._spectrum.any():
            self._fit_range()

    def figures(self) -> dict[str, str]:
        if not self._sample_count:
            return {}
        # Adding 0 turns -0.0 into 0.0.
        level = f"{round(self._level_db, 1) + 0} dB" if self._peak else "silent"
        figures = {"Level": level, "Peak I or Q": f"{self._peak:.3g}"}
        if self._full_scale:
            # No converter gives more than its full scale, so such a stream has not been clipped.
            is_beyond = self._peak_ever > self._full_scale * 1.001
            share = f"{100 * self._clipped_count / self._sample_count:.3g} %"
            figures["Over full scale" if is_beyond else "Clipped"] = share
        return figures

    def spectrum(self) -> Chart:
        y = Axis("Density (dB/Hz)", *self._range_db)
        return line_chart("Spectrum", self._frequency_axis(), y, {"": decibels(self._spectrum)})

    def waterfall(self) -> Chart:
        return self._waterfall.chart(self._frequency_axis(), *self._range_db)

    def time(self) -> Chart:
        samples = self._time_samples
        span_s = (_TIME_SAMPLES - 1) / self._rate_hz
        scale, unit = scaled_unit(span_s, "s")
        limit = self._time_limit.fit(float(np.abs(samples.view(np.float32)).max()))
        x = Axis(axis_label("time", unit), 0, span_s * scale)
        y = Axis("Amplitude", -limit, limit)
        return line_chart("Time", x, y, {"I": samples.real, "Q": samples.imag})

    def _frequency_axis(self) -> Axis:
        scale, unit = scaled_unit(self._rate_hz / 2, "Hz")
        edge = self._rate_hz * scale / 2
        # The last bin lies one bin short of the edge.
        return Axis(axis_label("frequency", unit), -edge, edge * (1 - 2 / _FFT_SIZE))

    def _spread_segments(self, samples: Samples) -> tuple[Samples, Array]:
        """Segments from all over the samples, the newest first, and each one's age in samples."""
        if samples.size < _FFT_SIZE:
            samples = np.concatenate([self._latest_segment, samples])
        self._latest_segment = samples[-_FFT_SIZE:].copy()
        for_waterfall = _SEGMENTS_PER_ROW * samples.size // self._waterfall.row_samples
        at_half_overlap = 2 * samples.size // _FFT_SIZE - 1
        count = min(max(for_waterfall, _USUAL_SEGMENTS), at_half_overlap, _MAX_SEGMENTS)
        starts = np.linspace(samples.size - _FFT_SIZE, 0, count).astype(int)
        return sliding_window_view(samples, _FFT_SIZE)[starts], starts[0] - starts

    def _measure_level(self, samples: Samples) -> None:
        values = samples.view(np.float32)
        self._peak = float(max(values.max(), -values.min()))
        self._peak_ever = max(self._peak_ever, self._peak)
        rail = _RAIL * (self._full_scale or np.inf)
        energy = 0.0
        if self._peak:
            for first in range(0, values.size, _LEVEL_PIECE_VALUES):
                sizes = np.abs(values[first : first + _LEVEL_PIECE_VALUES])
                if self._peak >= rail:
                    # The flags of I and Q are read as one number, so a sample counts once.
                    self._clipped_count += int(np.count_nonzero((sizes >= rail).view(np.uint16)))
                # They are scaled to the peak, so that single precision holds their squares.
                sizes /= np.float32(self._peak)
                energy += float(sizes @ sizes) * self._peak**2
        self._level_db = float(decibels(energy / samples.size))
        self._sample_count += samples.size

    def _fit_range(self) -> None:
        """The range moves in steps of 10 dB, and only when the spectrum no longer suits it."""
        floor_db, peak_db = np.percentile(decibels(self._spectrum), [3, 100]).tolist()
        floor_db = max(floor_db, peak_db - _SPECTRUM_RANGE_DB)
        low_db, high_db = self._range_db
        floor_fits = low_db < floor_db < low_db + 25
        peak_fits = high_db - 20 < peak_db < high_db
        if not (floor_fits and peak_fits):
            # Both ends are rounded outwards, with at least 4 dB to spare.
            self._range_db = ((floor_db - 4) // 10 * 10, (peak_db + 14) // 10 * 10)


class _Waterfall:
    """The spectra of the latest seconds, summed in rows of `row_samples`.

    Its rows start short and double, so that a brief stream fills it too. Then it scrolls.
    """

    def __init__(self, columns: int, row_samples: int, rate_hz: float) -> None:
        self.row_samples = row_samples
        self._rate_hz = rate_hz
        self._sums = np.zeros((_WATERFALL_ROWS, columns + 1))  # The last column counts the spectra.
        self._first_row = 0  # Rows are numbered from the start of the stream.
        self._sample_count = 0

    def advance(self, samples: int) -> None:
        """Make room for so many more samples."""
        self._sample_count += samples
        wanted_span = min(self._sample_count, _MIN_WATERFALL_S * self._rate_hz)
        while _WATERFALL_ROWS * self.row_samples < wanted_span:
            pairs = self._sums[::2] + self._sums[1::2]
            self._sums = np.concatenate([pairs, np.zeros_like(pairs)])
            self.row_samples *= 2
        scrolled = max(self._rows_in_use - _WATERFALL_ROWS, 0)
        self._sums = np.pad(self._sums[scrolled:], ((0, min(scrolled, _WATERFALL_ROWS)), (0, 0)))
        self._first_row += scrolled

    def add(self, spectra: Array, ages: Array) -> None:
        """Each spectrum ends so many samples before the newest. The ages rise."""
        rows = (self._sample_count - 1 - ages) // self.row_samples - self._first_row
        with_counts = np.pad(spectra, ((0, 0), (0, 1)), constant_values=1)
        first_of_row = np.flatnonzero(np.diff(rows, prepend=_WATERFALL_ROWS))
        sums = np.add.reduceat(with_counts, first_of_row)
        rows = rows[first_of_row]
        is_in_view = rows >= 0
        self._sums[rows[is_in_view]] += sums[is_in_view]

    def chart(self, frequencies: Axis, low_db: float, high_db: float) -> Chart:
        sums = self._sums[: self._rows_in_use]
        # A row that got no spectrum repeats the last one that did.
        own_rows = np.where(sums[:, -1] > 0, np.arange(len(sums)), 0)
        newest_first = sums[np.maximum.accumulate(own_rows)][::-1]
        levels_db = decibels(newest_first[:, :-1] / np.maximum(newest_first[:, -1:], 1))
        span_s = len(sums) * self.row_samples / self._rate_hz
        scale, unit = scaled_unit(span_s, "s")
        times = Axis(axis_label("time", unit), -span_s * scale, 0)
        levels = (levels_db - low_db) / (high_db - low_db)
        return image_chart("Waterfall", frequencies, times, levels)

    @property
    def _rows_in_use(self) -> int:
        last_row = max(self._sample_count - 1, 0) // self.row_samples
        return last_row + 1 - self._first_row
