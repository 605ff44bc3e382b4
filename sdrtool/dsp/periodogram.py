"""Periodograms under a Hann window, whose mean is Welch's estimate of the power density."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdrtool.arrays import Array, Samples, power
from sdrtool.errors import SdrtoolError
from sdrtool.kernels.fft import fft
from sdrtool.units import format_number

MIN_SEGMENT_SAMPLES = 16
MAX_SEGMENT_SAMPLES = 65536
_HANN_BANDWIDTH_BINS = 1.5  # This is the window's equivalent noise bandwidth.
# With so many frequencies for each bin, a line between two of them reads under 0.1 dB low.
_POINTS_PER_BIN = 4


def densities(segments: Samples, rate_hz: float, points: int | None = None) -> Array:
    """Each row's power in a hertz, from -rate / 2 upwards. Zeros pad the rows to `points`."""
    size = segments.shape[1]
    window = np.hanning(size + 1)[:-1]
    windowed = segments * (window / window.sum()).astype(np.float32)
    if points and points > size:
        windowed = np.pad(windowed, ((0, 0), (0, points - size)))
    noise_bandwidth_hz = rate_hz * np.sum(window**2) / window.sum() ** 2
    return np.fft.fftshift(power(fft(windowed)), axes=1) / noise_bandwidth_hz


class Periodograms:
    """Cuts a stream into segments that overlap by half, and gives the `densities` of each."""

    def __init__(self, size: int, rate_hz: float, points: int | None = None) -> None:
        self.size = size
        self.hop = size // 2
        self.points = points or size
        self.rbw_hz = _HANN_BANDWIDTH_BINS * rate_hz / size  # This is the resolution bandwidth.
        self.frequencies_hz = (np.arange(self.points) - self.points // 2) * (rate_hz / self.points)
        self._rate_hz = rate_hz
        self._pending: Samples = np.empty(0, np.complex64)

    @classmethod
    def with_rbw(cls, rbw_hz: float, rate_hz: float) -> Periodograms:
        """As a spectrum analyser with this resolution bandwidth shows the stream."""
        finest_hz = _HANN_BANDWIDTH_BINS * rate_hz / MAX_SEGMENT_SAMPLES
        widest_hz = _HANN_BANDWIDTH_BINS * rate_hz / MIN_SEGMENT_SAMPLES
        if not finest_hz <= rbw_hz <= widest_hz:
            raise SdrtoolError(
                f"at {format_number(rate_hz, 'S/s')}, --rbw must be from "
                f"{format_number(finest_hz, 'Hz')} to {format_number(widest_hz, 'Hz')}, "
                f"not {format_number(rbw_hz, 'Hz')}"
            )
        size = round(_HANN_BANDWIDTH_BINS * rate_hz / rbw_hz)
        return cls(size, rate_hz, points=1 << (_POINTS_PER_BIN * size - 1).bit_length())

    def add(self, block: Samples) -> Array:
        """A row for each segment that this block completes."""
        samples = np.concatenate([self._pending, block])
        count = max((samples.size - self.size) // self.hop + 1, 0)
        self._pending = samples[count * self.hop :]
        if not count:
            return np.empty((0, self.points))
        segments = sliding_window_view(samples, self.size)[:: self.hop]
        return densities(segments, self._rate_hz, self.points)
