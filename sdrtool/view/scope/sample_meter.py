"""Spectrum, waterfall, time, level and clipping."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdrtool.arrays import Samples, power
from sdrtool.view.labels import axis_label, scaled_unit
from sdrtool.view.reduce import decibels, densities
from sdrtool.view.scope.charts import Axis, Chart, Reach, lines
from sdrtool.view.scope.waterfall import Waterfall

_FFT = 512
_SEGMENTS = 48  # for one picture, unless it fills many rows of the waterfall
_MOST_SEGMENTS = 512
_TIME_SAMPLES = 256
_PIECE_PARTS = 1 << 17
_SMOOTHING = 0.3  # the newest spectrum's weight
_RAIL = 0.99  # of full scale: an 8-bit converter's top code is 127/128


class SampleMeter:
    def __init__(self, rate_hz: float, full_scale: float | None) -> None:
        self._rate_hz, self._full_scale = rate_hz, full_scale
        self._recent: Samples = np.zeros(_FFT, np.complex64)
        self._shown = self._recent[:_TIME_SAMPLES]
        self._spectrum = np.zeros(_FFT)
        self._waterfall = Waterfall(_FFT // 2, _FFT, rate_hz)
        self._reach, self._range_db = Reach(), (-100.0, 0.0)
        self._level_db = self._peak = self._peak_ever = 0.0
        self._samples = self._at_rail = 0

    def add(self, samples: Samples) -> None:
        """All that came since the last picture."""
        self._measure_level(samples)
        self._waterfall.advance(samples.size)
        if samples.size < _FFT:
            samples = np.concatenate([self._recent, samples])
        self._recent = samples[-_FFT:].copy()
        wanted = max(4 * samples.size // self._waterfall.row_samples, _SEGMENTS)
        count = min(wanted, 2 * samples.size // _FFT - 1, _MOST_SEGMENTS)
        starts = np.linspace(samples.size - _FFT, 0, count).astype(int)  # the newest first
        segments = sliding_window_view(samples, _FFT)[starts]
        energies = power(segments[:, -_TIME_SAMPLES:]).sum(axis=1)
        self._shown = segments[np.argmax(energies >= energies.max() / 2), -_TIME_SAMPLES:]
        spectra = densities(segments, self._rate_hz)
        self._waterfall.add((spectra[:, ::2] + spectra[:, 1::2]) / 2, starts[0] - starts)
        spectrum = spectra.mean(axis=0)
        self._spectrum += (spectrum - self._spectrum) * (_SMOOTHING if self._spectrum.any() else 1)
        if self._spectrum.any():
            self._fit_range()

    def figures(self) -> dict[str, str]:
        if not self._samples:
            return {}
        figures = {"Level": f"{round(self._level_db, 1) + 0} dB" if self._peak else "silent"}
        figures["Peak I or Q"] = f"{self._peak:.3g}"
        if self._full_scale:
            # No converter gives more than its full scale, so such a stream has not been clipped.
            is_float = self._peak_ever > self._full_scale * 1.001
            share = f"{100 * self._at_rail / self._samples:.3g} %"
            figures["Over full scale" if is_float else "Clipped"] = share
        return figures

    def spectrum(self) -> Chart:
        y = ("Density (dB/Hz)", *self._range_db)
        return lines("Spectrum", self._frequencies(), y, {"": decibels(self._spectrum)})

    def waterfall(self) -> Chart:
        return self._waterfall.chart(self._frequencies(), *self._range_db)

    def time(self) -> Chart:
        span_s = (_TIME_SAMPLES - 1) / self._rate_hz
        scale, unit = scaled_unit(span_s, "s")
        reach = self._reach.fit(float(np.abs(self._shown.view(np.float32)).max()))
        x, y = (axis_label("time", unit), 0, span_s * scale), ("Amplitude", -reach, reach)
        return lines("Time", x, y, {"I": self._shown.real, "Q": self._shown.imag})

    def _frequencies(self) -> Axis:
        scale, unit = scaled_unit(self._rate_hz / 2, "Hz")
        edge = self._rate_hz * scale / 2
        return axis_label("frequency", unit), -edge, edge * (1 - 2 / _FFT)

    def _measure_level(self, samples: Samples) -> None:
        parts = samples.view(np.float32)
        self._peak = float(max(parts.max(), -parts.min()))
        self._peak_ever = max(self._peak_ever, self._peak)
        rail, energy = _RAIL * (self._full_scale or np.inf), 0.0
        for first in range(0, parts.size, _PIECE_PARTS) if self._peak else ():
            shares = np.abs(parts[first : first + _PIECE_PARTS])
            if self._peak >= rail:
                self._at_rail += int(np.count_nonzero((shares >= rail).view(np.uint16)))
            shares /= np.float32(self._peak)  # so that single precision holds their squares
            energy += float(shares @ shares) * self._peak**2
        self._level_db = float(decibels(energy / samples.size))
        self._samples += samples.size

    def _fit_range(self) -> None:
        """In steps of 10 dB, and only when the spectrum leaves it or has become small in it."""
        floor_db, peak_db = np.percentile(decibels(self._spectrum), [3, 100]).tolist()
        floor_db, (low_db, high_db) = max(floor_db, peak_db - 90), self._range_db
        if not (low_db < floor_db < low_db + 25 and high_db - 20 < peak_db < high_db):
            self._range_db = (floor_db - 4) // 10 * 10, (peak_db + 14) // 10 * 10
