"""Each path's gain over time."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Floats, Samples
from sdrtool.channel.config import ChannelConfig, Draw, Paths
from sdrtool.dsp.resampler import Interpolator
from sdrtool.kernels.channel import gaussian
from sdrtool.kernels.fir import fir, interpolate

_FILTER_TAPS = 2048
_MEMORY = 256  # the standard deviation of the Gaussian window on J0, in the filter's samples
_CHUNK = 256  # filtered samples made at a time
_OVERSAMPLING = 4  # the filter runs at 4 to 8 times the Doppler shift
_KNOTS_PER_SAMPLE = 16  # so that straight lines between knots err by under -58 dB


class PathGains:
    """Numbered draws of every path's gain. Each is independent of the others, with a mean total
    power of 1. No single draw is normalised, as that would remove the fades."""

    def __init__(self, config: ChannelConfig, paths: Paths) -> None:
        amplitudes = np.abs(paths.gains) / np.linalg.norm(paths.gains)
        self._steady = np.zeros(amplitudes.size, np.float32)
        if paths.rice_db is not None:
            first, k_factor = np.argmin(paths.delays), 10 ** (paths.rice_db / 10)
            self._steady[first] = amplitudes[first] * math.sqrt(k_factor / (k_factor + 1))
            amplitudes[first] /= math.sqrt(k_factor + 1)
        self._scattered = amplitudes.astype(np.float32)
        self._keys = [config.key(Draw.FADING + path) for path in range(amplitudes.size)]

    def rows(self, first: int, count: int) -> Samples:
        """A row for each draw, with a column for each path."""
        scatter = np.stack([self._scatter(key, first, count) for key in self._keys], axis=1)
        return (scatter * self._scattered + self._steady).astype(np.complex64)

    def _scatter(self, key: int, first: int, count: int) -> Samples:
        return gaussian(count, key, first)


class DopplerGains(PathGains):
    """Draws `spacing` samples apart, correlated as J0(2 pi doppler t): Clarke's model.

    White noise goes through a filter with the Doppler spectrum. Unlike a sum of sinusoids, the
    result is exactly Gaussian, and one long run has the same statistics as many short ones.
    """

    def __init__(self, config: ChannelConfig, paths: Paths) -> None:
        super().__init__(config, paths)
        doppler = paths.doppler_hz / config.rate_hz
        longest_step = math.floor(1 / (_OVERSAMPLING * doppler))
        self._factor = min(_KNOTS_PER_SAMPLE, longest_step)
        self.spacing = longest_step // self._factor
        self._filter = doppler_filter(doppler * self.spacing * self._factor)
        interpolator = Interpolator()
        self._run_in = interpolator.n_taps + self._filter.size - 2
        times = np.arange(interpolator.n_taps * self._factor) / self._factor
        self._pulse = interpolator.pulse(times - interpolator.n_taps / 2)
        self._chunks: dict[int, tuple[int, Samples]] = {}  # the latest for each key

    def _scatter(self, key: int, first: int, count: int) -> Samples:
        size = _CHUNK * self._factor
        numbers = range(first // size, (first + count - 1) // size + 1)
        chunks = [self._chunk(key, number) for number in numbers]
        joined = chunks[0] if len(chunks) == 1 else np.concatenate(chunks)
        return joined[first % size :][:count]

    def _chunk(self, key: int, number: int) -> Samples:
        if key not in self._chunks or self._chunks[key][0] != number:
            shaped = fir(gaussian(_CHUNK + self._run_in, key, number * _CHUNK), self._filter)
            self._chunks[key] = number, interpolate(shaped, self._pulse, self._factor)
        return self._chunks[key][1]


def doppler_filter(doppler: float) -> Floats:
    """Taps of unit energy whose autocorrelation is J0(2 pi doppler n), under a wide window."""
    bins = 4 * _FILTER_TAPS
    centres = np.fft.fftfreq(bins)
    below, above = (np.clip((centres + side / bins) / doppler, -1, 1) for side in (-0.5, 0.5))
    # Integrating 1 / sqrt(1 - f^2) over each bin avoids its poles.
    bessel = np.fft.ifft(np.arcsin(above) - np.arcsin(below)).real
    spectrum = np.fft.fft(bessel * np.exp(-0.5 * (centres * bins / _MEMORY) ** 2)).real
    response = np.fft.ifft(np.sqrt(np.maximum(spectrum, 0))).real
    taps = np.roll(response, _FILTER_TAPS // 2)[:_FILTER_TAPS]
    return (taps / np.linalg.norm(taps)).astype(np.float32)
